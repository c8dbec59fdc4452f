//! A table with `packages` makes a task for each member of a workspace.

use crate::support::{Outcome, Project};

const MARKS: &str = r#"cmd = 'mark "${PWD##*/}"'"#;

fn member(p: &Project, name: &str, fields: &str) {
    p.write(
        format!("packages/{name}/package.json"),
        format!(r#"{{"name":"@acme/{name}"{fields}}}"#),
    );
    p.write(format!("packages/{name}/a.js"), "1");
}

/// `app` needs `ui`, which needs `core`. `other` needs nothing.
fn workspace(config: &str) -> Project {
    let p = Project::new();
    p.config(config)
        .write(".gitignore", "dist\n")
        .write("package.json", r#"{"workspaces":["packages/*"]}"#);
    member(&p, "app", r#","dependencies":{"@acme/ui":"*","left-pad":"1"}"#);
    member(&p, "ui", r#","devDependencies":{"@acme/core":"workspace:^"}"#);
    member(&p, "core", "");
    member(&p, "other", "");
    p
}

fn tested_workspace() -> Project {
    workspace(&format!("[tasks.test]\npackages = 'workspace'\n{MARKS}"))
}

fn after_editing(p: &Project, file: &str) -> Outcome {
    p.append(file, "\n").settle().run("").green()
}

#[test]
fn an_edit_runs_its_member_and_those_that_depend_on_it() {
    let mut p = tested_workspace();
    p.set_env("FIRSTTRY_OBSERVE", "0").write("docs/guide.md", "").write("tsconfig.json", "{}");
    assert_eq!(
        p.settle().run("").green().task_ids(),
        ["app:test", "core:test", "other:test", "ui:test"]
    );
    after_editing(&p, "packages/app/a.js").ran(&["app"]);
    after_editing(&p, "packages/core/a.js").ran(&["app", "core", "ui"]);
    after_editing(&p, "tsconfig.json").ran(&["app", "core", "other", "ui"]);
    after_editing(&p, "docs/guide.md").ran_nothing();
    after_editing(&p, "firsttry.toml").ran_nothing();
}

#[test]
#[cfg(target_os = "linux")]
fn a_members_code_always_counts_but_unread_prose_and_top_files_do_not() {
    let mut p = tested_workspace();
    p.set_env("FIRSTTRY_OBSERVE", "1")
        .write("packages/ui/README.md", "")
        .write("notes.txt", "")
        .warm();
    after_editing(&p, "packages/ui/a.js").ran(&["app", "ui"]);
    after_editing(&p, "packages/ui/README.md").ran_nothing();
    after_editing(&p, "notes.txt").ran_nothing();
}

#[test]
fn a_known_tool_does_not_bring_in_other_members_config() {
    let p = workspace("[tasks.test]\npackages = 'workspace'\ncmd = 'node'");
    p.tool("node", r#"[ "$1" = --version ] || mark "${PWD##*/}""#).warm();
    after_editing(&p, "packages/other/package.json").ran(&["other"]);
}

#[test]
fn a_caret_names_the_nearest_dependencies_that_have_the_task() {
    let p = workspace(
        "[tasks.build]\npackages = ['packages/*', '!packages/ui']\noutputs = ['dist']\n\
         cmd = 'mark build-${PWD##*/}; mkdir -p dist; cp a.js dist'\n\
         [tasks.test]\npackages = 'workspace'\ncmd = 'mark test-${PWD##*/}'\ndeps = ['^build']\n\
         [tasks.e2e]\npackages = 'workspace'\ncmd = 'mark e2e'\ndeps = ['build']",
    );
    p.settle().run("app:test").green().ran_in_order(&["build-core", "test-app"]);
    assert!(p.exists("packages/core/dist/a.js"));
    p.run("other:e2e").green().ran_in_order(&["build-other", "e2e"]);
    p.run("ui:e2e").green().ran(&["e2e"]);
    p.remove("packages/core/dist").run("app:test").green().ran_nothing();
    assert!(p.exists("packages/core/dist/a.js"));
}

#[test]
fn tasks_are_selected_by_table_id_or_wildcard() {
    let p = workspace(&format!(
        "[settings]\ndefault = ['test']\n[tasks.test]\npackages = 'workspace'\n{MARKS}\n\
         [tasks.lint]\npackages = ['packages/app']\n{MARKS}\n[tasks.all]\ncmd = 'true'\ndeps = ['lint', 'co*']"
    ));
    let selected = |words: &str| {
        let mut ids = p.run(words).green().task_ids();
        ids.sort();
        ids.join(" ")
    };
    assert_eq!(selected(""), "app:test core:test other:test ui:test");
    assert_eq!(selected("app:*"), "app:lint app:test");
    assert_eq!(selected("lint ui:test"), "app:lint ui:test");
    assert_eq!(selected("all"), "all app:lint core:test");
    p.run("web:*").refused(&["no task matches `web:*`"]);
    p.firsttry("log test").output().refused(&["4 tasks", "app:test"]);
}

#[test]
fn paths_are_relative_to_the_member() {
    let p = workspace(&format!(
        "[tasks.test]\npackages = ['packages/{{app,core}}']\n{MARKS}\ninputs = ['*.js', '../../shared/*.txt']"
    ));
    p.write("shared/a.txt", "").write("top.js", "").warm();
    after_editing(&p, "packages/core/a.js").ran(&["core"]);
    after_editing(&p, "shared/a.txt").ran(&["app", "core"]);
    after_editing(&p, "top.js").ran_nothing();
}

#[test]
fn a_members_own_programs_come_first() {
    let p = workspace("[tasks.test]\npackages = ['packages/{app,core}']\ncmd = 'lint'");
    p.script("node_modules/.bin/lint", "mark shared")
        .script("packages/app/node_modules/.bin/lint", "mark own");
    p.run("").green().ran(&["own", "shared"]);
}

#[test]
fn each_kind_of_workspace_gives_its_members_and_their_dependencies() {
    let go_mod = "module example.com/app\nrequire (\n\texample.com/lib v0.0.0 // local\n)\n";
    let cargo_top = "[workspace]\nmembers = ['m/app', 'm/other']\ndependencies.l = { path = 'm/lib', package = 'lib' }";
    for (top, top_text, manifest, app, name) in [
        (
            "pnpm-workspace.yaml",
            "catalog: { a: b }\npackages:\n  - 'm/**'\n  - '!m/left*'\n",
            "package.json",
            r#"{"name":"app","dependencies":{"alias":"workspace:lib@*"}}"#,
            r#"{"name":"NAME"}"#,
        ),
        (
            "package.json",
            r#"{"workspaces":{"packages":["m/app","./m/lib/","m/o*"]}}"#,
            "package.json",
            r#"{"dependencies":{"x":"file:../lib"}}"#,
            "{}",
        ),
        (
            "pyproject.toml",
            "[tool.uv.workspace]\nmembers = ['m/*']\nexclude = ['m/left-out']",
            "pyproject.toml",
            "[project]\nname = 'App'\ndependencies = ['Lib[x]>=1']",
            "[project]\nname = 'NAME'",
        ),
        (
            "Cargo.toml",
            cargo_top,
            "Cargo.toml",
            "[package]\nname = 'app'\n[dependencies]\nl.workspace = true\nother = '1'",
            "[package]\nname = 'NAME'",
        ),
        (
            "go.work",
            "use ./m/app\nuse (\n\t./m/lib\n\t\"./m/other\"\n)\n",
            "go.mod",
            go_mod,
            "module example.com/NAME",
        ),
    ] {
        println!("{top}");
        let p = Project::new();
        p.config(&format!("[tasks.test]\npackages = 'workspace'\n{MARKS}")).write(top, top_text);
        for other in ["lib", "other", "left-out"] {
            p.write(format!("m/{other}/{manifest}"), name.replace("NAME", other));
        }
        p.write(format!("m/app/{manifest}"), app).write("m/lib/code", "").write("m/other/code", "");
        assert_eq!(p.settle().run("").green().task_ids(), ["app:test", "lib:test", "other:test"]);
        after_editing(&p, "m/lib/code").ran(&["app", "lib"]);
        after_editing(&p, "m/other/code").ran(&["other"]);
    }
}

#[test]
fn patterns_take_folders_without_a_manifest_but_not_ignored_leftovers() {
    let p = Project::with_config(&format!("[tasks.test]\npackages = ['services/*']\n{MARKS}"));
    p.write(".gitignore", "dist\n")
        .write("services/README.md", "")
        .write("services/gone/dist/a", "");
    p.write("services/api/a", "").write("services/my [web]/a", "");
    p.settle().run("").green().ran(&["api", "my [web]"]);
    after_editing(&p, "services/my [web]/a").ran(&["my [web]"]);
}

#[test]
fn members_whose_names_differ_only_in_scope_get_longer_ids() {
    let p = tested_workspace();
    p.write("packages/other/package.json", r#"{"name":"@else/core"}"#);
    assert_eq!(p.run("*core:test").green().task_ids(), ["acme-core:test", "else-core:test"]);
}

#[test]
fn a_cycle_of_development_dependencies_is_allowed() {
    let p =
        workspace(&format!("[tasks.build]\npackages = 'workspace'\n{MARKS}\ndeps = ['^build']"));
    member(&p, "core", r#","dependencies":{"@acme/ui":"*"}"#);
    p.settle().run("core:build").green().ran_in_order(&["ui", "core"]);
}

#[test]
fn mistakes_are_refused_with_their_cause() {
    let refused = |keys: &str, words: &[&str]| {
        workspace(&format!("[tasks.plain]\ncmd = 'true'\n[tasks.test]\n{MARKS}\n{keys}"))
            .run("")
            .refused(words);
    };
    refused(
        "packages = ['packages/*', 'apps/*']",
        &["firsttry.toml:5", "`apps/*`", "matches no folder"],
    );
    refused("packages = ['../*']", &["matches no folder"]);
    refused("packages = 'packages/*'", &["\"workspace\" or an array"]);
    refused("deps = ['^plain']", &["needs `packages` in the task `test`"]);
    refused("packages = 'workspace'\ndeps = ['^plain']", &["needs `packages` in the task `plain`"]);
    refused("packages = 'workspace'\ndeps = ['^biuld']", &["unknown task `biuld`"]);
    refused("packages = 'workspace'\noutputs = ['.']", &["whole member"]);
    refused(
        "packages = 'workspace'\n[tasks.'ui:test']\ncmd = 'true'",
        &["two tasks have the id `ui:test`"],
    );

    let p = tested_workspace();
    member(&p, "ui", r#","dependencies":{"@acme/app":"*"}"#);
    p.run("").refused(&["cycle", "app -> ui -> app"]);
    p.write("packages/ui/package.json", r#"{"name":"@acme/core"}"#);
    p.run("").refused(&["two members", "@acme/core", "packages/core", "packages/ui"]);
    p.write("packages/ui/package.json", "{").run("").refused(&["packages/ui/package.json"]);
    p.write("package.json", "{}").run("").refused(&["matches no member"]);
}
