//! Digests of chosen parts of a TOML, JSON or YAML file.

mod json;
mod toml;
mod value;
mod yaml;

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::base::{Digest, Error, FieldHasher, Result, text};
use crate::config::{MAX_NESTING, SliceRule};
use crate::ecosystem::{Content, Inspector};
use value::{Unusable, Value};

pub const MAX_SLICED_SIZE: u64 = 256 << 20;

/// The result of slicing one file.
#[derive(Serialize, Deserialize)]
pub struct Sliced {
    pub digest: Digest,
    /// The positions in the rule's `keys` that matched nothing; `None` if the file does not parse.
    pub unmatched: Option<Vec<usize>>,
}

/// Reads one format into its documents.
type Parser = fn(&str) -> Result<Vec<Value>, Unusable>;

/// Slices the file at `path`, which holds `content`. `label` is the rule as text.
pub fn of_file(disk: &mut Inspector, path: &Path, content: Content, rule: &SliceRule, label: &str) -> Result<Sliced> {
    let (format, parsers): (&str, &[Parser]) =
        match path.extension().and_then(|it| it.to_str()).map(str::to_ascii_lowercase).as_deref() {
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
        Some(None) => {
            Err(Error::config(format!("a sliced file is nested too deeply (the nesting limit is {MAX_NESTING})"))
                .hint("list it in `inputs` as a plain file"))
        }
        // The inspector has noted that the file cannot be read.
        None => Ok(Sliced { digest: content.digest, unmatched: None }),
    }
}

pub fn check_size(path: &Path) -> Result<()> {
    if path.metadata().is_ok_and(|it| it.len() > MAX_SLICED_SIZE) {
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
    use crate::config::KeyPath;

    fn digest(parser: Parser, text: &str, keys: &[&str], drop: &[&str]) -> Digest {
        let paths = |texts: &[&str]| texts.iter().map(|text| KeyPath::parse(text).unwrap()).collect();
        of_bytes(text.as_bytes(), &[parser], &SliceRule { keys: paths(keys), drop: paths(drop) }).unwrap().digest
    }

    #[test]
    fn different_values_never_share_a_digest() {
        #[rustfmt::skip]
        let json = [
            "1", "1.0", "\"1\"", "10", "1e1", "0.1", "-0.0", "0.0", "0.10000000000000000001", "9007199254740993",
            "9007199254740992", "null", "\"null\"", "[]", "{}", "[[]]", "[1,2]", "[2,1]", "[[1],2]", r#"{"0":1}"#, "[1]",
            r#"{"a":1,"a":2}"#, r#"{"a":2}"#, r#"{"a":{"b":1}}"#, r#"{"a.b":1}"#, "{", "",
        ];
        let yaml =
            ["yes", "'yes'", "~", "''", "010", "10", "!x a", "a", "{1: a}", "{'1': a}", "a\n---\na", "!x [a]", "[a]"];
        let toml = ["a=1", "a=1.0", "a='1'", "a=1979-05-27", "a='1979-05-27'", "a=inf", "a=nan", "a=[]", "[a]", ""];
        for (parser, texts) in [(json::parse as Parser, &json[..]), (yaml::parse, &yaml), (toml::parse, &toml)] {
            let digests: std::collections::HashSet<Digest> =
                texts.iter().map(|text| digest(parser, text, &[], &[])).collect();
            assert_eq!(digests.len(), texts.len());
        }
    }

    #[test]
    fn spelling_does_not_count() {
        assert_eq!(
            digest(json::parse, r#"{"a":1.50,"b":"\u0041"}"#, &[], &[]),
            digest(json::parse, r#"{ "b":"A", "a":15e-1 }"#, &[], &[])
        );
        assert_eq!(digest(toml::parse, "[a]\nb=0x10", &[], &[]), digest(toml::parse, "a.b=1_6", &[], &[]));
        assert_eq!(
            digest(yaml::parse, "a: &x [b]\nc: *x", &[], &[]),
            digest(yaml::parse, "c:\n- 'b'\na: [b]", &[], &[])
        );
    }

    #[test]
    fn a_value_inherited_through_a_yaml_merge_is_in_the_slice() {
        let text = |image: &str| format!("base: &base {{image: {image}}}\njob: {{<<: *base}}");
        assert_ne!(
            digest(yaml::parse, &text("a"), &["job.image"], &[]),
            digest(yaml::parse, &text("b"), &["job.image"], &[])
        );
    }
}
