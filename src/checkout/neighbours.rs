//! The folders above the checkout, which stand in for those above the working tree.
//!
//! Each holds links to what the real one holds. So `../lib` leads where it does from the working tree,
//! and a tool that looks upward for its settings finds the same ones.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use crate::base::shape::{Shape, children};
use crate::base::{FileKind, Redirect};

/// The checkout's top, if `stand_in` stands for `/`.
pub fn checkout_top(stand_in: &Path, working_tree: &Path) -> PathBuf {
    stand_in.join(working_tree.iter().skip(1).map(plain_name).collect::<PathBuf>())
}

/// All that is to be in the stand-in for `/`, except for the checkout itself and the `hidden` paths.
pub fn shape(working_tree: &Path, redirect: &Redirect, hidden: &[PathBuf]) -> Shape {
    let mut shape = Shape::Unmanaged;
    for path in working_tree.ancestors() {
        let (Some(folder), Some(own_name)) = (path.parent(), path.file_name()) else { break };
        let mut names = BTreeMap::new();
        for (name, status) in children(folder).unwrap_or_default() {
            let neighbour = folder.join(&name);
            let copy = (status.kind == FileKind::Link).then(|| redirect.path(&neighbour)).flatten();
            if !hidden.contains(&neighbour) {
                names.insert(name, Shape::Link(copy.unwrap_or(neighbour)));
            }
        }
        names.insert(own_name.to_owned(), Shape::Link(plain_name(own_name).into()));
        names.insert(plain_name(own_name), shape);
        shape = Shape::Folder(names);
    }
    shape
}

/// `name` without a leading dot, which makes web servers and globs skip a folder.
fn plain_name(name: &OsStr) -> OsString {
    match name.as_bytes().strip_prefix(b".") {
        Some(rest) => OsString::from_vec([b"_", rest].concat()),
        None => name.to_owned(),
    }
}
