//! A task's input files: patterns, named files, links and slices.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::builder::KeyBuilder;
use super::{Part, PartKind, slice};
use crate::base::{Digest, FieldHasher, FileKind, PathExt, RelPath, Result};
use crate::config::{Coverage, Inputs, PatternSet, Slice};
use crate::ecosystem::Content;
use crate::tree::{Entry, EntryKind, Selector, Snapshot};

/// One file of an `each` task.
#[derive(Clone, PartialEq)]
pub struct EachFile {
    pub path: RelPath,
    /// Covers the path and what it holds.
    pub id: Digest,
}

/// Adds a task's files to its key.
pub struct InputFiles<'o, 'a> {
    key: &'o mut KeyBuilder<'a>,
    /// The task's outputs and those of its dependencies, which enter the key in another way.
    outputs: &'o [&'o PatternSet],
    /// The folders that links have led to.
    followed: BTreeSet<RelPath>,
    /// Whether any input exists.
    pub found_any: bool,
    pub warnings: Vec<String>,
}

impl<'o, 'a> InputFiles<'o, 'a> {
    pub fn new(key: &'o mut KeyBuilder<'a>, outputs: &'o [&'o PatternSet]) -> Self {
        Self { key, outputs, followed: BTreeSet::new(), found_any: false, warnings: Vec::new() }
    }

    /// Adds `inputs`, and returns what selects the repository files that count whole.
    pub fn add_inputs(&mut self, inputs: &Inputs) -> Result<Selector> {
        // Named files and `ignored` patterns get parts of their own, so that the key stays the same
        // when a file comes to be ignored. A named file counts whole, even if it is also sliced.
        let named = self.named_files(&inputs.patterns);
        let apart: Vec<_> = inputs
            .patterns
            .inclusions()
            .filter(|pattern| pattern.ignored)
            .map(|pattern| (pattern, inputs.patterns.only(pattern)))
            .collect();
        let elsewhere = || inputs.slices.iter().map(|slice| &slice.files).chain([&named]);
        let selector = self
            .selector(&inputs.patterns)
            .without(elsewhere().chain(apart.iter().map(|(_, set)| set)));
        if inputs.patterns.includes_something() {
            let snapshot = self.key.repository(&selector);
            self.add_selection(PartKind::Inputs, "", &snapshot, &selector);
        }
        for (pattern, set) in &apart {
            let selector = self.selector(set).without(elsewhere());
            let snapshot = self.key.with_ignored(&selector);
            self.add_selection(PartKind::Ignored, &pattern.text, &snapshot, &selector);
        }
        named.inclusions().for_each(|file| self.add_file(&file.base));
        inputs.slices.iter().try_for_each(|slice| self.add_slice(slice))?;
        Ok(selector)
    }

    /// Adds the files of `each`, and returns what selects them.
    pub fn add_each(&mut self, each: &PatternSet) -> Selector {
        let selector = self.selector(each).without([&self.named_files(each)]);
        let snapshot = self.key.repository(&selector);
        let (digest, count) = snapshot.digest(&selector, &self.key.view.workspace.memo);
        let mut all = FieldHasher::new("each");
        all.field(if count == 0 { Digest::default() } else { digest });
        let others = self.other_items(each, &selector);
        for item in &others {
            all.field(item.id);
        }
        self.found_any |= count > 0 || !others.is_empty();
        self.key.add(PartKind::Each, "", all.finish());
        for pattern in each.inclusions() {
            let mut folders = std::iter::successors(Some(pattern.base.clone()), RelPath::parent);
            let link = folders.find(|path| {
                snapshot.file(path).is_some_and(|entry| entry.kind == EntryKind::Link)
            });
            if let Some(link) =
                link.filter(|_| pattern.base.under(self.key.root()).leads_to_folder())
            {
                self.warnings.push(format!(
                    "`each` takes no files from behind the link {link}; name the folder that it leads to"
                ));
            }
        }
        selector
    }

    /// The files of `each`, sorted by path. Among them are the ignored outputs of `deps` that it
    /// points into.
    pub fn items(&mut self, each: &PatternSet, outputs_of_deps: &[PatternSet]) -> Vec<EachFile> {
        let selector = self.selector(each).without([&self.named_files(each)]);
        let files = self.key.view.snapshot.files(&selector).into_iter();
        let mut items: Vec<EachFile> =
            files.filter_map(|(path, entry)| Some(item(path, Content::of(&entry)?, b""))).collect();
        items.extend(self.other_items(each, &selector));
        for outputs in outputs_of_deps {
            items.extend(self.generated_items(each, outputs));
        }
        items.sort_by(|a, b| a.path.cmp(&b.path));
        items.dedup_by(|a, b| a.path == b.path);
        items
    }

    fn generated_items(&mut self, each: &PatternSet, outputs: &PatternSet) -> Vec<EachFile> {
        let mut items = Vec::new();
        for pattern in each.inclusions().filter(|pattern| points_into(&pattern.base, outputs)) {
            let selector = self.selector(&each.only(pattern));
            for (path, _) in self.key.with_ignored(&selector).files(&selector) {
                if outputs.matches(&path) && each.matches(&path) {
                    let content = self.key.disk.content(&path.under(self.key.root()));
                    items.extend(content.map(|content| item(path, content, b"")));
                }
            }
        }
        items
    }

    /// The items that are not plain files of the repository: links to files, and named files.
    fn other_items(&mut self, each: &PatternSet, selector: &Selector) -> Vec<EachFile> {
        let snapshot = &self.key.view.snapshot;
        let odd = snapshot
            .irregular_entries(selector)
            .into_iter()
            .filter(|entry| entry.is_selected)
            .map(|entry| entry.path);
        let (named, all) = (self.named_files(each), self.selector(each));
        let named =
            named.inclusions().map(|pattern| pattern.base.clone()).filter(|file| all.matches(file));
        let paths: BTreeSet<RelPath> = odd.chain(named).collect();
        let other = |path: RelPath| {
            let absolute = path.under(self.key.root());
            if snapshot.has_folder(&path) {
                self.key.disk.mark_unreadable(&absolute);
            }
            let text = self.key.disk.link(&absolute).unwrap_or_default();
            Some(item(path, self.key.disk.content(&absolute)?, &text))
        };
        paths.into_iter().filter_map(other).collect()
    }

    /// Adds what the links among a dependency's `outputs` lead to elsewhere in the root. The digest
    /// of the outputs holds only their text.
    pub fn add_targets_of_links(&mut self, outputs: &PatternSet, snapshot: &Snapshot) {
        for link in snapshot
            .irregular_entries(&Selector::new(outputs))
            .into_iter()
            .filter(|entry| entry.is_link && entry.is_selected)
        {
            let path = link.path.under(self.key.root());
            let target =
                path.real_path().ok().and_then(|target| RelPath::inside(self.key.root(), &target));
            if target.is_some_and(|target| !outputs.matches(&target)) {
                self.follow(&link.path, &path);
            }
        }
    }

    /// Adds one file by name; if it is absent, so is its part.
    pub fn add_file(&mut self, file: &RelPath) {
        if self.outputs.iter().any(|outputs| outputs.matches(file)) {
            return;
        }
        let path = file.under(self.key.root());
        let is_plain =
            self.key.view.snapshot.file(file).is_some_and(|entry| entry.kind != EntryKind::Link);
        if let Some(text) = (!is_plain).then(|| self.key.disk.link(&path)).flatten() {
            self.key.add(PartKind::File, file, format!("link {}", Digest::of(&text)));
            self.found_any = true;
            self.follow(file, &path);
        } else if let Some(content) = self.key.disk.content(&path) {
            self.key.add(PartKind::File, file, content);
            self.found_any = true;
        }
    }

    fn selector(&self, patterns: &PatternSet) -> Selector {
        Selector::new(patterns).without(self.outputs.iter().copied())
    }

    /// The paths without wildcards that are neither excluded nor folders of the repository.
    fn named_files(&self, patterns: &PatternSet) -> PatternSet {
        let is_file = |path: &RelPath| !path.is_root() && !self.key.view.snapshot.has_folder(path);
        let mut named = PatternSet::default();
        for pattern in patterns.inclusions().filter(|pattern| {
            pattern.is_literal()
                && !pattern.ignored
                && is_file(&pattern.base)
                && patterns.matches(&pattern.base)
        }) {
            named.add_path(pattern.base.clone(), false);
        }
        named
    }

    fn add_selection(
        &mut self,
        kind: PartKind,
        name: &str,
        snapshot: &Snapshot,
        selector: &Selector,
    ) {
        let (digest, count) = snapshot.digest(selector, &self.key.view.workspace.memo);
        if count > 0 {
            let line = |(path, entry): (RelPath, Entry)| {
                format!("{path}\t{}{}\n", entry.digest.prefix(8), entry.kind as u8)
            };
            // A pass's manifest lists the repository's files only.
            let is_listed = kind == PartKind::Ignored && count <= Part::MOST_LISTED;
            let detail = is_listed
                .then(|| snapshot.files(selector).into_iter().map(line).collect::<String>().into());
            self.key.parts.push(Part { detail, ..Part::new(kind, name, digest) });
            self.found_any = true;
        }
        for oddity in snapshot.irregular_entries(selector) {
            let path = oddity.path.under(self.key.root());
            if !oddity.is_link {
                self.key.disk.mark_unreadable(&path);
            } else if oddity.is_selected {
                // A folder that the selector takes whole is in the digest already.
                let target = self.folder_inside_root(&path);
                let is_taken = |folder: &RelPath| {
                    snapshot.has_folder(folder) && selector.coverage(folder) == Coverage::All
                };
                match target.filter(is_taken) {
                    Some(folder) => {
                        self.key.add(PartKind::Link, &oddity.path, format!("folder {folder}"));
                    }
                    None => self.follow(&oddity.path, &path),
                }
            } else if self.folder_inside_root(&path).is_some() {
                self.add_file(&oddity.path);
            }
        }
    }

    /// Adds what the link at `path` leads to: a file anywhere, or a folder inside the root.
    fn follow(&mut self, link: &RelPath, path: &Path) {
        if let Some(content) = self.key.disk.content(path) {
            self.key.add(PartKind::Link, link, content);
        } else if let Some(folder) = self.folder_inside_root(path) {
            self.key.add(PartKind::Link, link, format!("folder {folder}"));
            if self.followed.insert(folder.clone()) {
                let is_seen_by_git = self.key.view.snapshot.has_folder(&folder);
                let selector = self.selector(&PatternSet::of_path(folder));
                let snapshot = if is_seen_by_git {
                    self.key.repository(&selector)
                } else {
                    self.key.with_ignored(&selector)
                };
                self.add_selection(PartKind::Link, &link.to_string(), &snapshot, &selector);
            }
        }
    }

    fn folder_inside_root(&mut self, path: &Path) -> Option<RelPath> {
        self.key.disk.status(path).filter(|status| status.kind == FileKind::Folder)?;
        RelPath::inside(self.key.root(), &path.real_path().ok()?)
    }

    pub fn add_slice(&mut self, slice: &Slice) -> Result<()> {
        let selector = self.selector(&slice.files);
        let takes_ignored = slice.files.inclusions().any(|pattern| pattern.ignored);
        let snapshot = if takes_ignored {
            self.key.with_ignored(&selector)
        } else {
            self.key.repository(&selector)
        };
        let mut files: BTreeMap<RelPath, Option<Content>> = snapshot
            .files(&selector)
            .into_iter()
            .map(|(path, entry)| (path, Content::of(&entry)))
            .collect();
        for file in self
            .named_files(&slice.files)
            .inclusions()
            .map(|pattern| &pattern.base)
            .filter(|file| selector.matches(file))
        {
            files.entry(file.clone()).or_default();
        }
        let names_one_file = slice.files.inclusions().all(|pattern| {
            pattern.is_literal() && !pattern.base.under(self.key.root()).leads_to_folder()
        });
        for oddity in snapshot.irregular_entries(&selector) {
            let path = oddity.path.under(self.key.root());
            if !oddity.is_link {
                self.key.disk.mark_unreadable(&path);
            } else if !names_one_file && self.folder_inside_root(&path).is_some() {
                self.add_file(&oddity.path);
            }
        }
        let rule = slice.rule.to_string();
        let mut unmatched: Option<BTreeSet<usize>> = None;
        for (file, content) in files {
            let path = file.under(self.key.root());
            if content.is_none() {
                slice::check_size(&path).map_err(|error| error.at(&file))?;
            }
            let Some(content) = content.or_else(|| self.key.disk.content(&path)) else { continue };
            let sliced = slice::of_file(&mut self.key.disk, &path, content, &slice.rule, &rule)
                .map_err(|error| error.at(&file))?;
            match sliced.unmatched {
                Some(keys) => {
                    unmatched
                        .get_or_insert_with(|| keys.iter().copied().collect())
                        .retain(|key| keys.contains(key));
                }
                None => {
                    self.warnings.push(format!("{file} does not parse, so all its bytes count"));
                }
            }
            let value = Content { digest: sliced.digest, ..content };
            self.key.add(PartKind::Slice, format!("{file} [{rule}]"), value);
            self.found_any = true;
        }
        let files = slice.files.inclusions().next().map_or("", |pattern| &pattern.text);
        let unmatched =
            unmatched.into_iter().flatten().filter_map(|position| slice.rule.keys.get(position));
        self.warnings
            .extend(unmatched.map(|key| format!("the key `{key}` matches nothing in {files}")));
        Ok(())
    }

    /// The patterns among `patterns` that match no file at all.
    pub fn unmatched(&mut self, patterns: &PatternSet) -> Vec<String> {
        let mut matched: BTreeMap<&str, bool> = BTreeMap::new();
        for pattern in patterns.inclusions().filter(|pattern| !pattern.text.is_empty()) {
            let selector = Selector::new(&patterns.only(pattern));
            let snapshot = if pattern.ignored
                || self.outputs.iter().any(|outputs| points_into(&pattern.base, outputs))
            {
                self.key.with_ignored(&selector)
            } else {
                self.key.view.snapshot.clone()
            };
            let is_named_file =
                || pattern.is_literal() && pattern.base.under(self.key.root()).leads_to_file();
            *matched.entry(&pattern.text).or_default() |= snapshot.has_any(&selector)
                || !snapshot.irregular_entries(&selector).is_empty()
                || is_named_file();
        }
        matched
            .into_iter()
            .filter(|(_, matched)| !matched)
            .map(|(text, _)| text.to_owned())
            .collect()
    }
}

/// Whether a pattern that begins at `base` is aimed at `outputs`, as `gen/*.py` is at `gen` and
/// `**/*.py` is not.
fn points_into(base: &RelPath, outputs: &PatternSet) -> bool {
    outputs.inclusions().any(|output| !output.base.is_root() && base.starts_with(&output.base))
}

fn item(path: RelPath, content: Content, link_text: &[u8]) -> EachFile {
    let mut id = FieldHasher::new("item");
    id.field(path.as_bytes())
        .field(content.digest)
        .field([u8::from(content.executable)])
        .field(link_text);
    EachFile { path, id: id.finish() }
}
