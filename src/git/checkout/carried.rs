//! Which files that git ignores a config needs in the checkout.

use std::collections::BTreeSet;

use crate::base::RelPath;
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
