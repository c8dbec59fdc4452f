//! With each real package manager: a good commit is taken, a bad one refused, and the working tree
//! left as it was.

use crate::support::commits::{Git, PRIVATE};
use crate::support::host::{provide, provide_from_pypi, set_up};
use crate::support::{Project, contents_under};

/// `file` is the source that the check depends on: good with `2` in place of `NUMBER`.
fn the_hook_judges_and_harms_nothing(p: &Project, file: &str, source: &str) {
    let (good, bad) = (source.replace("NUMBER", "2"), source.replace("NUMBER", "3"));
    p.write(file, &good).commit().install().run("").green();
    p.write("note.txt", "untracked\n");
    for (staged, on_disk, is_good) in
        [(format!("{good}\n"), &bad, true), (bad.clone(), &good, false)]
    {
        p.stage_behind(file, &staged, on_disk);
        let before = contents_under(p.root());
        let outcome =
            p.try_commit().says(PRIVATE).status("check", if is_good { "passed" } else { "failed" });
        outcome.code(i32::from(!is_good));
        assert_eq!(contents_under(p.root()), before);
    }
}

fn node_workspace(manager: &str, package: Option<&str>, workspace_version: &str) {
    let mut p = Project::with_task(&format!("cmd = '{manager} run test'"));
    p.set_env("npm_config_update_notifier", "false").set_env("YARN_ENABLE_TELEMETRY", "0");
    provide(&p, &["node", "npm"]);
    if let Some(package) = package {
        set_up(
            &p,
            "npm",
            &format!(
                "install --no-audit --no-fund --prefix {} {package}",
                p.outside("tool").display()
            ),
        );
        p.symlink(p.outside("tool/node_modules/.bin").join(manager), p.tools().join(manager));
    }
    p.write(
        "package.json",
        format!(
            r#"{{"private": true, "workspaces": ["lib"], "scripts": {{"test": "semver 1.0.0 && node --env-file=.env test.js"}},
                "dependencies": {{"semver": "7.6.0", "lib": "{workspace_version}"}}}}"#
        ),
    );
    p.write("pnpm-workspace.yaml", "packages:\n  - lib\n")
        .write("lib/package.json", r#"{"name": "lib", "version": "1.0.0"}"#);
    p.write("test.js", "require('assert').equal(require('lib').two, process.env.TWO);\n")
        .write(".env", "TWO=2\n");
    p.write(".gitignore", "node_modules\n.env\n");
    set_up(&p, p.tools().join(manager), "install");
    the_hook_judges_and_harms_nothing(&p, "lib/index.js", "exports.two = NUMBER;\n");
}

#[test]
fn npm() {
    node_workspace("npm", None, "*");
}

#[test]
fn pnpm() {
    node_workspace("pnpm", Some("pnpm@12"), "workspace:*");
}

#[test]
fn yarn() {
    node_workspace("yarn", Some("yarn@1.22.22"), "*");
}

/// A package with an ignored, generated module, and `manager` from PyPI on PATH.
fn python_package(manager: &str, backend: &str) -> Project {
    let p = Project::with_task(&format!("cmd = '{manager} run python -I tests/check.py'"));
    provide_from_pypi(&p, manager);
    p.write("pyproject.toml", format!("[project]\nname = 'calc'\nversion = '1'\nrequires-python = '>=3.9'\ndependencies = ['six']\n[build-system]\n{backend}"));
    p.write("src/calc/__init__.py", "").write("src/calc/_version.py", "VERSION = 1\n");
    p.write("tests/check.py", "import calc._version, six\nassert calc.TWO == 2\n");
    p.write(".gitignore", ".venv\n__pycache__\n_version.py\n");
    p
}

#[test]
fn uv() {
    let mut p =
        python_package("uv", "requires = ['hatchling']\nbuild-backend = 'hatchling.build'\n");
    set_up(&p, p.tools().join("uv"), "sync --quiet");
    let cache = set_up(&p, p.tools().join("uv"), "cache dir");
    p.set_env("UV_CACHE_DIR", cache).set_env("UV_OFFLINE", "1");
    the_hook_judges_and_harms_nothing(&p, "src/calc/__init__.py", "TWO = NUMBER\n");
}

#[test]
fn poetry_with_its_environment_outside_the_project() {
    let p = python_package(
        "poetry",
        "requires = ['poetry-core']\nbuild-backend = 'poetry.core.masonry.api'\n",
    );
    let cache = p.home().with_file_name("cache");
    let poetry = p.tools().join("poetry");
    set_up(
        &p,
        "env",
        &format!(
            "XDG_CACHE_HOME={} POETRY_KEYRING_ENABLED=false {} install -q",
            cache.display(),
            poetry.display()
        ),
    );
    let environments = || {
        contents_under(cache.join("pypoetry/virtualenvs"))
            .into_keys()
            .filter(|file| file.ends_with("pyvenv.cfg"))
            .count()
    };
    assert_eq!(environments(), 1);
    the_hook_judges_and_harms_nothing(&p, "src/calc/__init__.py", "TWO = NUMBER\n");
    assert_eq!(environments(), 1);
}

#[test]
fn yarn_with_plug_and_play_and_its_global_cache() {
    let p = Project::with_task("cmd = 'yarn node test.js'");
    provide(&p, &["node", "npm"]);
    set_up(
        &p,
        "npm",
        &format!(
            "install --no-audit --no-fund --prefix {} @yarnpkg/cli-dist@4.9.2",
            p.outside("tool").display()
        ),
    );
    p.symlink(p.outside("tool/node_modules/.bin/yarn"), p.tools().join("yarn"));
    // One has a dependency of its own, and one a peer, which makes it a virtual package.
    p.write(
        "package.json",
        r#"{"dependencies": {"is-odd": "3.0.1", "acorn": "8.14.0", "acorn-jsx": "5.3.2"}}"#,
    );
    let registry = set_up(&p, "npm", "config get registry");
    let settings = format!(
        "enableTelemetry: false\nenableImmutableInstalls: false\nnpmRegistryServer: {registry}\n"
    );
    p.write(".yarnrc.yml", format!("{settings}globalFolder: {}\n", p.outside("global").display()));
    p.write(".gitignore", ".pnp.*\n.yarn\n").write("yarn.lock", "");
    set_up(&p, p.tools().join("yarn"), "install");
    let source =
        "require('acorn-jsx').tokTypes; process.exit(Number(require('is-odd')(NUMBER)));\n";
    the_hook_judges_and_harms_nothing(&p, "test.js", source);
}
