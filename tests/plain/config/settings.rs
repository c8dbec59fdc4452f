//! What `[settings]` adds to every task, and where the words after `--` go.

use crate::support::Project;

#[test]
fn env_key_env_and_inputs_are_added_to_every_task() {
    let p = Project::with_config(
        "[settings]\nenv = { A = 'shared', B = 'shared' }\nkey_env = ['MODE']\ninputs = ['pins.txt', '!src/*.md']\n\
         [tasks.check]\ncmd = 'mark $A-$B'\nenv = { B = 'own' }\ninputs = ['src']",
    );
    p.write("pins.txt", "1").settle().run("").green().ran(&["shared-own"]);
    p.write("src/notes.md", "").run("").green().ran_nothing();
    p.firsttry("run").env("MODE", "1").output().ran(&["shared-own"]).because("check", "MODE");
    p.write("pins.txt", "2").run("").ran(&["shared-own"]).because("check", "pins.txt");
}

#[test]
fn arguments_reach_the_command_as_they_were_given() {
    let awkward = ["a b", "$(mark run)", "it's;", "{file}", "*"];
    for (keys, before) in [
        ("cmd = 'mark'", &[][..]),
        ("cmd = ['mark']", &[]),
        ("cmd = '''\ntrue && mark '#' >/dev/null; # a note\n# and more\n'''", &["#"]),
        ("cmd = 'for word in \"$@\"; do mark \"$word\"; done'", &[]),
        ("cmd = 'mark {files}'\neach = ['src']", &["src/a.txt"]),
        ("cmd = 'env npm test'", &["test", "--"]),
        ("cmd = 'npm test -- -x'", &["test", "--", "-x"]),
    ] {
        let p = Project::with_task(keys);
        p.tool("npm", "[ \"$1\" = --version ] || mark \"$@\"");
        p.firsttry("run check --")
            .args(awkward)
            .output()
            .green()
            .ran_in_order(&[before, &awkward].concat());
    }
}

#[test]
fn arguments_that_would_become_shell_text_or_be_lost_are_refused() {
    for cmd in [
        "eval mark",
        "if true; then mark; fi",
        "(mark)",
        "mark &",
        "mark; A=1",
        "cat <<END\nmark\nEND",
    ] {
        let p = Project::with_task(&format!("cmd = '''{cmd}'''"));
        p.run("check -- -x").refused(&["cannot add arguments", "\"$@\""]);
    }
}
