//! What a receipt says, and its file: one line of JSON, then an SSH signature of that line.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::base::{Digest, Error, FieldHasher, RelPath, Result};
use crate::config::TaskId;
use crate::key::{Difference, Key, Part, PartKind};
use crate::store::{Pass, PortablePass, Secret};
use crate::tree::manifest::Change;

const FORMAT: u32 = 1;
/// The kinds of part that say nothing but what the repository itself shows.
const PUBLIC_KINDS: [(PartKind, &str); 6] = [
    (PartKind::Command, "the command differs"),
    (PartKind::Cwd, "`cwd` differs"),
    (PartKind::Outputs, "`outputs` differs"),
    (PartKind::Inputs, "the input files differ"),
    (PartKind::Each, "the files of `each` differ"),
    (PartKind::Dependency, "a dependency differs"),
];
const VARIABLES: &[PartKind] = &[PartKind::Env, PartKind::Variable];
const NAMED: &[PartKind] = &[PartKind::File, PartKind::Ignored];

/// A list of passes that one signer vouches for.
#[derive(Serialize, Deserialize)]
pub struct Receipt {
    format: u32,
    /// Where the passes were found. It is told to the reader, and binds nothing.
    pub commit: String,
    /// The digest of the manifest of that commit's files, by which a miss names those that differ.
    pub(super) manifest: Digest,
    pub passes: Vec<AttestedPass>,
    /// Those with `unwritten` outputs, kept from releases that would ignore that field. Reading
    /// moves them to `passes`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    incremental_passes: Vec<AttestedPass>,
    /// The same for those with a `sealed` part.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    sealed_passes: Vec<AttestedPass>,
    /// It holds digests of variables or ignored files, and there was no secret to key them with.
    #[serde(skip)]
    pub(super) has_unkeyed_digests: bool,
}

/// A pass, less all that need not be public: no log, no variable's value, no list of packages.
#[derive(Serialize, Deserialize)]
pub struct AttestedPass {
    pub task: TaskId,
    pub source: Digest,
    toolchain: Digest,
    #[serde(flatten)]
    pub portable: PortablePass,
    /// The platform, and the first line of each tool's identity.
    tools: Vec<(PartKind, String, String)>,
    /// A short digest of each public kind of part, to say why the claim does not fit.
    outline: BTreeMap<PartKind, String>,
    /// The names of the keyed variables that were set.
    variables: BTreeSet<String>,
    /// The files, and the patterns of ignored files, that the key holds by name and that were
    /// there.
    named: BTreeSet<String>,
}

/// A receipt's file, of which nothing is to be believed until the signature is verified.
pub struct SignedReceipt {
    pub receipt: Receipt,
    pub text: Vec<u8>,
    pub signature: Vec<u8>,
}

impl Receipt {
    pub fn new(commit: &str, manifest: &[u8], passes: &[Pass]) -> Self {
        let secret = Secret::read().and_then(Secret::unless_empty);
        let has_unkeyed_digests =
            secret.is_none() && passes.iter().any(PortablePass::has_private_digests);
        let attested = passes.iter().map(|pass| AttestedPass::of(pass, secret.as_ref()));
        let (sealed_passes, open): (_, Vec<_>) =
            attested.partition(|pass| pass.portable.is_sealed());
        let (passes, incremental_passes) =
            open.into_iter().partition(|pass| pass.portable.unwritten.is_empty());
        let (commit, manifest) = (commit.to_owned(), Digest::of(manifest));
        Self {
            format: FORMAT,
            commit,
            manifest,
            passes,
            incremental_passes,
            sealed_passes,
            has_unkeyed_digests,
        }
    }

    /// The text that is signed.
    pub(super) fn line(&self) -> Result<Vec<u8>> {
        let json = serde_json::to_vec(self)
            .map_err(|error| Error::io(format!("cannot write a receipt: {error}")))?;
        Ok([&json[..], b"\n"].concat())
    }
}

impl SignedReceipt {
    /// `None` if the file is damaged or of another format.
    pub fn parse(file: &[u8]) -> Option<Self> {
        let (text, signature) = file.split_at(memchr::memchr(b'\n', file)? + 1);
        let mut receipt = serde_json::from_slice(text)
            .ok()
            .filter(|receipt: &Receipt| receipt.format == FORMAT)?;
        let secret = Secret::read();
        for attested in &mut receipt.sealed_passes {
            if let Some(halves) = attested.portable.unseal(secret.as_ref()) {
                [attested.source, attested.toolchain] = halves;
            }
        }
        receipt.passes.append(&mut receipt.incremental_passes);
        receipt.passes.append(&mut receipt.sealed_passes);
        Some(Self { receipt, text: text.to_vec(), signature: signature.to_vec() })
    }
}

impl AttestedPass {
    fn of(pass: &Pass, secret: Option<&Secret>) -> Self {
        let key = &pass.key;
        let ([source, toolchain], mut outline) = (Secret::shared_halves(secret, key), outline(key));
        // It is a digest of their source halves, which may be what is private.
        outline.retain(|kind, _| *kind != PartKind::Dependency || source == key.source);
        let tools = key
            .parts
            .iter()
            .filter(|part| matches!(part.kind, PartKind::Platform | PartKind::Tool));
        let first_line =
            |part: &Part| part.value.lines().next().unwrap_or_default().chars().take(80).collect();
        Self {
            task: key.task.clone(),
            source,
            toolchain,
            portable: PortablePass::new(pass, secret),
            tools: tools.map(|part| (part.kind, part.name.clone(), first_line(part))).collect(),
            outline,
            variables: names(key, VARIABLES),
            named: names(key, NAMED),
        }
    }

    /// Its key has both halves, but only the parts that name tools.
    pub fn pass(&self) -> Pass {
        let parts =
            self.tools.iter().map(|(kind, name, value)| Part::new(*kind, name, value)).collect();
        let (task, source, toolchain) = (self.task.clone(), self.source, self.toolchain);
        self.portable.to_pass(Key { task, source, toolchain, parts, private: [false; 2] })
    }

    /// How `key`'s source half differs from the one claimed, as far as a receipt can tell. `files`
    /// are the task's inputs that are known to differ.
    pub fn differences(&self, key: &Key, files: &BTreeMap<RelPath, Change>) -> Vec<String> {
        let now = outline(key);
        let is_told_by_files = |kind: &PartKind| {
            matches!(kind, PartKind::Inputs | PartKind::Each) && !files.is_empty()
        };
        let kinds = PUBLIC_KINDS.iter().filter(|(kind, _)| {
            self.outline.get(kind).is_some_and(|then| Some(then) != now.get(kind))
        });
        let mut found: Vec<String> = kinds
            .filter(|(kind, _)| !is_told_by_files(kind))
            .map(|(_, words)| (*words).to_owned())
            .collect();
        found.extend(
            files.iter().map(|(path, change)| Difference::of_file(path, *change).to_string()),
        );

        let variables = names(key, VARIABLES);
        found.extend(
            variables
                .difference(&self.variables)
                .map(|name| format!("variable {name} is set only here")),
        );
        found.extend(
            self.variables
                .difference(&variables)
                .map(|name| format!("variable {name} is not set here")),
        );
        let named = names(key, NAMED);
        let is_news =
            |name: &&String| RelPath::unescape(name).is_none_or(|path| !files.contains_key(&path));
        found.extend(
            named
                .difference(&self.named)
                .filter(is_news)
                .map(|name| format!("{name} is only here")),
        );
        found.extend(
            self.named
                .difference(&named)
                .filter(is_news)
                .map(|name| format!("{name} is missing here")),
        );
        if found.is_empty() && self.portable.is_sealed() && key.private[0] {
            found.push(format!(
                "its key is sealed with a {} that is not set here",
                Secret::VARIABLE
            ));
        } else if found.is_empty() {
            found.push(private_parts(key));
        }
        found
    }
}

/// The parts of which a receipt holds no digest, since one would let a secret be guessed.
fn private_parts(key: &Key) -> String {
    let subject = |part: &Part| match part.kind {
        PartKind::Env | PartKind::Variable => Some(format!("variable {}", part.name)),
        PartKind::Probe => Some(format!("probe `{}`", part.name)),
        PartKind::Git => Some(format!("git's record of {}", part.name)),
        PartKind::File | PartKind::Ignored | PartKind::Link | PartKind::Slice => {
            Some(part.name.clone())
        }
        _ => None,
    };
    match key.parts.iter().filter_map(subject).collect::<Vec<_>>().as_slice() {
        [] => "it had a probe, a slice or a link that is not here, or another release of firsttry made it".into(),
        [only] => format!("{only} differs"),
        several => format!("one of these differs: {}", several.join(", ")),
    }
}

fn outline(key: &Key) -> BTreeMap<PartKind, String> {
    let digest = |kind: PartKind| {
        let mut hasher = FieldHasher::new("outline");
        for part in key.parts.iter().filter(|part| part.kind == kind) {
            hasher.field(&part.name).field(&part.value);
        }
        (kind, hasher.finish().prefix(8))
    };
    PUBLIC_KINDS.iter().map(|(kind, _)| digest(*kind)).collect()
}

fn names(key: &Key, kinds: &[PartKind]) -> BTreeSet<String> {
    key.parts
        .iter()
        .filter(|part| kinds.contains(&part.kind))
        .map(|part| part.name.clone())
        .collect()
}
