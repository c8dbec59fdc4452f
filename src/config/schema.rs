//! The keys of each table, which the parser allows and the JSON Schema describes.
//!
//! The parser stays the judge: a schema cannot see a cycle or a bad glob. It is not derived with
//! serde, whose errors can neither suggest a right value nor know the tables of other task runners.

use serde_json::{Value, json};

use Kind::{
    Boolean, Command, Duration, Inputs, Other, Positive, SomeTexts, Table, Text, TextTable, Texts,
};

/// A table's keys, each with the kind of its value and its description.
pub type Keys = &'static [(&'static str, Kind, &'static str)];

/// What a key's value may be.
pub enum Kind {
    Text,
    Texts,
    /// At least one.
    SomeTexts,
    TextTable,
    /// With its default.
    Boolean(bool),
    Positive,
    Duration,
    Command,
    Inputs,
    Table(Keys),
    /// Gives its schema.
    Other(fn() -> Value),
}

pub const TOP: Keys = &[
    ("settings", Table(SETTINGS), "Settings for every run."),
    ("cache", Table(CACHE), "The limits of the cache. What was least recently used goes first."),
    ("tasks", Other(tasks), "The tasks, by id: letters, digits and _ - . :"),
    ("hooks", Table(HOOKS), "Which tasks the git hooks run; by default, those of a bare `run`."),
    ("receipts", Table(RECEIPTS), "Signed passes that CI can trust."),
    ("execution", Table(EXECUTION), "The Remote Execution API service for `run --remote`."),
];

pub const SETTINGS: Keys = &[
    ("jobs", Positive, "Tasks at a time; by default, the available cores."),
    (
        "path",
        Other(|| with(of(&Texts), "default", super::Settings::default().path)),
        "Folders put before PATH.",
    ),
    ("default", SomeTexts, "What a bare `run` selects; by default, every task."),
    ("env", TextTable, "Variables to set for every task. A task's own `env` comes first."),
    ("key_env", Texts, "Inherited variables whose values enter every task's key; * is allowed."),
    ("inputs", Inputs, "Patterns and slices that are added to every task's own."),
    (
        "observe",
        Boolean(true),
        "Whether firsttry watches what tasks really use, unless a task says otherwise.",
    ),
];

pub const CACHE: Keys = &[
    ("max_size", Other(size), "A size such as \"500MB\" or \"1GiB\", or a number of bytes."),
    ("max_entries", Positive, "How many passes are kept; by default, 10000."),
    ("max_age", Duration, "How long a pass is kept."),
    ("remote", Table(REMOTE_CACHE), "A cache that several machines share."),
];

pub const REMOTE_CACHE: Keys = &[
    (
        "url",
        Text,
        "Its address, https://HOST or s3://BUCKET/PREFIX; FIRSTTRY_REMOTE_URL overrides it. The token comes from FIRSTTRY_REMOTE_TOKEN.",
    ),
    (
        "protocol",
        Other(|| json!({ "enum": super::remote_cache::PROTOCOLS })),
        "What the server speaks.",
    ),
    ("team", Text, "The team, for the turborepo protocol."),
    (
        "write",
        Boolean(false),
        "Whether passes are uploaded; FIRSTTRY_REMOTE_WRITE=1 turns it on too.",
    ),
];

pub const HOOKS: Keys = &[
    ("pre-commit", Texts, "The tasks that check a commit."),
    ("pre-push", Texts, "The tasks that check a push."),
];

pub const RECEIPTS: Keys =
    &[("push", Boolean(false), "Whether the pre-push hook signs and pushes receipts.")];

pub const EXECUTION: Keys = &[
    ("url", Text, "Its address, such as grpcs://build.example.com."),
    ("platform", TextTable, "The properties that a worker must have, such as container-image."),
    ("instance", Text, "The instance name, if the service has several."),
];

pub const TASK: Keys = &[
    ("cmd", Command, "The command."),
    ("description", Text, "Shown by `list`. Not in the key."),
    (
        "inputs",
        Inputs,
        "The files it reads: patterns and slices. By default, every file of the repository.",
    ),
    (
        "deps",
        Texts,
        "Tasks that must pass first, and that enter this task's key. `^NAME` is that task in the members it depends on.",
    ),
    ("after", Texts, "Tasks that must pass first. Not in the key."),
    ("outputs", Texts, "Patterns for the files it makes, which are stored, and restored on a hit."),
    ("cwd", Text, "Its working folder, from the root."),
    ("env", TextTable, "Variables to set."),
    ("key_env", Texts, "Inherited variables whose values enter the key; * is allowed."),
    ("tools", Texts, "More programs whose identity enters the key."),
    ("version", Command, "A command whose output replaces the identity of the programs in `cmd`."),
    ("probes", Other(probes), "Commands whose output stands for state outside the repository."),
    ("max_age", Duration, "How long a pass lasts, from when it ran."),
    ("each", SomeTexts, "Patterns for files with a verdict each, passed as {files} or {file}."),
    ("timeout", Duration, "When its processes are ended."),
    ("resources", Texts, "Names; two tasks that share one never run at the same time."),
    ("allow_fail", Boolean(false), "Whether a failure is shown without failing the run."),
    ("cache", Boolean(true), "With false, it always runs."),
    ("fix", Command, "What `firsttry fix` runs."),
    ("remote", Boolean(false), "Whether `run --remote` sends it to the execution service."),
    (
        "packages",
        Other(packages),
        "Makes a task for each member of the workspace, or for each folder that a pattern names.",
    ),
    (
        "pip",
        Texts,
        "Python packages to run it with, which firsttry installs into an environment of their own.",
    ),
    ("observe", Boolean(true), "Whether firsttry watches which files and programs it really uses."),
    (
        "interactive",
        Boolean(false),
        "Whether it gets stdin and the terminal. It then runs alone, and is never cached.",
    ),
    (
        "retries",
        Other(retries),
        "How often it is run again after a failure. A later pass is shown as flaky.",
    ),
];

pub const INPUT: Keys = &[
    ("file", Text, "One file."),
    ("glob", Text, "A pattern."),
    ("keys", SomeTexts, "Only these parts count, such as tool.mypy."),
    ("drop", Texts, "These parts do not count, such as nodes.*.pos."),
    ("ignored", Boolean(false), "Whether files that git ignores count too."),
];

/// Draft 7, which is what TOML language servers read.
pub fn of_config() -> Value {
    let mut schema =
        described(&Table(TOP), "The tasks that firsttry runs, and how it caches them.");
    schema["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    schema["title"] = json!("firsttry.toml");
    with(schema, "required", ["tasks"])
}

fn described(kind: &Kind, description: &str) -> Value {
    let form = match kind {
        Duration => " A duration such as \"90s\" or \"1h30m\", or a number of seconds.",
        Command => " A string goes through `sh -c`; an array is run as it stands.",
        _ => "",
    };
    with(of(kind), "description", format!("{description}{form}"))
}

fn of(kind: &Kind) -> Value {
    match kind {
        Text => json!({ "type": "string" }),
        Texts => json!({ "type": "array", "items": of(&Text) }),
        SomeTexts => with(of(&Texts), "minItems", 1),
        TextTable => json!({ "type": "object", "additionalProperties": of(&Text) }),
        Boolean(default) => json!({ "type": "boolean", "default": default }),
        Positive => json!({ "type": "integer", "minimum": 1 }),
        Duration => json!({ "type": ["string", "number"], "exclusiveMinimum": 0 }),
        Command => {
            json!({ "type": ["string", "array"], "minLength": 1, "minItems": 1, "items": of(&Text) })
        }
        Inputs => {
            let pattern =
                described(&Text, "A pattern with *, **, {a,b}, or a leading ! to exclude.");
            let table = described(
                &Table(INPUT),
                "Some parts of TOML, JSON or YAML files, or files that git ignores.",
            );
            let table = with(table, "oneOf", ["file", "glob"].map(required));
            json!({ "type": "array", "items": { "anyOf": [pattern, table] } })
        }
        Table(keys) => {
            let properties: Value =
                keys.iter().map(|(key, kind, text)| (*key, described(kind, text))).collect();
            json!({ "type": "object", "additionalProperties": false, "properties": properties })
        }
        Other(schema) => schema(),
    }
}

fn tasks() -> Value {
    let description =
        "A command and what its verdict depends on; without `cmd`, a group of other tasks.";
    let task =
        with(described(&Table(TASK), description), "anyOf", ["cmd", "deps", "after"].map(required));
    let id = json!({ "pattern": "^([-A-Za-z0-9_.:]|[^\\x00-\\x7f])+$" });
    json!({ "type": "object", "minProperties": 1, "propertyNames": id, "additionalProperties": task })
}

fn size() -> Value {
    json!({ "type": ["string", "integer"], "minimum": 1, "default": "1GiB" })
}

fn probes() -> Value {
    json!({ "type": "array", "items": described(&Command, "A probe.") })
}

fn packages() -> Value {
    json!({ "anyOf": [{ "const": "workspace" }, described(&SomeTexts, "Patterns for folders.")] })
}

fn retries() -> Value {
    json!({ "type": "integer", "minimum": 0, "maximum": super::task::MAX_RETRIES })
}

fn required(key: &str) -> Value {
    json!({ "required": [key] })
}

fn with(mut schema: Value, keyword: &str, value: impl serde::Serialize) -> Value {
    schema[keyword] = json!(value);
    schema
}
