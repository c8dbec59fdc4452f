//! What other task runners call firsttry's keys.

use super::schema::{self, Keys};

/// Where one of our keys belongs: a key that only that table has, and the table in words.
type Place = (&'static str, &'static str);

const TOP: Place = ("settings", "at the top of the config");
const SETTINGS: Place = ("jobs", "in [settings]");
const TASK: Place = ("cmd", "in a task");

/// Our key, its place, and its names in Turborepo, Nx, Task, mise, just and GitHub Actions. Those
/// are compared without case, `-` and `_`.
const WORDS: &[(&str, Place, &[&str])] = &[
    ("cmd", TASK, &["command", "commands", "cmds", "run", "script"]),
    ("deps", TASK, &["dependson", "depends", "dependencies", "needs", "requires"]),
    ("after", TASK, &["waitfor"]),
    ("inputs", TASK, &["sources", "files"]),
    ("outputs", TASK, &["generates", "output", "artifacts"]),
    ("cwd", TASK, &["dir", "workingdirectory", "workdir"]),
    ("description", TASK, &["desc", "doc", "help"]),
    ("interactive", TASK, &["persistent", "continuous", "raw", "stdin", "tty"]),
    ("retries", TASK, &["retry", "retrycount", "attempts", "flaky"]),
    ("allow_fail", TASK, &["continueonerror", "ignoreerror", "ignoreerrors", "allowfailure"]),
    ("timeout", TASK, &["timeoutminutes"]),
    ("packages", TASK, &["filter", "workspace", "workspaces", "projects"]),
    ("pip", TASK, &["additionaldependencies"]),
    ("env", TASK, &["environment", "vars"]),
    ("key_env", SETTINGS, &["globalenv"]),
    ("inputs", SETTINGS, &["globaldependencies", "globalinputs"]),
    ("jobs", SETTINGS, &["concurrency", "parallel"]),
    ("tasks", TOP, &["pipeline", "scripts", "targets", "targetdefaults"]),
];

/// What to write in place of `key`, in a table that allows `known`.
pub fn hint(key: &str, known: Keys) -> Option<String> {
    let has = |keys: Keys, wanted: &str| keys.iter().any(|(key, ..)| *key == wanted);
    let word = key.replace(['-', '_'], "").to_lowercase();
    if word.ends_with("passthroughenv") {
        return Some("remove it: a task inherits every variable, and `key_env` names those that enter its key".into());
    } else if word == "dotenv" {
        return Some("remove it: load the file in `cmd`; a `.env` beside the task is part of its key already".into());
    } else if has(known, "settings") && has(schema::SETTINGS, key) {
        return Some(format!("`{key}` belongs in [settings]"));
    }
    let (ours, (neighbour, elsewhere), _) =
        WORDS.iter().find(|(.., theirs)| theirs.contains(&word.as_str()))?;
    let is_here = has(known, neighbour);
    Some(if is_here {
        format!("did you mean `{ours}`?")
    } else {
        format!("firsttry's word is `{ours}`, {elsewhere}")
    })
}
