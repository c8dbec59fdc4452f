//! `firsttry init`.

use crate::detection::detected::{project, stand_ins};
use crate::support::Project;

fn python() -> Project {
    let p = project(&[("pyproject.toml", "[tool.ruff]\n[tool.pytest]\n"), ("src/a.py", "")]);
    stand_ins(&p, &["ruff", "pytest"]);
    p
}

#[test]
fn the_written_config_has_the_keys_of_the_detected_one() {
    let p = python();
    let detected = p.run("").green().ran(&["ruff", "pytest"]);
    p.firsttry("init").cwd("src").output().green().says("2 tasks: ruff, pytest").ran_nothing();
    assert!(p.read("firsttry.toml").contains("# pyproject.toml configures ruff."));
    let configured = p.run("").hit();
    assert_eq!(
        [detected.key("ruff"), detected.key("pytest")],
        [configured.key("ruff"), configured.key("pytest")]
    );
}

#[test]
fn no_config_is_overwritten_or_shadowed() {
    for (file, text) in [
        ("firsttry.toml", "[tasks.a]\ncmd = 'true'"),
        ("firsttry.toml", "not TOML"),
        ("firsttry.toml", ""),
        (".firsttry.toml", "[tasks.a]\ncmd = 'true'"),
        ("pyproject.toml", "[tool.ruff]\n[tool.firsttry.tasks.a]\ncmd = 'true'"),
    ] {
        let p = python();
        p.write(file, text)
            .firsttry("init")
            .cwd("src")
            .output()
            .code(2)
            .says(file)
            .says("never overwrites");
        assert_eq!(p.read(file), text);
        assert_eq!(p.exists("firsttry.toml"), file == "firsttry.toml");
    }
}

#[test]
fn nothing_is_written_through_a_dangling_link() {
    let p = python();
    p.symlink(p.outside("target"), "firsttry.toml").firsttry("init").output().code(2);
    assert!(!p.outside("target").exists());
}

#[test]
fn print_writes_nothing_and_works_beside_a_config() {
    let p = python();
    let printed = p.firsttry("init --print").output().green().stdout;
    assert!(!p.exists("firsttry.toml"));
    p.firsttry("init").output().green();
    assert_eq!(p.read("firsttry.toml"), printed);
    assert_eq!(p.firsttry("init --print").output().green().stdout, printed);
}

#[test]
fn config_names_the_file_to_write() {
    let p = python();
    p.firsttry("init --config .firsttry.toml")
        .output()
        .green()
        .says("firsttry --config .firsttry.toml run");
    assert!(p.read(".firsttry.toml").contains("[tasks.ruff]"));
    p.firsttry("init --config .firsttry.toml").output().code(2).says("never overwrites");
    p.firsttry("init --config nowhere/a.toml").output().code(2).says("nowhere/a.toml");
}

#[test]
fn with_nothing_detected_a_starter_is_written_that_cannot_be_green() {
    let p = project(&[("pom.xml", "")]);
    p.firsttry("init").output().green().says("starter firsttry.toml").says("pom.xml");
    p.run("").red().says("Put your test command in firsttry.toml");
}

#[test]
fn a_read_only_folder_gets_a_message() {
    let p = python();
    p.chmod("", 0o555)
        .firsttry("init")
        .unprivileged()
        .output()
        .code(2)
        .says("cannot write firsttry.toml");
}
