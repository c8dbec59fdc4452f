//! The folders above the checkout, which stand in for those above the working tree.
//!
//! Each holds links to what the real one holds. So `../lib` leads where it does from the working
//! tree, and a tool that looks upward for its settings finds the same ones.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use super::support::{CheckoutPlan, read_text};
use crate::base::shape::{Shape, children};
use crate::base::{FileKind, Redirect};
use crate::config::Config;

const SCRIPTS: &[&str] =
    &["*.sh", "Makefile", "makefile", "GNUmakefile", "justfile", "package.json"];

/// The checkout's top, if `stand_in` stands for `/`.
pub fn checkout_top(stand_in: &Path, working_tree: &Path) -> PathBuf {
    stand_in.join(working_tree.iter().skip(1).map(plain_name).collect::<PathBuf>())
}

/// All that is to be in the stand-in for `/`, except for the checkout itself and the `hidden`
/// paths.
pub fn shape(working_tree: &Path, redirect: &Redirect, hidden: &[PathBuf]) -> Shape {
    let mut shape = Shape::Unmanaged;
    for path in working_tree.ancestors() {
        let (Some(folder), Some(own_name)) = (path.parent(), path.file_name()) else { break };
        let mut names = BTreeMap::new();
        for (name, status) in children(folder).unwrap_or_default() {
            let neighbour = folder.join(&name);
            let copy = (status.kind == FileKind::Link).then(|| redirect.path(&neighbour)).flatten();
            let is_beside_checkout = |copy: &Path| copy.parent() == redirect.copies[0].1.parent();
            if redirect
                .copies
                .iter()
                .any(|(original, copy)| *original == neighbour && is_beside_checkout(copy))
            {
                names.insert(name, Shape::Unmanaged);
            } else if !hidden.contains(&neighbour) {
                names.insert(name, Shape::Link(copy.unwrap_or(neighbour)));
            }
        }
        names.insert(own_name.to_owned(), Shape::Link(plain_name(own_name).into()));
        names.insert(plain_name(own_name), shape);
        shape = Shape::Folder(names);
    }
    shape
}

/// Has the folders beside the working tree copied that a command or a script names as a whole, as
/// in `cp -r ../lib .` or `find ../lib`. Such commands would take a link for the folder itself.
pub fn copy_those_named_whole(plan: &mut CheckoutPlan, config: Option<&Config>, top: &Path) {
    let tasks = config.iter().flat_map(|config| &config.tasks);
    let commands = tasks.filter_map(|task| Some(task.cmd.as_ref()?.to_string().into_bytes()));
    let scripts = plan
        .files
        .named(SCRIPTS, plan.memo)
        .into_iter()
        .filter_map(|file| read_text(&file.under(plan.top)));
    let texts: Vec<Vec<u8>> = commands.chain(scripts).collect();
    for word in texts.iter().flat_map(|text| text.split(u8::is_ascii_whitespace)) {
        let word = String::from_utf8_lossy(word);
        let word = word.trim_matches(['"', '\'', ';', ',', ')']);
        let name = word.trim_start_matches("../");
        let neighbour = plan.top.with_file_name(name);
        let is_plain_name = !name.is_empty() && !name.contains('/') && !name.starts_with('.');
        if word.starts_with("../") && is_plain_name && !neighbour.is_symlink() {
            plan.copy_to(&neighbour, top.with_file_name(name));
        }
    }
}

/// `name` without a leading dot, which makes web servers and globs skip a folder.
fn plain_name(name: &OsStr) -> OsString {
    match name.as_bytes().strip_prefix(b".") {
        Some(rest) => OsString::from_vec([b"_", rest].concat()),
        None => name.to_owned(),
    }
}
