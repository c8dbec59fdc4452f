//! Which tool a process is.

use std::collections::BTreeSet;
use std::path::Path;

use super::{EXCEPTIONS, Exception, Excuse};
use crate::base::text::wildcard_matches;
use crate::ecosystem::ALL;

/// Each interpreter, and the names of the folders that it loads packages from.
const INTERPRETERS: &[(&str, &[&str])] = &[
    ("python", &["site-packages", "dist-packages"]),
    ("node", &["node_modules"]),
    ("ruby", &["gems"]),
];

/// With one of these, git looks for files that it does not track.
const SEEK_UNTRACKED: &[&str] =
    &["status", "add", "stash", "clean", "--others", "-o", "-co", "--untracked"];

/// The tools that a process is, by its command line and by the packages that it has loaded.
pub struct Identity {
    /// Its executable, and the script or module that an interpreter was started for.
    names: Vec<String>,
    packages: BTreeSet<String>,
    /// The letters of its short flags, and the first of each long one. `None` if its arguments are
    /// not known.
    flags: Option<String>,
    package_folders: &'static [&'static str],
    /// It takes a folder's time for its list of names, as make does, and git with its cache of
    /// untracked files.
    pub trusts_folder_times: bool,
}

impl Identity {
    pub fn new(executable: &str, arguments: Option<&[String]>) -> Self {
        let unversioned =
            executable.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
        let name = match unversioned {
            "pypy" => "python",
            "nodejs" => "node",
            "ruby" => "ruby",
            _ => ALL
                .iter()
                .find_map(|ecosystem| ecosystem.usual_name(executable))
                .unwrap_or(executable),
        };
        let package_folders =
            INTERPRETERS.iter().find(|(known, _)| *known == name).map_or(&[][..], |found| found.1);
        let words = arguments.unwrap_or_default().iter();
        let script = words.clone().take_while(|word| !matches!(word.as_str(), "-c" | "-e"));
        let script =
            script.filter(|word| !word.starts_with('-') && !package_folders.is_empty()).take(1);
        let script = script.filter_map(|script| script.rsplit('/').next()?.split('.').next());
        let letters = words.take_while(|word| *word != "--").filter_map(|word| {
            word.strip_prefix("--").map_or_else(|| word.strip_prefix('-'), |long| long.get(..1))
        });
        let seeks_untracked =
            |words: &[String]| words.iter().any(|word| SEEK_UNTRACKED.contains(&word.as_str()));
        let trusts_folder_times = matches!(name, "make" | "gmake" | "ninja")
            || (name == "git" && arguments.is_none_or(seeks_untracked));
        let (names, flags) =
            ([name].into_iter().chain(script), arguments.map(|_| letters.collect()));
        Self {
            names: names.map(String::from).collect(),
            packages: BTreeSet::new(),
            flags,
            package_folders,
            trusts_folder_times,
        }
    }

    /// Notes that the process read `file`, which may be part of a package.
    pub fn note_read(&mut self, file: &Path) {
        let is_package_folder =
            |folder: &Path| self.package_folders.iter().any(|name| folder.ends_with(name));
        let package =
            file.ancestors().find(|package| package.parent().is_some_and(is_package_folder));
        if let Some(name) = package.and_then(|package| package.file_name()?.to_str())
            && !self.packages.contains(name)
        {
            self.packages.insert(name.to_owned());
        }
    }

    /// Whether it was started as one of `tools`.
    pub fn is_any_of(&self, tools: &[&str]) -> bool {
        self.names
            .iter()
            .any(|name| tools.iter().any(|tool| wildcard_matches(tool, name.as_bytes())))
    }

    /// Whether `folder`, in a `.cache`, is named for it or for a package that it has loaded.
    pub fn gives_name_to(&self, folder: &str) -> bool {
        let is_part = |name: &String| {
            folder.split(['-', '_', '.']).any(|part| part == name) || folder == name
        };
        self.names.iter().chain(&self.packages).any(is_part)
    }

    pub fn exceptions(&self) -> Vec<&'static Exception> {
        let applies = |exception: &Exception, tool: &str| {
            let (name, condition) = tool.split_once(' ').unwrap_or((tool, ""));
            let has = |letters: &str| {
                self.flags.as_ref().map(|flags| flags.contains(|flag| letters.contains(flag)))
            };
            let is_met = match condition.split_once('-') {
                Some(("without ", letters)) => has(letters) == Some(false),
                Some((_, letters)) => has(letters) == Some(true),
                None => true,
            };
            // A process that merely loads a linter may list folders for ends of its own.
            is_met
                && (self.is_any_of(&[name])
                    || (exception.excuse != Excuse::Walk && self.packages.contains(name)))
        };
        EXCEPTIONS
            .iter()
            .filter(|exception| exception.tools.iter().any(|tool| applies(exception, tool)))
            .collect()
    }
}
