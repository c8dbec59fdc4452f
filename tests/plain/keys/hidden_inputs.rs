//! Without observation, the key holds the common inputs that no one declares.

use crate::keys::known_tools::fake;
use crate::support::Project;

/// A task over `src` that runs `program`, which is a stand-in.
fn running(program: &str) -> Project {
    let mut p = Project::with_task(&format!("cmd = '{program}'\ninputs = ['src']"));
    p.set_env("FIRSTTRY_OBSERVE", "0").tool(program, &fake("1.0"));
    p.write(".gitignore", ".env*\n.venv\nnode_modules\ndist\nbuild\n*.so\n_version.py\n");
    p
}

/// Writes an ignored `file` that is no hidden input, and so counts only as an inferred fact.
#[track_caller]
fn keeps_its_key(p: &Project, file: &str) {
    let key = p.run("").hit().key("check");
    p.write(file, "1")
        .run("")
        .miss()
        .because("check", "ignored by git")
        .reports("check", "key", key);
}

#[test]
fn env_files_beside_the_task_count_unless_excluded() {
    let p = running("lint");
    p.warm().write(".env.local", "A=1").reruns_for(".env.local");
    p.write(".env.local", "A=2").reruns_for(".env.local changed");
    keeps_its_key(&p, "other/.env");
    p.task("cmd = 'lint'\ninputs = ['src', '!.env*']")
        .warm()
        .write(".env.local", "A=3")
        .still_hits();
}

#[test]
fn a_variable_that_cmd_expands_counts_and_is_not_stored() {
    let p = running("lint");
    p.task(r#"cmd = """lint "${API_URL:-none}"; sh -c 'echo $INNER' >/dev/null""""#).warm();
    for name in ["API_URL", "INNER"] {
        let outcome = p.firsttry("run").env(name, "hunter2").output().miss().because("check", name);
        assert!(!outcome.report().to_string().contains("hunter2"));
    }
    p.firsttry("run").env("SHLVL", "7").env("OTHER", "1").output().hit();
}

#[test]
fn a_clone_without_them_still_verifies() {
    let p = running("pytest");
    p.write("uv.lock", "1").write(".env", "A=1").write("src/_version.py", "").commit().warm();
    let clone = p.clone_to("clone");
    clone.copy(p.path(".firsttry"), ".firsttry").run("--verify-only --any-toolchain").green();
    clone.run("--verify-only").red();
    clone.write(".env", "A=1").write("src/_version.py", "").run("--verify-only").green();
    clone.write("uv.lock", "2").run("--verify-only --any-toolchain").red().says("uv.lock");
}

#[test]
fn a_task_without_any_has_the_key_of_an_observed_one() {
    let p = running("pytest");
    p.write("src/a.py", "").write("build/lib/a.py", "");
    let key = |observe| p.firsttry("run").env("FIRSTTRY_OBSERVE", observe).output().key("check");
    assert_eq!(key("0"), key("1"));
}

#[test]
fn ignored_modules_count_where_python_would_import_them() {
    let p = running("pytest");
    p.write("src/app/__init__.py", "").write(".gitignore", "*.so\n*.log\ngen\nbuild\n").warm();
    p.write("src/app/_fast.so", "1").reruns_for("src/app/_fast.so");
    p.write("src/app/_fast.so", "2").reruns_for("src/app/_fast.so changed");
    p.write("src/app/gen/api.py", "1").reruns_for("api.py");
    p.write("src/app/run.log", "").still_hits();
    keeps_its_key(&p, "build/lib/app/__init__.py");
}

#[test]
fn an_editable_install_outside_the_root_counts() {
    for (file, text) in
        [("_lib.pth", "PATH\n"), ("__editable___lib_finder.py", "MAPPING = {'lib': 'PATH/lib'}")]
    {
        let p = running("pytest");
        let source = p.outside("source");
        p.script(".venv/bin/pytest", &fake("1.0")).write(source.join("lib/a.py"), "1");
        p.write(
            format!(".venv/lib/python3.12/site-packages/{file}"),
            text.replace("PATH", source.to_str().unwrap()),
        );
        p.warm().write(source.join("lib/a.py"), "2").reruns_for("a.py changed");
        p.write(source.join("lib/notes.md"), "")
            .write(source.join("lib/__pycache__/a.py"), "")
            .still_hits();
    }
}

#[test]
fn linked_packages_and_the_managers_record_count() {
    let p = running("node");
    let lib = p.outside("lib");
    p.write(lib.join("package.json"), "{}").write(lib.join("index.js"), "1");
    p.write("packages/ui/package.json", r#"{"exports":{".":{"import":"./dist/a.js"}}}"#);
    p.mkdir("node_modules/@x")
        .symlink(&lib, "node_modules/lib")
        .symlink("../../packages/ui", "node_modules/@x/ui");
    p.write("node_modules/.package-lock.json", r#"{"name":"a","packages":{}}"#).warm();
    p.write(lib.join("index.js"), "2").reruns_for("index.js changed");
    p.write("packages/ui/dist/a.js", "1").reruns_for("packages/ui/dist/a.js");
    keeps_its_key(&p, "packages/ui/build/b.js");
    p.write("node_modules/.package-lock.json", r#"{"name":"b","packages":{}}"#).still_hits();
    p.write("node_modules/.package-lock.json", r#"{"packages":{"a":1}}"#)
        .reruns_for(".package-lock.json");
}

#[test]
fn path_dependencies_outside_the_root_count() {
    for (program, manifest, text, file) in [
        ("cargo", "Cargo.toml", "[dependencies]\nlib = { path = '../outside/lib' }", "src/lib.rs"),
        ("go", "go.mod", "module a\nreplace lib => ../outside/lib\n", "a.go"),
        ("rspec", "Gemfile.lock", "PATH\n  remote: ../outside/lib\n", "lib/a.rb"),
    ] {
        let p = running(program);
        let file = p.outside("lib").join(file);
        p.write(manifest, text).write(&file, "1").warm().write(&file, "2").reruns_for("changed");
        p.write(p.outside("lib/.git/index"), "").still_hits();
    }
}

#[test]
fn a_tools_config_above_the_repository_counts() {
    let p = running("ruff");
    p.warm().write("../ruff.toml", "a = 1").reruns_for("../ruff.toml");
    p.write("../.gitignore", "*").write("../mypy.ini", "").still_hits();
}

#[test]
fn the_path_in_a_pnpm_wrapper_does_not_count() {
    let p = running("lint");
    let wrapper = |path: &str, rest: &str| {
        format!("export NODE_PATH=\"{path}/node_modules\"\nmark check {rest}")
    };
    p.script("node_modules/.bin/lint", &wrapper("/one", "")).warm();
    p.script("node_modules/.bin/lint", &wrapper("/two", "")).still_hits();
    p.script("node_modules/.bin/lint", &wrapper("/two", "# new")).reruns_for("lint");
}
