//! The hooks of a `.pre-commit-config.yaml`.

use std::rc::Rc;

use super::path_regex::globs;
use super::{Expansion, Folder, Invocation, Yaml};
use crate::shell::arguments::operands;

pub const FILE: &str = ".pre-commit-config.yaml";
/// A hook is the command made of this and its id, with its `args`.
pub const HOOK_PREFIX: &str = "hook:";
/// The types that projects add to a linter's hook, with the ends of such files' names.
const OTHER_TYPES: &[(&str, &str)] =
    &[("markdown", ".md"), ("pyproject", "pyproject.toml"), ("toml", ".toml")];
const CHECKING_STAGES: &[&str] = &["commit", "pre-commit", "push", "pre-push"];
/// These check the act of committing or pre-commit's own config, and not the code.
const NOT_CHECKS: &[&str] =
    &["no-commit-to-branch", "check-hooks-apply", "check-useless-excludes", "identity"];
/// Running this one as a task would have firsttry start itself.
const OWN_NAME: &str = "firsttry";

/// One hook, as the project configures it.
#[derive(Default, PartialEq)]
pub struct Hook {
    pub id: String,
    /// The command of a local hook; empty for one that comes from a repository.
    pub entry: String,
    /// Whether pre-commit installs `dependencies` from PyPI for a local hook.
    pub is_python: bool,
    /// The version that `rev` names, without its `v`.
    pub version: Option<String>,
    pub dependencies: Vec<String>,
    /// Whether `args` is given, and so replaces the hook's default arguments.
    pub has_arguments: bool,
    pub takes_files: bool,
    /// The kinds of file that the config gives it in place of its usual ones, such as `markdown`.
    pub types: Vec<String>,
    /// Regular expressions. A file must match all of the first and none of the second.
    pub files: Vec<String>,
    pub excludes: Vec<String>,
}

impl Hook {
    pub fn filters_files(&self) -> bool {
        self.takes_files && !(self.files.is_empty() && self.excludes.is_empty())
    }

    /// The patterns, from the hook's folder, of the files that it is given. Usually they have one
    /// of `extensions`. `None` if its regular expressions cannot be written as patterns.
    pub fn patterns(&self, extensions: &[&str]) -> Option<Vec<String>> {
        let selected = match self.files.as_slice() {
            [] => vec!["**".to_owned()],
            [only] => globs(only)?,
            _ => return None,
        };
        let added = OTHER_TYPES
            .iter()
            .filter(|(name, _)| self.types.iter().any(|own| own == name))
            .map(|(_, end)| end);
        let (extensions, mut patterns): (Vec<_>, _) =
            (extensions.iter().chain(added).collect(), Vec::new());
        for (glob, extension) in
            selected.iter().flat_map(|glob| extensions.iter().map(move |ending| (glob, ending)))
        {
            if glob.ends_with("**") {
                patterns.push(format!("{glob}/*{extension}"));
            } else if glob.ends_with('*') {
                patterns.push(format!("{glob}{extension}"));
            } else if let Some(stem) = glob.strip_suffix(**extension) {
                patterns.push(format!("{stem}{extension}"));
            }
        }
        if patterns.is_empty() {
            return None;
        }
        for exclude in &self.excludes {
            patterns.extend(globs(exclude)?.iter().map(|glob| format!("!{glob}")));
        }
        Some(patterns)
    }
}

/// The hooks of one config, each with its `args`.
struct ConfiguredHooks(Vec<(Rc<Hook>, Vec<String>)>);

/// A command for each hook in `folder`, run as `runner` is.
pub fn hooks(runner: &Invocation, folder: &Folder) -> Vec<Invocation> {
    let command = |(hook, arguments): &(Rc<Hook>, Vec<String>)| {
        let words: Vec<String> =
            [format!("{HOOK_PREFIX}{}", hook.id)].into_iter().chain(arguments.clone()).collect();
        let source = folder.locate(FILE).into();
        Invocation { hook: Some(hook.clone()), pip: None, source, ..runner.with_words(&words) }
    };
    folder.parsed(FILE, parse).0.iter().map(command).collect()
}

/// `pre-commit run`, which may name one hook.
pub fn expand_run(invocation: &Invocation, folder: &Folder) -> Expansion {
    let mut words = operands(
        invocation.arguments(),
        &["--hook-stage", "--color", "--from-ref", "--to-ref", "--files"],
    );
    if words.next().is_some_and(|subcommand| subcommand != "run") {
        return Expansion::Setup;
    }
    let asked = words.next().filter(|word| !word.contains('$'));
    let skipped = invocation.variables.get("SKIP").map_or("", String::as_str);
    let runs = |id: &str| {
        asked.is_none_or(|asked| asked == id) && skipped.split(',').all(|name| name.trim() != id)
    };
    let mut hooks = hooks(invocation, folder);
    hooks.retain(|command| command.hook.as_ref().is_some_and(|hook| runs(&hook.id)));
    if hooks.is_empty() { Expansion::Unreadable } else { Expansion::Runs(hooks) }
}

/// A hook that no language knows by its id.
pub fn expand_hook(invocation: &Invocation) -> Expansion {
    let Some(hook) = invocation.hook.as_ref().filter(|hook| !hook.entry.is_empty()) else {
        return Expansion::Program;
    };
    let pip = (hook.is_python && !hook.dependencies.is_empty())
        .then(|| hook.dependencies.as_slice().into());
    let start = Invocation { pip, ..invocation.clone() };
    Expansion::Runs(start.script(&format!("{} \"$@\"", hook.entry.trim()), invocation.arguments()))
}

fn parse(text: &str) -> ConfiguredHooks {
    let config = Yaml::parse(text).unwrap_or_default();
    let mut hooks = Vec::new();
    // The first form of this file was the bare list.
    for repository in config.get("repos").or(&config).items() {
        for hook in repository.get("hooks").or(repository).items() {
            let (id, entry) = (hook.get("id").text(), hook.get("entry").text());
            let stages = hook.get("stages").or(config.get("default_stages"));
            let is_checking =
                stages.is_missing() || stages.texts().any(|stage| CHECKING_STAGES.contains(&stage));
            if id.is_empty() || !is_checking || NOT_CHECKS.contains(&id) || id.starts_with(OWN_NAME)
            {
                continue;
            }
            let language = hook.get("language").text();
            let is_command = !["pygrep", "fail", "docker", "docker_image"].contains(&language);
            let both = |key| {
                config.get(key).texts().chain(hook.get(key).texts()).map(String::from).collect()
            };
            let described = Hook {
                id: id.to_owned(),
                entry: if is_command { entry.to_owned() } else { String::new() },
                is_python: language == "python",
                version: version(repository.get("rev").text(), text),
                dependencies: hook
                    .get("additional_dependencies")
                    .texts()
                    .map(String::from)
                    .collect(),
                has_arguments: !hook.get("args").is_missing(),
                takes_files: hook.get("pass_filenames").text() != "false",
                types: hook
                    .get("types")
                    .texts()
                    .chain(hook.get("types_or").texts())
                    .map(String::from)
                    .collect(),
                files: both("files"),
                excludes: both("exclude"),
            };
            hooks.push((Rc::new(described), hook.get("args").texts().map(String::from).collect()));
        }
    }
    ConfiguredHooks(hooks)
}

/// `pre-commit autoupdate --freeze` writes a commit, and the tag in a comment after it.
fn version(rev: &str, config: &str) -> Option<String> {
    let frozen =
        || config.lines().filter(|line| line.contains(rev)).find_map(|line| line.split_once('#'));
    let tag = if rev.len() == 40 { frozen()?.1.split_whitespace().last()? } else { rev };
    let version = tag.trim_start_matches('v');
    let is_plain =
        version.chars().all(|character| character.is_ascii_alphanumeric() || character == '.');
    (is_plain && version.starts_with(char::is_numeric) && version.contains('.'))
        .then(|| version.to_owned())
}
