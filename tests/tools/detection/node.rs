//! npm, with prettier and TypeScript from its registry.

use crate::detection::untouched::{passes_once, run};
use crate::support::Project;
use crate::support::host::{provide, set_up};

const PACKAGE: &str = r#"{
  "scripts": { "lint": "prettier --write src", "typecheck": "tsc", "test": "node --test --watch" },
  "devDependencies": { "prettier": "3.5.3", "typescript": "5.8.3" }
}"#;
const SOURCE: &str = "export const two: number = 2;\n";

#[test]
fn scripts_that_would_write_or_watch_do_neither() {
    let mut p = Project::new();
    p.set_env("npm_config_update_notifier", "false");
    provide(&p, &["node", "npm"]);
    p.write("package.json", PACKAGE)
        .write(".gitignore", "node_modules\n")
        .write("src/a.ts", SOURCE);
    p.write("tsconfig.json", r#"{ "compilerOptions": { "lib": ["es5"] }, "include": ["src"] }"#);
    p.write("a.test.js", "require('node:assert').equal(2, 2);\n");
    run(&p).red().says("prettier is not installed; to get it: npm install");

    set_up(&p, "npm", "install --no-audit --no-fund");
    passes_once(&p, &["lint", "typecheck", "test"]);

    p.replace("src/a.ts", " = ", "=");
    run(&p).red().status("lint", "failed").status("typecheck", "passed");
    p.firsttry("fix").output().green();
    assert_eq!(p.read("src/a.ts"), SOURCE);

    p.replace("src/a.ts", "number", "string").replace("a.test.js", "2, 2", "2, 3");
    run(&p).red().status("typecheck", "failed").status("test", "failed");
}

#[test]
fn packages_that_are_committed_count_and_the_caches_among_them_do_not() {
    let mut p = Project::new();
    p.set_env("npm_config_update_notifier", "false");
    provide(&p, &["node", "npm"]);
    p.write("package.json", r#"{ "scripts": { "test": "node check.js" } }"#);
    p.write("check.js", "require('node:assert').equal(require('two'), 2);\n");
    passes_once(p.write("node_modules/two/index.js", "module.exports = 2;\n"), &["test"]);
    p.write("node_modules/.cache/tool/state", "").run("").green().reports("test", "cache", "hit");
    p.replace("node_modules/two/index.js", "2", "3").run("").red().status("test", "failed");
}
