//! The modules that a build takes from a folder.

use std::path::Path;

use crate::ecosystem::manifest::directive;
use crate::ecosystem::{Inspector, SourceFolder, SourceLayout};

/// `go:embed` may take any file of the module.
static MODULE: SourceLayout =
    SourceLayout { name: "go module", endings: &[], enters: |_, is_outside| is_outside };

/// The folders outside `cwd` that the `go.work` and `go.mod` in or above it use, or put in a
/// module's place.
pub fn local_modules(cwd: &Path, disk: &mut Inspector) -> Vec<SourceFolder> {
    let mut found = Vec::new();
    for (folder, name) in
        cwd.ancestors().flat_map(|folder| [(folder, "go.work"), (folder, "go.mod")])
    {
        let paths = disk.parse("local modules", &folder.join(name), |text| {
            let targets =
                text.lines().filter_map(|line| line.split_once("=>")?.1.split_whitespace().next());
            let folders = targets
                .map(|word| word.trim_matches('"'))
                .filter(|word| word.starts_with(['.', '/']));
            folders.map(String::from).chain(directive(text, "use")).collect::<Vec<_>>()
        });
        found.extend(
            paths
                .into_iter()
                .flatten()
                .filter_map(|path| SourceFolder::at(&folder.join(path), &MODULE)),
        );
    }
    found.retain(|source| !source.path.starts_with(cwd) && !cwd.starts_with(&source.path));
    found
}
