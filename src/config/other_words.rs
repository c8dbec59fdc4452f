//! What other task runners call firsttry's keys.

/// Where one of our keys belongs.
#[derive(Clone, Copy)]
enum Place {
    Top,
    Settings,
    Task,
}

/// Our key, its place, and its names in Turborepo, Nx, Task, mise, just and GitHub Actions. Those are compared
/// without case, `-` and `_`.
#[rustfmt::skip]
const WORDS: &[(&str, Place, &[&str])] = &[
    ("cmd", Place::Task, &["command", "commands", "cmds", "run", "script"]),
    ("deps", Place::Task, &["dependson", "depends", "dependencies", "needs", "requires"]),
    ("after", Place::Task, &["waitfor"]),
    ("inputs", Place::Task, &["sources", "files"]),
    ("outputs", Place::Task, &["generates", "output", "artifacts"]),
    ("cwd", Place::Task, &["dir", "workingdirectory", "workdir"]),
    ("description", Place::Task, &["desc", "doc", "help"]),
    ("interactive", Place::Task, &["persistent", "continuous", "raw", "stdin", "tty"]),
    ("retries", Place::Task, &["retry", "retrycount", "attempts", "flaky"]),
    ("allow_fail", Place::Task, &["continueonerror", "ignoreerror", "ignoreerrors", "allowfailure"]),
    ("timeout", Place::Task, &["timeoutminutes"]),
    ("packages", Place::Task, &["filter", "workspace", "workspaces", "projects"]),
    ("pip", Place::Task, &["additionaldependencies"]),
    ("env", Place::Task, &["environment", "vars"]),
    ("key_env", Place::Settings, &["globalenv"]),
    ("inputs", Place::Settings, &["globaldependencies", "globalinputs"]),
    ("jobs", Place::Settings, &["concurrency", "parallel"]),
    ("tasks", Place::Top, &["pipeline", "scripts", "targets", "targetdefaults"]),
];

/// What to write in place of `key`, in a table that allows `known`.
pub fn hint(key: &str, known: &[&str]) -> Option<String> {
    let word = key.replace(['-', '_'], "").to_lowercase();
    if word.ends_with("passthroughenv") {
        return Some("remove it: a task inherits every variable, and `key_env` names those that enter its key".into());
    } else if word == "dotenv" {
        return Some("remove it: load the file in `cmd`; a `.env` beside the task is part of its key already".into());
    } else if known.contains(&"settings") && super::sections::SETTINGS_KEYS.contains(&key) {
        return Some(format!("`{key}` belongs in [settings]"));
    }
    let (ours, place, _) = WORDS.iter().find(|(.., theirs)| theirs.contains(&word.as_str()))?;
    let (is_here, elsewhere) = match place {
        Place::Top => (known.contains(&"settings"), "at the top of the config"),
        Place::Settings => (known.contains(&"jobs"), "in [settings]"),
        Place::Task => (known.contains(&"cmd"), "in a task"),
    };
    Some(if is_here { format!("did you mean `{ours}`?") } else { format!("firsttry's word is `{ours}`, {elsewhere}") })
}
