//! What firsttry knows of one tool.

use std::sync::LazyLock;

use super::{ALL, Ecosystem};
use crate::base::FastMap;

/// The flags with which a program checks only what its own records pick, such as the tests that
/// failed last time. Those under `*` mean that wherever they stand, so they are also found on their
/// way through a runner such as tox.
#[rustfmt::skip]
const HISTORY_FLAGS: &[(&str, &[&str])] = &[
    ("*", &["--last-failed", "--lf", "--stepwise", "--stepwise-skip", "--sw-skip", "--testmon", "--testmon-forceselect",
        "--testmon-nocollect", "--ezmon", "--skippy", "--onlyFailures", "--only-failures", "--next-failure", "--rerun-failed",
        "--rerunfailed", "--rerunfailedsuites"]),
    ("pytest", &["--sw", "--inc"]),
    ("jest", &["-f"]),
    ("rspec", &["-n"]),
    ("cargo", &["--rerun"]),
    ("cargo-nextest", &["--rerun", "-R"]),
    ("mix", &["--failed", "--stale"]),
    ("nosetests", &["--failed"]),
    ("stestr", &["--failing"]),
    ("bats", &["--filter-status"]),
    ("prove", &["--state"]),
];

/// The first of `words` that has `program` pick what to check from its own records.
pub fn history_flag<'w>(program: &str, words: impl Iterator<Item = &'w String>) -> Option<&'w str> {
    let flags = HISTORY_FLAGS
        .iter()
        .filter(|(name, _)| [program, "*"].contains(name))
        .flat_map(|(_, flags)| *flags);
    let options =
        words.filter(|word| word.starts_with('-')).filter_map(|word| word.split('=').next());
    options.into_iter().find(|option| flags.clone().any(|flag| flag == option))
}

/// A known tool: how to ask its version, and what else changes its verdict.
///
/// Adding a config file or a variable to one changes only the keys of those who have it.
pub struct Tool {
    /// The first is the name it goes by in a key.
    pub names: &'static [&'static str],
    /// With none, it is identified by its executable's content.
    pub version: &'static [&'static str],
    /// Files, looked for from the working folder upward, that change what `version` prints.
    pub version_files: &'static [&'static str],
    /// Its config files: a name, a name with `*`, a path, or `file#key,key` for a slice.
    pub config: &'static [&'static str],
    /// Flags whose value is another config file.
    pub config_flags: &'static [&'static str],
    /// Config files outside the project: `~/` is the home folder, `$NAME/` a variable, and
    /// `%/` the user's config folder.
    pub user_config: &'static [&'static str],
    pub variables: &'static [&'static str],
    /// The variable that a first argument of the form `+NAME` stands for.
    pub plus_variable: Option<&'static str>,
    /// The ecosystem whose installed packages, source folders and runtime variables reach it.
    pub runtime: Option<&'static dyn Ecosystem>,
    /// Other programs that it always starts.
    pub starts: &'static [&'static str],
    /// It runs the project's code or plugins, which may read any part of a file that `config`
    /// slices.
    pub loads_plugins: bool,
    /// Its search for config files goes on above the top of the work tree.
    pub looks_above_repository: bool,
    /// How to get it.
    pub install: &'static str,
}

impl Tool {
    /// The defaults, for the `..` of a table's entry.
    #[rustfmt::skip]
    pub const BASE: Self = Self {
        names: &[], version: &["--version"], version_files: &[], config: &[], config_flags: &[], user_config: &[],
        variables: &[], plus_variable: None, runtime: None, starts: &[], loads_plugins: false,
        looks_above_repository: true, install: "",
    };

    /// The tool that a program's file name or a module's name stands for.
    pub fn named(name: &str) -> Option<&'static Self> {
        static BY_NAME: LazyLock<FastMap<&str, &Tool>> = LazyLock::new(|| {
            let tools = ALL.iter().flat_map(|ecosystem| ecosystem.facts().tools).rev();
            tools.flat_map(|tool| tool.names.iter().map(move |name| (*name, tool))).collect()
        });
        BY_NAME
            .get(ALL.iter().find_map(|ecosystem| ecosystem.usual_name(name)).unwrap_or(name))
            .copied()
    }

    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    /// The names of its config files, without their slices.
    pub fn config_names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.config.iter().filter_map(|entry| entry.split('#').next())
    }

    /// Its own variables and its runtime's.
    pub fn all_variables(&self) -> impl Iterator<Item = &'static str> + use<> {
        let of_runtime = self.runtime.map(|runtime| runtime.facts().variables);
        self.variables.iter().chain(of_runtime.unwrap_or_default()).copied()
    }
}
