//! What a script in `package.json` does, as far as its text shows.

use std::collections::BTreeSet;

use super::fan_out::FanOut;
use crate::base::text::wildcard_matches;
use crate::ecosystem::node::scripts::{Scripts, script_pattern};
use crate::ecosystem::node::tools::{SCRIPT_RUNNERS, is_manager};
use crate::shell::{self, Step};

/// Besides the script runners, these take a whole command as one argument.
const TAKE_COMMANDS: &[&str] = &["sh", "bash", "cross-env-shell"];
/// Words that may stand before the program.
const PREFIXES: &[&str] = &["npx", "bunx", "cross-env", "env", "c8", "nyc", "exec", "run"];
#[rustfmt::skip]
const WRITING_FLAGS: &[&str] = &[
    "--fix", "--write", "--apply", "--apply-unsafe", "--updateSnapshot", "--update-snapshots",
    "--test-update-snapshots",
];
const WATCHING_FLAGS: &[&str] = &["--watch", "--watchAll"];
/// These rewrite files that are committed, and a build needs none of their work.
const GENERATORS: &[&str] = &["automd", "doctoc"];
/// These change how a check reports or whether it fixes, and not what it finds.
#[rustfmt::skip]
const REPORTING: &[&str] = &[
    "run", "--run", "--ci", "--coverage", "--verbose", "--silent", "--color", "--colors", "--cache",
    "--runInBand", "--reporter", "--reporters", "--maxWorkers", "--watchAll", "--watch", "--pretty",
    "--check", "-c", "--noEmit", "--fix", "--write",
];

/// What keeps a script from being a check.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flaw {
    Writes,
    Watches,
}

/// One program that a script starts, with its arguments.
#[derive(PartialEq)]
pub struct ProgramCall {
    pub program: String,
    arguments: Vec<String>,
}

impl ProgramCall {
    pub fn new(words: &[String]) -> Option<Self> {
        let is_prefix = |word: &String| {
            word.contains('=')
                || word.starts_with('-')
                || PREFIXES.contains(&word.as_str())
                || is_manager(word)
        };
        let (program, arguments) =
            words[words.iter().position(|word| !is_prefix(word))?..].split_first()?;
        Some(Self {
            program: program.rsplit('/').next()?.to_owned(),
            arguments: arguments.to_vec(),
        })
    }

    pub fn has(&self, flags: &[&str]) -> bool {
        self.arguments
            .iter()
            .any(|word| flags.contains(&word.strip_suffix("=true").unwrap_or(word)))
    }

    /// Whether this finds all that `other` would.
    pub fn includes(&self, other: &Self) -> bool {
        let significant = |call: &Self| -> Vec<String> {
            let is_reporting = |word: &&String| {
                REPORTING.contains(&word.split(['=', '.']).next().unwrap_or_default())
            };
            call.arguments
                .iter()
                .filter(|word| !is_reporting(word) && *word != "--")
                .cloned()
                .collect()
        };
        let (own, others) = (significant(self), significant(other));
        self.program == other.program
            && others.iter().all(|word| own.contains(word))
            && own.iter().all(|word| word.starts_with('-') || others.contains(word))
    }

    fn begins_with(&self, subcommands: &[&str]) -> bool {
        self.arguments.first().is_some_and(|word| subcommands.contains(&word.as_str()))
    }

    pub fn flaw(&self) -> Option<Flaw> {
        let (writes, watches) = match self.program.as_str() {
            "prettier" => (self.has(&["-w"]), false),
            "oxfmt" => (!self.has(&["--check", "--list-different"]), false),
            "dprint" | "deno" => (self.begins_with(&["fmt"]) && !self.has(&["--check"]), false),
            "gts" => (self.begins_with(&["fix"]), false),
            "vue-cli-service" => (self.begins_with(&["lint"]) && !self.has(&["--no-fix"]), false),
            "jest" | "ava" => (self.has(&["-u"]), self.program == "ava" && self.has(&["-w"])),
            "vitest" => {
                (self.has(&["-u", "--update"]), self.has(&["-w"]) || self.begins_with(&["watch"]))
            }
            "mocha" | "tsc" | "vue-tsc" => (false, self.has(&["-w"])),
            "ng" => {
                (false, self.begins_with(&["test"]) && !self.has(&["--watch=false", "--no-watch"]))
            }
            "karma" => {
                (false, self.begins_with(&["start"]) && !self.has(&["--single-run", "--singleRun"]))
            }
            "cypress" => (false, self.begins_with(&["open"])),
            "nodemon" => (false, true),
            program => (GENERATORS.contains(&program), false),
        };
        let writes = (writes || self.has(WRITING_FLAGS)).then_some(Flaw::Writes);
        writes.or((watches || self.has(WATCHING_FLAGS)).then_some(Flaw::Watches))
    }
}

/// Every program that the script `name` starts, through its `pre` and `post` scripts and those it
/// names.
pub fn calls(scripts: &Scripts, name: &str) -> Vec<ProgramCall> {
    let mut calls = Vec::new();
    let (mut seen, mut pending) = (BTreeSet::new(), vec![name.to_owned()]);
    while let Some(name) = pending.pop() {
        let Some(text) = scripts.get(&name).filter(|_| seen.insert(name.clone())) else { continue };
        pending.extend([format!("pre{name}"), format!("post{name}")]);
        for words in simple_commands(text).flat_map(with_inner_commands) {
            let named = named_scripts(scripts, &words);
            // `npm run lint -- --fix` and `pnpm -r lint` do more than the script that they name.
            let does_more = named.is_empty()
                || words.iter().any(|word| word.starts_with('-') || word.starts_with("workspace"));
            calls.extend(ProgramCall::new(&words).filter(|_| does_more));
            pending.extend(named);
        }
    }
    calls
}

fn simple_commands(text: &str) -> impl Iterator<Item = Vec<String>> {
    shell::parse(text).into_iter().filter_map(|step| match step {
        Step::Run(words) => Some(words.iter().map(ToString::to_string).collect()),
        _ => None,
    })
}

/// The command, and those that it is given whole, as `sh -c` and `concurrently` are.
fn with_inner_commands(words: Vec<String>) -> Vec<Vec<String>> {
    let takes_commands = words
        .iter()
        .any(|word| TAKE_COMMANDS.iter().chain(SCRIPT_RUNNERS).any(|taker| taker == word));
    let inner = words
        .iter()
        .filter(|word| takes_commands && word.contains(' '))
        .flat_map(|word| simple_commands(word));
    let mut commands: Vec<_> = inner.collect();
    commands.push(words);
    commands
}

/// The package's own scripts that a command runs.
pub fn named_scripts(scripts: &Scripts, words: &[String]) -> Vec<String> {
    let start =
        words.iter().position(|word| is_manager(word) || SCRIPT_RUNNERS.contains(&word.as_str()));
    let Some(start) = start.filter(|&start| FanOut::of(&words[start..]).is_none()) else {
        return Vec::new();
    };
    let operands = words[start + 1..].iter().take_while(|word| *word != "--");
    let patterns: Vec<String> = operands
        .map(|word| regex_pattern(word).unwrap_or_else(|| script_pattern(word).into()))
        .collect();
    let is_named =
        |name: &&String| patterns.iter().any(|pattern| wildcard_matches(pattern, name.as_bytes()));
    scripts.keys().filter(is_named).cloned().collect()
}

/// pnpm's `/^test:/`, as a pattern with `*`.
pub fn regex_pattern(word: &str) -> Option<String> {
    let regex = word.strip_prefix('/')?.strip_suffix('/')?.replace(".*", "*").replace(".+", "*");
    let regex = regex.strip_prefix('^').map_or_else(|| format!("*{regex}"), String::from);
    Some(regex.strip_suffix('$').map_or_else(|| format!("{regex}*"), String::from))
}

/// The text of the script `name` without the flags that make it write or watch. `None` unless it is
/// a plain chain of programs, and one that is sure to give a verdict without them.
pub fn as_check(scripts: &Scripts, name: &str) -> Option<String> {
    let text = scripts.get(name)?;
    let has_hooks =
        ["pre", "post"].iter().any(|when| scripts.contains_key(&format!("{when}{name}")));
    if has_hooks || text.contains(['$', '`', '\n', '\0', ';', '#', '\\']) || text.contains("{file")
    {
        return None;
    }
    let commands = text.split("&&").map(str::trim).filter(|command| !GENERATORS.contains(command));
    let commands: Option<Vec<String>> = commands.map(command_as_check).collect();
    let text = Some(commands?.join(" && ")).filter(|text| !text.is_empty())?;
    let mut changed = scripts.clone();
    changed.insert(name.to_owned(), text.clone());
    calls(&changed, name).iter().all(|call| call.flaw().is_none()).then_some(text)
}

fn command_as_check(text: &str) -> Option<String> {
    let call = ProgramCall::new(&simple_commands(text).next()?);
    let Some(call) = call.filter(|call| call.flaw().is_some()) else {
        return Some(text.to_owned());
    };
    if text.contains(['|', '&', '<', '>']) {
        return None;
    }
    let without = |flags: &[&str], added: &str| {
        let words = text
            .split(' ')
            .filter(|word| !flags.contains(&word.strip_suffix("=true").unwrap_or(word)));
        words.chain(Some(added).filter(|added| !added.is_empty())).collect::<Vec<_>>().join(" ")
    };
    Some(match call.program.as_str() {
        "eslint" | "oxlint" | "stylelint" | "xo" | "standard" | "tslint" | "next" => {
            without(&["--fix"], "")
        }
        "biome" => without(&["--write", "--fix", "--unsafe", "--apply", "--apply-unsafe"], ""),
        "prettier" | "oxfmt" => {
            without(&["--write", "-w", "--check", "-c", "--list-different", "-l"], "--check")
        }
        "vue-cli-service" => without(&["--fix"], "--no-fix"),
        "jest" => without(&["--watch", "--watchAll", "-u", "--updateSnapshot"], ""),
        "vitest" => without(&["watch", "--watch", "-w", "-u", "--update"], "--run"),
        "mocha" | "ava" | "node" => without(&["--watch", "-w"], ""),
        "tsc" | "vue-tsc" => without(&["--watch", "-w", "--noEmit"], "--noEmit"),
        "ng" if call.begins_with(&["test"]) => without(&["--watch"], "--watch=false"),
        "karma" => without(&[], "--single-run"),
        _ => return None,
    })
}
