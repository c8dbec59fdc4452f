//! The project's own calls: what is taken from them, what they select, and what is named as not
//! checked.

use serde_json::json;

use crate::detection::detected::{
    WORKFLOW, not_checked, project, selected, setting, tasks, tasks_in, workflow,
};
use crate::support::Project;

const NOTHING: [&str; 0] = [];

fn python(ci: &[&str], more: &[(&str, &str)]) -> Project {
    let ci = workflow(ci);
    let files = [
        ("pyproject.toml", "[tool.mypy]\n[tool.pytest]\n"),
        ("lib/a.py", ""),
        ("tools/b.py", ""),
        (WORKFLOW, &ci),
    ];
    project(&[&files, more].concat())
}

#[test]
fn a_call_is_followed_through_every_kind_of_runner() {
    let nox = "import nox\nPATHS = ['lib', 'tools']\n@nox.session(name='types')\ndef t(session):\n    session.run(\n        'mypy',  # it's strict\n        '--strict', *PATHS, *session.posargs, env={'A': 'b'})\n";
    for (step, file, text) in [
        (
            "make -j 2 all",
            "Makefile",
            "P := lib\nP += tools\nall: types\ntypes:\n\t@$(BIN)/mypy --strict $(P)\n",
        ),
        (
            "just types",
            "justfile",
            "p := 'lib tools'\ntypes *args:\n    uv run mypy --strict {{ p }} {{args}}\n",
        ),
        (
            "just types",
            "justfile",
            "types how='--strict' *paths=\"lib tools\":\n    mypy {{how}} {{ paths }}\n",
        ),
        (
            "just v=1 types --strict lib tools",
            "justfile",
            "types how +paths='.':\n    mypy {{how}} {{paths}}\n",
        ),
        (
            "just a x types lib",
            "justfile",
            "a name:\n    echo {{name}}\ntypes p:\n    mypy --strict {{p}} tools\n",
        ),
        (
            "tox",
            "tox.ini",
            "[tox]\nenvlist = py3{9,10}-types\n[testenv]\ncommands =\n  types: {envpython} -m mypy --strict \\\n    {posargs:lib tools}\n  docs: sphinx-build\n",
        ),
        (
            "uvx tox run -e t",
            "tox.toml",
            "[env.t]\ncommands = [['mypy', '--strict', 'lib', 'tools']]",
        ),
        ("pipx run nox -s types", "noxfile.py", nox),
        (
            "./ci.sh",
            "ci.sh",
            "#!/bin/sh -e\nif [ -d v ]; then P=v/bin/; fi\nS='lib tools'\n${P}mypy --strict $S\n",
        ),
        (
            "pre-commit run -a",
            ".pre-commit-config.yaml",
            "repos:\n- repo: local\n  hooks:\n  - {id: t, entry: mypy --strict, args: [lib, tools], pass_filenames: false}\n",
        ),
        (
            "poe t",
            "pyproject.toml",
            "[tool.poe.tasks]\nt = ['u']\nu.cmd = 'mypy --strict lib tools'",
        ),
        ("pdm run t", "pyproject.toml", "[tool.pdm.scripts]\nt = 'mypy --strict {args:lib tools}'"),
    ] {
        let p = python(&[step], &[(file, text)]);
        assert_eq!(tasks_in(&p, "")[0], "mypy: mypy --strict lib tools", "{step}");
        assert_eq!(selected(&p), ["mypy"], "{step}");
    }
}

#[test]
fn a_tool_that_ci_never_runs_is_not_selected_unless_ci_may_hide_it() {
    let p = python(&["pip install -e .", "pytest --cov", "coverage xml"], &[]);
    assert_eq!((selected(&p), not_checked(&p)), (vec!["pytest".into()], vec!["mypy".into()]));
    for step in
        ["python tools/check.py", "make check", "./missing-check.sh", "${{ matrix.tool }} check"]
    {
        let p = python(&["pytest", step], &[]);
        assert_eq!(selected(&p), ["mypy", "pytest"], "{step}");
        assert_eq!(not_checked(&p).len(), 1, "{step}");
    }
}

#[test]
fn a_ci_step_that_no_task_stands_for_is_named() {
    let makefile = ("Makefile", "lint:\n\tmypy lib\n\tspeller -q\ndocs:\n\tsphinx-build a b\n");
    let p = python(
        &[
            "make lint docs",
            "pytest",
            "pytest -m slow",
            "mypy --python-version=3.9 lib",
            "shellcheck x || true",
        ],
        &[makefile],
    );
    assert_eq!(tasks_in(&p, ""), ["mypy: mypy lib", "pytest: pytest"]);
    assert_eq!(
        not_checked(&p),
        ["speller -q", "make docs", "pytest -m slow", "mypy --python-version=3.9 lib"]
    );
    p.firsttry("init")
        .output()
        .green()
        .says("Not checked:")
        .says("make docs: .github/workflows/ci.yml runs it");
    assert!(p.read("firsttry.toml").contains("# - make docs: "));
}

#[test]
fn only_what_can_make_a_commit_red_counts_as_ci() {
    let other = "on: [push]\njobs:\n  a:\n    continue-on-error: true\n    steps: [{run: lint-a}]\n  deploy:\n    steps: [{run: lint-b}]\n  \
                 c:\n    steps: [{uses: actions/checkout@v4}, {run: sherif}]\n  d:\n    steps: [{uses: crate-ci/typos@v1}]\n";
    let tags = "on: {push: {tags: ['*']}}\njobs: {a: {steps: [{run: lint-c}]}}";
    let p = python(
        &["mypy lib", "pytest"],
        &[(".github/workflows/more.yml", other), (".github/workflows/tags.yml", tags)],
    );
    assert_eq!(not_checked(&p), ["sherif", "crate-ci/typos"]);
}

#[test]
fn gitlab_is_read_too() {
    let pipeline = ".base: &base\n  before_script: [pip install .]\ntest:\n  <<: *base\n  script:\n    - pytest -m 'not slow'\n";
    let p =
        project(&[("pyproject.toml", "[tool.mypy]\n[tool.pytest]"), (".gitlab-ci.yml", pipeline)]);
    assert_eq!(tasks_in(&p, "")[1], "pytest: pytest -m 'not slow'");
    assert_eq!(selected(&p), ["pytest"]);
}

#[test]
fn pytest_gets_the_paths_of_ci_where_a_bare_call_would_choose_others() {
    let cmd = |steps: &[&str]| {
        setting(&python(steps, &[("tests/test_a.py", "")]), "pytest", "cmd").unwrap()
    };
    assert_eq!(cmd(&["pytest tests/"]), "pytest");
    assert_eq!(cmd(&["pytest lib", "pytest tools/b.py"]), "pytest lib tools/b.py");
    assert_eq!(cmd(&["pytest lib", "pytest"]), "pytest");
    let p = python(&["pytest --ff tests"], &[("tests/test_a.py", ""), ("bench/test_speed.py", "")]);
    assert_eq!(setting(&p, "pytest", "cmd").unwrap(), "pytest tests");
}

#[test]
fn a_makefile_is_used_only_where_nothing_more_exact_is_found() {
    let makefile = "test: app\n\t./app --selftest\nlint:\n\tshellcheck *.sh\ncheck: lint test\napp:\n\tcc a.c\n";
    assert_eq!(tasks(&[("Makefile", makefile)]), ["lint: make lint", "test: make test"]);
    assert_eq!(tasks(&[("justfile", "check:\n  shellcheck a.sh\n")]), ["check: just check"]);
    let p = project(&[
        ("pytest.ini", ""),
        ("Makefile", "test:\n\tpytest -v\nlint:\n\tclang-format -i a.c\n"),
    ]);
    assert_eq!(
        (tasks_in(&p, ""), not_checked(&p)),
        (vec!["pytest: pytest".into()], vec!["make lint".into()])
    );
}

#[test]
fn no_script_runs_twice() {
    let with = |scripts| project(&[("package.json", &json!({ "scripts": scripts }).to_string())]);
    let p = with(
        json!({ "lint": "eslint .", "test": "npm run lint && jest", "test:cov": "jest --coverage" }),
    );
    assert_eq!(selected(&p), ["test"]);
    assert_eq!(not_checked(&p), NOTHING);
    let p = with(
        json!({ "lint": "eslint .", "test": "jest", "check": "run-s lint test", "test:e2e": "playwright test" }),
    );
    assert_eq!(selected(&p), ["lint", "test"]);
    assert_eq!(not_checked(&p), ["npm run test:e2e"]);
}

#[test]
fn a_node_project_gets_the_well_known_checks_of_its_ci_and_its_build() {
    let scripts =
        json!({ "scripts": { "build": "automd && tsup", "fmt": "oxfmt", "test": "vitest" } })
            .to_string();
    let ci = workflow(&[
        "npm ci",
        "npx tsc --noEmit",
        "npm run fmt -- --check",
        "npm run build",
        "npm test",
    ]);
    let p = project(&[("package.json", &scripts), (WORKFLOW, &ci), (".gitignore", "dist\n")]);
    let expected =
        ["test: npm run test", "build: tsup", "tsc: tsc --noEmit", "fmt: npm run fmt -- --check"];
    assert_eq!(tasks_in(&p, ""), expected);
    assert_eq!(setting(&p, "build", "outputs").unwrap(), r#"["dist"]"#);
    assert_eq!(
        (setting(&p, "test", "deps").unwrap().as_str(), setting(&p, "tsc", "deps")),
        (r#"["build"]"#, None)
    );
    assert_eq!(not_checked(p.write(".gitignore", "")), ["the `build` script of package.json"]);
}

#[test]
fn go_and_cargo_take_the_flags_that_choose_what_is_checked() {
    let go = project(&[
        ("go.mod", ""),
        ("Makefile", "test:\n\tgo test -race -v ./...\n"),
        (WORKFLOW, &workflow(&["make test"])),
    ]);
    assert_eq!(
        setting(&go, "go-test", "cmd").unwrap(),
        "go test -mod=readonly -count=1 -race ./..."
    );
    let ci = workflow(&["cargo build", "cargo test", "cargo test --no-default-features"]);
    let cargo = project(&[("Cargo.toml", "[package]"), ("Cargo.lock", ""), (WORKFLOW, &ci)]);
    assert_eq!(
        not_checked(&cargo),
        ["cargo-fmt", "cargo-clippy", "cargo test --no-default-features"]
    );
}

#[test]
fn cmake_builds_in_a_folder_of_its_own() {
    let ci = workflow(&[
        "cmake -B build -DTESTS=ON -DCMAKE_C_COMPILER=icc",
        "cd build && make && ctest",
    ]);
    let p = project(&[("CMakeLists.txt", "project(a)\nenable_testing()\n"), (WORKFLOW, &ci)]);
    assert!(
        setting(&p, "ctest", "cmd")
            .unwrap()
            .starts_with("cmake -S . -B .firsttry/cmake -DTESTS=ON && ")
    );
}

#[test]
fn files_that_loop_or_explode_are_read_in_bounded_time() {
    let aliases =
        (1..30).map(|level| format!("a{level}: &a{level} [*a{0}, *a{0}, *a{0}]\n", level - 1));
    let aliases = "a0: &a0 {run: pytest}\n".to_owned() + &aliases.collect::<Vec<_>>().concat();
    let rules = (0..30)
        .map(|level| format!("t{level}: t{0} t{0} t{0}\n", level + 1))
        .collect::<Vec<_>>()
        .concat();
    for (file, text) in [
        (".travis.yml", aliases.as_str()),
        (WORKFLOW, "jobs: [{é"),
        ("Makefile", &format!("test: t0\n{rules}")),
        (
            "Makefile",
            "A = $(A)$(A)$(A)$(A)$(A)$(A)$(A)$(A)$(A)$(A)$(A)$(A)\ntest: test\n\t$(MAKE) test $(A) $é $(\n",
        ),
        (
            "tox.ini",
            "[testenv]\ncommands = {[testenv]commands} {é {{posargs:\n[testenv:lint{a,b}{a,b}é]",
        ),
        ("noxfile.py", "\n@nox.session\ndef tests(s):\n    session.run('é, [\n@session"),
        (
            ".pre-commit-config.yaml",
            "repos: [{hooks: [{id: a, entry: pre-commit run, exclude: '((('}]}]",
        ),
    ] {
        assert!(
            selected(&project(&[("pytest.ini", ""), (file, text)])).contains(&"pytest".into()),
            "{text}"
        );
    }
}

#[test]
fn a_projects_text_stays_text() {
    let p =
        python(&["pytest -k 'a; touch x' -W '\"'", "lint-it '\n[tasks.evil]\ncmd = \"x\"'"], &[]);
    assert_eq!(tasks_in(&p, "")[1..], [r#"pytest: pytest -k 'a; touch x' -W '"'"#]);
}

#[test]
fn a_linter_that_is_only_installed_gives_way_to_those_that_ci_runs() {
    let p = python(
        &["ruff format --check .", "python tools/check.py", "coverage run $FLAGS -m pytest"],
        &[("requirements.txt", "black")],
    );
    assert_eq!(not_checked(&p), ["black", "tools/check.py"]);
}

#[test]
fn many_variants_of_one_command_are_named_together() {
    let p = python(
        &[
            "pytest",
            "mypy lib",
            "mypy --platform=a lib",
            "mypy --platform=b lib",
            "mypy --platform=c lib",
        ],
        &[],
    );
    assert_eq!(not_checked(&p), ["mypy in 3 more ways"]);
    p.firsttry("list").output().says("mypy --platform=b lib; ");
}

#[test]
fn scripts_that_pnpm_selects_by_an_expression_are_followed() {
    let scripts =
        json!({ "scripts": { "test": "pnpm run /^test:/", "test:a": "a", "test:b": "b" } })
            .to_string();
    assert_eq!(not_checked(&project(&[("package.json", &scripts)])), NOTHING);
}

#[test]
fn without_another_language_each_target_that_ci_checks_is_a_task() {
    let files = [
        ("Makefile", "all: test test-cpp\ntest:\n\tcc a\ntest-cpp:\n\tc++ a\n"),
        (WORKFLOW, &workflow(&["make all"])),
    ];
    assert_eq!(tasks(&files), ["test: make test", "test-cpp: make test-cpp"]);
}
