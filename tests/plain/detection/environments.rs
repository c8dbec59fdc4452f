//! The environment that a detected Python check gets: the project's own, or one with its pins.

use crate::detection::detected::{
    WORKFLOW, not_checked, project, selected, setting, tasks, workflow,
};

fn hooks(text: &str) -> crate::support::Project {
    project(&[
        ("pyproject.toml", "[project]\nname = 'a'"),
        ("src/a.py", ""),
        (".pre-commit-config.yaml", text),
    ])
}

#[test]
fn a_tool_that_lives_only_in_pre_commit_gets_its_pin_arguments_and_files() {
    let p = hooks(
        "exclude: ^vendor/
repos:
- repo: r
  rev: 0123456789012345678901234567890123456789  # frozen: v0.15.4
  hooks: [{id: ruff-check, args: [--fix, --select=F]}, {id: typos}, {id: later, stages: [manual]}]
- repo: m
  rev: v1.15.0
  hooks: [{id: mypy, files: ^src/, additional_dependencies: [attrs>=24]}]
",
    );
    let of = |task, key| setting(&p, task, key).unwrap();
    assert_eq!(of("ruff", "pip"), r#"["ruff==0.15.4"]"#);
    assert_eq!(of("ruff", "cmd"), "ruff check --no-fix --force-exclude --select=F {files}");
    assert_eq!(of("ruff", "each"), r#"["**/*.py", "**/*.pyi", "**/*.ipynb", "!vendor/**"]"#);
    assert_eq!(of("mypy", "pip"), r#"["mypy==1.15.0", "attrs>=24"]"#);
    assert_eq!(
        of("mypy", "cmd"),
        "mypy --ignore-missing-imports --scripts-are-modules --exclude '^vendor/' src"
    );
    assert_eq!(not_checked(&p), ["pre-commit hooks (typos)"]);

    p.write("requirements-dev.txt", "ruff\n");
    assert_eq!(setting(&p, "ruff", "pip"), None);
}

#[test]
fn ruff_checks_only_the_kinds_of_file_that_its_hook_gets() {
    let with = |rev: &str, more: &str| {
        hooks(&format!("repos:\n- {{repo: r, rev: {rev}, hooks: [{{id: ruff-format{more}}}]}}"))
    };
    let cmd = |p| setting(&p, "ruff-format", "cmd").unwrap();
    assert_eq!(
        cmd(with("v0.16.3", "")),
        r#"ruff format --check --config 'include=["*.py","*.pyi","*.ipynb"]' ."#
    );
    assert_eq!(cmd(with("v0.2.1", "")), "ruff format --check .");
    assert_eq!(cmd(with("v0.16.3", ", types_or: [python, markdown]")), "ruff format --check .");
    let filtered = with("v0.16.3", ", types_or: [python, markdown], files: ^src/");
    assert!(setting(&filtered, "ruff-format", "each").unwrap().contains("src/**/*.md"));

    let in_ci = with("v0.16.3", "");
    in_ci.write(
        ".github/workflows/ci.yml",
        "on: push\njobs: {a: {steps: [{run: ruff format --check .}]}}",
    );
    assert_eq!(cmd(in_ci), "ruff format --check .");
}

#[test]
fn a_hook_whose_files_cannot_be_told_is_not_run_on_others() {
    let p = hooks(
        "repos:\n- {repo: r, rev: v1.0, hooks: [{id: black, exclude: '^(?!src)'}, {id: isort}]}",
    );
    assert_eq!((selected(&p), not_checked(&p)), (vec!["isort".into()], vec!["black".into()]));
}

#[test]
fn a_tool_that_lives_only_in_tox_gets_that_environments_packages() {
    let tox =
        "[testenv:types]\nextras = cli\ndeps =\n  -r ci/types.txt\n  py27: old\ncommands = mypy .";
    let pyproject = "[project]\ndependencies = ['attrs']\noptional-dependencies.cli = ['click']";
    let p = project(&[
        ("tox.ini", tox),
        ("pyproject.toml", pyproject),
        ("ci/types.txt", "mypy==2.1  # new\n-e .\n"),
    ]);
    assert_eq!(setting(&p, "mypy", "pip").unwrap(), r#"["mypy==2.1", "attrs", "click"]"#);
}

#[test]
fn uv_installs_the_group_that_holds_the_tool() {
    let pyproject = "[dependency-groups]\ndev = [{ include-group = 'a' }]\na = ['ruff']\nb = ['mypy']\n\
                     [project.optional-dependencies]\ntest = ['pytest']\n[tool.pytest]";
    let expected = [
        "ruff: uv run --frozen ruff check --no-fix .",
        "mypy: uv run --frozen --group b mypy .",
        "pytest: uv run --frozen --extra test pytest",
    ];
    assert_eq!(tasks(&[("pyproject.toml", pyproject), ("uv.lock", "")]), expected);
}

#[test]
fn uv_installs_the_extras_and_groups_of_the_projects_own_call() {
    let pytest = |step: &str, more: &str| {
        let pyproject = format!(
            "dependency-groups.db = ['psycopg']\nproject.optional-dependencies = {{ test = ['pytest'], yaml = ['pyyaml'] }}\n{more}\n[tool.pytest]"
        );
        let p = project(&[
            ("pyproject.toml", &pyproject),
            ("uv.lock", ""),
            (WORKFLOW, &workflow(&[step])),
        ]);
        setting(&p, "pytest", "cmd").unwrap()
    };
    for (step, flags) in [
        ("uv run --extra yaml --group=db pytest", "--extra yaml --group db --extra test"),
        ("uv run --extra test --extra other -p 3.12 coverage run -m pytest", "--extra test"),
        ("uv run --all-extras --all-groups pytest", "--all-extras --all-groups"),
    ] {
        let cmd = pytest(step, "");
        assert_eq!(cmd.replace(" python3 -m", ""), format!("uv run --frozen {flags} pytest"));
    }
    let tox = "tool.tox.env.t.commands = [['pytest']]";
    assert_eq!(
        pytest("uv run --group db tox run -e t", tox),
        "uv run --frozen --extra test pytest"
    );
    let conflicts = "tool.uv.conflicts = [[{ extra = 'yaml' }, { group = 'db' }]]";
    assert_eq!(
        pytest("uv run --extra yaml pytest", conflicts),
        "uv run --frozen --extra test pytest"
    );
}

#[test]
fn tasks_do_not_reinstall_a_package_under_each_other() {
    let with = |backend: &str, uv: &str| {
        let pyproject = format!(
            "project.name = 'my_app'\nbuild-system.build-backend = '{backend}'\n[tool.mypy]\n[tool.pytest]\n[tool.uv]\n{uv}"
        );
        let p = project(&[("pyproject.toml", &pyproject), ("uv.lock", "")]);
        (setting(&p, "pytest", "cmd").unwrap(), setting(&p, "pytest", "resources"))
    };
    let (plain, itself) = ("uv run --frozen pytest", "reinstall-package = ['my-app']");
    assert_eq!(with("hatchling.build", ""), (plain.into(), None));
    assert_eq!(
        with("hatchling.build", itself),
        ("uv run --frozen --no-reinstall pytest".into(), None)
    );
    for (backend, uv) in [
        ("maturin", itself),
        ("hatchling.build", &format!("{itself}\n[tool.hatch.build.hooks.mypyc]")),
        ("hatchling.build", "reinstall-package = ['other']"),
        ("hatchling.build", "reinstall = true"),
    ] {
        assert_eq!(with(backend, uv), (plain.into(), Some(r#"["uv"]"#.into())), "{backend}, {uv}");
    }
}

#[test]
fn tasks_take_turns_under_a_locked_uv_that_does_not_guard_the_environment() {
    let resources = |name: &str, version: &str| {
        let lock = format!("[[package]]\nname = \"{name}\"\nversion = \"{version}\"\n");
        setting(
            &project(&[("pyproject.toml", "[tool.mypy]"), ("uv.lock", &lock)]),
            "mypy",
            "resources",
        )
    };
    assert_eq!(resources("uv", "0.7.9").unwrap(), r#"["uv"]"#);
    assert_eq!(
        [resources("uv", "0.11.3"), resources("uv", "1.0.0"), resources("tox-uv", "0.7.9")],
        [None, None, None]
    );
}

#[test]
fn hatch_runs_a_tool_in_the_environment_that_has_it() {
    let pyproject = "[build-system]\n[tool.hatch.envs.default]\ndependencies = ['pytest']\n\
                     [tool.hatch.envs.types]\nextra-dependencies = ['mypy']\nscripts.check = 'mypy --strict {args:.}'";
    assert_eq!(
        tasks(&[("pyproject.toml", pyproject)]),
        ["mypy: hatch run types:mypy --strict .", "pytest: hatch run pytest"]
    );
}

#[test]
fn a_venv_by_its_other_name_is_used() {
    let p = project(&[("pytest.ini", ""), (".gitignore", "venv")]);
    p.script("venv/bin/pytest", "[ \"$1\" = --version ] && echo 1 || mark venv")
        .run("")
        .green()
        .ran(&["venv"]);
}

#[test]
fn bytecode_is_kept_wherever_git_ignores_it() {
    for (rules, env) in [
        ("__pycache__/", None),
        ("*.py[cod]", None),
        ("", Some(r#"{ PYTHONDONTWRITEBYTECODE = "1" }"#)),
    ] {
        assert_eq!(
            setting(&project(&[("pytest.ini", ""), (".gitignore", rules)]), "pytest", "env")
                .as_deref(),
            env
        );
    }
}

#[test]
fn a_hint_names_the_projects_installer_and_version() {
    for (file, text, hint) in [
        (
            "requirements-dev.txt",
            "ruff==0.9.1",
            "pip install -r requirements-dev.txt (which asks for ruff==0.9.1)",
        ),
        ("pyproject.toml", "[dependency-groups]\ndev = ['ruff>=0.9']", "pip install 'ruff>=0.9'"),
        (".venv/pyvenv.cfg", "uv = 0.9", "uv pip install ruff"),
    ] {
        let p = project(&[("ruff.toml", ""), (file, text)]);
        p.firsttry("run").env("PATH", p.bin()).output().red().says(hint);
    }
}

#[test]
fn a_run_says_when_the_activated_environment_is_not_the_one_used() {
    let p = project(&[("pytest.ini", ""), (".gitignore", ".venv"), (".venv/pyvenv.cfg", "")]);
    p.script(".venv/bin/pytest", "echo 1").mkdir(p.outside("old"));
    let run_in = |environment| p.firsttry("run").env("VIRTUAL_ENV", environment).output().green();
    run_in(p.outside("old"))
        .warns(1)
        .says("the tasks use .venv, and not the activated environment");
    run_in(p.path(".venv")).warns(0);
}

#[test]
fn the_first_run_says_that_hatchling_would_pack_its_folder() {
    let p = project(&[
        ("pytest.ini", ""),
        ("pyproject.toml", "[build-system]\nbuild-backend = 'hatchling.build'"),
    ]);
    p.tool("pytest", "echo 1").run("").green().says("add `.firsttry/` to .gitignore");
    p.run("").green().warns(0);
}
