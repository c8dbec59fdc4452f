//! Real pytest, mypy and ruff from PyPI: quiet about their own ways, and not about a real gap.

use std::process::Command;

use super::{finds, finds_and_mends, is_clean};
use crate::support::Project;

const TOOLS: [&str; 3] = ["pytest==9.2.0", "mypy==2.5.0", "ruff==0.17.8"];

/// A small package with tests, and a virtual environment holding `packages`.
fn project(packages: &[&str]) -> Project {
    let p = Project::with_config("");
    p.write(".gitignore", ".venv\n__pycache__\n").write("README.md", "").write("docs/conf.py", "");
    p.write(
        "pyproject.toml",
        "[tool.pytest.ini_options]\npythonpath = ['src']\ntestpaths = ['tests']\n",
    );
    p.write("src/calc/__init__.py", "def double(n: int) -> int:\n    return n * 2\n")
        .write("noxfile.py", "");
    p.write(
        "tests/test_calc.py",
        "import calc\n\ndef test_double():\n    assert calc.double(2) == 4\n",
    );
    // With the test's own environment, where the registry is configured.
    let set_up =
        |command: &mut Command| assert!(command.current_dir(p.root()).status().unwrap().success());
    set_up(Command::new("python3").args(["-m", "venv", "--without-pip", ".venv"]));
    if !packages.is_empty() {
        let pip =
            "-m pip --disable-pip-version-check --python .venv/bin/python install -q --no-compile";
        set_up(Command::new("python3").args(pip.split(' ')).args(packages));
    }
    p
}

#[test]
fn pytest() {
    let p = project(&TOOLS[..1]);
    p.task("cmd = 'pytest -q'\ninputs = ['src', 'tests']");
    is_clean(&p);
    p.write("tests/other/__init__.py", "").write("tests/test_other.py", "");
    // pytest asks about the neighbours of the file that it is given, just as it does about a cached
    // source.
    p.task("cmd = 'pytest -q tests/test_calc.py'\ninputs = ['src/calc', 'tests/test_calc.py']");
    finds(&p, &["read tests/test_other.py", "checked tests/other/__init__.py"]);
    p.remove("tests/other").remove("tests/test_other.py");

    // By now the modules are compiled, and their sources are not opened.
    p.task("cmd = 'python -m pytest -q tests'\ninputs = ['tests/test_calc.py']");
    p.append("tests/test_calc.py", "\ndef test_readme():\n    open('README.md').close()\n");
    finds_and_mends(&p, &["read README.md", "checked src/calc/__init__.py", "listed tests/"]);
}

#[test]
fn mypy() {
    let p = project(&TOOLS[1..2]);
    p.write("helper.py", "X = 1\n").append("src/calc/__init__.py", "import helper\n");
    p.task("cmd = 'mypy src/calc'\ninputs = ['src/calc']");
    p.run("").green();
    // By now mypy has a cache, and does not open the sources.
    finds_and_mends(&p, &["read helper.py"]);
}

#[test]
fn ruff() {
    let p = project(&TOOLS[2..]);
    is_clean(p.task("cmd = 'ruff format --check src'\ninputs = ['src']"));
    is_clean(p.task("cmd = 'ruff check --select F .'\ninputs = ['**/*.py']"));
    p.write("docs/stub.pyi", "import os\n\nimport requests\n\n__all__ = ['os', 'requests']\n");
    is_clean(p.task("cmd = 'ruff check --select F,I docs'\ninputs = ['docs']"));
    p.task("cmd = 'ruff check --select F .'\ninputs = ['**/*.py']").run("").green();
    finds(&p, &["read docs/stub.pyi"]);
}

#[test]
fn a_script_is_quiet_about_imports_but_not_about_its_own_listing() {
    let p = project(&[]);
    p.write("tools/check.py", "import json, helper\n")
        .write("tools/helper.py", "")
        .write("tools/other.py", "");
    finds_and_mends(
        p.task("cmd = 'python tools/check.py'\ninputs = ['src']"),
        &["read tools/helper.py"],
    );

    let work = "os.listdir('.'), os.chdir('docs'), os.access('local.py', 0)";
    p.write(
        "tools/helper.py",
        format!("import os, threading\nthreading.Thread(target=lambda: ({work})).start()\n"),
    );
    finds_and_mends(&p, &["looked for docs/local.py (absent)", "listed ./"]);

    let careful = "import os\nif os.path.exists('data') and os.path.isdir('data') and os.stat('data'): os.listdir('data')\n";
    finds(p.write("data/a.csv", "").write("tools/helper.py", careful), &["listed data/"]);
}
