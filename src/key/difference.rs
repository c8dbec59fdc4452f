//! What differs between two keys, in words.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use serde::Serialize;

use super::{Key, Kind, Part};
use crate::base::{Digest, RelPath, text};
use crate::tree::manifest::Change;

#[derive(Clone, Debug, Serialize)]
pub struct Difference {
    pub kind: Kind,
    pub name: String,
    pub change: Change,
    /// Given where they mean something to a reader, as a version does and a digest does not.
    pub old: Option<String>,
    pub new: Option<String>,
}

impl Difference {
    pub fn of_file(path: &RelPath, change: Change) -> Self {
        Self { kind: Kind::File, name: path.to_string(), change, old: None, new: None }
    }
}

/// `files` are the selected repository files that differ, if that is known; they stand in for the
/// parts that hold those files only as one digest.
pub fn differences(old: &Key, new: &Key, files: Vec<Difference>) -> Vec<Difference> {
    let mut found = Vec::new();
    for ((kind, name), old, new) in differing(by_name(old), by_name(new)) {
        let details = |parts: &Option<Vec<&Part>>| {
            let lines = parts.iter().flatten().filter_map(|part| part.detail.as_deref()).flat_map(str::lines);
            let mut versions: BTreeMap<String, Vec<String>> = BTreeMap::new();
            for (package, version) in lines.filter_map(|line| line.split_once('\t').or_else(|| line.split_once(' '))) {
                versions.entry(package.to_owned()).or_default().push(version.to_owned());
            }
            versions
        };
        let packages = differing(details(&old), details(&new));
        let is_listed = |parts: &Option<Vec<&Part>>| {
            parts.as_ref().map_or(kind == Kind::Ignored, |it| it.iter().all(|part| part.detail.is_some()))
        };
        if is_listed(&old) && is_listed(&new) && !packages.is_empty() {
            let kind = if kind == Kind::Ignored { Kind::File } else { kind };
            let joined = |versions: Option<Vec<String>>| versions.map(|it| it.join(", "));
            found
                .extend(packages.into_iter().map(|(name, old, new)| difference(kind, &name, joined(old), joined(new))));
        } else if files.is_empty() || !matches!(kind, Kind::Inputs | Kind::Each | Kind::Git) {
            let joined = |parts: Option<Vec<&Part>>| {
                parts.map(|parts| parts.iter().map(|part| part.value.as_str()).collect::<Vec<_>>().join("\n"))
            };
            found.push(difference(kind, name, joined(old), joined(new)));
        }
    }
    // That a file has changed says all that git's record of it does.
    let changed: HashSet<&str> = files.iter().map(|file| file.name.as_str()).collect();
    found.retain(|it| it.kind != Kind::Git || !changed.contains(it.name.as_str()));
    found.extend(files);
    found.sort_by(|a, b| (a.kind, &a.name).cmp(&(b.kind, &b.name)));
    found.dedup_by(|a, b| (a.kind, &a.name) == (b.kind, &b.name));
    found
}

fn by_name(key: &Key) -> BTreeMap<(Kind, &str), Vec<&Part>> {
    let mut parts: BTreeMap<_, Vec<_>> = BTreeMap::new();
    key.parts.iter().for_each(|part| parts.entry((part.kind, part.name.as_str())).or_default().push(part));
    parts
}

fn differing<K: Ord, V: PartialEq>(mut old: BTreeMap<K, V>, new: BTreeMap<K, V>) -> Vec<(K, Option<V>, Option<V>)> {
    let mut pairs: Vec<_> = new.into_iter().map(|(name, new)| (old.remove(&name), name, Some(new))).collect();
    pairs.extend(old.into_iter().map(|(name, old)| (Some(old), name, None)));
    pairs.into_iter().filter(|(old, _, new)| old != new).map(|(old, name, new)| (name, old, new)).collect()
}

fn difference(kind: Kind, name: &str, old: Option<String>, new: Option<String>) -> Difference {
    let change = match (&old, &new) {
        (None, _) => Change::Added,
        (_, None) => Change::Removed,
        _ => Change::Changed,
    };
    // Of several lines, the first that differs says the most.
    let shared = old
        .iter()
        .flat_map(|it| it.lines())
        .zip(new.iter().flat_map(|it| it.lines()))
        .take_while(|(a, b)| a == b)
        .count();
    let is_readable = matches!(kind, Kind::Tool | Kind::Packages | Kind::Platform);
    let shown = |value: Option<String>| {
        value.filter(|_| is_readable).map(|it| brief(it.lines().nth(shared).unwrap_or_default()))
    };
    Difference { kind, name: name.to_owned(), change, old: shown(old), new: shown(new) }
}

/// The first line of a part's value, with digests cut short.
pub fn brief(value: &str) -> String {
    let words = value.lines().next().unwrap_or_default().split(' ');
    let words: Vec<&str> = words.map(|word| if Digest::from_hex(word).is_some() { &word[..8] } else { word }).collect();
    text::one_line(&words.join(" ")).chars().take(80).collect()
}

impl fmt::Display for Difference {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = text::one_line(&self.name);
        let subject = match self.kind {
            Kind::Command => "the command".into(),
            Kind::Cwd => "cwd".into(),
            Kind::Outputs => "`outputs`".into(),
            Kind::Inputs | Kind::Each => return formatter.write_str("the set of input files changed"),
            Kind::Ignored => format!("ignored files in {name}"),
            Kind::File | Kind::UserConfig => name,
            Kind::Link => format!("the target of {name}"),
            Kind::Slice => format!("slice {name}"),
            Kind::Env | Kind::Variable => format!("variable {name}"),
            Kind::Probe => format!("probe `{name}`"),
            Kind::Git => return write!(formatter, "git's record of {name} changed"),
            Kind::Dependency => format!("dependency {name}"),
            Kind::Platform => "the platform".into(),
            Kind::Tool => format!("tool {name}"),
            Kind::Packages => format!("package {name}"),
            Kind::DependencyTools => format!("the tools of dependency {name}"),
        };
        let verb = match (self.change, self.kind) {
            (Change::Changed, _) => "changed",
            (Change::Added, Kind::Env | Kind::Variable) => "set",
            (Change::Removed, Kind::Env | Kind::Variable) => "unset",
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
