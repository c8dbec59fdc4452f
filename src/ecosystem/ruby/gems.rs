//! The installed gems.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::base::{Environment, FieldHasher, PathExt, sealed};
use crate::ecosystem::{CommandOutput, Inspector, entries};

/// Bundler's own folder comes first. Asking for it reads no Gemfile, and so writes no lock file.
const PRINT_HOMES: &str = "begin; require 'bundler'; puts Bundler.bundle_path; rescue LoadError, StandardError; end; puts Gem.path";

/// The folders that `ruby` loads gems from. `question` covers the interpreter itself.
pub fn homes(
    ruby: &Path,
    question: Option<FieldHasher>,
    environment: &Environment,
    disk: &mut Inspector,
) -> Vec<PathBuf> {
    ask_homes(ruby, &["-e", PRINT_HOMES], question, environment, disk)
}

/// Where `bundle exec` looks for a program before PATH.
pub fn program_folders(
    bundle: &Path,
    environment: &Environment,
    disk: &mut Inspector,
) -> Vec<PathBuf> {
    let mut question = FieldHasher::new("bundled programs");
    let rubies = environment.search_path().map(|folder| folder.join("ruby"));
    let chosen_by = environment.cwd.ancestors().map(|folder| folder.join(".ruby-version"));
    for path in rubies.chain(chosen_by).chain([bundle.to_owned()]) {
        disk.stamp_into(&mut question, &path);
    }
    let homes = ask_homes(
        Path::new("/usr/bin/env"),
        &["ruby", "-e", PRINT_HOMES],
        Some(question),
        environment,
        disk,
    );
    homes.iter().take(1).map(|home| home.join("bin")).collect()
}

fn ask_homes(
    program: &Path,
    arguments: &[&str],
    mut question: Option<FieldHasher>,
    environment: &Environment,
    disk: &mut Inspector,
) -> Vec<PathBuf> {
    if let Some(question) = &mut question {
        for folder in environment.cwd.ancestors().map(PathBuf::from).chain(environment.path("HOME"))
        {
            for name in [".bundle/config", "Gemfile", "gems.rb"] {
                disk.stamp_into(question, &folder.join(name));
            }
        }
        for (name, value) in environment.variables() {
            if [&b"GEM_"[..], b"BUNDLE_", b"XDG_DATA_HOME"]
                .iter()
                .any(|start| name.as_bytes().starts_with(start))
            {
                question.field(name.as_bytes()).field(value.as_bytes());
            }
        }
    }
    let listing = disk.ask(program, arguments, question, environment, CommandOutput::whole_text);
    listing.unwrap_or_default().lines().map(PathBuf::from).collect()
}

/// Each gem by its name and version. A digest of its code tells two builds of one version apart.
pub fn list(home: &Path, disk: &mut Inspector) -> String {
    let mut lines = Vec::new();
    for (file, specification) in entries(&home.join("specifications")) {
        let Some(gem) = file.strip_suffix(".gemspec") else { continue };
        // Installing a gem writes its specification anew.
        let mut question = FieldHasher::new("gem");
        disk.stamp_into(&mut question, &specification);
        lines.push(disk.remember_lines(&question, || {
            let mut code = FieldHasher::new("gem's code");
            add_code(&home.join("gems").join(gem), &mut code);
            vec![format!("{} #{}", with_version_apart(gem), code.finish().prefix(16))]
        }));
    }
    // A gem from git lies in a folder that is named for its commit.
    let from_git = entries(&home.join("bundler/gems")).into_iter();
    lines.extend(
        from_git.filter_map(|(folder, _)| {
            folder.rsplit_once('-').map(|(gem, at)| format!("{gem} {at}"))
        }),
    );
    lines.join("\n")
}

/// What a gem compiles when it is installed differs from machine to machine, so only Ruby files
/// count.
fn add_code(folder: &Path, code: &mut FieldHasher) {
    for (name, path) in entries(folder) {
        if name.ends_with(".rb") {
            code.field(name).field(sealed::read(&path).unwrap_or_default());
        } else if !path.is_link() {
            add_code(&path, code);
        }
    }
}

/// `net-http-0.4.1` as `net-http 0.4.1`.
fn with_version_apart(gem: &str) -> String {
    let mut splits = gem.match_indices('-').map(|(dash, _)| (&gem[..dash], &gem[dash + 1..]));
    let split =
        splits.find(|(_, rest)| rest.starts_with(|character: char| character.is_ascii_digit()));
    let (name, version) = split.unwrap_or((gem, "-"));
    format!("{name} {version}")
}
