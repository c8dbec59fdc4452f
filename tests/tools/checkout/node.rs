//! A real npm workspace.

use crate::support::Project;
use crate::support::commits::Git;
use crate::support::host::{provide, set_up};

const LIBRARY: &str = "packages/lib/index.js";
const GOOD: &str = "exports.two = 2;\n";
const BAD: &str = "exports.two = 3;\n";

#[test]
fn a_fault_staged_in_a_linked_package_is_refused_however_it_is_reached() {
    let mut p = Project::with_config(
        "[tasks.direct]\ncmd = 'mark direct && npm test --workspace app'\n\
         [tasks.installed]\ncmd = 'mark installed && loader @ws/lib'\n",
    );
    p.set_env("npm_config_update_notifier", "false");
    provide(&p, &["node", "npm"]);
    // An installed tool that loads a workspace package by name, from where the tool itself lies.
    let loader = p.at(p.outside("loader"));
    loader.write("package.json", r#"{"name": "loader", "version": "1.0.0", "bin": "cli.js"}"#);
    loader.write(
        "cli.js",
        "#!/usr/bin/env node\nrequire('assert').equal(require(process.argv[2]).two, 2);\n",
    );
    set_up(&loader, "npm", "pack");

    p.write("package.json", r#"{"private": true, "workspaces": ["packages/*"]}"#)
        .write(".gitignore", "node_modules/\n");
    p.write("packages/lib/package.json", r#"{"name": "@ws/lib", "version": "1.0.0"}"#)
        .write(LIBRARY, GOOD);
    p.write(
        "packages/app/package.json",
        r#"{"name": "app", "version": "1.0.0", "dependencies": {"@ws/lib": "*"}, "scripts": {"test": "node test.js"}}"#,
    );
    p.write("packages/app/test.js", "require('assert').equal(require('@ws/lib').two, 2);\n");
    set_up(&p, "npm", "install --offline --no-audit --no-fund ../outside/loader/loader-1.0.0.tgz");
    p.commit().install().run("").green().ran(&["direct", "installed"]);

    p.stage_behind(LIBRARY, BAD, GOOD)
        .try_commit()
        .red()
        .status("direct", "failed")
        .status("installed", "failed");
    p.stage_behind(LIBRARY, GOOD, BAD).try_commit().hit();
    p.run("--staged --no-cache").green().ran(&["direct", "installed"]);
}
