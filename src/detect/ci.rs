//! The commands that a repository's CI runs on each push or pull request.

use super::{Folder, Invocation, Trigger, UNKNOWN, Yaml, is_check_name};
use crate::shell::arguments::file_name;

const WORKFLOWS: &str = ".github/workflows";
const GITLAB: &str = ".gitlab-ci.yml";
/// Of these only the commands are read, and not the templates and plugins that may run more.
const OTHER_SERVICES: &[&str] = &[
    ".circleci/config.yml",
    ".travis.yml",
    "azure-pipelines.yml",
    ".woodpecker.yml",
    "bitbucket-pipelines.yml",
];
const COMMAND_KEYS: &[&str] = &["run", "script", "command", "commands", "bash"];
const TRIGGERS: &[&str] = &["push", "pull_request", "merge_group", "workflow_call"];
/// A workflow or job with such a name ships the project or tends its tracker.
const NOT_CHECKING: &[&str] = &[
    "release", "publish", "deploy", "label", "autofix", "bench", "perf", "codspeed", "pages",
    "upload",
];
/// Actions that amount to one command: the action, the command, and the input that holds more
/// arguments.
const ACTIONS: &[(&str, &str, &str)] = &[
    ("pre-commit/action", "pre-commit run", "extra_args"),
    ("j178/prek-action", "pre-commit run", "extra-args"),
    ("golangci/golangci-lint-action", "golangci-lint run", "args"),
    ("actions-rs/clippy-check", "cargo clippy", "args"),
    ("psf/black", "black", "src"),
];
/// Actions whose names sound like checks, and that check no code.
const NOT_CHECK_ACTIONS: &[&str] =
    &["checkout", "setup", "install", "report", "result", "summary", "upload", "pull-request"];
/// Aliases let a few lines of YAML stand for a huge document.
const MAX_VALUES: usize = 20_000;

/// The jobs of a repository's CI, each as its commands in order.
pub struct Ci {
    pub jobs: Vec<Vec<Invocation>>,
    /// False if it may run more than these.
    pub is_complete: bool,
}

pub fn read(root: &Folder) -> Ci {
    let mut ci = Ci { jobs: Vec::new(), is_complete: !root.has("Jenkinsfile") };
    for name in
        root.names_in(WORKFLOWS).filter(|name| name.ends_with(".yml") || name.ends_with(".yaml"))
    {
        let file = format!("{WORKFLOWS}/{name}");
        if !is_not_checking(&name) {
            ci.add_file(root, &file, Ci::add_workflow);
        }
    }
    ci.add_file(root, GITLAB, Ci::add_gitlab);
    for file in OTHER_SERVICES {
        ci.add_file(root, file, |ci, document, start, _| ci.add_unstructured(document, start));
    }
    ci
}

impl Ci {
    fn add_file(
        &mut self,
        root: &Folder,
        file: &str,
        add: fn(&mut Self, &Yaml, &Invocation, &Folder),
    ) {
        let text = root.text(file);
        if text.is_empty() {
            return;
        }
        let start =
            Invocation { source: file.into(), trigger: Trigger::Ci, ..Invocation::default() };
        match Yaml::parse(&text) {
            Ok(document) => add(self, &document, &start, root),
            Err(_) => self.jobs.push(vec![start.with_words(&[file])]),
        }
    }

    fn add_workflow(&mut self, workflow: &Yaml, start: &Invocation, root: &Folder) {
        if workflow.get("jobs").is_missing() {
            // GitHub would not run this, but it still shows how the project calls its tools.
            return self.add_unstructured(
                workflow,
                &Invocation { trigger: Trigger::ByHand, ..start.clone() },
            );
        }
        if !runs_on_changes(workflow.get("on")) {
            return;
        }
        let start = with_settings(start, workflow);
        for (name, job) in workflow.get("jobs").entries() {
            if is_not_checking(name) || is_advisory(job) {
                continue;
            }
            let (start, mut commands) = (with_settings(&start, job), Vec::new());
            // A workflow of this repository is read by itself.
            let called = job.get("uses").text();
            if !called.is_empty() && !called.starts_with("./") {
                commands.push(start.with_words(&[without_version(called)]));
            }
            // The commands of a job that tests another project say nothing of this one's.
            let checkouts = job
                .get("steps")
                .items()
                .iter()
                .filter(|step| step.get("uses").text().starts_with("actions/checkout"));
            let mut repositories = checkouts.map(|step| step.get("with").get("repository").text());
            if repositories.any(|name| !name.is_empty() && !name.contains('$')) {
                self.jobs.push(vec![start.with_words(&[file_name(&start.source)])]);
                continue;
            }
            for step in job.get("steps").items() {
                let action = local_action(step, root);
                for step in action.get("runs").get("steps").items().iter().chain([step]) {
                    commands.extend(step_commands(step, &start));
                }
            }
            self.jobs.push(commands);
        }
    }

    fn add_gitlab(&mut self, pipeline: &Yaml, start: &Invocation, _: &Folder) {
        self.is_complete &= pipeline.get("include").is_missing();
        for (name, job) in pipeline.entries() {
            let may_fail = job.get("allow_failure").text() == "true";
            if may_fail || is_not_checking(name) || is_not_checking(job.get("stage").text()) {
                continue;
            }
            let lines = ["before_script", "script"]
                .iter()
                .flat_map(|key| job.get(key).items())
                .flat_map(Yaml::texts);
            self.jobs.push(start.script(&lines.collect::<Vec<_>>().join("\n"), &[]));
        }
    }

    fn add_unstructured(&mut self, document: &Yaml, start: &Invocation) {
        self.is_complete = false;
        let (mut commands, mut pending) = (Vec::new(), vec![("", document)]);
        for _ in 0..MAX_VALUES {
            let Some((key, value)) = pending.pop() else { break };
            match value {
                Yaml::Text(text) if COMMAND_KEYS.contains(&key) => {
                    commands.extend(start.script(&without_expressions(text), &[]));
                }
                Yaml::List(items) => pending.extend(items.iter().rev().map(|item| (key, item))),
                _ => {
                    let entries =
                        value.entries().iter().rev().filter(|(key, _)| !is_not_checking(key));
                    pending.extend(entries.map(|(key, value)| (&**key, value)));
                }
            }
        }
        self.jobs.push(commands);
    }
}

fn is_not_checking(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    NOT_CHECKING.iter().any(|word| name.contains(word)) && !is_check_name(&name)
}

fn runs_on_changes(triggers: &Yaml) -> bool {
    let is_for_changes = |(event, filter): &(std::rc::Rc<str>, Yaml)| {
        let only_tags = !filter.get("tags").is_missing() && filter.get("branches").is_missing();
        let types = filter.get("types");
        let on_new_commits = types.is_missing()
            || types.texts().any(|kind| kind == "synchronize" || kind == "opened");
        TRIGGERS.contains(&&**event) && !only_tags && on_new_commits
    };
    triggers.is_missing()
        || triggers.texts().any(|event| TRIGGERS.contains(&event))
        || triggers.entries().iter().any(is_for_changes)
}

/// Whether a job or step cannot make a commit red: it may fail, or it runs only for a tag or on
/// Windows.
fn is_advisory(job_or_step: &Yaml) -> bool {
    let condition = job_or_step.get("if").text();
    let is_narrow = ["refs/tags", "== 'release'", "== 'Windows'", "failure()"]
        .iter()
        .any(|sign| condition.contains(sign));
    job_or_step.get("continue-on-error").text() == "true"
        || (is_narrow && !condition.contains(['!', '|']))
}

/// `start` with the variables and the working folder that a workflow, job or step sets.
fn with_settings(start: &Invocation, scope: &Yaml) -> Invocation {
    let mut start = start.clone();
    for (name, value) in scope.get("env").entries() {
        start.set_variable(name, &without_expressions(value.text()));
    }
    for holder in [scope.get("defaults").get("run"), scope] {
        if let Yaml::Text(folder) = holder.get("working-directory") {
            start.folder.clear();
            start.change_folder(folder);
        }
    }
    start
}

fn local_action(step: &Yaml, root: &Folder) -> Yaml {
    let folder = step.get("uses").text().strip_prefix("./").and_then(|folder| root.resolve(folder));
    let Some(folder) = folder.and_then(|folder| root.at(&folder)) else { return Yaml::Missing };
    let file = folder.first_of(&["action.yml", "action.yaml"]).unwrap_or("action.yml");
    Yaml::clone(&folder.parsed(file, |text| Yaml::parse(text).unwrap_or_default()))
}

fn step_commands(step: &Yaml, start: &Invocation) -> Vec<Invocation> {
    if is_advisory(step)
        || ["python", "pwsh", "powershell", "cmd"].contains(&step.get("shell").text())
    {
        return Vec::new();
    }
    let start = with_settings(start, step);
    let (action, input) =
        (without_version(step.get("uses").text()), |name| step.get("with").get(name).text());
    let script = match action {
        "" => step.get("run").text().to_owned(),
        "actions-rs/cargo" => format!("cargo {} {}", input("command"), input("args")),
        "astral-sh/ruff-action" | "chartboost/ruff-action" => {
            let arguments = if input("args").is_empty() { "check" } else { input("args") };
            let version = if input("version").starts_with(char::is_numeric) {
                input("version")
            } else {
                "latest"
            };
            format!("uvx ruff@{version} {arguments} {}", input("src"))
        }
        _ => match ACTIONS.iter().find(|(name, ..)| *name == action) {
            Some((_, command, arguments)) => format!("{command} {}", input(arguments)),
            None if is_check_action(action) => return vec![start.with_words(&[action])],
            None => return Vec::new(),
        },
    };
    start.script(&without_expressions(&script), &[])
}

fn is_check_action(action: &str) -> bool {
    let name = action.split_once('/').map_or("", |(_, name)| name).to_ascii_lowercase();
    !action.starts_with("./")
        && is_check_name(&name)
        && !NOT_CHECK_ACTIONS.iter().any(|word| name.contains(word))
}

fn without_version(action: &str) -> &str {
    action.split('@').next().unwrap_or_default()
}

/// `text` with each `${{ ... }}` as a value that is not known.
fn without_expressions(text: &str) -> String {
    let mut pieces = text.split("${{");
    let first = pieces.next().unwrap_or_default();
    let rest =
        pieces.flat_map(|piece| [UNKNOWN, piece.split_once("}}").map_or("", |(_, after)| after)]);
    [first].into_iter().chain(rest).collect()
}
