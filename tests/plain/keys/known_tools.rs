//! Known tools, played by scripts: versions, config files, variables and installed packages.

use crate::support::Project;

/// A tool that prints `version` when asked and marks `check` otherwise. It uses only builtins, so
/// its answer may be remembered; each question adds a line to `asked` in HOME.
pub fn fake(version: &str) -> String {
    format!(
        r#"case "$*" in
*--version*|-V|-vV|version) echo >>"$HOME/asked"; echo "{version}" ;;
*) printf 'check\0' >>"$TEST_MARKS" ;;
esac"#
    )
}

/// The task is not observed, so that only its key decides.
fn running(cmd: &str) -> Project {
    let mut p = Project::with_task(&format!("cmd = '{cmd}'\ninputs = ['src']"));
    p.set_env("FIRSTTRY_OBSERVE", "0").write(".gitignore", ".venv\nnode_modules\n");
    p
}

fn with_ruff() -> Project {
    let p = running("ruff check src");
    p.tool("ruff", &fake("ruff 0.1.0"));
    p
}

#[test]
fn an_upgrade_names_both_versions() {
    let p = with_ruff();
    p.warm().tool("ruff", &fake("ruff 0.2.0"));
    p.firsttry("why").output().says("ruff").says("0.1.0").says("0.2.0");
    p.reruns_for("ruff").tool("ruff", &fake("ruff 0.1.0")).still_hits();
}

#[test]
fn a_path_in_the_version_output_does_not_count() {
    let p = with_ruff();
    p.tool("ruff", &fake("ruff 0.1.0 from $0")).warm();
    p.rename(p.tools().join("ruff"), ".venv/bin/ruff").still_hits();
}

#[test]
fn news_of_a_later_pyright_does_not_count() {
    let p = running("pyright");
    let tell_news = r#"[ -n "$PYRIGHT_PYTHON_IGNORE_WARNINGS" ] || cat "$HOME/news""#;
    p.tool("pyright", &format!("{tell_news}\n{}", fake("pyright 1.1")));
    p.write(p.home().join("news"), "1.2 is out\n").warm();
    p.write(p.home().join("news"), "1.3 is out\n").still_hits();
}

#[test]
fn what_a_tool_says_only_on_first_use_does_not_count() {
    let p = running("pyright");
    let set_up = r#"[ -e "$HOME/set-up" ] || { echo "added 1 package in 4s"; : >"$HOME/set-up"; }"#;
    let pyright = format!("{set_up}\n{}", fake("pyright 1.1"));
    p.tool("pyright", &pyright).warm();
    // The same script in a new file is asked again.
    p.remove(p.tools().join("pyright")).tool("pyright", &pyright).still_hits();
}

#[test]
fn pytest_is_not_cached_when_its_arguments_lead_to_the_last_failures() {
    for arguments in
        ["-o addopts=--lf", "--override-ini=addopts=--lf", "-c ci.ini", "--config-file=ci.toml"]
    {
        let p = running(&format!("pytest {arguments}"));
        p.write("ci.ini", "[pytest]\naddopts = -q --lf\n")
            .write("ci.toml", "[tool.pytest]\naddopts = ['--lf']\n");
        p.tool("pytest", &fake("pytest 9.0")).settle().run("").green().ran(&["check"]);
        p.run("").green().ran(&["check"]).because("check", "`--lf`");
    }
}

#[test]
fn the_version_is_remembered() {
    let p = with_ruff();
    let asked = p.home().join("asked");
    p.warm().remove(&asked).still_hits().write("src/a.txt", "edit").reruns();
    assert!(!p.exists(&asked));
}

#[test]
fn a_wrapper_script_is_asked_every_time() {
    let p = running("ruff check src");
    p.tool("ruff", "exec \"$HOME/real-ruff\" \"$@\"");
    p.script(p.home().join("real-ruff"), &fake("ruff 0.1.0")).warm();
    p.script(p.home().join("real-ruff"), &fake("ruff 0.2.0")).reruns_for("ruff");
}

#[test]
fn a_tool_that_gives_no_version_is_still_told_from_its_upgrade() {
    for answer in ["exit 1", "exit 0"] {
        let p = running("ruff check src");
        let body = format!("[ \"$1\" = check ] || {answer}\nprintf 'check\\0' >>\"$TEST_MARKS\"");
        p.tool("ruff", &body).settle().run("").miss();
        p.tool("ruff", &format!("{body} # 2")).run("").miss();
    }
}

#[test]
fn a_tools_config_files_are_inputs() {
    for (cmd, file) in [
        ("ruff check src", "ruff.toml"),
        ("ruff check src", ".ruff.toml"),
        ("mypy src", "mypy.ini"),
        ("pytest", "pytest.ini"),
        ("pytest", "conftest.py"),
        ("flake8 src", ".flake8"),
        ("make test", "Makefile"),
        ("cargo test", "Cargo.toml"),
        ("cargo test", "Cargo.lock"),
        ("eslint src", "eslint.config.js"),
        ("tsc", "tsconfig.json"),
        ("go vet", "go.mod"),
        ("shellcheck src/a.txt", ".shellcheckrc"),
    ] {
        println!("{cmd} with {file}");
        let p = running(cmd);
        for tool in [cmd.split(' ').next().unwrap(), "rustc", "node", "python", "python3"] {
            p.tool(tool, &fake("1.0.0"));
        }
        p.warm().write(file, "a = 1\n").run("").miss().because("check", file);
        p.write(file, "a = 2\n").run("").miss().because("check", file);
    }
}

#[test]
fn a_config_file_counts_when_ignored_or_in_the_tasks_folder() {
    let p = with_ruff();
    p.append(".gitignore", "ruff.toml\n")
        .append("firsttry.toml", "cwd = 'pkg'\n")
        .mkdir("pkg")
        .warm();
    p.write("ruff.toml", "line-length = 80\n").reruns_for("ruff.toml");
    p.write("pkg/ruff.toml", "line-length = 90\n").reruns_for("pkg/ruff.toml");
}

#[test]
fn only_a_tools_own_section_of_pyproject_counts() {
    let p = with_ruff();
    p.write(
        "pyproject.toml",
        "[project]\ndependencies = ['six==1']\n[tool.ruff]\nline-length = 80\n",
    );
    p.warm().replace("pyproject.toml", "six==1", "six==2").still_hits();
    p.replace("pyproject.toml", "80", "90").reruns_for("pyproject.toml");
}

#[test]
fn a_tools_section_does_not_narrow_a_file_that_inputs_name() {
    let p = with_ruff();
    p.replace("firsttry.toml", "['src']", "['src', 'pyproject.toml']");
    p.write("pyproject.toml", "[project]\nname = 'one'\n[tool.ruff]\nline-length = 80\n").warm();
    p.replace("pyproject.toml", "one", "two").reruns_for("pyproject.toml");
}

#[test]
fn variables_that_change_a_verdict_are_keyed() {
    for (tool, variable) in
        [("pytest", "PYTEST_ADDOPTS"), ("cargo", "RUSTFLAGS"), ("eslint", "NODE_OPTIONS")]
    {
        let mut p = running(&format!("{tool} test"));
        for tool in [tool, "rustc", "node", "python", "python3"] {
            p.tool(tool, &fake("1.0.0"));
        }
        p.warm();
        p.set_env(variable, "--strict").reruns_for(variable);
    }
}

#[test]
fn cargo_counts_with_its_compiler() {
    let p = running("cargo test");
    p.tool("cargo", &fake("1.0.0")).tool("rustc", &fake("1.0.0")).warm();
    p.tool("rustc", &fake("1.1.0")).reruns_for("rustc");
}

#[track_caller]
fn counts_with_node(entry: &str) {
    let p = running("eslint src");
    p.write("node_modules/.bin/eslint", entry).chmod("node_modules/.bin/eslint", 0o755);
    // It answers for itself when the flag comes first, and for eslint otherwise.
    let node =
        |version| format!("[ \"$1\" = --version ] && echo {version} && exit\n{}", fake("v9.0.0"));
    p.write("node_modules/eslint/bin/eslint.js", "").tool("node", &node("v20.0.0")).warm();
    p.tool("node", &node("v22.0.0")).reruns_for("node");
}

#[test]
fn a_node_tool_installed_by_npm_counts_with_node() {
    counts_with_node("#!/usr/bin/env node\n");
}

#[test]
fn a_node_tool_behind_pnpms_shell_wrapper_counts_with_node() {
    counts_with_node("#!/bin/sh\nexec node \"${0%/*}/../eslint/bin/eslint.js\" \"$@\"\n");
}

const SITE_PACKAGES: &str = ".venv/lib/python3.11/site-packages";

fn install(p: &Project, name: &str, version: &str) {
    let metadata = format!("Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n");
    p.write(format!("{SITE_PACKAGES}/{name}-{version}.dist-info/METADATA"), metadata);
}

fn with_venv(cmd: &str) -> Project {
    let p = running(cmd);
    p.write(".venv/pyvenv.cfg", "include-system-site-packages = false\nversion = 3.11.7\n");
    p.script(".venv/bin/python", &fake("Python 3.11.7")).symlink("python", ".venv/bin/python3");
    for tool in ["pytest", "mypy", "ruff"] {
        p.script(format!(".venv/bin/{tool}"), &fake("1.0.0"));
        install(&p, tool, "1.0.0");
    }
    for launcher in ["uv", "poetry"] {
        p.tool(launcher, &fake("1.0.0"));
    }
    install(&p, "six", "1.15.0");
    p
}

fn upgrade_six(p: &Project) -> &Project {
    install(p.remove(format!("{SITE_PACKAGES}/six-1.15.0.dist-info")), "six", "1.16.0");
    p
}

#[test]
fn a_library_upgrade_reruns_tools_that_load_packages() {
    for cmd in ["pytest", "mypy src", "python -m pytest", "uv run pytest", "poetry run pytest"] {
        println!("{cmd}");
        let p = with_venv(cmd);
        upgrade_six(p.warm()).reruns();
        install(&p, "plugin", "1.0");
        p.reruns();
    }
}

#[test]
fn an_entry_point_that_goes_through_the_shell_counts_with_its_environment() {
    let p = with_venv("build-docs");
    p.script(".venv/bin/build-docs", "exec \"$(dirname \"$0\")/python\" \"$0\"");
    upgrade_six(p.warm()).reruns();
}

#[test]
fn ty_installed_elsewhere_counts_with_the_projects_packages() {
    let p = with_venv("ty check");
    upgrade_six(p.tool("ty", &fake("1.0.0")).warm()).reruns();
}

#[test]
fn a_library_upgrade_does_not_rerun_ruff() {
    upgrade_six(with_venv("ruff check src").warm()).still_hits();
}

#[test]
fn bytecode_in_the_environment_is_no_change() {
    let p = with_venv("pytest");
    p.warm().write(format!("{SITE_PACKAGES}/__pycache__/six.pyc"), "x").still_hits();
}

#[test]
fn launchers_lead_to_the_tools_config() {
    for cmd in [
        "python -m ruff check",
        "uv run ruff check",
        "uv run --frozen --with six ruff check",
        "poetry run ruff check",
    ] {
        println!("{cmd}");
        with_venv(cmd).warm().write("ruff.toml", "a = 1\n").reruns_for("ruff.toml");
    }
}

#[test]
fn a_script_given_to_python_is_an_input() {
    let p = with_venv("python -W error ci/go.py");
    p.write("ci/go.py", "pass").warm().write("ci/go.py", "1").reruns_for("ci/go.py");
}

fn install_node_package(p: &Project, name: &str, version: &str) {
    let manifest = format!(r#"{{"name":"{name}","version":"{version}"}}"#);
    p.write(format!("node_modules/{name}/package.json"), manifest);
}

fn with_node_modules(cmd: &str) -> Project {
    let p = running(cmd);
    for tool in ["node", "npm", "npx"] {
        p.tool(tool, &fake("20.0.0"));
    }
    p.write(
        "package.json",
        r#"{"scripts":{"lint":"eslint src && npm run more","more":"sh ci/go.sh"}}"#,
    );
    p.script("node_modules/eslint/bin/eslint.js", &fake("v9.0.0")).script("ci/go.sh", "true");
    p.symlink("../eslint/bin/eslint.js", "node_modules/.bin/eslint");
    for name in ["eslint", "plugin", "@scope/types"] {
        install_node_package(&p, name, "9.0.0");
    }
    p
}

#[test]
fn a_node_package_upgrade_reruns_eslint() {
    for cmd in ["eslint src", "npx eslint src", "npm run lint"] {
        println!("{cmd}");
        let p = with_node_modules(cmd);
        p.warm();
        for name in ["plugin", "@scope/types"] {
            install_node_package(p.remove(format!("node_modules/{name}")), name, "9.1.0");
            p.reruns();
        }
        p.write("node_modules/.cache/litter", "x").still_hits();
    }
}

#[test]
fn npm_scripts_are_followed() {
    let p = with_node_modules("npm run lint");
    p.warm().write("eslint.config.js", "").reruns_for("eslint.config.js");
    p.append("ci/go.sh", "true\n").reruns_for("ci/go.sh");
    p.replace("package.json", "eslint src", "eslint --quiet src").reruns_for("package.json");
}
