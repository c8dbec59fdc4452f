//! Ruby.

mod gems;
mod observation;
mod sources;

use std::path::{Path, PathBuf};

use super::{
    Ecosystem, Facts, Inspector, InstalledProgram, Interpreter, Launcher, Lookup, SourceFolder,
    Tool,
};
use super::{Shims, VersionManager};
use crate::base::Environment;

/// Ruby, with Bundler and its gems.
pub struct Ruby;

impl Ecosystem for Ruby {
    fn facts(&self) -> &'static Facts {
        &FACTS
    }

    fn usual_name(&self, program: &str) -> Option<&'static str> {
        let stem = program
            .trim_end_matches(|character: char| character.is_ascii_digit() || character == '.');
        ["ruby", "bundle", "bundler"].into_iter().find(|name| *name == stem)
    }

    /// Every other program names the interpreter in its `#!` line, and gets the gems through that.
    fn package_folders(&self, program: &InstalledProgram, disk: &mut Inspector) -> Vec<PathBuf> {
        if program.name != "ruby" {
            return Vec::new();
        }
        gems::homes(program.found, program.question.clone(), program.environment, disk)
    }

    fn list_packages(&self, folder: &Path, disk: &mut Inspector) -> String {
        gems::list(folder, disk)
    }

    fn source_folders(
        &self,
        environment: &Environment,
        _: &[PathBuf],
        disk: &mut Inspector,
    ) -> Vec<SourceFolder> {
        sources::path_gems(&environment.cwd, disk)
    }
}

#[rustfmt::skip]
static FACTS: Facts = Facts {
    name: "ruby",
    tools: TOOLS,
    launchers: &[Launcher { program: "bundle", ..EXEC }, Launcher { program: "bundler", ..EXEC }],
    interpreters: &[Interpreter { names: &["ruby"], inline_flags: &["-e", "-E", "-ne", "-pe"] }],
    version_managers: &[VersionManager { name: "rbenv", rank: 3, shims: Shims::InFolder, selector_files: &[".ruby-version"],
        home: ("RBENV_ROOT", ".rbenv"), home_files: &["version", "versions"], variables: "RBENV_*" }],
    variables: &["RUBYOPT", "RUBYLIB", "RAILS_ENV", "RACK_ENV"],
    lookup_variables: &["GEM_*", "BUNDLE_*"],
    behind_wrappers: Some("ruby"),
    lock_files: &["Gemfile.lock", "gems.locked"],
    install_records: &[".bundle/config"],
    ..Facts::BASE
};

#[rustfmt::skip]
const EXEC: Launcher = Launcher { subcommand: Some("exec"), valued_flags: &["--gemfile"],
    lookup: Lookup::Asked(gems::program_folders), ..Launcher::BASE };

/// A gem's program is not asked its version: outside `bundle exec` another one may answer, and
/// Bundler may install itself. The list of gems holds the version.
const GEM: Tool =
    Tool { runtime: Some(&Ruby), version: &[], install: "bundle install", ..Tool::BASE };

#[rustfmt::skip]
const TOOLS: &[Tool] = &[
    Tool { names: &["ruby"], install: "install Ruby", runtime: Some(&Ruby), ..Tool::BASE },
    Tool { names: &["bundle", "bundler"], install: "gem install bundler",
        config: &["Gemfile", "Gemfile.lock", "gems.rb", "gems.locked", "*.gemspec"], config_flags: &["--gemfile"],
        variables: &["BUNDLE_GEMFILE", "BUNDLE_WITH", "BUNDLE_WITHOUT", "BUNDLE_ONLY"], ..GEM },
    Tool { names: &["rspec"], config: &[".rspec", ".rspec-local"], config_flags: &["-O", "--options"],
        user_config: &["~/.rspec", "%/rspec/options"], variables: &["SPEC_OPTS"], ..GEM },
    Tool { names: &["rubocop"], config: &[".rubocop*", ".ruby-version"], config_flags: &["-c", "--config"],
        user_config: &["~/.rubocop.yml", "%/rubocop/config.yml"], variables: &["RUBOCOP_OPTS"], ..GEM },
    Tool { names: &["standardrb"], config: &[".standard*.yml", ".ruby-version"], ..GEM },
    Tool { names: &["rake"], config: &["Rakefile", "*.rake"], config_flags: &["-f", "--rakefile"],
        variables: &["TEST", "TESTOPTS", "RAKEOPT"], ..GEM },
];
