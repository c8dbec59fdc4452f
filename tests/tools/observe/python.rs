//! Real pytest: its own walk is excused, and nothing that a test does is.

use crate::support::Project;
use crate::support::host::set_up;

/// A project with no config, whose one test runs `body`.
fn project() -> Project {
    let mut p = Project::new();
    p.set_env("FIRSTTRY_OBSERVE", "1").write(".gitignore", ".venv\n__pycache__\n_version.py\n");
    p.write("pyproject.toml", "[tool.pytest.ini_options]\n")
        .write("README.md", "")
        .write("docs/guide.rst", "");
    set_up(&p, "python3", "-m venv --without-pip .venv");
    set_up(
        &p,
        "python3",
        "-m pip --disable-pip-version-check --python .venv/bin/python install -q pytest==9.2.0",
    );
    p
}

#[track_caller]
fn passes_with(p: &Project, body: &str) {
    p.write("tests/test_a.py", format!("import os, pathlib\ndef test_a():\n    {body}\n"));
    is_run(p, true);
    p.run("").zero_run();
}

#[track_caller]
fn is_run(p: &Project, expected: bool) {
    p.run("").green().reports("pytest", "cache", if expected { "miss" } else { "hit" });
}

#[test]
fn pytests_walk_and_pythons_imports_do_not_use_the_docs() {
    let p = project();
    p.write("tests/helper.py", "");
    passes_with(&p, "import helper");
    is_run(p.write("README.md", "edited").write("docs/guide.rst", "edited"), false);
    is_run(p.write("notes.txt", "").write("docs/new.rst", ""), false);
    is_run(p.write("tests/helper.py", "# edited"), true);
    is_run(p.write("docs/test_new.py", ""), true);
    is_run(p.write("more/test_more.py", ""), true);
    is_run(p.write("_version.py", ""), true);

    passes_with(&p, "os.path.getsize('README.md')");
    is_run(p.write("README.md", "edited again"), true);
    for (number, listing) in
        ["os.listdir('.')", "list(pathlib.Path().resolve().glob('*.csv'))"].iter().enumerate()
    {
        passes_with(&p, listing);
        is_run(p.write(format!("{number}.csv"), ""), true);
    }
    passes_with(&p, "list(pathlib.Path('tests').resolve().glob('*.orig'))");
    is_run(p.write("tests/a.orig", ""), true);
    passes_with(p.append("pyproject.toml", "addopts = '--doctest-glob=*.text'\n"), "pass");
    is_run(p.write("docs/first.text", ""), true);
    // Making `__pycache__` changes the folder's time, so an import would list it again.
    passes_with(
        p.remove("tests/__pycache__"),
        "list(pathlib.Path(__file__).parent.glob('*.json'))",
    );
    is_run(p.write("tests/case.json", ""), true);
    passes_with(&p, "[entry.is_dir() for entry in pathlib.Path('docs').resolve().iterdir()]");
    is_run(p.write("docs/other.txt", ""), true);
}

#[test]
fn a_walk_takes_the_kinds_of_file_that_the_task_is_told_of() {
    let mut p = project();
    passes_with(&p, "pass");
    p.write("firsttry.toml", "[tasks.pytest]\ncmd = 'sh check.sh'\n");
    is_run(p.write("check.sh", "pytest --doctest-glob='*.text'\n"), true);
    is_run(p.write("docs/first.text", ""), true);
    is_run(p.set_env("PYTEST_ADDOPTS", "--doctest-glob=*.prose"), true);
    is_run(p.write("docs/first.prose", ""), true);
    is_run(p.write("docs/first.png", ""), false);
}

#[test]
fn the_listings_of_a_python_that_does_not_report_count_in_full() {
    let p = project();
    let add_source = "import site; open(site.getsitepackages()[0] + '/own.pth', 'w').write(__import__('os').getcwd() + '/src')";
    p.write("src/own.py", "").write("install.txt", add_source);
    set_up(&p, ".venv/bin/python", "install.txt");
    let starts = |code: &str| {
        format!("import subprocess, sys; subprocess.check_call([sys.executable, '-c', {code:?}])")
    };
    passes_with(&p, &starts("import own"));
    is_run(p.write("README.md", "edited"), false);
    is_run(p.write("notes.md", ""), true);
    is_run(p.write("own.py", ""), true);
    passes_with(
        p.remove("own.py"),
        &starts("import os; os.path.isdir('.') and os.listdir(); import json"),
    );
    is_run(p.write("more.md", ""), true);
}

#[test]
fn nor_are_the_folders_of_editable_installs_in_which_an_import_finds_nothing() {
    let p = project();
    let add_sources = "import os, site\nopen(site.getsitepackages()[0] + '/own.pth', 'w')\
        .write('\\n'.join(os.path.abspath(name) for name in 'ab'))";
    p.write("a/one.py", "").write("b/two.py", "").write("install.txt", add_sources);
    set_up(&p, ".venv/bin/python", "install.txt");
    p.write("firsttry.toml", "[tasks.pytest]\ncmd = 'python3 check.py'\n");
    is_run(
        p.write(
            "check.py",
            "import importlib.util\nassert not importlib.util.find_spec('three')\n",
        ),
        true,
    );
    is_run(p.write("a/new.png", "").write("b/new.png", ""), false);
    let first_line = format!("#!{}\n", p.path(".venv/bin/python").display());
    p.write("firsttry.toml", "[tasks.pytest]\ncmd = './check -q'\n");
    is_run(p.write("check", first_line + &p.read("check.py")).chmod("check", 0o755), true);
    is_run(p.write("a/other.png", "").write("b/other.png", ""), false);
    p.write("b/three.py", "").run("").red();
}

#[test]
fn a_test_that_checks_a_folder_and_lists_it_is_not_taken_for_an_import() {
    let p = project();
    p.write("docs/conf.py", "").write("tests/own/__init__.py", "").write("tests/own/part.py", "");
    passes_with(
        &p,
        "d = os.path.abspath('docs'); [os.path.isdir(d) for _ in range(3)]; os.listdir(d)",
    );
    is_run(p.write("docs/first.png", ""), true);
    passes_with(&p, "import own.part");
    is_run(p.write("tests/own/first.png", ""), false);
    is_run(p.write("tests/own/part.py", "# edited"), true);
}

#[test]
fn three_looks_and_a_listing_are_not_enough_for_an_import() {
    let p = project();
    p.write("docs/conf.py", "")
        .write("helper.py", "")
        .write("own/__init__.py", "")
        .write("own/part.py", "");
    let listing =
        "d = os.path.abspath('docs'); [os.path.isdir(d) for _ in range(3)]; os.listdir(d)";
    let passes = |arguments: &str, code: &str| {
        p.write("firsttry.toml", format!("[tasks.pytest]\ncmd = '''python3 {arguments} '''\n"))
            .write("check.py", code);
        is_run(&p, true);
    };
    let looks = [
        format!("import os; {listing}"),
        format!("import os, json; {listing}"),
        format!("import os, json; {listing}; import csv"),
        format!("import os; {listing}; f = d + '/conf.py'; os.stat(f); os.stat(f); open(f).read()"),
    ];
    for (number, code) in looks.iter().enumerate() {
        passes(&format!("-c \"{code}\""), "");
        is_run(p.write(format!("docs/{number}.png"), ""), true);
        passes("check.py", code);
        is_run(p.write(format!("docs/{number}.svg"), ""), true);
    }
    for (number, code) in ["import json", "import helper", "import own.part"].iter().enumerate() {
        passes("check.py", code);
        is_run(p.write(format!("{number}.png"), "").write(format!("own/{number}.png"), ""), false);
        is_run(p.write(format!("new{number}.py"), ""), true);
    }
}

#[test]
fn a_plugin_that_collects_other_files_makes_every_name_count() {
    let p = project();
    let plugin =
        "def pytest_collect_file(file_path):\n    assert file_path.suffix != '.' + 'case'\n";
    passes_with(p.write("tests/conftest.py", plugin), "pass");
    p.write("tests/first.case", "").run("").red();
}

#[test]
fn the_reporter_leaves_no_trace_and_loads_the_projects_own_sitecustomize() {
    let mut p = project();
    let looks = "import sys, sitecustomize; assert sitecustomize.OWN and os.environ['PYTHON' 'PATH'] == 'site'; \
        assert not [name for name in sys.path + list(sys.modules) if 'firsttry-python' in name or '_firsttry' in name]";
    passes_with(
        p.set_env("PYTHONPATH", "site").write("site/sitecustomize.py", "OWN = True"),
        looks,
    );
    is_run(p.write("notes.txt", ""), false);
}

#[test]
fn a_folder_that_a_test_makes_if_need_be_costs_no_second_run() {
    let p = project();
    passes_with(
        p.append(".gitignore", "made\n"),
        "os.makedirs('made/a', exist_ok=True); assert not os.listdir('made/a')",
    );
    p.write("made/a/new", "").run("").red();
    let looks_first = "import os\ndef test_a():\n    assert not os.path.exists('made')\n    os.makedirs('made', exist_ok=True)\n";
    is_run(p.remove("made").write("tests/test_a.py", looks_first), true);
    p.run("").red();
}

#[test]
fn an_ignored_package_and_the_first_ignored_match_of_a_glob_count() {
    let p = project();
    p.append(".gitignore", "local*\nhtmlcov\n").write("conf/a.txt", "");
    passes_with(&p, "assert not list(pathlib.Path('conf').glob('*.yml'))");
    is_run(p.write("htmlcov/index.html", "").write("conf/local.log", ""), false);
    is_run(p.write("tests/local_settings/__init__.py", ""), true);
    p.write("conf/local.yml", "").run("").red();
}

#[test]
fn the_reporter_calls_no_mock() {
    let mocked = "from unittest import mock\n    with mock.patch('os.getcwd') as cwd, mock.patch('os.path.abspath') as path:\n        \
        os.makedirs('__pycache__', exist_ok=True)\n    assert not cwd.called and not path.called";
    passes_with(&project(), mocked);
}

#[test]
fn a_listing_in_conftest_is_not_taken_for_pytests_own() {
    let p = project();
    let listing = "import pathlib\n[it.is_file() for it in (pathlib.Path(__file__).parent / 'data').iterdir()]\n";
    passes_with(p.write("tests/conftest.py", listing).write("tests/data/test1.json", ""), "pass");
    is_run(p.write("tests/data/test2.yaml", ""), true);
}

#[test]
fn a_run_of_only_the_last_failures_is_not_cached() {
    let p = project();
    passes_with(&p, "pass");
    for cmd in ["pytest", "python3 -m pytest"] {
        p.write("firsttry.toml", format!("[tasks.pytest]\ncmd = '{cmd}'\n"));
        p.run("pytest -- --lf")
            .green()
            .reports("pytest", "cache", "off")
            .because("pytest", "`--lf`");
    }
    p.firsttry("run").env("PYTEST_ADDOPTS", "-q --sw").output().green().because("pytest", "`--sw`");
    for (file, text) in [
        ("pytest.ini", "[pytest]\naddopts = -q\n  --lf\n"),
        ("setup.cfg", "[tool:pytest]\naddopts = --lf\n"),
        ("pytest.toml", "[pytest]\naddopts = ['-q', '--lf']\n"),
        ("pyproject.toml", "[tool.pytest.ini_options]\naddopts = '-q --lf'\n"),
    ] {
        p.write(file, text)
            .run("")
            .green()
            .reports("pytest", "cache", "off")
            .because("pytest", "`--lf`");
        p.remove(file);
    }
    is_run(p.write("tox.ini", "[pytest]\n[testenv:again]\ncommands = pytest --lf\n"), true);
    is_run(&p, false);
}

#[test]
fn any_new_file_counts_in_a_folder_where_ruff_checked_a_script() {
    let p = project();
    set_up(
        &p,
        "python3",
        "-m pip --disable-pip-version-check --python .venv/bin/python install -q ruff==0.17.8",
    );
    p.write("firsttry.toml", "[tasks.ruff]\ncmd = 'ruff check'\n")
        .write("ruff.toml", "extend-include = ['bin/*']\n");
    p.write("bin/one", "x = 1\n").run("").green();
    p.write("bin/two", "import os\n").run("").red();
}
