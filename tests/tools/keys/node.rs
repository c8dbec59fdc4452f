//! A real npm script over a real package.

use crate::keys::trace::zero_run_starts_no_process;
use crate::support::Project;
use crate::support::host::{provide, set_up};

fn npm_install(p: &Project, package: &str) {
    set_up(p, "npm", &format!("install --no-save --no-audit --no-fund --ignore-scripts {package}"));
}

#[test]
fn an_npm_script_follows_its_text_its_files_and_its_packages() {
    let mut p = Project::with_task("cmd = 'npm run lint'\ninputs = ['src']");
    p.set_env("npm_config_update_notifier", "false");
    provide(&p, &["node", "npm"]);
    p.write(
        "package.json",
        r#"{"private":true,"scripts":{"lint":"mark check && node ci/lint.js"}}"#,
    );
    p.write("ci/lint.js", "process.exit(require('is-number')(1) ? 0 : 1);\n");
    npm_install(p.write(".gitignore", "node_modules\n"), "is-number@6.0.0");
    p.run("").miss();
    zero_run_starts_no_process(&p);

    npm_install(&p, "is-number@7.0.0");
    p.run("").miss();
    p.replace("package.json", "node ci", "node --no-warnings ci")
        .run("")
        .miss()
        .because("check", "package.json");
    p.firsttry("run")
        .env("NODE_OPTIONS", "--no-deprecation")
        .output()
        .miss()
        .because("check", "NODE_OPTIONS");
    p.write("README.md", "unrelated").run("").hit();
    p.replace("ci/lint.js", "(1)", "('one')").run("").red();
}
