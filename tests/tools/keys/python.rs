//! ruff, mypy and pytest from PyPI, in real virtual environments.

use crate::keys::trace::zero_run_starts_no_process;
use crate::support::Project;
use crate::support::host::set_up;

const PIPELINE: &str = "
[tasks.ruff]
cmd = 'mark ruff; ruff check src'
inputs = ['src']

[tasks.mypy]
cmd = 'mark mypy; mypy src'
inputs = ['src']

[tasks.pytest]
cmd = 'mark pytest; python -m pytest -q'
inputs = ['src', 'tests']
after = ['ruff', 'mypy']
";
const ALL_TOOLS: &str = "ruff==0.14.14 mypy==1.15.0 pytest==8.3.5 six==1.16.0";
const GOOD_SOURCE: &str = "def double(n: int) -> int:\n    return n * 2\n";

fn pip_install(p: &Project, packages: &str) {
    set_up(p, p.path(".venv/bin/python"), &format!("-m pip install -q {packages}"));
}

fn add_venv(p: &Project, packages: &str) {
    set_up(p, "python3", "-m venv .venv");
    pip_install(p, packages);
}

fn project(packages: &str) -> Project {
    let p = Project::with_config(PIPELINE);
    p.write(".gitignore", ".venv\n__pycache__\n").write("src/calc.py", GOOD_SOURCE);
    p.write(
        "tests/test_calc.py",
        "from src.calc import double\n\ndef test_double():\n    assert double(2) == 4\n",
    );
    add_venv(p.commit(), packages);
    p
}

#[test]
fn a_pipeline_runs_what_each_change_affects() {
    let p = project(ALL_TOOLS);
    p.run("").green().ran(&["ruff", "mypy", "pytest"]);
    p.run("").zero_run();
    zero_run_starts_no_process(&p);
    p.append("tests/test_calc.py", "# Edited.\n").run("").green().ran(&["pytest"]);

    p.replace("src/calc.py", "-> int", "-> bytes")
        .run("")
        .red()
        .ran(&["ruff", "mypy"])
        .says("return-value");
    p.run("").red().ran(&["mypy"]).status("pytest", "skipped");
    p.write("src/calc.py", GOOD_SOURCE).run("").hit();
}

#[test]
fn another_ruff_version_or_ruff_config_reruns_ruff() {
    let p = project("ruff==0.14.14");
    p.run("ruff").green().ran(&["ruff"]);
    pip_install(&p, "ruff==0.15.0");
    p.firsttry("why ruff").output().says("0.14.14").says("0.15.0");
    p.run("ruff").green().ran(&["ruff"]).because("ruff", "ruff");
    pip_install(&p, "ruff==0.14.14");
    p.run("ruff").hit();
    p.write("pyproject.toml", "[tool.ruff.lint]\nselect = ['D103']\n")
        .run("ruff")
        .red()
        .says("D103");
}

#[test]
fn a_library_upgrade_reruns_pytest_and_mypy_but_not_ruff() {
    let p = project(ALL_TOOLS);
    p.write(
        "tests/test_six.py",
        "import six\n\ndef test_six():\n    assert six.__version__ == '1.16.0'\n",
    );
    p.replace("firsttry.toml", "python -m pytest", "PYTHONPATH=. pytest").run("").green();
    pip_install(&p, "six==1.17.0");
    p.run("").red().ran(&["mypy", "pytest"]);
    pip_install(&p, "six==1.16.0");
    p.run("").hit();
}

#[test]
fn two_environments_at_different_paths_give_the_same_keys() {
    let p = project(ALL_TOOLS);
    let first = p.run("").green();
    let clone = p.clone_to("another place");
    p.copy(".firsttry/cache", clone.path(".firsttry/cache"));
    clone.run("--verify-only --any-toolchain").hit().says("0.14.14");

    add_venv(&clone, ALL_TOOLS);
    let second = clone.run("--verify-only").hit();
    for task in ["ruff", "mypy", "pytest"] {
        assert_eq!(second.key(task), first.key(task));
    }
    clone.append("src/calc.py", "# Edited.\n").run("--verify-only").red();
}
