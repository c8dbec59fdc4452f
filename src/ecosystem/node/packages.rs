//! The packages installed in `node_modules`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::base::{FieldHasher, FileKind, FileStatus, sealed};
use crate::ecosystem::{Inspector, entries};

pub fn list(node_modules: &Path, disk: &mut Inspector) -> String {
    let mut packages = Vec::new();
    let mut question = FieldHasher::new("node packages");
    let mut visited = BTreeSet::new();
    let mut pending: Vec<PathBuf> = vec![node_modules.to_owned()];
    while let Some(folder) = pending.pop() {
        // Workspace links lead back to folders already seen.
        if !FileStatus::of(&folder).is_ok_and(|status| {
            status.kind == FileKind::Folder && visited.insert((status.device, status.inode))
        }) {
            continue;
        }
        let scope = folder
            .file_name()
            .map(|name| name.to_string_lossy())
            .filter(|name| name.starts_with('@'));
        for (name, path) in entries(&folder) {
            if name == ".pnpm" {
                // pnpm names each stored package's folder for its version.
                for (name, path) in
                    entries(&path).into_iter().filter(|(name, _)| name.contains('@'))
                {
                    question.field(&name);
                    packages.push((name, path));
                }
            } else if name.starts_with('@') {
                pending.push(path);
            } else if !name.starts_with('.') {
                disk.stamp_into(&mut question, &path.join("package.json"));
                pending.push(path.join("node_modules"));
                packages.push((
                    scope.as_ref().map_or(name.clone(), |scope| format!("{scope}/{name}")),
                    path,
                ));
            }
        }
    }
    disk.remember_lines(&question, || {
        packages.iter().map(|(name, folder)| package(name, folder)).collect()
    })
}

fn package(name: &str, folder: &Path) -> String {
    #[derive(serde::Deserialize)]
    struct Manifest {
        version: String,
    }
    let bytes = sealed::read(&folder.join("package.json")).unwrap_or_default();
    let manifest = serde_json::from_slice::<Manifest>(&bytes);
    format!("{name} {}", manifest.map_or("-".into(), |manifest| manifest.version))
}
