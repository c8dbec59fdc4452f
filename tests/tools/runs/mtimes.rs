//! Real tools that trust mtimes.

use std::time::SystemTime;

use crate::support::Project;
use crate::support::host::{provide, provide_from_pypi, set_up};

#[test]
fn make_rebuilds_from_an_older_file() {
    let p = Project::with_task("cmd = 'make -s'");
    provide(&p, &["make"]);
    p.write("Makefile", "test: copy\n\t! grep BAD copy\ncopy: src/a.txt\n\tcp src/a.txt copy\n");
    p.write(".gitignore", "copy").run("").green();
    p.write("src/a.txt", "BAD").set_mtime("src/a.txt", SystemTime::UNIX_EPOCH).run("").red();
}

#[test]
fn python_does_not_use_the_bytecode_of_other_content() {
    let p = Project::new();
    let python = set_up(&p, "python3", "-c print(__import__('sys').executable)");
    p.task(&format!("cmd = ['{python}', '-c', 'import a']"));
    p.write(".gitignore", "__pycache__").write("a.py", "assert 1").run("").green();
    assert!(p.exists("__pycache__"));
    p.write_keeping_mtime("a.py", "assert 0").run("").red();
}

#[test]
fn nor_the_bytecode_of_a_run_by_hand() {
    for prefix in ["", "moved"] {
        let mut p = Project::new();
        let python = set_up(&p, "python3", "-c print(__import__('sys').executable)");
        p.set_env("PYTHONPYCACHEPREFIX", prefix)
            .task(&format!("cmd = ['{python}', '-c', 'import a']"));
        p.write(".gitignore", "*.pyc")
            .write("a.py", "assert 1")
            .shell(&format!("{python} -c 'import a'"))
            .output()
            .green();
        p.write_keeping_mtime("a.py", "assert 0").run("").red();
    }
}

#[test]
fn mypy_does_not_use_its_records_of_other_content() {
    for flags in ["", "--no-sqlite-cache"] {
        let p = Project::with_task(&format!("cmd = 'mypy {flags} a.py'"));
        provide_from_pypi(&p, "mypy");
        p.write("a.py", "x: int = 10").shell(&format!("mypy {flags} a.py")).output().green();
        p.write_keeping_mtime("a.py", "x: int = ''").run("").red().says("Incompatible types");
    }
}
