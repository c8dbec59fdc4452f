//! Which scripts of `package.json` become checks.

use serde_json::{Value, json};

use crate::detection::detected::{not_checked, project, setting, tasks, tasks_in};
use crate::support::Project;

fn package(scripts: &Value) -> Project {
    project(&[("package.json", &json!({ "scripts": scripts }).to_string())])
}

#[test]
fn the_four_scripts_are_run_and_no_others() {
    let p = package(&json!({
        "build": "x", "test": "x", "lint": "x", "lint:fix": "x", "type-check": "x", "format": "x", "format:check": "x",
    }));
    let expected = [
        "lint: npm run lint",
        "typecheck: npm run type-check",
        "format:check: npm run format:check",
        "test: npm run test",
    ];
    assert_eq!(tasks_in(&p, ""), expected);
    assert_eq!(setting(&p, "lint", "fix").unwrap(), "npm run lint:fix");
    assert_eq!(setting(&p, "format:check", "fix").unwrap(), "npm run format");
    assert_eq!(setting(&p, "test", "env").unwrap(), r#"{ CI = "true" }"#);
}

#[test]
fn the_package_manager_is_the_projects_own() {
    let plain = ("package.json", r#"{ "scripts": { "test": "x" } }"#);
    for (lock, manager) in [
        ("package-lock.json", "npm"),
        ("pnpm-lock.yaml", "pnpm"),
        ("yarn.lock", "yarn"),
        ("bun.lock", "bun"),
    ] {
        assert_eq!(tasks(&[plain, (lock, "")]), [format!("test: {manager} run test")]);
    }
    let declared =
        ("package.json", r#"{ "packageManager": "pnpm@9.0.0", "scripts": { "test": "x" } }"#);
    assert_eq!(tasks(&[declared, ("yarn.lock", "")]), ["test: pnpm run test"]);
}

#[test]
fn the_placeholder_test_is_no_check() {
    package(&json!({ "test": "echo \"Error: no test specified\" && exit 1" }))
        .run("")
        .code(2)
        .says("no checks");
}

#[test]
fn a_script_that_writes_or_watches_runs_without_doing_so() {
    for (name, script, cmd) in [
        ("lint", "eslint --fix 'src/**/*.ts'", "eslint 'src/**/*.ts'"),
        (
            "lint",
            "tsc --noEmit && prettier -w . && eslint . --fix",
            "tsc --noEmit && prettier . --check && eslint .",
        ),
        ("lint", "biome check --write --unsafe .", "biome check ."),
        ("lint", "vue-cli-service lint", "vue-cli-service lint --no-fix"),
        ("test", "jest --watchAll=true", "jest"),
        ("test", "cross-env A=1 jest -u -w 2", "cross-env A=1 jest -w 2"),
        ("test", "vitest watch", "vitest --run"),
        ("test", "node --test --watch", "node --test"),
        ("test", "ng test", "ng test --watch=false"),
        ("test", "jest --watchAll=false", "npm run test"),
        ("typecheck", "tsc -p .", "npm run typecheck -- --noEmit"),
        ("typecheck", "tsc --noEmit --watch", "tsc --noEmit"),
        ("typecheck", "tsc --watch", "tsc --noEmit"),
    ] {
        assert_eq!(tasks_in(&package(&json!({ name: script })), ""), [format!("{name}: {cmd}")]);
    }
}

#[test]
fn a_sound_sibling_is_preferred_and_the_writing_script_is_the_fix() {
    let p = package(
        &json!({ "lint": "eslint --fix", "lint:check": "eslint", "test": "jest --watch", "test:ci": "jest" }),
    );
    assert_eq!(tasks_in(&p, ""), ["lint: npm run lint:check", "test: npm run test:ci"]);
    assert_eq!(setting(&p, "lint", "fix").unwrap(), "npm run lint");
}

#[test]
fn a_script_that_cannot_be_made_harmless_is_left_out_aloud() {
    for mut scripts in [
        json!({ "lint": "mylinter --fix" }),
        json!({ "lint": "npm run inner", "inner": "eslint --fix" }),
        json!({ "lint": "npm run inner -- --fix", "inner": "eslint" }),
        json!({ "lint": "yarn eslint --fix", "eslint": "eslint --fix" }),
        json!({ "lint": "run-p lint:*", "lint:a": "eslint", "lint:b": "prettier --write ." }),
        json!({ "lint": "concurrently 'eslint --fix' 'tsc'" }),
        json!({ "lint": "sh -c 'eslint . --fix'" }),
        json!({ "lint": "eslint", "prelint": "prettier --write ." }),
    ] {
        scripts["test"] = json!("x");
        let p = package(&scripts);
        assert_eq!(tasks_in(&p, ""), ["test: npm run test"], "{scripts}");
        p.firsttry("list").output().says("the `lint` script of package.json: it rewrites files");
        assert_eq!(not_checked(&p), ["the `lint` script of package.json"], "{scripts}");
    }
}

#[test]
fn scripts_that_call_each_other_are_read_once() {
    assert_eq!(
        tasks_in(&package(&json!({ "test": "npm run a", "a": "npm test" })), ""),
        ["test: npm run test"]
    );
}

#[test]
fn a_linter_gets_only_code_as_inputs_if_it_surely_reads_nothing_else() {
    let reads_everything = |script: &str, plugin: &str| {
        let manifest = json!({ "scripts": { "lint": script }, "devDependencies": { "eslint": "9", plugin: "1" } });
        let p = project(&[("package.json", &manifest.to_string())]);
        setting(&p, "lint", "inputs").unwrap().starts_with(r#"["**", "#)
    };
    assert!(!reads_everything("eslint . && tsc --noEmit", "typescript-eslint"));
    assert!(reads_everything("eslint .", "eslint-plugin-markdown"));
    assert!(reads_everything("eslint . && prettier --check .", "typescript-eslint"));
    assert!(reads_everything("eslint . && pnpm -r lint", "typescript-eslint"));
    assert!(reads_everything("node lint.js", "typescript-eslint"));
}

#[test]
fn a_missing_program_is_for_the_package_manager_to_install() {
    let p = package(&json!({ "lint": "oxlint" }));
    p.write("pnpm-lock.yaml", "").tool("pnpm", "[ \"$1\" = --version ] || oxlint");
    p.run("").red().says("oxlint is not installed; to get it: pnpm install");
}

#[test]
fn a_pattern_of_scripts_is_no_missing_program() {
    let p = package(&json!({ "test": "pnpm run /^test:/" }));
    p.write("pnpm-lock.yaml", "").tool("pnpm", "[ \"$1\" = --version ]");
    p.run("").red().never_says("is not installed");
}

#[test]
fn a_manifest_of_any_shape_gets_a_message() {
    project(&[("package.json", "{\n\"scripts\": }")])
        .run("")
        .code(2)
        .says("package.json")
        .says("line 2");
    for text in
        ["[]", "null", r#"{ "scripts": [] }"#, r#"{ "scripts": { "test": 1, "lint": " " } }"#]
    {
        project(&[("package.json", text)]).run("").code(2).says("no checks to detect");
    }
}
