//! What a receipt says, and its file: one line of JSON, then an SSH signature of that line.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::base::{Digest, Error, Framed, Result};
use crate::config::TaskId;
use crate::key::{Key, Kind, Part};
use crate::store::{Output, Pass};

const FORMAT: u32 = 1;
/// The kinds of part that say nothing but what the repository itself shows.
const PUBLIC_KINDS: [(Kind, &str); 6] = [
    (Kind::Command, "the command differs"),
    (Kind::Cwd, "`cwd` differs"),
    (Kind::Outputs, "`outputs` differs"),
    (Kind::Inputs, "the input files differ"),
    (Kind::Each, "the files of `each` differ"),
    (Kind::Dependency, "a dependency differs"),
];

#[derive(Serialize, Deserialize)]
pub struct Receipt {
    format: u32,
    /// Where the passes were found. It is told to the reader, and binds nothing.
    pub commit: String,
    pub passes: Vec<Claim>,
}

/// A pass, less all that need not be public: no log, no variable's value, no list of packages.
#[derive(Serialize, Deserialize)]
pub struct Claim {
    pub task: TaskId,
    pub source: Digest,
    toolchain: Digest,
    pub ran_at_ms: u64,
    duration_ms: u64,
    /// The platform, and the first line of each tool's identity.
    tools: Vec<(Kind, String, String)>,
    /// A short digest of each public kind of part, to say why the claim does not fit.
    outline: BTreeMap<Kind, String>,
    /// The names of the keyed variables that were set.
    variables: BTreeSet<String>,
    outputs: Vec<Output>,
    outputs_digest: Digest,
}

/// A receipt's file, of which nothing is to be believed until the signature is verified.
pub struct Signed {
    pub receipt: Receipt,
    pub text: Vec<u8>,
    pub signature: Vec<u8>,
}

impl Receipt {
    pub fn new(commit: &str, passes: &[Pass]) -> Self {
        Self { format: FORMAT, commit: commit.to_owned(), passes: passes.iter().map(Claim::of).collect() }
    }

    /// The text that is signed.
    pub(super) fn line(&self) -> Result<Vec<u8>> {
        let json = serde_json::to_vec(self).map_err(|error| Error::new(format!("cannot write a receipt: {error}")))?;
        Ok([&json[..], b"\n"].concat())
    }
}

impl Signed {
    /// `None` if the file is damaged or of another format.
    pub fn parse(file: &[u8]) -> Option<Self> {
        let (text, signature) = file.split_at(memchr::memchr(b'\n', file)? + 1);
        let receipt = serde_json::from_slice(text).ok().filter(|it: &Receipt| it.format == FORMAT)?;
        Some(Self { receipt, text: text.to_vec(), signature: signature.to_vec() })
    }
}

impl Claim {
    fn of(pass: &Pass) -> Self {
        let key = &pass.key;
        let tools = key.parts.iter().filter(|part| matches!(part.kind, Kind::Platform | Kind::Tool));
        let first_line = |part: &Part| part.value.lines().next().unwrap_or_default().chars().take(80).collect();
        Self {
            task: key.task.clone(),
            source: key.source,
            toolchain: key.toolchain,
            ran_at_ms: pass.ran_at_ms,
            duration_ms: pass.duration_ms,
            tools: tools.map(|part| (part.kind, part.name.clone(), first_line(part))).collect(),
            outline: outline(key),
            variables: variables(key),
            outputs: pass.outputs.clone(),
            outputs_digest: pass.outputs_digest,
        }
    }

    /// Its key has both halves, but only the parts that name tools.
    pub fn pass(&self) -> Pass {
        let parts = self.tools.iter().map(|(kind, name, value)| Part::new(*kind, name, value)).collect();
        let key = Key { task: self.task.clone(), source: self.source, toolchain: self.toolchain, parts };
        Pass {
            outputs: self.outputs.clone(),
            outputs_digest: self.outputs_digest,
            ..Pass::bare(key, self.ran_at_ms, self.duration_ms)
        }
    }

    /// How `key`'s source half differs from the one claimed, as far as a receipt can tell.
    pub fn differences(&self, key: &Key) -> Vec<String> {
        let (now, set_now) = (outline(key), variables(key));
        let differing = PUBLIC_KINDS.iter().filter(|(kind, _)| self.outline.get(kind) != now.get(kind));
        let mut found: Vec<String> = differing.map(|(_, words)| (*words).to_owned()).collect();
        found.extend(set_now.difference(&self.variables).map(|name| format!("variable {name} is set only here")));
        found.extend(self.variables.difference(&set_now).map(|name| format!("variable {name} is not set here")));
        if found.is_empty() {
            found.push("a named or ignored file, a slice, a probe or a variable's value differs".into());
        }
        found
    }
}

fn outline(key: &Key) -> BTreeMap<Kind, String> {
    let digest = |kind: Kind| {
        let mut hasher = Framed::new("outline");
        key.parts
            .iter()
            .filter(|part| part.kind == kind)
            .for_each(|part| _ = hasher.field(&part.name).field(&part.value));
        (kind, hasher.finish().prefix(8))
    };
    PUBLIC_KINDS.iter().map(|(kind, _)| digest(*kind)).collect()
}

fn variables(key: &Key) -> BTreeSet<String> {
    let parts = key.parts.iter().filter(|part| matches!(part.kind, Kind::Env | Kind::Variable));
    parts.map(|part| part.name.clone()).collect()
}
