//! Which Python checks are detected, and with what commands.

use crate::detection::detected::{WORKFLOW, project, setting, stand_ins, tasks};

const FLAKE8: &str = "flake8: flake8 --extend-exclude=.venv,venv,node_modules .";

#[test]
fn a_tool_is_detected_wherever_it_may_be_configured() {
    for (file, text, task) in [
        ("pyproject.toml", "[tool.ruff.lint]", "ruff: ruff check --no-fix ."),
        ("ruff.toml", "fix = true", "ruff: ruff check --no-fix ."),
        (".ruff.toml", "fix-only = true", "ruff: ruff check --no-fix --no-fix-only ."),
        ("pyproject.toml", "[tool.black]", "black: black --check --diff ."),
        (".flake8", "", FLAKE8),
        ("setup.cfg", "[flake8]", FLAKE8),
        ("tox.ini", "[flake8]", FLAKE8),
        ("mypy.ini", "[mypy]", "mypy: mypy ."),
        ("setup.cfg", "[mypy]\nfiles = lib", "mypy: mypy"),
        ("pyproject.toml", "[tool.mypy]\npackages = ['a']", "mypy: mypy"),
        ("pyrightconfig.json", "{}", "pyright: pyright"),
        ("pyproject.toml", "[tool.basedpyright]", "basedpyright: basedpyright"),
        ("pytest.ini", "", "pytest: pytest"),
        ("setup.cfg", "[tool:pytest]", "pytest: pytest"),
        ("pyproject.toml", "\u{feff}[tool.pytest.ini_options]\r\n", "pytest: pytest"),
    ] {
        assert_eq!(tasks(&[(file, text)]), [task], "{file}: {text}");
    }
}

#[test]
fn a_development_requirement_counts_and_a_feature_or_a_pin_does_not() {
    for (file, text) in [
        (
            "pyproject.toml",
            "[dependency-groups]\ndev = ['MyPy[faster-cache]>=1', { include-group = 'x' }]",
        ),
        ("pyproject.toml", "[project.optional-dependencies]\ntyping = ['mypy']\nblack = ['black']"),
        ("pyproject.toml", "[tool.poetry.group.dev.dependencies]\nmypy = '*'"),
        ("requirements-dev.txt", "mypy==1.0\n# black\npytest-black-ish\n"),
    ] {
        let pinned = ("requirements.txt", "black==1\n    # via something\n");
        assert_eq!(tasks(&[(file, text), pinned]), ["mypy: mypy ."], "{text}");
    }
}

#[test]
fn ruff_formats_only_where_the_project_formats_with_it() {
    let both = ["ruff: ruff check --no-fix .", "ruff-format: ruff format --check ."];
    assert_eq!(tasks(&[("ruff.toml", "[format]")]), both);
    let hooks = |text| tasks(&[("pyproject.toml", ""), (".pre-commit-config.yaml", text)]);
    assert_eq!(hooks("- id: ruff\n- id: ruff-format\n"), both);
    assert_eq!(hooks("- id: ruff-check\n# - id: ruff-format\n"), both[..1]);
    assert_eq!(hooks("- id: ruff-format\n"), both[1..]);
}

#[test]
fn paths_and_known_flags_come_from_the_projects_own_calls() {
    let steps = "- run: pip install black\n- run: uv run --locked ruff check --fix lib/ && mypy --strict lib\n\
                 - run: python -m mypy tools\n- run: python -m pytest -v tools\n";
    let files = [("pyproject.toml", ""), ("lib/a.py", ""), ("tools/b.py", ""), (WORKFLOW, steps)];
    let expected = [
        "ruff: ruff check --no-fix lib",
        "mypy: mypy --strict lib tools",
        "pytest: python3 -m pytest",
    ];
    assert_eq!(tasks(&files), expected);
}

#[test]
fn a_hooks_arguments_are_the_projects_own() {
    let hooks = "\
-   id: black
    args: [\"-l\", '100']  # wide
-   id: flake8
    args:
      - --ignore=E1,W2
    additional_dependencies:
      - --select=X
-   id: other
    args: [--select=Y]
";
    let expected =
        ["black: black --check --diff -l 100 .", &FLAKE8.replace(" .", " --ignore=E1,W2 .")];
    assert_eq!(tasks(&[("setup.py", ""), (".pre-commit-config.yaml", hooks)]), expected);
}

#[test]
fn pyright_verifies_types_where_that_is_all_the_project_does_with_it() {
    let with = |commands: &str| {
        let pyproject = format!("[tool.pyright]\n[tool.tox.env.typing]\ncommands = [{commands}]");
        tasks(&[("pyproject.toml", &pyproject)])
    };
    let verify = "['pyright', '--verifytypes', 'lib', { replace = 'posargs' }]";
    assert_eq!(with(verify), ["pyright: pyright --verifytypes lib"]);
    assert_eq!(with(&format!("{verify}, ['pyright']")), ["pyright: pyright"]);
}

#[test]
fn a_call_that_is_not_wholly_understood_gives_nothing() {
    for call in [
        "mypy --unheard-of lib",
        "mypy $(cat lib)",
        "mypy ${{ matrix.x }} lib",
        "mypy --junit-xml=out lib",
    ] {
        let files =
            [("mypy.ini", ""), ("lib/a.py", ""), ("Makefile", &format!("types:\n\t@{call}\n"))];
        assert_eq!(tasks(&files), ["mypy: mypy ."], "{call}");
    }
}

#[test]
fn mypy_gets_the_projects_own_code() {
    let pyproject = ("pyproject.toml", "[project]\nname = 'My-Lib'\n[tool.mypy]");
    assert_eq!(tasks(&[pyproject, ("src/my_lib/__init__.py", "")]), ["mypy: mypy src"]);
    assert_eq!(tasks(&[pyproject, ("my_lib/__init__.py", "")]), ["mypy: mypy my_lib"]);
}

#[test]
fn flake8_keeps_the_projects_own_exclusions() {
    let config = "[flake8]\nextend_exclude =\n    gen, # made\n    *_pb2.py\nselect = E\n";
    let expected = "flake8: flake8 '--extend-exclude=gen,*_pb2.py,.venv,venv,node_modules' .";
    assert_eq!(tasks(&[(".flake8", config)]), [expected]);
}

#[test]
fn test_files_alone_mean_pytest_unless_another_runner_is_in_use() {
    let test = ("tests/test_a.py", "");
    assert_eq!(tasks(&[test]), ["pytest: pytest -o pythonpath=."]);
    assert_eq!(tasks(&[test, ("setup.py", "")]), ["pytest: pytest"]);
    assert_eq!(tasks(&[test, ("manage.py", "")]), ["django-test: python3 manage.py test"]);
    let makefile = ("Makefile", "test:\n\tpython -m unittest discover -v -s tests\n");
    assert_eq!(tasks(&[test, makefile]), ["unittest: python3 -m unittest discover -s tests"]);
}

#[test]
fn an_environment_outside_the_project_is_entered_through_its_manager() {
    assert_eq!(tasks(&[("pytest.ini", ""), ("poetry.lock", "")]), ["pytest: poetry run pytest"]);
    assert_eq!(tasks(&[("pytest.ini", ""), ("uv.lock", "")]), ["pytest: uv run --frozen pytest"]);
    assert_eq!(tasks(&[("pytest.ini", ""), ("pdm.lock", "")]), ["pytest: pdm run pytest"]);
}

#[test]
fn linters_follow_python_files_and_tests_follow_everything() {
    let p = project(&[(
        "pyproject.toml",
        "[tool.ruff]\nextend = 'base.toml'\n[tool.mypy]\n[tool.pytest]\n",
    )]);
    stand_ins(&p, &["ruff", "mypy", "pytest"]);
    p.write("a.py", "")
        .write("base.toml", "")
        .run("")
        .green()
        .ran(&["ruff", "mypy", "pytest"])
        .warns(0);
    p.run("").zero_run();
    p.write("data.csv", "1").run("").green().ran(&["pytest"]);
    p.write("base.toml", "line-length = 9").run("").green().ran(&["ruff", "pytest"]);
    p.write("deep/b.pyi", "").run("").green().ran(&["ruff", "mypy", "pytest"]);
    assert_eq!(setting(&p, "ruff", "fix").unwrap(), "ruff check --fix .");
}

#[test]
fn a_linter_that_is_told_to_check_other_files_follows_them_too() {
    for (tool, file, text) in [
        ("ruff", "ruff.toml", "extend-include = ['bin/*']"),
        ("black", "pyproject.toml", "[tool.black]\ninclude = 'bin/'"),
        ("flake8", ".flake8", "[flake8]\nfilename = *"),
        ("flake8", "Makefile", "lint:\n\tflake8 bin/tool"),
        ("mypy", "pyproject.toml", "[tool.mypy]\nfiles = 'a.py, bin/tool'"),
        ("mypy", "mypy.ini", "[mypy]\nfiles = bin/*"),
    ] {
        let p = project(&[(file, text), ("setup.py", ""), ("bin/tool", "")]);
        stand_ins(&p, &[tool]);
        p.run("").green().ran(&[tool]);
        p.write("bin/tool", "edited").run("").green().ran(&[tool]);
    }
}

#[test]
fn a_configured_tool_that_is_missing_fails_with_how_to_install_it() {
    let p = project(&[("ruff.toml", ""), ("a.py", "")]);
    let run = p.firsttry("run").env("PATH", p.bin()).output();
    run.red().reports("ruff", "code", 127).says("pip install ruff");
}

#[test]
fn a_broken_pyproject_is_an_error_and_not_fewer_checks() {
    let p = project(&[("pyproject.toml", "[tool.ruff]\nline-length =\n"), ("pytest.ini", "")]);
    p.run("").code(2).says("pyproject.toml").says("line 2");
}
