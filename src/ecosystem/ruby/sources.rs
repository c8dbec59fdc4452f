//! The gems that Bundler takes from a folder.

use std::path::Path;

use crate::ecosystem::{Inspector, SourceFolder, SourceLayout};

static LIBRARY: SourceLayout =
    SourceLayout { name: "gem", endings: &[".rb", ".so", ".bundle"], enters: |_, _| true };

/// The `lib` of each gem under `PATH` in the lock files in and above `cwd`.
pub fn path_gems(cwd: &Path, disk: &mut Inspector) -> Vec<SourceFolder> {
    let mut found = Vec::new();
    for folder in cwd.ancestors() {
        let paths = disk.parse("path gems", &folder.join("Gemfile.lock"), |text| {
            let sections = text.split("PATH\n  remote: ").skip(1);
            sections
                .filter_map(|section| section.lines().next().map(String::from))
                .collect::<Vec<_>>()
        });
        let libraries = paths.into_iter().flatten().map(|path| folder.join(path).join("lib"));
        found.extend(libraries.filter_map(|library| SourceFolder::at(&library, &LIBRARY)));
    }
    found
}
