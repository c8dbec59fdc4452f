//! What a task's command, scripts and source name: files, programs and git.

use std::collections::{BTreeSet, HashSet};

use memchr::memmem;
use rayon::prelude::*;

use super::answers::{GitQuestion, files_outside_inputs};
use crate::base::{RelPath, sealed};
use crate::config::{Command, Coverage};
use crate::ecosystem::{Programs, Tool};
use crate::key::Subject;
use crate::shell::arguments::file_name;

/// A larger file is generated, or data.
const LARGEST_SOURCE: u64 = 1 << 20;
const LONGEST_STRING: usize = 200;
/// A program's name follows the call that starts it within this many bytes.
const ARGUMENT_DISTANCE: usize = 40;

#[rustfmt::skip]
const SOURCE_ENDINGS: &[&str] = &[
    "py", "js", "mjs", "cjs", "jsx", "ts", "mts", "cts", "tsx", "vue", "svelte", "rs", "go", "rb",
    "c", "cc", "cpp", "h", "hpp", "m", "java", "kt", "scala", "cs", "php", "pl", "lua", "swift",
    "ex", "exs", "cmake", "gradle", "kts",
];
/// These tools read the project's code, and run none of it.
#[rustfmt::skip]
const CHECKERS: &[&str] = &[
    "ruff", "black", "isort", "flake8", "pylint", "mypy", "pyright", "ty", "bandit", "codespell",
    "eslint", "prettier", "tsc", "biome", "stylelint", "cargo-fmt", "rustfmt", "gofmt",
    "golangci-lint", "staticcheck", "rubocop", "standardrb", "shellcheck", "shfmt",
];
/// Beside a checker, these are there to start it.
const LAUNCHERS: &[&str] = &[
    "uv", "poetry", "pdm", "hatch", "pipenv", "python", "npm", "pnpm", "yarn", "bun", "node",
    "cargo", "rustc", "bundle", "ruby",
];
/// Build tools, with the programs that they start without being told to.
#[rustfmt::skip]
const BUILD_TOOLS: &[(&[&str], &[&str])] = &[
    (&["cmake", "ctest", "meson", "ninja", "make", "gmake"], &["cc", "c++", "ld", "make", "ninja"]),
    (&["cargo"], &["cc", "ld"]),
    (&["mvn", "mvnw", "gradle", "gradlew"], &["java"]),
];
/// The calls by which source code starts a program.
#[rustfmt::skip]
const STARTERS: &[&str] = &[
    "subprocess.", "Popen(", "popen(", "system(", "check_output(", "check_call(", "which(",
    "Command::", "cmd!(", "exec.Command", "LookPath(", "exec(", "execSync(", "execFile", "spawn(",
    "spawnSync(", "execa", "ProcessBuilder(", "Open3.", "execvp(", "execlp(",
];
#[rustfmt::skip]
const GIT_LIBRARIES: &[&str] = &[
    ".git/HEAD", "import git\n", "from git import", "pygit2", "dulwich", "git2::", "gix::",
    "vergen", "simple-git", "isomorphic-git", "go-git/", "Rugged::",
];
#[rustfmt::skip]
const OF_HISTORY: &[&str] = &[
    "HEAD", "branch", "symbolic-ref", "log", "show", "rev-list", "describe", "tag", "blame",
    "merge-base", "name-rev", "shortlog",
];

/// What the text of one task names.
#[derive(Default)]
pub struct Mentions {
    /// The names in its strings and words, taken apart at each `/`.
    names: HashSet<Vec<u8>>,
    /// Those that are plainly paths: they stand beside a `/`, or in a script.
    path_names: HashSet<Vec<u8>>,
    /// The words of its scripts, as patterns from the root.
    patterns: BTreeSet<String>,
    /// The paths that its scripts spell out, and those by which its source leaves the root.
    pub paths: BTreeSet<String>,
    /// The files that `cmd` sends output to.
    pub redirected: BTreeSet<RelPath>,
    pub programs: BTreeSet<String>,
    /// The strings of files that start programs. Any may be one.
    possible_programs: BTreeSet<String>,
    pub git: BTreeSet<GitQuestion>,
    pub runs_build_tool: bool,
}

impl Mentions {
    pub fn of(subject: Subject) -> Self {
        let Subject { task, key, view, environment } = subject;
        let programs = subject.programs();
        let read = |file: &RelPath| {
            let path = file.under(view.workspace.root());
            let is_small =
                view.statuses.of(&path).is_ok_and(|status| status.size <= LARGEST_SOURCE);
            let text = if is_small { sealed::read(&path).unwrap_or_default() } else { Vec::new() };
            if text.contains(&0) {
                String::new()
            } else {
                String::from_utf8_lossy(&text).into_owned()
            }
        };
        let mut scripts: BTreeSet<RelPath> =
            programs.files.iter().filter(|file| !is_source(file)).cloned().collect();
        let mut found = Self::default();
        if !only_checks(&programs) {
            // The files of `each` have their own verdicts, which must not rest on each other's
            // text.
            let inputs =
                key.selectors.first().map(|inputs| view.snapshot.files(inputs)).unwrap_or_default();
            let inputs: BTreeSet<&RelPath> =
                inputs.iter().map(|(file, _)| file).chain(&programs.files).collect();
            let sources = inputs
                .par_iter()
                .filter(|file| is_source(file))
                .map(|file| Self::in_source(&read(file)));
            found = sources.reduce(Self::default, Self::and);
            let is_started =
                |file: &&RelPath| file.name().ends_with(b".sh") && found.names(file.name());
            scripts.extend(inputs.into_iter().filter(is_started).cloned());
        }
        for script in scripts.iter().filter(|script| !key.is_excused(script)) {
            found.add_script(subject, script, &read(script));
        }
        for (word, is_written) in command_texts(subject).flat_map(shell_words) {
            found.redirected.extend(subject.in_root(word).filter(|_| is_written));
        }
        let started = programs.installed.iter().map(|program| program.word.clone());
        for word in started.chain(programs.files.iter().map(RelPath::to_string)) {
            if let Some((_, own)) =
                BUILD_TOOLS.iter().find(|(names, _)| names.contains(&file_name(&word)))
            {
                let chosen =
                    ["CC", "CXX"].iter().filter_map(|name| environment.get(name)?.to_str());
                let own = own.iter().copied().chain(chosen.filter(|word| is_program_name(word)));
                found.programs.extend(own.filter(|_| !only_checks(&programs)).map(String::from));
                found.runs_build_tool = true;
            }
        }
        let is_on_path = |name: &String| {
            environment.search_path().any(|folder| view.statuses.is_program(&folder.join(name)))
        };
        found
            .programs
            .extend(std::mem::take(&mut found.possible_programs).into_iter().filter(is_on_path));
        // The key has those that the command starts, and `version` is the user's word for all of
        // them.
        found.programs.retain(|name| {
            task.version.is_none()
                && !programs.installed.iter().any(|program| program.word == *name)
        });
        if task.probes.iter().any(|probe| probe.to_string().contains("git ")) {
            found.git.clear();
        }
        found
    }

    pub fn names(&self, name: &[u8]) -> bool {
        self.names.contains(name)
    }

    /// A lone `"data"` in the source is too little reason to look at every file of a large folder.
    pub fn names_as_path(&self, name: &[u8]) -> bool {
        self.path_names.contains(name)
    }

    /// Patterns for the repository's files outside `inputs` that are named. A file of the source
    /// may be named in pieces.
    pub fn tracked(&self, subject: Subject) -> BTreeSet<String> {
        let (mut patterns, mut pending) = (self.patterns.clone(), vec![RelPath::default()]);
        while let Some(folder) = pending.pop().filter(|_| !self.names.is_empty()) {
            for (name, is_folder) in subject.view.snapshot.names_in(&folder) {
                let path = || folder.join(name);
                let coverage = || subject.task.inputs.patterns.coverage(&path());
                if !is_folder {
                    patterns.extend(self.names(name).then(|| path().to_string()));
                } else if coverage() == Coverage::Part
                    || (coverage() == Coverage::Nothing && self.names(name))
                {
                    pending.push(path());
                }
            }
        }
        patterns.retain(|pattern| !files_outside_inputs(subject, pattern).is_empty());
        patterns
    }

    fn and(mut self, other: Self) -> Self {
        self.names.extend(other.names);
        self.path_names.extend(other.path_names);
        self.paths.extend(other.paths);
        self.programs.extend(other.programs);
        self.possible_programs.extend(other.possible_programs);
        self.git.extend(other.git);
        self
    }

    fn in_source(text: &str) -> Self {
        let mut found = Self::default();
        let strings: Vec<&str> = text.lines().flat_map(strings_in).collect();
        for string in strings.iter().filter(|string| !string.contains(' ')) {
            found.add_names(string, string.contains('/'));
            found.paths.extend(
                ["~/", "../"]
                    .iter()
                    .any(|start| string.starts_with(start))
                    .then(|| (*string).into()),
            );
        }
        let first_word = |string: &str| {
            string.split(' ').next().filter(|word| is_program_name(word)).map(String::from)
        };
        let mut starts_programs = false;
        for end in STARTERS.iter().flat_map(|call| {
            memmem::find_iter(text.as_bytes(), call).map(|start| start + call.len())
        }) {
            let (before, string) = text[end..].split_once(is_quote).unwrap_or_default();
            if before.len() <= ARGUMENT_DISTANCE {
                found.programs.extend(string.split(is_quote).next().and_then(first_word));
            }
            starts_programs = true;
        }
        if starts_programs {
            found.possible_programs.extend(strings.iter().filter_map(|string| first_word(string)));
        }
        let is_git = |string: &str| string == "git" || string.starts_with("git ");
        if strings.iter().any(|string| is_git(string)) {
            // In a file that starts no program by itself, the arguments must be on the same line.
            let lines = text.lines().filter(|line| starts_programs || strings_in(line).any(is_git));
            let words: Vec<&str> =
                lines.flat_map(strings_in).flat_map(|string| string.split(' ')).collect();
            found.add_git(&words);
            found.git.extend(words.contains(&"ls-files").then_some(GitQuestion::TrackedFiles));
        } else if GIT_LIBRARIES.iter().any(|library| text.contains(library)) {
            found.add_git(&["describe"]);
        }
        found
    }

    fn add_script(&mut self, subject: Subject, script: &RelPath, text: &str) {
        for line in text.lines().filter(|line| !line.trim_start().starts_with('#')) {
            let words: Vec<&str> = shell_words(line)
                .filter(|(_, is_written)| !is_written)
                .map(|(word, _)| word)
                .collect();
            for word in &words {
                self.add_names(word, true);
                let is_path = word.contains('/')
                    && !word.starts_with('/')
                    && !word.trim_start_matches("$HOME/").contains('$');
                self.paths.extend(is_path.then(|| (*word).into()));
                let beside = RelPath::parse(format!("{script}/../{word}"))
                    .filter(|_| word.contains(['.', '/']));
                self.patterns.extend(
                    subject.in_root(word).into_iter().chain(beside).map(|path| path.to_string()),
                );
            }
            // The key has what a script asks of the index, and with it what `HEAD` holds.
            let is_keyed = subject.key.asks_git
                && ["diff", "diff-index", "ls-tree", "grep"]
                    .iter()
                    .any(|word| words.contains(word));
            if words.contains(&"git") && !is_keyed {
                self.add_git(&words);
            }
        }
    }

    fn add_names(&mut self, path: &str, is_path: bool) {
        let names = path.split('/').map(|name| name.as_bytes().to_vec());
        self.path_names.extend(names.clone().filter(|_| is_path));
        self.names.extend(names);
    }

    /// `words` stand near `git`.
    fn add_git(&mut self, words: &[&str]) {
        if words.iter().any(|word| OF_HISTORY.contains(word)) {
            self.git.extend([GitQuestion::Branch, GitQuestion::Commit]);
        }
        self.git.extend(
            words
                .iter()
                .any(|word| ["describe", "tag"].contains(word))
                .then_some(GitQuestion::Tags),
        );
    }
}

/// The words of `cmd` that may name something that it reads.
pub fn command_words(subject: Subject<'_>) -> impl Iterator<Item = &str> {
    let words: Vec<(&str, bool)> = command_texts(subject).flat_map(shell_words).collect();
    let read: BTreeSet<&str> =
        words.iter().map(|(word, _)| *word).filter(|word| !words.contains(&(word, true))).collect();
    read.into_iter()
}

fn command_texts(subject: Subject<'_>) -> impl Iterator<Item = &str> {
    subject.task.cmd.iter().flat_map(Command::texts).map(String::as_str)
}

/// The words of shell text that could be paths, each with whether output is sent to it.
fn shell_words(text: &str) -> impl Iterator<Item = (&str, bool)> {
    let is_separator = |character: char| {
        character.is_whitespace() || is_quote(character) || ";&|<>()=,:".contains(character)
    };
    let mut is_written = false;
    text.split_inclusive(is_separator).filter_map(move |piece| {
        let word = piece.trim_end_matches(is_separator);
        let was_written = is_written;
        is_written = piece.ends_with('>') || (is_written && word.is_empty());
        (word.contains(char::is_alphanumeric)
            && !word.starts_with(['-', '!'])
            && word.len() <= LONGEST_STRING)
            .then_some((word, was_written))
    })
}

/// Each piece of `line` that has a quote at both ends.
fn strings_in(line: &str) -> impl Iterator<Item = &str> {
    let inside = line.split_once(is_quote).and_then(|(_, rest)| rest.rsplit_once(is_quote));
    inside
        .into_iter()
        .flat_map(|(inside, _)| inside.split(is_quote))
        .filter(|string| string.len() <= LONGEST_STRING)
}

fn is_quote(character: char) -> bool {
    matches!(character, '"' | '\'' | '`')
}

fn is_program_name(word: &str) -> bool {
    word.starts_with(|character: char| character.is_ascii_alphabetic())
        && word
            .chars()
            .all(|character| character.is_ascii_alphanumeric() || "-_.+".contains(character))
}

fn is_source(file: &RelPath) -> bool {
    file.as_path()
        .extension()
        .is_some_and(|ending| SOURCE_ENDINGS.iter().any(|known| ending == *known))
}

/// Whether the task starts checkers and nothing else, so that what its source would do is beside
/// the point.
fn only_checks(programs: &Programs) -> bool {
    let mut names = programs.installed.iter().map(|program| program.tool().map_or("", Tool::name));
    !programs.files.iter().any(is_source)
        && names.clone().any(|name| CHECKERS.contains(&name))
        && names.all(|name| CHECKERS.contains(&name) || LAUNCHERS.contains(&name))
}
