//! The config's JSON Schema, for editors. The parser stays the judge: a schema cannot see a cycle or a bad glob.

use serde_json::{Value, json};

/// Draft 7, which is what TOML language servers read.
pub fn of_config() -> Value {
    let mut schema = table(
        "The tasks that firsttry runs, and how it caches them.",
        json!({
            "settings": settings(),
            "cache": cache(),
            "tasks": {
                "description": "The tasks, by id: letters, digits and _ - . :",
                "type": "object",
                "minProperties": 1,
                "propertyNames": { "pattern": "^([-A-Za-z0-9_.:]|[^\\x00-\\x7f])+$" },
                "additionalProperties": task(),
            },
            "hooks": table("Which tasks the git hooks run; by default, those of a bare `run`.", json!({
                "pre-commit": strings("The tasks that check a commit."),
                "pre-push": strings("The tasks that check a push."),
            })),
            "receipts": table("Signed passes that CI can trust.", json!({
                "push": boolean("Whether the pre-push hook signs and pushes receipts.", false),
            })),
            "execution": execution(),
        }),
    );
    schema["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    schema["title"] = json!("firsttry.toml");
    schema["required"] = json!(["tasks"]);
    schema
}

fn settings() -> Value {
    let mut path = strings("Folders put before PATH.");
    path["default"] = json!(super::Settings::default().path);
    table(
        "Settings for every run.",
        json!({
            "jobs": positive("Tasks at a time; by default, the available cores."),
            "path": path,
            "default": not_empty(strings("What a bare `run` selects; by default, every task.")),
            "env": string_table("Variables to set for every task. A task's own `env` comes first."),
            "key_env": strings("Inherited variables whose values enter every task's key; * is allowed."),
            "inputs": inputs("Patterns and slices that are added to every task's own."),
            "observe": boolean("Whether firsttry watches what tasks really use, unless a task says otherwise.", true),
        }),
    )
}

fn cache() -> Value {
    let remote = json!({
        "url": string("Its address, https://HOST or s3://BUCKET/PREFIX; FIRSTTRY_REMOTE_URL overrides it. The token comes from FIRSTTRY_REMOTE_TOKEN."),
        "protocol": { "description": "What the server speaks.", "enum": super::remote_cache::PROTOCOLS },
        "team": string("The team, for the turborepo protocol."),
        "write": boolean("Whether passes are uploaded; FIRSTTRY_REMOTE_WRITE=1 turns it on too.", false),
    });
    table(
        "The limits of the cache. What was least recently used goes first.",
        json!({
            "max_size": {
                "description": "A size such as \"500MB\" or \"1GiB\", or a number of bytes.",
                "type": ["string", "integer"],
                "minimum": 1,
                "default": "1GiB",
            },
            "max_entries": positive("How many passes are kept; by default, 10000."),
            "max_age": duration("How long a pass is kept."),
            "remote": table("A cache that several machines share.", remote),
        }),
    )
}

fn execution() -> Value {
    table(
        "The Remote Execution API service for `run --remote`.",
        json!({
            "url": string("Its address, such as grpcs://build.example.com."),
            "instance": string("The instance name, if the service has several."),
            "platform": string_table("The properties that a worker must have, such as container-image."),
        }),
    )
}

fn task() -> Value {
    let mut task = table(
        "A command and what its verdict depends on; without `cmd`, a group of other tasks.",
        json!({
            "cmd": command("The command."),
            "description": string("Shown by `list`. Not in the key."),
            "inputs": inputs("The files it reads: patterns and slices. By default, every file of the repository."),
            "deps": strings("Tasks that must pass first, and that enter this task's key. `^NAME` is that task in the members it depends on."),
            "after": strings("Tasks that must pass first. Not in the key."),
            "outputs": strings("Patterns for the files it makes, which are stored, and restored on a hit."),
            "cwd": string("Its working folder, from the root."),
            "env": string_table("Variables to set."),
            "key_env": strings("Inherited variables whose values enter the key; * is allowed."),
            "tools": strings("More programs whose identity enters the key."),
            "version": command("A command whose output replaces the identity of the programs in `cmd`."),
            "probes": {
                "description": "Commands whose output stands for state outside the repository.",
                "type": "array",
                "items": command("A probe."),
            },
            "max_age": duration("How long a pass lasts, from when it ran."),
            "each": not_empty(strings("Patterns for files with a verdict each, passed as {files} or {file}.")),
            "timeout": duration("When its processes are ended."),
            "resources": strings("Names; two tasks that share one never run at the same time."),
            "allow_fail": boolean("Whether a failure is shown without failing the run.", false),
            "cache": boolean("With false, it always runs.", true),
            "fix": command("What `firsttry fix` runs."),
            "remote": boolean("Whether `run --remote` sends it to the execution service.", false),
            "packages": {
                "description": "Makes a task for each member of the workspace, or for each folder that a pattern names.",
                "anyOf": [{ "const": "workspace" }, not_empty(strings("Patterns for folders."))],
            },
            "pip": strings("Python packages to run it with, which firsttry installs into an environment of their own."),
            "observe": boolean("Whether firsttry watches which files and programs it really uses.", true),
            "interactive": boolean("Whether it gets stdin and the terminal. It then runs alone, and is never cached.", false),
            "retries": {
                "description": "How often it is run again after a failure. A later pass is shown as flaky.",
                "type": "integer", "minimum": 0, "maximum": 100,
            },
        }),
    );
    task["anyOf"] = json!([{ "required": ["cmd"] }, { "required": ["deps"] }, { "required": ["after"] }]);
    task
}

fn inputs(description: &str) -> Value {
    let mut input = table(
        "Some parts of TOML, JSON or YAML files, or files that git ignores.",
        json!({
            "file": string("One file."),
            "glob": string("A pattern."),
            "keys": not_empty(strings("Only these parts count, such as tool.mypy.")),
            "drop": strings("These parts do not count, such as nodes.*.pos."),
            "ignored": boolean("Whether files that git ignores count too.", false),
        }),
    );
    input["oneOf"] = json!([{ "required": ["file"] }, { "required": ["glob"] }]);
    let pattern = string("A pattern with *, **, {a,b}, or a leading ! to exclude.");
    json!({ "description": description, "type": "array", "items": { "anyOf": [pattern, input] } })
}

fn table(description: &str, properties: Value) -> Value {
    let mut table = json!({ "description": description, "type": "object", "additionalProperties": false });
    table["properties"] = properties;
    table
}

fn string_table(description: &str) -> Value {
    json!({ "description": description, "type": "object", "additionalProperties": { "type": "string" } })
}

fn string(description: &str) -> Value {
    json!({ "description": description, "type": "string" })
}

fn strings(description: &str) -> Value {
    json!({ "description": description, "type": "array", "items": { "type": "string" } })
}

fn not_empty(mut array: Value) -> Value {
    array["minItems"] = json!(1);
    array
}

fn boolean(description: &str, default: bool) -> Value {
    json!({ "description": description, "type": "boolean", "default": default })
}

fn positive(description: &str) -> Value {
    json!({ "description": description, "type": "integer", "minimum": 1 })
}

fn duration(description: &str) -> Value {
    let description = format!("{description} A duration such as \"90s\" or \"1h30m\", or a number of seconds.");
    json!({ "description": description, "type": ["string", "number"], "exclusiveMinimum": 0 })
}

fn command(description: &str) -> Value {
    let description = format!("{description} A string goes through `sh -c`; an array is run as it stands.");
    json!({
        "description": description,
        "type": ["string", "array"],
        "minLength": 1,
        "minItems": 1,
        "items": { "type": "string" },
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::super::{execution, hooks, inputs, remote_cache, sections, task};

    #[test]
    fn every_table_has_exactly_the_keys_that_the_parser_allows() {
        let schema = super::of_config();
        for (pointer, keys) in [
            ("", sections::SECTIONS),
            ("/properties/settings", sections::SETTINGS_KEYS),
            ("/properties/cache", sections::CACHE_KEYS),
            ("/properties/cache/properties/remote", remote_cache::REMOTE_CACHE_KEYS),
            ("/properties/hooks", hooks::HOOKS_KEYS),
            ("/properties/receipts", hooks::RECEIPTS_KEYS),
            ("/properties/execution", execution::EXECUTION_KEYS),
            ("/properties/tasks/additionalProperties", task::TASK_KEYS),
            ("/properties/tasks/additionalProperties/properties/inputs/items/anyOf/1", inputs::INPUT_KEYS),
        ] {
            let properties = schema.pointer(pointer).unwrap()["properties"].as_object().unwrap();
            let described: BTreeSet<&str> = properties.keys().map(String::as_str).collect();
            assert_eq!(described, keys.iter().copied().collect(), "at {pointer}");
            assert!(properties.values().all(|property| property["description"].is_string()), "at {pointer}");
        }
    }
}
