//! Node's checks: the scripts of `package.json`, run by the project's package manager.

mod script;

use serde_json::Value;

use self::script::{Call, Flaw};
use super::scripts::{Scripts, scripts_of};
use super::tools::MANAGERS;
use crate::base::{Result, text};
use crate::ecosystem::detect::{Check, Detection, Findings, Folder, Reads, with_path};

/// One kind of check, and the names that its scripts go by.
struct CheckKind {
    /// The first is the task's. A later one is taken if those before it are absent or flawed.
    names: &'static [&'static str],
    fixes: &'static [&'static str],
}

const KINDS: &[CheckKind] = &[
    CheckKind { names: &["lint", "lint:check", "lint:ci"], fixes: &["lint:fix", "lint-fix", "fix"] },
    CheckKind { names: &["typecheck", "type-check", "check-types", "check:types"], fixes: &[] },
    CheckKind {
        names: &["format:check", "format-check", "fmt:check", "prettier:check"],
        fixes: &["format", "format:write", "format:fix", "fmt", "prettier:write"],
    },
    CheckKind { names: &["test", "test:run", "test:once", "test:ci"], fixes: &[] },
];

const CODE_FILES: &str = "**/*.{js,jsx,mjs,cjs,ts,tsx,mts,cts,vue,svelte,astro,json,jsonc}";
/// Programs that read code and nothing else. eslint does too, unless a plugin teaches it more.
const CODE_READERS: &[&str] = &["tsc", "vue-tsc", "tsgo", "oxlint"];
#[rustfmt::skip]
const ESLINT_FOR_CODE: &[&str] = &[
    "eslint", "@eslint/js", "@eslint/eslintrc", "*typescript-eslint*", "@stylistic/*", "eslint-config-next",
    "eslint-config-prettier", "eslint-config-standard", "eslint-plugin-import*", "eslint-plugin-jest",
    "eslint-plugin-jsx-a11y", "eslint-plugin-n", "eslint-plugin-promise", "eslint-plugin-react*", "eslint-plugin-vue",
];

/// A `package.json`, as far as it tells the checks.
struct Package<'a> {
    folder: &'a Folder,
    manager: &'static str,
    scripts: Scripts,
    eslint_reads_only_code: bool,
}

impl Detection for super::Node {
    fn title(&self) -> Option<&'static str> {
        Some("Node")
    }

    fn manifests(&self) -> &'static [&'static str] {
        &["package.json"]
    }

    fn is_workspace(&self, folder: &Folder) -> bool {
        folder.has("pnpm-workspace.yaml") || folder.text("package.json").contains("\"workspaces\"")
    }

    fn checks(&self, folder: &Folder) -> Result<Findings> {
        let parse = |text: &str| serde_json::from_str::<Value>(text).map_err(|error| error.to_string());
        let Some(manifest) = folder.manifest("package.json", parse)? else { return Ok(Findings::default()) };
        let package = Package::new(folder, &manifest);
        let mut findings = Findings::default();
        for kind in KINDS {
            match package.check(kind) {
                Some(Ok(check)) => findings.checks.push(check),
                Some(Err(why)) => findings.left_out.push(why),
                None => {}
            }
        }
        if !folder.ignores("node_modules/") {
            findings.caches.push("node_modules");
        }
        Ok(findings)
    }
}

impl<'a> Package<'a> {
    fn new(folder: &'a Folder, manifest: &Value) -> Self {
        let entries = |key: &str| manifest[key].as_object().into_iter().flatten();
        let declared = manifest["packageManager"].as_str().and_then(|it| it.split('@').next());
        let declared = MANAGERS.iter().find(|(name, _)| Some(*name) == declared);
        let locked = || MANAGERS.iter().find(|(_, lock_files)| folder.first_of(lock_files).is_some());
        let dependencies = entries("devDependencies").chain(entries("dependencies")).map(|(name, _)| name);
        let mut for_eslint = dependencies.filter(|name| name.contains("eslint"));
        Self {
            folder,
            manager: declared.or_else(locked).unwrap_or(&MANAGERS[0]).0,
            scripts: scripts_of(manifest),
            eslint_reads_only_code: for_eslint
                .all(|name| ESLINT_FOR_CODE.iter().any(|pattern| text::wildcard_matches(pattern, name.as_bytes()))),
        }
    }

    /// The error says why the script that the package has cannot be a check.
    fn check(&self, kind: &CheckKind) -> Option<Result<Check, String>> {
        let present = || kind.names.iter().copied().filter(|name| self.has(name));
        let (first, name) = (present().next()?, kind.names[0]);
        let sound = present().find(|name| self.flaw(name).is_none());
        let script = sound.unwrap_or(first);
        let calls = script::calls(&self.scripts, script);
        let (cmd, mut comment) = match self.flaw(script) {
            None => {
                (self.run_without_emitting(script, name, &calls), format!("The `{script}` script of package.json."))
            }
            Some(flaw) => {
                let does = if flaw == Flaw::Writes { "rewrites files" } else { "keeps watching" };
                let Some(text) = script::as_check(&self.scripts, script) else {
                    let (file, other) = (self.folder.locate("package.json"), kind.names[1]);
                    return Some(Err(format!(
                        "the `{script}` script of {file} is left out because it {does}; a `{other}` script would be run"
                    )));
                };
                (self.directly(&text), format!("The `{script}` script of package.json, changed because it {does}."))
            }
        };
        let is_test = name == "test";
        if is_test {
            comment += "\nWith CI set, test runners neither keep watching nor write snapshots.";
        }
        let writer = Some(first).filter(|script| !is_test && self.flaw(script) == Some(Flaw::Writes));
        let fix = kind.fixes.iter().copied().find(|name| self.has(name)).or(writer);
        let reads_only_code = !is_test && !calls.is_empty() && calls.iter().all(|call| self.reads_only_code(call));
        Some(Ok(Check {
            name,
            comment,
            cmd,
            fix: fix.map(|script| self.run(script)),
            reads: if reads_only_code { Reads::files(CODE_FILES) } else { Reads::Repository },
            env: if is_test { &[("CI", "true")] } else { &[] },
            after: None,
        }))
    }

    /// `npm init` writes a test script that only fails.
    fn has(&self, name: &str) -> bool {
        self.scripts.get(name).is_some_and(|text| !text.trim().is_empty() && !text.contains("no test specified"))
    }

    fn flaw(&self, name: &str) -> Option<Flaw> {
        script::calls(&self.scripts, name).iter().find_map(Call::flaw)
    }

    fn run(&self, script: &str) -> String {
        format!("{} run {script}", self.manager)
    }

    /// A bare `tsc` writes a `.js` file beside each source, unless its config says otherwise.
    fn run_without_emitting(&self, script: &str, task: &str, calls: &[Call]) -> String {
        let is_whole_script = |call: &Call| self.scripts[script].starts_with(&call.program);
        let emits = task != "test"
            && matches!(calls, [call] if call.program.ends_with("tsc") && is_whole_script(call)
                && !call.has(&["--noEmit", "-b", "--build"]));
        match (emits, self.manager) {
            (false, _) => self.run(script),
            (true, "npm") => format!("{} -- --noEmit", self.run(script)),
            (true, _) => format!("{} --noEmit", self.run(script)),
        }
    }

    /// A script's text as a command, with the package's programs on PATH as its manager would have them.
    fn directly(&self, text: &str) -> String {
        if self.folder.is_root() { text.to_owned() } else { with_path("node_modules/.bin", text) }
    }

    fn reads_only_code(&self, call: &Call) -> bool {
        CODE_READERS.contains(&call.program.as_str())
            || (call.program == "eslint" && self.eslint_reads_only_code && !call.has(&["--ext"]))
    }
}
