//! Detected tasks as the text of a config.

use std::collections::BTreeMap;

use super::{Check, Findings, Folder, Reads};
use crate::base::text::one_line;
use crate::config::{NotChecked, Settings, detected_mark};

const HEADER: &str = "\
# The checks that firsttry detected. Change them freely; `firsttry run` runs them.
#
# A task runs again when one of its `inputs` changes. Its tools, their config files and the
# installed packages count too, without being listed. `firsttry fix` runs the `fix` commands.
";

/// What `init` writes where nothing is detected. Its one task fails, so that no run is green before
/// it is filled in.
pub const STARTER: &str = r#"# firsttry detected no checks here. Give each of yours a table; `firsttry run` runs them.

[tasks.test]
cmd = "echo 'Put your test command in firsttry.toml.'; exit 1"

# A task runs again when one of its `inputs` changes. Without them, every file counts.
# [tasks.lint]
# cmd = "shellcheck scripts/*.sh"
# inputs = ["scripts"]
"#;

/// A check with its place in the config.
pub struct DetectedTask<'a> {
    pub check: &'a Check,
    pub folder: &'a Folder,
    /// What the ids of its folder's tasks begin with.
    pub prefix: String,
    pub is_default: bool,
}

impl DetectedTask<'_> {
    pub fn id(&self) -> String {
        format!("{}{}", self.prefix, self.check.name)
    }
}

/// The prefixes of task ids, each with the folder that it stands for.
#[derive(Default)]
pub struct Prefixes(BTreeMap<String, String>);

impl Prefixes {
    /// Keeps `prefix` for the member in `folder`.
    pub fn reserve(&mut self, prefix: &str, folder: String) {
        self.0.insert(prefix.to_owned(), folder);
    }

    pub fn of(&mut self, folder: &str) -> String {
        if folder.is_empty() {
            return String::new();
        }
        let mut prefix =
            folder.replace(|letter: char| !letter.is_alphanumeric() && !"_.".contains(letter), "-");
        // `my app` and `my-app` may both be there.
        while self.0.entry(prefix.clone()).or_insert_with(|| folder.to_owned()) != folder {
            prefix.push('_');
        }
        prefix + ":"
    }
}

pub fn config(
    tasks: &[DetectedTask],
    projects: &[(&Folder, &Findings)],
    not_checked: &[NotChecked],
) -> String {
    // Without the config itself, so that saving it repeats no check.
    let mut repository = vec!["**".to_owned(), "!firsttry.toml".to_owned()];
    for (folder, findings) in projects {
        repository.extend(findings.caches.iter().map(|name| format!("!{}", folder.locate(name))));
    }
    let mut text = HEADER.to_owned() + &settings(tasks, projects);
    text.extend(tasks.iter().map(|task| table(task, &repository)));
    text + &comments(not_checked)
}

pub fn comments(not_checked: &[NotChecked]) -> String {
    let heading = if not_checked.is_empty() { "" } else { "\n# Not checked:\n" };
    let lines = not_checked
        .iter()
        .map(|gap| format!("# - {}: {}\n", one_line(&gap.name), one_line(&gap.reason)));
    heading.to_owned() + &lines.collect::<Vec<_>>().concat()
}

fn settings(tasks: &[DetectedTask], projects: &[(&Folder, &Findings)]) -> String {
    let mut lines = Vec::new();
    if tasks.iter().any(|task| !task.is_default) {
        let ids: Vec<String> =
            tasks.iter().filter(|task| task.is_default).map(DetectedTask::id).collect();
        lines.push(
            "# What a bare `run` selects. The other tasks run when they are named.".to_owned(),
        );
        lines.push(format!("default = {}", array(&ids)));
    }
    let at_root =
        || projects.iter().filter(|(folder, _)| folder.is_root()).map(|(_, findings)| findings);
    let added: Vec<String> =
        at_root().flat_map(|findings| &findings.path).map(ToString::to_string).collect();
    if !added.is_empty() {
        lines.push(format!("path = {}", array(&[Settings::default().path, added].concat())));
    }
    let inputs: Vec<String> =
        at_root().flat_map(|findings| findings.shared_inputs.clone()).collect();
    if !inputs.is_empty() {
        lines.push(format!("inputs = {}", array(&inputs)));
    }
    if lines.is_empty() { String::new() } else { format!("\n[settings]\n{}\n", lines.join("\n")) }
}

fn table(task: &DetectedTask, repository: &[String]) -> String {
    let (id, check) = (task.id(), task.check);
    let is_bare = id.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '-');
    let mut lines: Vec<String> =
        check.comment.lines().map(|line| format!("# {}", one_line(line))).collect();
    lines.push(format!("[tasks.{}]", if is_bare { id } else { string(&id) }));
    lines.extend(check.description.map(|text| format!("description = {}", string(text))));
    if !check.cmd.is_empty() {
        lines.push(format!("cmd = {}", string(&check.cmd)));
        lines.extend(check.fix.iter().map(|fix| format!("fix = {}", string(fix))));
        lines.extend(
            (!task.folder.is_root()).then(|| format!("cwd = {}", string(&task.folder.relative))),
        );
        let exclusion = check.build_folder.map(|name| format!("!{}", task.folder.locate(name)));
        let less_build_folder = |patterns: &[String]| [patterns, exclusion.as_slice()].concat();
        lines.push(match &check.reads {
            Reads::Repository => format!("inputs = {}", array(&less_build_folder(repository))),
            Reads::Files(patterns) => {
                let patterns = less_build_folder(patterns);
                format!("inputs = {}  {}", array(&patterns), detected_mark(&patterns))
            }
            Reads::Each(patterns) => format!("each = {}", array(patterns)),
            Reads::Members(folders) if folders.is_empty() => "packages = \"workspace\"".to_owned(),
            Reads::Members(folders) => format!("packages = {}", array(folders)),
        });
    }
    let ids = |names: &[String]| {
        names.iter().map(|name| format!("{}{name}", task.prefix)).collect::<Vec<_>>()
    };
    let (deps, after) = (ids(&check.deps), ids(&check.after));
    let lists = [
        ("pip", &check.pip),
        ("outputs", &check.outputs),
        ("key_env", &check.key_env),
        ("deps", &deps),
        ("after", &after),
        ("resources", &check.resources),
    ];
    let given = lists.iter().filter(|(_, items)| !items.is_empty());
    lines.extend(given.map(|(key, items)| format!("{key} = {}", array(items))));
    if !check.env.is_empty() {
        let variables: Vec<String> =
            check.env.iter().map(|(name, value)| format!("{name} = {}", string(value))).collect();
        lines.push(format!("env = {{ {} }}", variables.join(", ")));
    }
    lines.extend(check.is_uncached.then(|| "cache = false".to_owned()));
    format!("\n{}\n", lines.join("\n"))
}

fn string(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn array(items: &[String]) -> String {
    toml::Value::from(items.to_vec()).to_string()
}
