//! File patterns. Each is split into a literal base and a glob below it, so that most questions
//! are answered for a whole folder at once and most globs are never compiled.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use globset::{Glob, GlobBuilder, GlobSet};

use crate::base::{Error, FieldHasher, RelPath, Result, lock};

const MAX_ALTERNATIVES: usize = 1024;
const MAX_LENGTH: usize = 4096;

/// How much of a folder a set of patterns selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    Nothing,
    /// Some files may be selected; each must be asked about.
    Part,
    All,
}

/// One file pattern, with its braces expanded.
#[derive(Clone, Debug, Default)]
pub struct Pattern {
    /// As the user wrote it.
    pub text: String,
    pub base: RelPath,
    /// `None` selects `base` itself and everything below it.
    glob: Option<String>,
    /// The glob ends in a plain name, which may be a folder's, as `src` is in `packages/*/src`.
    or_below: bool,
    pub excludes: bool,
    /// Takes files that git ignores, too.
    pub ignored: bool,
    /// A folder is ruled out once its path departs from a plain name in the glob. Not for inputs:
    /// their keys hold the links in every folder that is not ruled out.
    prunes: bool,
    compiled: OnceLock<Arc<GlobSet>>,
}

/// Patterns in order: the last one that matches a file decides.
#[derive(Clone, Debug, Default)]
pub struct PatternSet(Arc<Vec<Pattern>>);

impl PatternSet {
    pub fn everything() -> Self {
        Self::of_path(RelPath::default())
    }

    /// The files that lie directly in the root. The config is not among them: what it says of a
    /// task is in that task's key already.
    pub(super) fn top_files() -> Self {
        let files = Pattern { glob: Some("*".into()), ..Pattern::default() };
        let config = Pattern {
            base: RelPath::default().join(b"firsttry.toml"),
            excludes: true,
            ..Pattern::default()
        };
        Self(Arc::new(vec![files, config]))
    }

    pub fn of_path(path: RelPath) -> Self {
        let mut patterns = Self::default();
        patterns.add_path(path, false);
        patterns
    }

    /// Adds a pattern that is relative to `folder`, in whose name no character is special.
    pub fn add_in(&mut self, folder: &RelPath, text: &str, ignored: bool) -> Result<()> {
        let bad = |why: &str| {
            Error::config(format!("bad glob `{text}`: {why}"))
                .hint("patterns use *, **, ?, [a-z], {a,b} and a leading !")
        };
        let body = text.strip_prefix('!').unwrap_or(text);
        if body.is_empty() || body.len() > MAX_LENGTH {
            return Err(bad("it must be 1 to 4096 bytes long"));
        }
        let excludes = text.starts_with('!');
        for alternative in expand_braces(body).map_err(bad)? {
            let whole = parse_path(folder, &alternative)?;
            let mut base = folder.clone();
            while !whole.starts_with(&base) {
                base.pop();
            }
            let path = String::from_utf8_lossy(whole.below(&base).unwrap_or_default());
            let pattern =
                Pattern { text: text.to_owned(), base, excludes, ignored, ..Pattern::default() };
            let folders_only = alternative.ends_with('/');
            // `app/[id]` is as likely the name of a folder as a class of letters.
            if path.contains('[') {
                Arc::make_mut(&mut self.0).push(pattern.clone().split(&path, folders_only, true));
            }
            let pattern = pattern.split(&path, folders_only, false);
            if let Some(glob) = &pattern.glob {
                build_glob(glob).map_err(|error| bad(&error.kind().to_string()))?;
            }
            Arc::make_mut(&mut self.0).push(pattern);
        }
        Ok(())
    }

    /// Adds a path in which no character is special.
    pub fn add_path(&mut self, base: RelPath, ignored: bool) {
        Arc::make_mut(&mut self.0).push(Pattern {
            text: base.to_string(),
            base,
            ignored,
            ..Pattern::default()
        });
    }

    /// Gives exclusions that come before any inclusion their likely meaning: they trim what
    /// follows, or with nothing following, what `default` gives.
    pub fn finish(mut self, default: impl FnOnce() -> Self) -> Self {
        match self.0.iter().position(|pattern| !pattern.excludes) {
            Some(first) => Arc::make_mut(&mut self.0).rotate_left(first),
            None if self.0.is_empty() => {}
            None => return default().followed_by(&self),
        }
        self
    }

    /// The same patterns, where `packages/*/dist` does not lead a search into
    /// `packages/a/node_modules`.
    pub(super) fn pruning(mut self) -> Self {
        for pattern in Arc::make_mut(&mut self.0) {
            pattern.prunes = true;
        }
        self
    }

    pub fn followed_by(mut self, more: &Self) -> Self {
        if !more.is_empty() {
            Arc::make_mut(&mut self.0).extend_from_slice(&more.0);
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn includes_something(&self) -> bool {
        self.inclusions().next().is_some()
    }

    pub fn starts_from_everything(&self) -> bool {
        self.inclusions().any(|pattern| pattern.base.is_root() && pattern.is_literal())
    }

    pub fn inclusions(&self) -> impl Iterator<Item = &Pattern> {
        self.0.iter().filter(|pattern| !pattern.excludes)
    }

    /// One of the set's inclusions, with the exclusions that follow it.
    pub fn only(&self, pattern: &Pattern) -> Self {
        let later = self.0.iter().skip_while(|other| !std::ptr::eq(*other, pattern));
        Self(Arc::new(
            std::iter::once(pattern).chain(later.filter(|other| other.excludes)).cloned().collect(),
        ))
    }

    pub fn matches(&self, file: &RelPath) -> bool {
        self.0
            .iter()
            .rfind(|pattern| pattern.matches(file))
            .is_some_and(|pattern| !pattern.excludes)
    }

    /// Whether a `!` pattern has the last word on `file`.
    pub fn excludes(&self, file: &RelPath) -> bool {
        self.0.iter().rfind(|pattern| pattern.matches(file)).is_some_and(|pattern| pattern.excludes)
    }

    pub fn coverage(&self, folder: &RelPath) -> Coverage {
        self.0.iter().fold(Coverage::Nothing, |so_far, pattern| {
            let whole = if pattern.excludes { Coverage::Nothing } else { Coverage::All };
            match pattern.coverage(folder) {
                Coverage::All => whole,
                Coverage::Part if so_far != whole => Coverage::Part,
                _ => so_far,
            }
        })
    }

    /// The only names in `folder` that can hold a match, sorted; `None` if any name can.
    pub fn names_in(&self, folder: &RelPath) -> Option<Vec<&[u8]>> {
        let mut names = Vec::new();
        for pattern in self.inclusions() {
            match pattern.base.below(folder) {
                Some(rest) if !rest.is_empty() => {
                    names.extend(rest.split(|&byte| byte == b'/').next());
                }
                _ if pattern.coverage(folder) == Coverage::Nothing => {}
                _ => return None,
            }
        }
        names.sort_unstable();
        names.dedup();
        Some(names)
    }

    /// What the patterns mean, the same however they were spelled.
    pub fn canonical(&self) -> Vec<String> {
        let canonical = |pattern: &Pattern| {
            let sign = if pattern.excludes { "!" } else { "" };
            match &pattern.glob {
                Some(glob) => format!("{sign}./{}//{glob}", pattern.base),
                None => format!("{sign}./{}", pattern.base),
            }
        };
        let mut texts: Vec<String> = self.0.iter().map(canonical).collect();
        texts
            .chunk_by_mut(|a, b| a.starts_with('!') == b.starts_with('!'))
            .for_each(<[String]>::sort);
        texts
    }

    pub fn feed(&self, hasher: &mut FieldHasher) {
        hasher.number(self.0.len() as u64);
        for pattern in self.0.iter() {
            hasher.field([pattern.excludes, pattern.or_below, pattern.prunes].map(u8::from));
            hasher
                .field(pattern.base.as_bytes())
                .field(pattern.glob.as_deref().unwrap_or_default());
        }
    }
}

impl Pattern {
    pub fn is_literal(&self) -> bool {
        self.glob.is_none()
    }

    fn split(mut self, path: &str, folders_only: bool, literal_brackets: bool) -> Self {
        let is_wild =
            |name: &str| name.contains(['*', '?']) || (!literal_brackets && name.contains('['));
        let mut names = path.split('/').peekable();
        while let Some(name) = names.next_if(|name| !is_wild(name)) {
            self.base.push(name.as_bytes());
        }
        let names: Vec<&str> = names.collect();
        if names.iter().all(|name| *name == "**") || names == ["**", "*"] {
            return self;
        }
        let mut glob = names.join("/");
        if literal_brackets {
            glob = glob.replace('[', "[[]");
        }
        self.or_below = names.last().is_some_and(|name| !is_wild(name));
        self.glob = Some(if folders_only { format!("{glob}/**") } else { glob });
        self
    }

    fn matches(&self, file: &RelPath) -> bool {
        let Some(rest) = file.below(&self.base) else { return false };
        let Some(glob) = &self.glob else { return true };
        if glob == "*" {
            return !rest.is_empty() && !rest.contains(&b'/');
        }
        !rest.is_empty()
            && self
                .compiled
                .get_or_init(|| compile(glob, self.or_below))
                .is_match(OsStr::from_bytes(rest))
    }

    pub fn coverage(&self, folder: &RelPath) -> Coverage {
        let depth = |path: &[u8]| memchr::memchr_iter(b'/', path).count();
        match (folder.below(&self.base), &self.glob) {
            (Some(_), None) => Coverage::All,
            (Some(rest), Some(glob)) if self.prunes && departs_from(glob, rest) => {
                Coverage::Nothing
            }
            (Some(rest), Some(glob)) => {
                let reaches = rest.is_empty()
                    || self.or_below
                    || glob.contains("**")
                    || depth(rest) < depth(glob.as_bytes());
                if reaches { Coverage::Part } else { Coverage::Nothing }
            }
            (None, _) if self.base.starts_with(folder) => Coverage::Part,
            (None, _) => Coverage::Nothing,
        }
    }
}

/// Whether `path` has another name where `glob`, before any `**` or class, has a plain one.
fn departs_from(glob: &str, path: &[u8]) -> bool {
    let names = glob.split('/').take_while(|name| !name.contains("**") && !name.contains('['));
    let mut pairs = names.zip(path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()));
    pairs.any(|(wanted, name)| !wanted.contains(['*', '?']) && wanted.as_bytes() != name)
}

pub(super) fn build_glob(text: &str) -> Result<Glob, globset::Error> {
    GlobBuilder::new(text).literal_separator(true).build()
}

/// Compiles each distinct glob once, however many tasks use it.
fn compile(text: &str, or_below: bool) -> Arc<GlobSet> {
    static COMPILED: LazyLock<Mutex<HashMap<Vec<String>, Arc<GlobSet>>>> =
        LazyLock::new(Mutex::default);
    let texts: Vec<String> = [Some(text.to_owned()), or_below.then(|| format!("{text}/**"))]
        .into_iter()
        .flatten()
        .collect();
    let build = || {
        // The syntax was checked when the pattern was added, and its length is within what
        // compiles.
        let globs = texts.iter().filter_map(|text| build_glob(text).ok());
        Arc::new(GlobSet::new(globs).unwrap_or_default())
    };
    lock(&COMPILED).entry(texts.clone()).or_insert_with(build).clone()
}

pub(super) fn expand_braces(text: &str) -> Result<Vec<String>, &'static str> {
    let mut expanded = Vec::new();
    let mut pending = vec![text.to_owned()];
    let mut steps = 0;
    while let Some(text) = pending.pop() {
        // The first `}` closes an innermost group.
        match text.find('}').map(|close| (text[..close].rfind('{'), close)) {
            None if text.contains('{') => return Err("a `{` is never closed"),
            None if expanded.contains(&text) => {}
            None => expanded.push(text),
            Some((None, _)) => return Err("a `}` was never opened"),
            Some((Some(open), close)) => {
                let choices = text[open + 1..close].rsplit(',');
                pending.extend(
                    choices.map(|choice| [&text[..open], choice, &text[close + 1..]].concat()),
                );
            }
        }
        steps += 1;
        if expanded.len() > MAX_ALTERNATIVES || steps > 16 * MAX_ALTERNATIVES {
            return Err("it has more than 1024 alternatives");
        }
    }
    Ok(expanded)
}

/// The path `text`, which is relative to `folder`.
pub fn parse_path(folder: &RelPath, text: &str) -> Result<RelPath> {
    if text.contains('\\') {
        return Err(windows_separators(text));
    }
    RelPath::parse(folder.join(text.as_bytes()).as_bytes()).filter(|_| !text.starts_with('/')).ok_or_else(|| {
        Error::config(format!("the path `{text}` leaves the root"))
            .hint("paths are relative to the config's folder and stay inside it; for outside state, use `probes`")
    })
}

pub fn windows_separators(text: &str) -> Error {
    Error::config(format!("`{text}` has Windows separators (backslashes)"))
        .hint(format!("write it with forward slashes: {}", text.replace('\\', "/")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selects(patterns: &[&str], file: &str) -> bool {
        let mut set = PatternSet::default();
        for text in patterns {
            set.add_in(&RelPath::default(), text, false).unwrap();
        }
        let (set, file) =
            (set.finish(PatternSet::everything).pruning(), RelPath::parse(file).unwrap());
        let matches = set.matches(&file);
        // What is said of a whole folder must agree with what is said of its files.
        for folder in std::iter::successors(file.parent(), RelPath::parent) {
            assert_ne!(
                set.coverage(&folder),
                if matches { Coverage::Nothing } else { Coverage::All }
            );
        }
        matches
    }

    #[test]
    fn what_patterns_select() {
        for (patterns, file, expected) in [
            (&["src"][..], "src/a/b.py", true),
            (&["src"], "srcs/a.py", false),
            (&["src/*"], "src/a/b.py", false),
            (&["src/*/"], "src/a/b/c.py", true),
            (&["*/*.py"], "a/b.py", true),
            (&["**/*.py"], "a.py", true),
            (&["p/*/src"], "p/a/src/x/y.js", true),
            (&["**/a,b"], "a,b/c", true),
            (&["**/src"], "src/y.js", true),
            (&["{a,b/{c,d}}/*.rs"], "b/d/e.rs", true),
            (&["app/[id]/*.tsx"], "app/[id]/page.tsx", true),
            (&["app/[id]/*.tsx"], "app/i/page.tsx", true),
            (&["src", "!src/gen"], "src/gen/a", false),
            (&["src", "!src/gen", "src/gen/a"], "src/gen/a", true),
            (&["!**/*.md", "src"], "src/a.md", false),
            (&["!docs"], "src/a", true),
        ] {
            assert_eq!(selects(patterns, file), expected, "{patterns:?} {file}");
        }
    }
}
