//! ruff, black, flake8, mypy and pytest from PyPI.

use crate::detection::untouched::{passes_once, run};
use crate::support::Project;
use crate::support::host::set_up;

const TOOLS: &str = "ruff==0.14.14 black==25.1.0 flake8==7.2.0 mypy==1.15.0 pytest==8.3.5";
const PYPROJECT: &str = "
[tool.ruff]
fix = true
fix-only = true
[tool.ruff.format]
[tool.black]
[tool.mypy]
strict = true
";
const SOURCE: &str = "def double(n: int) -> int:\n    return n * 2\n";
const TEST: &str =
    "from calc import double\n\n\ndef test_double() -> None:\n    assert double(2) == 4\n";

#[test]
fn every_tool_checks_without_writing_and_fix_mends() {
    let p = Project::new();
    p.write("pyproject.toml", PYPROJECT)
        .write(".flake8", "[flake8]\n")
        .write(".gitignore", ".venv\n");
    p.write("calc.py", SOURCE).write("tests/test_calc.py", TEST);
    set_up(&p, "python3", "-m venv .venv");
    set_up(&p, p.path(".venv/bin/python"), &format!("-m pip install -q {TOOLS}"));
    passes_once(&p, &["ruff", "ruff-format", "black", "flake8", "mypy", "pytest"]);

    p.write("calc.py", format!("import os\n{}", SOURCE.replace(" * ", "*")));
    let untidy = run(&p).red().status("pytest", "passed");
    ["ruff", "ruff-format", "black", "flake8"]
        .iter()
        .fold(untidy, |run, task| run.status(task, "failed"));
    p.firsttry("fix").output().green();
    assert_eq!(p.read("calc.py"), SOURCE);

    p.replace("calc.py", "n * 2", "str(n)");
    run(&p).red().status("mypy", "failed").status("pytest", "failed");
}
