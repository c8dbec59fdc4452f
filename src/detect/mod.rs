//! The checks that a project without a config already has.
//!
//! They are written as the text that `init` saves and then read like any config, so both give the
//! same keys. This happens before every zero-run: it reads a few small files and starts no process.
//! What is installed plays no part, so that a clone with no tools detects the same commands.

mod render;
mod root;

use std::path::{Path, PathBuf};

use crate::base::{Error, Result};
use crate::config::{Config, Sources, locate};
use crate::ecosystem::detect::{Findings, Folder};
use crate::ecosystem::{ALL, members};

/// Loads `explicit`, or else the nearest config from the canonical folder `start` upward, or else
/// the checks that can be detected there.
pub fn load(start: &Path, explicit: Option<&Path>) -> Result<Config> {
    if let Some(path) = explicit {
        return locate::explicit(&start.join(path), &members::read);
    }
    let config = match locate::nearest(start, &members::read)? {
        Some(config) => config,
        None => Detected::around(start)?.config()?,
    };
    locate::add_candidates(start, &config.root, &config.sources);
    Ok(config)
}

/// The checks that were found for a folder, as the text of a config.
pub struct Detected {
    pub root: PathBuf,
    /// A commented `firsttry.toml`.
    pub text: String,
    /// Why a check that the project has is not among the tasks.
    pub left_out: Vec<String>,
    sources: Sources,
}

impl Detected {
    /// The checks for someone who works in the canonical folder `start`.
    pub fn around(start: &Path) -> Result<Self> {
        let sources = Sources::default();
        Self::find(&root::of(start, &sources), start, sources)
    }

    /// As [`Self::around`], with the root given: `start` or a folder above it.
    pub fn within(root: &Path, start: &Path) -> Result<Self> {
        Self::find(root, start, Sources::default())
    }

    fn find(root: &Path, start: &Path, sources: Sources) -> Result<Self> {
        let projects = search(root, start, &sources)?;
        let left_out: Vec<String> = projects.iter().flat_map(|(_, findings)| findings.left_out.clone()).collect();
        if found_none(&projects) {
            return Err(nothing_found(start, left_out));
        }
        Ok(Self { root: root.to_owned(), text: render::config(&projects, &left_out), left_out, sources })
    }

    pub fn config(&self) -> Result<Config> {
        let config = Config::from_text("the detected checks", &self.text, &self.root, &self.sources, &members::read)?;
        Ok(Config { root: self.root.clone(), left_out: self.left_out.clone(), sources: self.sources.clone(), ..config })
    }
}

/// Whether `start` has no checks at all, as opposed to some that cannot be read.
pub fn finds_nothing(start: &Path) -> bool {
    let sources = Sources::default();
    search(&root::of(start, &sources), start, &sources).is_ok_and(|projects| found_none(&projects))
}

fn search(root: &Path, start: &Path, sources: &Sources) -> Result<Vec<(Folder, Findings)>> {
    let path_from_root = root::path_from_root(root, start, sources);
    let mut projects = Vec::new();
    // A project takes in whatever lies below it in its own language, as a workspace does.
    for ecosystem in ALL {
        for folder in &path_from_root {
            let findings = ecosystem.checks(folder)?;
            let has_checks = !findings.checks.is_empty();
            projects.push((folder.clone(), findings));
            if has_checks {
                break;
            }
        }
    }
    if found_none(&projects) {
        for folder in root::child_projects(root, start, sources) {
            for ecosystem in ALL {
                projects.push((folder.clone(), ecosystem.checks(&folder)?));
            }
        }
    }
    Ok(projects)
}

fn found_none(projects: &[(Folder, Findings)]) -> bool {
    projects.iter().all(|(_, findings)| findings.checks.is_empty())
}

fn nothing_found(start: &Path, left_out: Vec<String>) -> Error {
    let mut error = Error::config(format!("no firsttry.toml for {}, and no checks to detect there", start.display()));
    error.hints = left_out;
    let titles: Vec<&str> = ALL.iter().filter_map(|ecosystem| ecosystem.title()).collect();
    error
        .hint(format!("detection knows these projects: {}", titles.join(", ")))
        .hint("for any other check, write a firsttry.toml: a line [tasks.test], then a line cmd = \"make test\"")
}

/// What a run should say about the environment that its tasks get.
pub fn notices(config: &Config) -> Vec<String> {
    ALL.iter().filter_map(|ecosystem| ecosystem.notice(config)).collect()
}
