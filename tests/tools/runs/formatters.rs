//! Formatters that walk the whole project must not find firsttry's files.

use crate::support::Project;
use crate::support::host::{provide, set_up};

#[test]
fn prettier_and_biome_pass_after_a_run() {
    let p = Project::with_task("");
    provide(&p, &["node"]);
    p.write("package.json", "{}").write(".gitignore", "node_modules\n");
    set_up(
        &p,
        "npm",
        "install --no-audit --no-fund --save-dev prettier@3.5.3 @biomejs/biome@2.2.0",
    );
    for (fix, check) in
        [("prettier --write .", "prettier --check ."), ("biome check --write .", "biome ci .")]
    {
        let tool = |words: &str| p.shell(&format!("node_modules/.bin/{words}")).output();
        p.mkdir(".firsttry").remove(".firsttry");
        tool(fix).green();
        p.run("").miss();
        tool(check).green();
        p.write("bad.json", "{  }");
        tool(check).red().never_says(".firsttry");
    }
}

#[test]
fn prettier_passes_with_a_config_that_overrides_ours() {
    let p = Project::with_task("");
    provide(&p, &["node"]);
    p.write("package.json", "{}")
        .write(".gitignore", "node_modules\n")
        .write("options.json", "{}\n");
    set_up(&p, "npm", "install --no-audit --no-fund --save-dev prettier@3.5.3");
    p.shell("node_modules/.bin/prettier --write .").output().green();
    p.run("").miss();
    p.shell("node_modules/.bin/prettier --config options.json --check .").output().green();
}
