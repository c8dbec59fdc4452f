//! How a project calls its tools in its CI workflows, makefile, tox settings and hooks.
//!
//! These lines are hints: from them come paths and a few known flags, never a whole command.

use super::{Folder, quoted};

const WORKFLOWS: &str = ".github/workflows";
const OTHER_FILES: &[&str] = &[".gitlab-ci.yml", "Makefile", "justfile", "tox.ini"];
/// The words that may stand before a tool's name on a line that runs it.
const PREFIXES: &[&str] =
    &["-", "run:", "entry:", "commands", "=", "uv", "uvx", "poetry", "pipenv", "pdm", "run", "python", "python3"];

/// The lines of a project's own files that call a tool.
pub struct ProjectInvocations {
    /// The words of each.
    commands: Vec<Vec<String>>,
}

/// The flags of a tool that detection understands. One that ends in `=` takes a value.
pub struct Flags {
    /// These change the verdict.
    pub kept: &'static [&'static str],
    /// These change only what is printed, or whether files are fixed.
    pub dropped: &'static [&'static str],
}

/// What a project gives to a tool.
#[derive(Default)]
pub struct Arguments {
    pub flags: Vec<String>,
    pub paths: Vec<String>,
}

impl ProjectInvocations {
    /// The commands that name one of `tools`, in the project's files and among the lines of `more`.
    pub fn read(folder: &Folder, tools: &[&str], more: String) -> Self {
        let mut workflows: Vec<String> = folder.names_in(WORKFLOWS).collect();
        workflows.retain(|name| name.ends_with(".yml") || name.ends_with(".yaml"));
        workflows.sort();
        let workflows = workflows.iter().map(|name| folder.text(&format!("{WORKFLOWS}/{name}")));
        let hooks = hook_commands(&folder.text(".pre-commit-config.yaml"));
        let texts: Vec<String> =
            workflows.chain(OTHER_FILES.iter().map(|name| folder.text(name))).chain([more, hooks]).collect();
        let lines = texts.iter().flat_map(|text| text.lines()).filter(|line| tools.iter().any(|it| line.contains(it)));
        let commands = lines.flat_map(|line| without_comment(line).split(['&', ';', '|']));
        let words =
            |command: &str| command.trim().trim_start_matches('@').split_whitespace().map(String::from).collect();
        Self { commands: commands.map(words).collect() }
    }

    /// The arguments of each call of `tool`, which may be several words, such as `ruff check`.
    pub fn calls<'a>(&'a self, tool: &'a str) -> impl Iterator<Item = &'a [String]> {
        self.commands.iter().filter_map(move |words| {
            let start = words.iter().position(|word| !PREFIXES.contains(&word.as_str()) && !word.starts_with('-'))?;
            let (name, arguments) = words[start..].split_at_checked(tool.split(' ').count())?;
            let only_installs = words[..start].last().is_some_and(|flag| flag == "--with");
            (name.iter().eq(tool.split(' ')) && !only_installs).then_some(arguments)
        })
    }

    /// Whether the project runs `python -m module`.
    pub fn runs_module(&self, module: &str) -> bool {
        self.commands.iter().any(|words| words.windows(2).any(|pair| pair == ["-m", module]))
    }

    /// The first call's flags, and every call's paths, among the calls of `tool` that are wholly understood.
    pub fn arguments(&self, tool: &str, known: &Flags, folder: &Folder) -> Arguments {
        let calls = self.calls(tool).filter(|words| !words.is_empty());
        let mut calls = calls.filter_map(|words| known.understand(words, folder));
        let mut all = calls.next().unwrap_or_default();
        all.paths.extend(calls.flat_map(|call| call.paths));
        all.paths.sort();
        all.paths.dedup();
        if all.paths.iter().any(|path| path == ".") {
            all.paths = vec![".".into()];
        }
        all
    }
}

impl Flags {
    /// `None` unless each word is a known flag, its value, or a path in the project.
    fn understand(&self, words: &[String], folder: &Folder) -> Option<Arguments> {
        if words.iter().any(|word| quoted(word) != *word) {
            return None;
        }
        let mut arguments = Arguments::default();
        let mut words = words.iter();
        while let Some(word) = words.next() {
            if !word.starts_with('-') {
                let is_in_project = !word.starts_with('/') && !word.contains("..") && folder.has(word);
                arguments.paths.push(is_in_project.then(|| word.trim_end_matches('/').to_owned())?);
                continue;
            }
            let name = word.split('=').next();
            let flag = self.kept.iter().chain(self.dropped).find(|it| *it == word || it.strip_suffix('=') == name)?;
            let value = if flag.ends_with('=') && !word.contains('=') { Some(words.next()?) } else { None };
            if self.kept.contains(flag) {
                arguments.flags.extend([word].into_iter().chain(value).cloned());
            }
        }
        Some(arguments)
    }
}

fn without_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or_default()
}

/// A line for each hook of a pre-commit config: its id as a command, with its `args`; and each `entry`.
fn hook_commands(config: &str) -> String {
    let (mut commands, mut entries) = (String::new(), String::new());
    let mut is_in_args = false;
    for line in config.lines().map(|line| without_comment(line).trim().trim_start_matches("- ").trim()) {
        let (key, value) = line.split_once(": ").or(line.strip_suffix(':').zip(Some(""))).unwrap_or(("", line));
        is_in_args = key == "args" || (is_in_args && key.is_empty());
        match (key, value.trim().trim_matches(['"', '\''])) {
            ("id", "ruff" | "ruff-check") => commands += "\nruff check",
            ("id", "ruff-format") => commands += "\nruff format",
            ("id", id) => commands.extend(["\n", id]),
            ("entry", entry) => entries.extend(["\n", entry]),
            (_, items) if is_in_args => {
                let items = items.replace(['"', '\'', '[', ']'], "").replace(", ", " ").replace(",-", " -");
                commands.extend([" ", items.trim_end_matches(',')]);
            }
            _ => {}
        }
    }
    entries + &commands
}
