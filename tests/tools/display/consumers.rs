//! Completions in real shells, the graph in Graphviz, and the schema in a validator.

use crate::support::Project;
use crate::support::host::{provide, set_up};

const TASKS: &str = "
[tasks]
lint = { cmd = 'true' }
'format:check' = { cmd = 'true', after = ['lint'] }
node = { deps = ['format:check'] }
'1.--é' = { deps = ['node'] }
";

fn project(program: &str) -> Project {
    let p = Project::with_config(TASKS);
    provide(&p, &[program]);
    p
}

#[test]
fn bash_completes_commands_flags_values_and_tasks() {
    let p = project("bash");
    // As bash calls it: with the line, its words, and the last two of them as arguments.
    let script = r#"eval "$(firsttry completions bash)"
        COMP_LINE=$1 COMP_POINT=${#1}; read -ra COMP_WORDS <<< "${1//:/ : }"; COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _firsttry_with_tasks firsttry "${COMP_WORDS[COMP_CWORD]}" "${COMP_WORDS[COMP_CWORD - 1]}"
        echo "${COMPREPLY[*]}""#;
    for (line, offered) in [
        ("firsttry gr", "graph"),
        ("firsttry run --verify", "--verify-only"),
        ("firsttry graph --format m", "mermaid"),
        ("firsttry run -q f", "format:check"),
        ("firsttry log format:c", "check"),
    ] {
        assert_eq!(
            p.command("bash").args(["-c", script, "bash", line]).output().green().stdout.trim(),
            offered
        );
    }
}

#[test]
fn fish_completes_tasks() {
    let script = "firsttry completions fish | source; complete -C 'firsttry run form'";
    let completed = project("fish").command("fish").args(["--no-config", "-c", script]).output();
    assert_eq!(completed.green().stdout, "format:check\n");
}

#[test]
fn zsh_completes_tasks() {
    let script = r#"zmodload zsh/zpty; zpty inner zsh -f
        zpty -w inner 'autoload -U compinit; compinit -u; source <(firsttry completions zsh)'
        zpty -w inner $'firsttry run form\t\C-aecho LINE ; exit'
        zpty -w inner exit
        zpty -r inner"#;
    let completed =
        project("zsh").command("zsh").args(["-f", "-c", script]).env("TERM", "xterm").output();
    completed.says("format:check");
}

#[test]
fn graphviz_reads_every_id_as_one_node() {
    let drawn =
        project("dot").shell("firsttry graph --format dot | dot -Tplain").output().green().warns(0);
    let count = |kind: &str| drawn.stdout.lines().filter(|line| line.starts_with(kind)).count();
    assert_eq!((count("node "), count("edge ")), (4, 3));
}

const VALIDATE: &str = "
import json, sys, jsonschema
schema = json.load(open('schema.json'))
jsonschema.Draft7Validator.check_schema(schema)
print(jsonschema.Draft7Validator(schema).is_valid(json.load(sys.stdin)))
";

const EVERY_SECTION: &str = "
settings = { jobs = 2, path = ['bin'], default = ['a'] }
hooks = { pre-commit = ['a'], pre-push = [] }
receipts.push = true
execution = { url = 'grpc://127.0.0.1:1', instance = 'main', platform = { os = 'linux' } }
[cache]
max_size = 1000
max_entries = 5
max_age = '30d'
remote = { url = 'http://127.0.0.1:1', protocol = 'turborepo', team = 't', write = true }
[tasks.a]
cmd = ['x', '{files}']
each = ['*.py']
inputs = ['src', { file = 'a.toml', keys = ['k'] }, { glob = '*.json', drop = ['d'], ignored = true }]
probes = ['x', ['y']]
timeout = 1.5
env = { A = 'b' }
";

#[test]
fn a_validator_agrees_with_the_parser() {
    let p = Project::new();
    set_up(&p, "python3", "-m pip install -q --target packages jsonschema==4.23.0");
    let python = set_up(&p, "python3", "-c print(__import__('sys').executable)");
    p.write("schema.json", p.firsttry("schema").output().green().stdout);
    let detected = p
        .write("go.mod", "")
        .write("ruff.toml", "")
        .firsttry("init --print")
        .output()
        .green()
        .stdout;
    for (config, is_valid) in [
        (include_str!("../../../.firsttry.example.toml"), true),
        (EVERY_SECTION, true),
        (TASKS, true),
        (&detected, true),
        ("", false),
        ("tasks.a.comand = 'x'", false),
        ("tasks.'a b'.cmd = 'x'", false),
        ("tasks.a.cmd = []", false),
        ("tasks.a = { cmd = 'x', inputs = 'src' }", false),
        ("tasks.a = { cmd = 'x', inputs = [{ file = 'a', glob = 'b' }] }", false),
        ("tasks.a = { cmd = 'x', timeout = 0 }", false),
    ] {
        p.config(config).firsttry("list").output().code(if is_valid { 0 } else { 2 });
        let json = serde_json::to_vec(&config.parse::<toml::Table>().unwrap()).unwrap();
        let verdict = p
            .command(&python)
            .args(["-c", VALIDATE])
            .env("PYTHONPATH", "packages")
            .stdin(json)
            .output();
        assert_eq!(verdict.green().stdout, if is_valid { "True\n" } else { "False\n" }, "{config}");
    }
}
