//! The tables that a Node workspace gets.

use serde_json::{Value, json};

use crate::detection::detected::{not_checked, project, selected, setting, tasks_in};
use crate::support::Project;

/// `app` needs `lib`, which has a build; `other` stands alone.
fn workspace(scripts: &Value) -> Project {
    let p = project(&[(".gitignore", "dist\nnode_modules\n")]);
    p.write(
        "package.json",
        json!({ "workspaces": ["packages/*"], "scripts": scripts }).to_string(),
    );
    for (name, needs, scripts) in [
        ("lib", json!({}), json!({ "build": "tsup", "test": "vitest" })),
        ("app", json!({ "@x/lib": "*" }), json!({ "test": "vitest" })),
        ("other", json!({}), json!({ "test": "vitest" })),
    ] {
        let manifest =
            json!({ "name": format!("@x/{name}"), "dependencies": needs, "scripts": scripts });
        p.write(format!("packages/{name}/package.json"), manifest.to_string())
            .write(format!("packages/{name}/a.js"), "1");
    }
    p
}

#[test]
fn an_edit_runs_its_package_and_the_dependents_after_their_builds() {
    let p = workspace(&json!({}));
    p.tool("node", "echo 1");
    p.tool("npm", "[ \"$1\" = --version ] && exec echo 1\nmark \"${PWD##*/} $2\"\ncat a.js\n[ $2 != build ] || { mkdir -p dist; cp a.js dist; }");
    p.run("").green().ran(&["lib build", "lib test", "app test", "other test"]);
    p.write("packages/app/a.js", "2").run("").green().ran(&["app test"]);
    p.write("packages/lib/a.js", "2")
        .run("app:test")
        .green()
        .ran_in_order(&["lib build", "app test"]);
    p.run("").green().ran(&["lib test"]);
    p.firsttry("init").output().green();
    p.run("").hit();
}

#[test]
fn a_script_that_only_fans_out_keeps_its_id() {
    for script in [
        "turbo run test",
        "pnpm -r test",
        "npm test --workspaces --if-present",
        "yarn workspaces foreach -A run test",
        "lerna run test",
    ] {
        let p = workspace(&json!({ "test": script }));
        assert_eq!(setting(&p, "test", "packages").unwrap(), "workspace", "{script}");
        assert!(not_checked(&p).is_empty(), "{script}");
    }
    let p = workspace(&json!({ "test": "turbo test --filter='@x/*' --filter=!./packages/other" }));
    assert_eq!(setting(&p, "test", "packages").unwrap(), r#"["packages/app", "packages/lib"]"#);
}

#[test]
fn any_other_script_at_the_top_is_run_as_it_is() {
    for script in
        ["turbo test --filter=...[main]", "turbo test -- --ci", "node setup.js && pnpm -r test"]
    {
        assert_eq!(
            selected(&workspace(&json!({ "test": script }))),
            ["test", "lib:build"],
            "{script}"
        );
    }
    let p = workspace(&json!({ "test": "vitest" }));
    assert_eq!(not_checked(&p), ["test-packages"]);
}

#[test]
fn order_outputs_and_variables_come_from_turbo_json() {
    let p = workspace(&json!({ "test": "turbo test" }));
    p.replace("packages/lib/package.json", "\"build\"", "\"gen\":\"x\",\"build\"");
    p.write(
        "turbo.json",
        r#"{ "globalEnv": ["MODE"], // a comment
             "tasks": { "build": { "dependsOn": ["^build", "gen", "transit"], "outputs": ["out/**", "!out/cache/**"], },
                        "gen": { "outputs": ["made/**"], "cache": false }, "test": { "dependsOn": ["^build"] } } }"#,
    );
    let of = |task, key| setting(&p, task, key).unwrap();
    assert_eq!([of("test", "deps"), of("test", "key_env")], [r#"["^build"]"#, r#"["MODE"]"#]);
    assert_eq!(
        [of("build", "deps"), of("build", "outputs")],
        [r#"["^build", "gen"]"#, r#"["out/**", "!out/cache/**"]"#]
    );
    assert_eq!([of("gen", "outputs"), of("gen", "cache")], [r#"["made/**"]"#, "false"]);
}

#[test]
fn a_member_that_cannot_have_a_task_is_named() {
    let p = workspace(&json!({ "lint": "eslint" }));
    p.replace("packages/other/package.json", "vitest", "nodemon");
    assert_eq!(not_checked(&p), ["the `test` script of packages/other/package.json"]);
    p.replace("packages/lib/package.json", "{}", r#"{"@x/app":"*"}"#);
    assert_eq!(selected(&p), ["lint"]);
    p.firsttry("list").output().says("app -> lib -> app");
}

#[test]
fn a_member_answers_to_the_id_of_its_folder_too() {
    let p = workspace(&json!({}));
    assert!(tasks_in(&p, "packages/app").contains(&"packages-app:test: -".into()));
}

#[test]
fn a_script_that_builds_first_does_not_build_beside_the_build() {
    let p = workspace(
        &json!({ "build": "pnpm -r build", "pretest": "pnpm build", "test": "pnpm -r test" }),
    );
    assert_eq!(setting(&p, "test", "deps").unwrap(), r#"["^build", "build"]"#);
    let p = workspace(&json!({ "build": "pnpm -r build", "test": "pnpm build && vitest" }));
    assert_eq!(selected(&p), ["test"]);
}
