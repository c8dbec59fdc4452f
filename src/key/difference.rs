//! What differs between two keys, in words.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use serde::Serialize;

use super::{Key, Part, PartKind};
use crate::base::{Digest, RelPath, text};
use crate::tree::manifest::Change;

/// One way in which two keys differ.
#[derive(Clone, Debug, Serialize)]
pub struct Difference {
    pub kind: PartKind,
    pub name: String,
    pub change: Change,
    /// Given where they mean something to a reader, as a version does and a digest does not.
    pub old: Option<String>,
    pub new: Option<String>,
}

impl Difference {
    pub fn of_file(path: &RelPath, change: Change) -> Self {
        Self { kind: PartKind::File, name: path.to_string(), change, old: None, new: None }
    }
}

/// `files` are the selected repository files that differ, if that is known; they stand in for the
/// parts that hold those files only as one digest.
pub fn differences(old: &Key, new: &Key, files: Vec<Difference>) -> Vec<Difference> {
    let mut found = Vec::new();
    for ((kind, name), old, new) in differing(by_name(old), by_name(new)) {
        let details = |parts: &Option<Vec<&Part>>| {
            let lines = parts
                .iter()
                .flatten()
                .filter_map(|part| part.detail.as_deref())
                .flat_map(str::lines);
            let mut versions: BTreeMap<String, Vec<String>> = BTreeMap::new();
            for (package, version) in
                lines.filter_map(|line| line.split_once('\t').or_else(|| line.split_once(' ')))
            {
                versions.entry(package.to_owned()).or_default().push(version.to_owned());
            }
            versions
        };
        let packages = differing(details(&old), details(&new));
        let lists_files = matches!(kind, PartKind::Ignored | PartKind::LocalFiles);
        let is_listed = |parts: &Option<Vec<&Part>>| {
            parts
                .as_ref()
                .map_or(lists_files, |parts| parts.iter().all(|part| part.detail.is_some()))
        };
        if is_listed(&old) && is_listed(&new) && !packages.is_empty() {
            let kind = if lists_files { PartKind::File } else { kind };
            let joined = |versions: Option<Vec<String>>| versions.map(|all| all.join(", "));
            found.extend(
                packages
                    .into_iter()
                    .map(|(name, old, new)| difference(kind, &name, joined(old), joined(new))),
            );
        } else if files.is_empty()
            || !matches!(kind, PartKind::Inputs | PartKind::Each | PartKind::Git)
        {
            let joined = |parts: Option<Vec<&Part>>| {
                parts.map(|parts| {
                    parts.iter().map(|part| part.value.as_str()).collect::<Vec<_>>().join("\n")
                })
            };
            found.push(difference(kind, name, joined(old), joined(new)));
        }
    }
    // That a file has changed says all that git's record of it does.
    let changed: HashSet<&str> = files.iter().map(|file| file.name.as_str()).collect();
    found.retain(|difference| {
        difference.kind != PartKind::Git || !changed.contains(difference.name.as_str())
    });
    found.extend(files);
    found.sort_by(|a, b| (a.kind, &a.name).cmp(&(b.kind, &b.name)));
    found.dedup_by(|a, b| (a.kind, &a.name) == (b.kind, &b.name));
    found
}

fn by_name(key: &Key) -> BTreeMap<(PartKind, &str), Vec<&Part>> {
    let mut parts: BTreeMap<_, Vec<_>> = BTreeMap::new();
    key.parts
        .iter()
        .for_each(|part| parts.entry((part.kind, part.name.as_str())).or_default().push(part));
    parts
}

fn differing<K: Ord, V: PartialEq>(
    mut old: BTreeMap<K, V>,
    new: BTreeMap<K, V>,
) -> Vec<(K, Option<V>, Option<V>)> {
    let mut pairs: Vec<_> =
        new.into_iter().map(|(name, new)| (old.remove(&name), name, Some(new))).collect();
    pairs.extend(old.into_iter().map(|(name, old)| (Some(old), name, None)));
    pairs
        .into_iter()
        .filter(|(old, _, new)| old != new)
        .map(|(old, name, new)| (name, old, new))
        .collect()
}

fn difference(kind: PartKind, name: &str, old: Option<String>, new: Option<String>) -> Difference {
    let change = match (&old, &new) {
        (None, _) => Change::Added,
        (_, None) => Change::Removed,
        _ => Change::Changed,
    };
    // Of several lines, the first that differs says the most.
    let shared = old
        .iter()
        .flat_map(|value| value.lines())
        .zip(new.iter().flat_map(|value| value.lines()))
        .take_while(|(a, b)| a == b)
        .count();
    let is_readable = matches!(kind, PartKind::Tool | PartKind::Packages | PartKind::Platform);
    let shown = |value: Option<String>| {
        value
            .filter(|_| is_readable)
            .map(|value| brief(value.lines().nth(shared).unwrap_or_default()))
    };
    Difference { kind, name: name.to_owned(), change, old: shown(old), new: shown(new) }
}

/// The first line of a part's value, with digests cut short.
pub fn brief(value: &str) -> String {
    let words = value.lines().next().unwrap_or_default().split(' ');
    let words: Vec<&str> = words
        .map(|word| if Digest::from_hex(word).is_some() { &word[..8] } else { word })
        .collect();
    text::one_line(&words.join(" ")).chars().take(80).collect()
}

impl fmt::Display for Difference {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = text::one_line(&self.name);
        let subject = match self.kind {
            PartKind::Command if name.is_empty() => "the command".into(),
            PartKind::Command => format!("`{name}`"),
            PartKind::Cwd => "cwd".into(),
            PartKind::Outputs => "`outputs`".into(),
            PartKind::Inputs | PartKind::Each => {
                return formatter.write_str("the set of input files changed");
            }
            PartKind::Ignored => format!("ignored files in {name}"),
            PartKind::File | PartKind::UserConfig | PartKind::LocalFiles => name,
            PartKind::Link => format!("the target of {name}"),
            PartKind::Slice => format!("slice {name}"),
            PartKind::Env | PartKind::Variable | PartKind::LocalVariable => {
                format!("variable {name}")
            }
            PartKind::Probe => format!("probe `{name}`"),
            PartKind::Git => return write!(formatter, "git's record of {name} changed"),
            PartKind::Dependency => format!("dependency {name}"),
            PartKind::Platform => "the platform".into(),
            PartKind::Tool => format!("tool {name}"),
            PartKind::Packages => format!("package {name}"),
            PartKind::DependencyTools => format!("the tools of dependency {name}"),
        };
        let verb = match (self.change, self.kind) {
            (Change::Changed, _) => "changed",
            (Change::Added, PartKind::Env | PartKind::Variable | PartKind::LocalVariable) => "set",
            (Change::Removed, PartKind::Env | PartKind::Variable | PartKind::LocalVariable) => {
                "unset"
            }
            (Change::Added, _) => "added",
            (Change::Removed, _) => "removed",
        };
        write!(formatter, "{subject} {verb}")?;
        match (&self.old, &self.new) {
            (Some(old), Some(new)) => write!(formatter, " ({old} -> {new})"),
            _ => Ok(()),
        }
    }
}
