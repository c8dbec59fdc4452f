//! Digests of chosen parts of a TOML, JSON or YAML file.

mod json;
mod toml;
mod value;
mod yaml;

use std::ffi::OsStr;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::base::{Digest, Error, FieldHasher, FileStatus, Result, text};
use crate::config::{MAX_NESTING, SliceRule};
use crate::ecosystem::{Content, Inspector};
use value::{Parsed, Unusable};

pub const MAX_SLICED_SIZE: u64 = 256 << 20;

/// The result of slicing one file.
#[derive(Serialize, Deserialize)]
pub struct Sliced {
    pub digest: Digest,
    /// The positions in the rule's `keys` that matched nothing; `None` if the file does not parse.
    pub unmatched: Option<Vec<usize>>,
}

/// Reads one format into its documents.
type Parser = fn(&str) -> Result<Vec<Parsed>, Unusable>;

/// Slices the file at `path`, which holds `content`. `label` is the rule as text.
pub fn of_file(
    disk: &mut Inspector,
    path: &Path,
    content: Content,
    rule: &SliceRule,
    label: &str,
) -> Result<Sliced> {
    let extension = path.extension().and_then(OsStr::to_str).map(str::to_ascii_lowercase);
    let (format, parsers): (&str, &[Parser]) = match extension.as_deref() {
        Some("toml") => ("toml", &[toml::parse]),
        Some("json") => ("json", &[json::parse]),
        Some("yaml" | "yml") => ("yaml", &[yaml::parse]),
        // Nearly any text is YAML, so that is never guessed.
        _ => ("other", &[json::parse, toml::parse]),
    };
    let purpose = format!("slice of {format}: {label}");
    if !disk.has_derived(&purpose, content.digest) {
        check_size(path)?;
    }
    match disk.derive(&purpose, path, content.digest, |bytes| of_bytes(bytes, parsers, rule)) {
        Some(Some(sliced)) => Ok(sliced),
        Some(None) => Err(Error::config(format!(
            "a sliced file is nested too deeply (the nesting limit is {MAX_NESTING})"
        ))
        .hint("list it in `inputs` as a plain file")),
        // The inspector has noted that the file cannot be read.
        None => Ok(Sliced { digest: content.digest, unmatched: None }),
    }
}

pub fn check_size(path: &Path) -> Result<()> {
    if FileStatus::of(path).is_ok_and(|status| status.size > MAX_SLICED_SIZE) {
        return Err(Error::config("a sliced file is over the size limit of 256 MiB")
            .hint("list it in `inputs` as a plain file"));
    }
    Ok(())
}

/// `None` if the file is nested too deeply.
fn of_bytes(bytes: &[u8], parsers: &[Parser], rule: &SliceRule) -> Option<Sliced> {
    if let Ok(text) = text::decode(bytes) {
        for parse in parsers {
            match parse(&text) {
                Ok(documents) => return Some(value::slice(&documents, rule)),
                Err(Unusable::TooDeep) => return None,
                Err(Unusable::Invalid) => {}
            }
        }
    }
    Some(Sliced { digest: FieldHasher::new("unparsed").field(bytes).finish(), unmatched: None })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelling_does_not_count() {
        for (parser, one, other) in [
            (json::parse as Parser, r#"{"a":1.50,"b":"\u0041"}"#, r#"{ "b":"A", "a":15e-1 }"#),
            (toml::parse, "[a]\nb=0x10", "a.b=1_6"),
            (yaml::parse, "a: &x [b]\nc: *x", "c:\n- 'b'\na: [b]"),
        ] {
            let digest = |text: &str| {
                of_bytes(text.as_bytes(), &[parser], &SliceRule::default()).unwrap().digest
            };
            assert_eq!(digest(one), digest(other), "{one}");
        }
    }
}
