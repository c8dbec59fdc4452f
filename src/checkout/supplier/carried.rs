//! Copies of the files that git ignores and the config needs.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use super::Supplier;
use crate::base::{FileStatus, RelPath, Result, cannot};
use crate::checkout::mirror::{Shape, is_behind_link, remove};
use crate::checkout::redirect::Redirect;
use crate::config::Config;
use crate::tree::{Layout, Selector, Workspace};

/// People ignore these to choose a tool's version for themselves.
const VERSION_FILES: &[&str] = &[
    ".python-version",
    ".node-version",
    ".nvmrc",
    ".ruby-version",
    ".tool-versions",
    "mise.local.toml",
    ".mise.local.toml",
    "rust-toolchain",
    "rust-toolchain.toml",
];

/// The files that the tasks' keys take whether or not they are ignored, as paths from the top.
/// `root` is where the config's root is below that top.
pub fn candidates(config: &Config, root: &RelPath, working_tree: &Workspace) -> BTreeSet<RelPath> {
    let mut files = BTreeSet::new();
    let mut at_root = None;
    for task in &config.tasks {
        let slices = task.inputs.slices.iter().map(|slice| &slice.files);
        for patterns in [&task.inputs.patterns].into_iter().chain(slices).chain(&task.each) {
            for pattern in patterns.inclusions() {
                if pattern.ignored {
                    let workspace = at_root.get_or_insert_with(|| {
                        let layout = Layout { root: root.under(working_tree.root()), ..working_tree.layout.clone() };
                        Workspace::open(layout, |_| ())
                    });
                    let selector = Selector::new(&patterns.only(pattern));
                    files.extend(workspace.scan_selected(&selector).files(&selector).into_iter().map(|(path, _)| path));
                } else if pattern.is_literal() && patterns.matches(&pattern.base) {
                    files.insert(pattern.base.clone());
                }
            }
        }
    }
    let _ = at_root.map(|workspace| workspace.save());
    // What a task makes must be made from the tree that is being checked.
    files.retain(|file| !config.tasks.iter().any(|task| task.outputs.matches(file)));
    let folders = std::iter::successors(Some(root.clone()), RelPath::parent);
    let version_files = folders.flat_map(|folder| VERSION_FILES.iter().map(move |name| folder.join(name.as_bytes())));
    files.into_iter().map(|file| root.join(file.as_bytes())).chain(version_files).collect()
}

impl Supplier<'_> {
    /// A config that git ignores is the user's own, and serves for every revision.
    pub fn carry_config(&mut self, file: Option<RelPath>) -> Result<()> {
        // An earlier copy must not be found in its place.
        let (from, seen) = (&self.redirect.from, self.seen);
        self.area.give_up(|path| seen.file(path).is_some() || !path.under(from).exists())?;
        self.carry(file.into_iter().collect())
    }

    /// Copies those of `paths` that git ignores. One that it sees is in the tree, or was left out of it.
    pub(super) fn carry(&mut self, mut paths: BTreeSet<RelPath>) -> Result<()> {
        let Redirect { from, to } = &self.redirect;
        paths.retain(|path| self.seen.file(path).is_none() && path.under(from).is_file());
        if paths.is_empty() {
            return Ok(());
        }
        let tracked: BTreeSet<&RelPath> = self.listing.files().map(|file| &file.path).collect();
        let is_taken = |path: RelPath| tracked.contains(&path) || self.area.state.environments.contains(&path);
        paths.retain(|path| {
            !std::iter::successors(Some(path.clone()), RelPath::parent).any(is_taken)
                && !is_behind_link(from, path)
                && !is_behind_link(to, path)
                && !path.under(to).is_dir()
        });
        self.area.state.carried.extend(paths.iter().cloned());
        self.area.save_state()?;
        paths.iter().try_for_each(|path| self.copy(&path.under(from), &path.under(to)))?;
        self.supplied.extend(paths);
        Ok(())
    }

    fn copy(&self, original: &Path, copy: &Path) -> Result<()> {
        let folder = copy.parent().unwrap_or(copy);
        fs::create_dir_all(folder).map_err(cannot("make", folder))?;
        if let Ok(target) = fs::read_link(original) {
            let shape = match self.redirect.place_of_link(original) {
                // What is outside the working tree is the same for both.
                None => Shape::Link(original.canonicalize().map_err(cannot("follow", original))?),
                Some(place) if self.seen.file(&place).is_none() => Shape::Copy(original.to_owned()),
                Some(place) if target.is_absolute() => Shape::Link(place.under(&self.redirect.to)),
                Some(_) => Shape::Link(target),
            };
            return shape.impose(copy);
        }
        let content = |workspace: &Workspace, file: &Path| {
            let status = FileStatus::of(file).ok().filter(|_| !file.is_symlink())?;
            Some((workspace.digest_of(file, &status)?, status.is_executable()))
        };
        if content(self.checkout, copy).is_none_or(|it| Some(it) != content(self.working_tree, original)) {
            remove(copy)?;
            fs::copy(original, copy).map_err(cannot("copy", original))?;
        }
        Ok(())
    }
}
