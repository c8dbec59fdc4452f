//! Real editable installs.

use std::path::Path;

use crate::support::Project;
use crate::support::commits::Git;
use crate::support::host::set_up;

const GOOD: &str = "TWO = 2\ndef main():\n    assert TWO == 2\n";
const BAD: &str = "TWO = 3\ndef main():\n    assert TWO == 2\n";
const TASKS: &str = "
[tasks.script]
cmd = 'mark script && calc'
[tasks.module]
cmd = \"mark module && python3 -c 'import os; os.chdir(os.sep); import calc; calc.main()'\"
";

/// With the package in `lib`, setuptools maps it through an import hook; in `src`, through a `.pth`
/// path.
fn project(folder: &str) -> (Project, String) {
    let p = Project::with_config(TASKS);
    let (module, mapping) = match folder {
        "src" => ("src/calc/__init__.py".to_owned(), "{ '' = 'src' }"),
        _ => (format!("{folder}/__init__.py"), "{ calc = 'lib' }"),
    };
    p.write(
        "pyproject.toml",
        format!(
            "[build-system]\nrequires = ['setuptools>=64']\nbuild-backend = 'setuptools.build_meta'\n\
             [project]\nname = 'calc'\nversion = '1'\nscripts = {{ calc = 'calc:main' }}\n\
             [tool.setuptools]\npackages = ['calc']\npackage-dir = {mapping}\n"
        ),
    );
    p.write(&module, GOOD).write(".gitignore", ".venv/\n__pycache__/\n*.egg-info/\n").commit();
    (p, module)
}

fn install_in_venv(p: &Project, venv: &Path, packages: &str) {
    set_up(p, "python3", &format!("-m venv --without-pip {}", venv.display()));
    set_up(
        p,
        "python3",
        &format!("-m pip --python {}/bin/python install -q {packages} -e .", venv.display()),
    );
}

fn the_staged_package_is_the_one_imported(p: &Project, module: &str) {
    p.install().run("").green();
    p.stage_behind(module, BAD, GOOD)
        .try_commit()
        .red()
        .says("AssertionError")
        .status("script", "failed")
        .status("module", "failed");
    p.git(&format!("rm -qf --cached {module}"));
    p.try_commit().red().status("script", "failed").status("module", "failed");
    p.stage_behind(module, GOOD, BAD).try_commit().hit();
    p.run("--staged --no-cache").green();
}

#[test]
fn a_path_file_leads_to_the_checkout_for_pytest_and_mypy_too() {
    let (p, module) = project("src");
    p.write(
        "tests/test_calc.py",
        "import calc\ndef test_two() -> None:\n    two: int = calc.TWO\n    assert two == 2\n",
    );
    p.append(
        "firsttry.toml",
        "[tasks.pytest]\ncmd = 'pytest -q'\n[tasks.mypy]\ncmd = 'mypy tests'\n",
    );
    p.append(
        "firsttry.toml",
        "[tasks.isolated]\ncmd = \"python -I -c 'import calc; calc.main()'\"\n",
    );
    p.append("firsttry.toml", "[tasks.activated]\ncmd = '. .venv/bin/activate && calc'\n");
    p.write("src/calc/py.typed", "").commit();
    install_in_venv(&p, &p.path(".venv"), "--no-compile pytest==8.3.5 mypy==1.15.0");
    the_staged_package_is_the_one_imported(&p, &module);
    let refused =
        p.stage_behind(&module, &GOOD.replace("= 2\ndef", "= '2'\ndef"), GOOD).try_commit().red();
    refused
        .status("pytest", "failed")
        .status("mypy", "failed")
        .status("isolated", "failed")
        .status("activated", "failed");
}

#[test]
fn an_import_hook_leads_to_the_checkout_even_where_its_path_has_a_space() {
    let (mut p, module) = project("lib");
    let cache = p.outside("my cache");
    p.set_env("XDG_CACHE_HOME", cache);
    install_in_venv(&p, &p.path(".venv"), "");
    assert!(
        crate::support::files_under(p.path(".venv/lib"))
            .iter()
            .any(|it| it.to_string_lossy().ends_with("_finder.py"))
    );
    the_staged_package_is_the_one_imported(&p, &module);
}

#[test]
fn an_environment_outside_the_repository_leads_to_the_checkout() {
    let (mut p, module) = project("src");
    let venv = p.outside("venv");
    install_in_venv(&p, &venv, "");
    let path = format!("{}/bin:{}", venv.display(), p.search_path());
    the_staged_package_is_the_one_imported(
        p.set_env("PATH", path).set_env("VIRTUAL_ENV", venv),
        &module,
    );
}

#[test]
fn an_install_without_a_virtual_environment_leads_to_the_checkout() {
    let (mut p, module) = project("src");
    let (base, user) =
        (set_up(&p, "python3", "-c print(__import__('sys').base_prefix)"), p.outside("user"));
    let pip = format!(
        "PYTHONUSERBASE={} PIP_BREAK_SYSTEM_PACKAGES=1 {base}/bin/python3 -m pip",
        user.display()
    );
    set_up(&p, "env", &format!("{pip} install -q --user -e ."));
    let path =
        format!("{}/bin:{}:{base}/bin:{}", user.display(), p.bin().display(), p.search_path());
    the_staged_package_is_the_one_imported(
        p.set_env("PATH", path).set_env("PYTHONUSERBASE", user),
        &module,
    );
}
