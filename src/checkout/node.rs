//! Stand-ins for `node_modules`.
//!
//! Node resolves a package's imports from where it really lies. So where a link leads back to a
//! workspace package, every package is copied: a linked one would find the working tree's.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::mirror::{Names, Shape, children};
use super::redirect::Redirect;
use crate::base::{Result, sealed};

pub const MODULES: &str = "node_modules";
/// Where tools keep results that they match to sources by path and time.
const CACHES: &[&str] = &[".cache", ".tmp", ".vite", ".vite-temp", ".vitest"];
const LARGEST_LAUNCHER: u64 = 64 << 10;

/// A shape for each of `folders`.
pub fn stand_ins(folders: &[PathBuf], redirect: &Redirect) -> Result<Vec<Shape>> {
    let mut must_copy = false;
    for folder in folders {
        must_copy |= leads_back(folder, redirect)? || leads_back(&folder.join(".pnpm").join(MODULES), redirect)?;
    }
    let stand_in = |folder: &PathBuf| {
        let mut names = Names::new();
        for (name, path) in children(folder)?.into_iter().filter(|(name, _)| !CACHES.iter().any(|it| name == it)) {
            names.insert(name, if must_copy { copy(&path, redirect)? } else { Shape::Link(path) });
        }
        names.extend(CACHES.iter().map(|name| (name.into(), Shape::Own)));
        Ok(Shape::Folder(names))
    };
    folders.iter().map(stand_in).collect()
}

fn leads_back(folder: &Path, redirect: &Redirect) -> Result<bool> {
    for (name, path) in children(folder)? {
        let is_source = |place: crate::base::RelPath| !place.names().any(|name| name == MODULES.as_bytes());
        let is_scope = name.as_bytes().starts_with(b"@") && !path.is_symlink();
        if real_place(&path, redirect).is_some_and(is_source) || (is_scope && leads_back(&path, redirect)?) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Where in the working tree a link ends. `npm link` gets there by way of a global folder.
fn real_place(link: &Path, redirect: &Redirect) -> Option<crate::base::RelPath> {
    let by_detour = || redirect.place_of(&link.canonicalize().ok()?);
    link.is_symlink().then(|| redirect.place_of_link(link).or_else(by_detour))?
}

fn copy(path: &Path, redirect: &Redirect) -> Result<Shape> {
    let Ok(found) = path.symlink_metadata() else { return Ok(Shape::Own) };
    if found.is_dir() {
        let names = children(path)?.into_iter().map(|(name, path)| Ok((name, copy(&path, redirect)?)));
        return names.collect::<Result<_>>().map(Shape::Folder);
    } else if found.is_symlink() {
        let target = real_place(path, redirect).map(|place| place.under(&redirect.to));
        return Ok(Shape::Link(target.unwrap_or_else(|| path.to_owned())));
    } else if !found.is_file() {
        return Ok(Shape::Own);
    }
    // pnpm's launchers are scripts that spell out where the packages are.
    let is_launcher = found.len() <= LARGEST_LAUNCHER && path.parent().is_some_and(|it| it.ends_with(".bin"));
    let redirected = is_launcher.then(|| redirect.text(&sealed::read(path).ok()?)).flatten();
    Ok(redirected.map_or_else(|| Shape::Copy(path.to_owned()), |text| Shape::Text(text, found.mode())))
}
