//! What a file that gets executed says about how it runs.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::launchers;
use super::observer::Observer;
use crate::base::{Digest, Framed, sealed, text};
use crate::shell::{self, Shebang, Step};

/// The largest shell script or makefile that is parsed.
const MAX_PARSED: usize = 16 << 20;
/// A file without `#!` is a binary if this much of it holds a NUL.
const SNIFFED: usize = 256 << 10;

/// The step that stands for all of `text`, if that is too large to parse.
pub fn over_size_limit(text: &[u8]) -> Option<Step> {
    (text.len() > MAX_PARSED).then(|| Step::OverLimit("a script or makefile is larger than 16 MiB".into()))
}

#[derive(Default, Serialize, Deserialize)]
pub struct Script {
    pub interpreter: Shebang,
    /// Its text read as shell, unless `interpreter` is something else.
    pub steps: Vec<Step>,
}

impl Script {
    pub fn read(observer: &mut Observer, path: &Path) -> Option<Self> {
        let content = observer.content(path)?;
        // Keyed by content, so that the same script elsewhere is not read again; binaries never are.
        let memo = &observer.view.workspace.memo;
        let is_text = memo.remember(Framed::new("is text").field(content.digest).finish(), || {
            head(path, SNIFFED).map(|bytes| bytes.starts_with(b"#!") || !bytes.contains(&0)).ok_or(())
        });
        if !is_text.ok()? {
            return None;
        }
        observer.derive("parsed script", path, content.digest, |bytes| {
            let (interpreter, body) = Shebang::split(bytes);
            let steps = match over_size_limit(body) {
                _ if !interpreter.program().is_none_or(shell::is_shell) => Vec::new(),
                Some(step) => vec![step],
                None => shell::parse(&String::from_utf8_lossy(body)),
            };
            Self { interpreter, steps }
        })
    }
}

/// An installed program that is a script.
#[derive(Serialize, Deserialize)]
pub struct InstalledScript {
    pub interpreter: Shebang,
    /// Of all but the line that names the interpreter, which differs from place to place.
    pub body: Digest,
    /// The few lines that a Python installer writes to call a package.
    pub is_entry_point: bool,
    /// A shell script that starts other programs: what it does is not settled by its own text.
    pub is_wrapper: bool,
}

impl InstalledScript {
    /// `None` for a binary, of which no more than the beginning is ever read.
    pub fn read(observer: &mut Observer, path: &Path) -> Option<Self> {
        let mut question = Framed::new("installed program");
        observer.stamp_into(&mut question, path);
        let read = || {
            if head(path, 2).ok_or(())? != b"#!" {
                return Ok::<_, ()>(None);
            }
            let bytes = sealed::read(path).map_err(drop)?;
            let (interpreter, body) = Shebang::split(&bytes);
            let name = interpreter.program().and_then(|path| path.rsplit('/').next()).unwrap_or_default();
            let text = String::from_utf8_lossy(body);
            let starts_a_program = |step: &Step| match step {
                Step::Run(words) => {
                    let program = words.iter().map(ToString::to_string).find(|word| !word.contains('='));
                    program.is_some_and(|program| !launchers::is_builtin(&program))
                }
                other => matches!(other, Step::OverLimit(_)),
            };
            let is_wrapper =
                shell::is_shell(name) && (body.len() > SNIFFED || shell::parse(&text).iter().any(starts_a_program));
            let is_entry_point = name.starts_with("py") && text.lines().count() <= 12 && text.contains("sys.argv[0]");
            Ok(Some(Self { body: Digest::of(body), is_entry_point, is_wrapper, interpreter }))
        };
        observer.view.workspace.memo.remember(question.finish(), read).ok()?
    }
}

fn head(path: &Path, length: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    sealed::open_regular(path).ok()?.0.take(length as u64).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

/// The `scripts` of the `package.json` at `path`.
pub fn package_scripts(observer: &mut Observer, path: &Path) -> Option<BTreeMap<String, String>> {
    let content = observer.content(path)?;
    observer.derive("package scripts", path, content.digest, |bytes| {
        let package: Option<serde_json::Value> =
            text::decode(bytes).ok().and_then(|text| serde_json::from_str(&text).ok());
        let scripts = package.as_ref().and_then(|package| package.get("scripts")?.as_object());
        scripts
            .into_iter()
            .flatten()
            .filter_map(|(name, text)| Some((name.clone(), text.as_str()?.to_owned())))
            .collect()
    })
}
