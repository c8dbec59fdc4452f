//! The checks among the scripts of one `package.json`.

use std::rc::Rc;

use serde_json::Value;

use super::runners::script_called;
use super::script::{self, Flaw, ProgramCall};
use crate::base::text;
use crate::config::{NotChecked, TaskId};
use crate::detect::{
    Check, Claims, Folder, Node, ProjectInvocations, Reads, Trigger, joined, quoted, with_path,
};
use crate::ecosystem::node::scripts::{Scripts, scripts_of};
use crate::ecosystem::node::tools::MANAGERS;

/// One kind of check, and the names that its scripts go by.
pub struct CheckKind {
    /// The first is the task's. A later one is taken if those before it are absent or flawed.
    pub names: &'static [&'static str],
    pub fixes: &'static [&'static str],
}

pub const KINDS: &[CheckKind] = &[
    CheckKind {
        names: &["lint", "lint:check", "lint:ci"],
        fixes: &["lint:fix", "lint-fix", "fix"],
    },
    CheckKind { names: &["typecheck", "type-check", "check-types", "check:types"], fixes: &[] },
    CheckKind {
        names: &["format:check", "format-check", "fmt:check", "prettier:check"],
        fixes: &["format", "format:write", "format:fix", "fmt", "prettier:write"],
    },
    CheckKind { names: &["test", "test:run", "test:once", "test:ci"], fixes: &[] },
    CheckKind { names: &["check"], fixes: &["check:fix"] },
    CheckKind { names: &["build"], fixes: &[] },
];

/// Where builds usually write. Such a folder counts only if git ignores it.
pub const BUILD_FOLDERS: &[&str] =
    &["dist", "build", "lib", "out", "esm", "cjs", ".next", ".output"];
const CODE_FILES: &str = "**/*.{js,jsx,mjs,cjs,ts,tsx,mts,cts,vue,svelte,astro,json,jsonc}";
/// Programs that read code and nothing else. eslint does too, unless a plugin teaches it more.
const CODE_READERS: &[&str] = &["tsc", "vue-tsc", "tsgo", "oxlint"];
const TEST_RUNNERS: &[&str] = &["jest", "vitest", "mocha", "ava", "uvu", "tap"];
/// With the two lists above, the programs that need no browser, server or network, and write
/// nothing unless told to.
const LINTERS: &[&str] = &[
    "eslint",
    "prettier",
    "oxfmt",
    "biome",
    "stylelint",
    "xo",
    "standard",
    "knip",
    "tsd",
    "svelte-check",
];
#[rustfmt::skip]
const ESLINT_FOR_CODE: &[&str] = &[
    "eslint", "@eslint/js", "@eslint/eslintrc", "*typescript-eslint*", "@stylistic/*",
    "eslint-config-next", "eslint-config-prettier", "eslint-config-standard",
    "eslint-plugin-import*", "eslint-plugin-jest", "eslint-plugin-jsx-a11y", "eslint-plugin-n",
    "eslint-plugin-promise", "eslint-plugin-react*", "eslint-plugin-vue",
];

pub fn parse_manifest(text: &str) -> Result<Value, String> {
    serde_json::from_str(text).map_err(|error| error.to_string())
}

fn manifest(folder: &Folder) -> Rc<Value> {
    folder.manifest("package.json", parse_manifest).ok().flatten().unwrap_or_default()
}

pub fn scripts(folder: &Folder) -> Scripts {
    scripts_of(&manifest(folder))
}

/// The package manager that the package names or has a lock file of, or else the one at the top.
pub fn manager(folder: &Folder) -> &'static str {
    let of = |folder: &Folder| {
        let manifest = manifest(folder);
        let declared =
            manifest["packageManager"].as_str().and_then(|named| named.split('@').next());
        let declared = MANAGERS.iter().find(|(name, _)| Some(*name) == declared);
        let locked =
            || MANAGERS.iter().find(|(_, lock_files)| folder.first_of(lock_files).is_some());
        declared.or_else(locked).or_else(|| folder.has("package-lock.json").then_some(&MANAGERS[0]))
    };
    of(folder).or_else(|| of(&folder.top())).unwrap_or(&MANAGERS[0]).0
}

/// `npm init` writes a test script that only fails.
pub fn has_script(scripts: &Scripts, name: &str) -> bool {
    scripts
        .get(name)
        .is_some_and(|text| !text.trim().is_empty() && !text.contains("no test specified"))
}

pub fn flaw(scripts: &Scripts, name: &str) -> Option<Flaw> {
    script::calls(scripts, name).iter().find_map(ProgramCall::flaw)
}

pub fn script_check(name: &str, cmd: String, comment: String, runs_tests: bool) -> Check {
    let env = Vec::from_iter(runs_tests.then(|| ("CI", "true".into())));
    Check { env, runs_tests, ..Check::new(name, cmd, comment) }
}

/// The `outputs` for a build that writes to `folders`.
pub fn output_patterns<'a>(
    folders: impl Iterator<Item = &'a str>,
    locate: impl Fn(&str) -> String,
) -> Vec<String> {
    let with_cache = |name: &str| {
        [Some(locate(name)), (name == ".next").then(|| format!("!{}", locate(".next/cache")))]
    };
    folders.flat_map(with_cache).flatten().collect()
}

/// A `package.json`, as far as it tells the checks.
pub struct Package<'a> {
    pub folder: &'a Folder,
    pub invocations: &'a ProjectInvocations,
    pub manager: &'static str,
    pub scripts: Scripts,
    eslint_reads_only_code: bool,
}

/// A check, with the programs that it starts.
pub struct ScriptCheck {
    pub check: Check,
    pub calls: Vec<ProgramCall>,
}

impl<'a> Package<'a> {
    pub fn new(folder: &'a Folder, manifest: &Value, invocations: &'a ProjectInvocations) -> Self {
        let entries = |key: &str| manifest[key].as_object().into_iter().flatten();
        let dependencies =
            entries("devDependencies").chain(entries("dependencies")).map(|(name, _)| name);
        let mut for_eslint = dependencies.filter(|name| name.contains("eslint"));
        let eslint_reads_only_code = for_eslint.all(|name| {
            ESLINT_FOR_CODE.iter().any(|pattern| text::wildcard_matches(pattern, name.as_bytes()))
        });
        Self {
            folder,
            invocations,
            manager: manager(folder),
            scripts: scripts_of(manifest),
            eslint_reads_only_code,
        }
    }

    /// The script that stands for `kind`: the first sound one, or else the first.
    pub fn script_for(&self, kind: &CheckKind) -> Option<&'static str> {
        let present = || kind.names.iter().copied().filter(|name| has_script(&self.scripts, name));
        present().find(|name| flaw(&self.scripts, name).is_none()).or_else(|| present().next())
    }

    /// The commands in the package's own folder.
    pub fn commands(&self) -> impl Iterator<Item = &'a Node> {
        self.invocations
            .nodes()
            .iter()
            .filter(|node| node.invocation.folder == self.folder.relative)
    }

    /// Those of them that run `script`, with the arguments that each gives it.
    pub fn runs_of(&self, script: &str) -> impl Iterator<Item = (&'a Node, Vec<String>)> {
        self.commands().filter_map(move |node| {
            let (name, arguments) = script_called(&node.invocation)?;
            (name == script).then_some((node, arguments))
        })
    }

    /// The check for `script`; or why it cannot be one, and the indexes of the commands that run
    /// it.
    pub fn check(
        &self,
        kind: &CheckKind,
        script: &str,
    ) -> Result<ScriptCheck, (NotChecked, Vec<usize>)> {
        let (name, mut calls) = (kind.names[0], script::calls(&self.scripts, script));
        let left_out = |reason: String| {
            let name = format!("the `{script}` script of {}", self.folder.locate("package.json"));
            (
                NotChecked { name, reason },
                self.runs_of(script).map(|(node, _)| node.index).collect(),
            )
        };
        let (cmd, mut comment) = match flaw(&self.scripts, script) {
            None => (
                self.run_without_emitting(script, name, &calls),
                format!("The `{script}` script of package.json."),
            ),
            Some(flaw) => {
                let does = if flaw == Flaw::Writes { "rewrites files" } else { "keeps watching" };
                let advice = kind
                    .names
                    .get(1)
                    .map(|other| format!("; a `{other}` script would be run"))
                    .unwrap_or_default();
                let text = script::as_check(&self.scripts, script)
                    .ok_or_else(|| left_out(format!("it {does}{advice}")))?;
                let mut changed = self.scripts.clone();
                changed.insert(script.to_owned(), text.clone());
                calls = script::calls(&changed, script);
                (
                    self.directly(&text),
                    format!("The `{script}` script of package.json, changed because it {does}."),
                )
            }
        };
        let (runs_tests, is_build) = (name == "test", name == "build");
        if runs_tests {
            comment += "\nWith CI set, test runners neither keep watching nor write snapshots.";
        }
        let ignored = BUILD_FOLDERS
            .iter()
            .copied()
            .filter(|name| is_build && self.folder.ignores(&format!("{name}/")));
        let outputs = output_patterns(ignored, |name| self.folder.locate(name));
        if is_build && outputs.is_empty() {
            return Err(left_out("git ignores no folder that it may write to".into()));
        }
        let is_writer = |script: &&str| {
            flaw(&self.scripts, script) == Some(Flaw::Writes) && !runs_tests && !is_build
        };
        let writer = kind
            .names
            .iter()
            .copied()
            .find(|name| has_script(&self.scripts, name))
            .filter(is_writer);
        let fix =
            kind.fixes.iter().copied().find(|name| has_script(&self.scripts, name)).or(writer);
        let mut claims = self.claims(&calls);
        for (node, arguments) in self.runs_of(script) {
            claims.add(node, arguments.is_empty());
        }
        let reads = if runs_tests || is_build { Reads::Repository } else { self.reads(&calls) };
        let fix = fix.map(|script| self.run(script));
        Ok(ScriptCheck {
            check: Check {
                fix,
                reads,
                outputs,
                claims,
                ..script_check(name, cmd, comment, runs_tests)
            },
            calls,
        })
    }

    /// The project's commands that start the same programs as `calls`.
    fn claims(&self, calls: &[ProgramCall]) -> Claims {
        let mut claims = Claims::default();
        for node in self.commands().filter(|node| node.is_program()) {
            let Some(other) = ProgramCall::new(&node.invocation.words) else { continue };
            if calls.iter().any(|call| call.includes(&other)) {
                claims.exact.push(node.index);
            } else if is_well_known(&other)
                && calls.iter().any(|call| call.program == other.program)
            {
                claims.similar.push(node.index);
            }
        }
        claims
    }

    /// A check for `node`, a command of CI, if it only starts well-known programs that no check in
    /// `found` does.
    pub fn check_from_ci(&self, node: &Node, found: &[&Check]) -> Option<ScriptCheck> {
        let programs: Vec<&Node> = self.invocations.programs_of(node).collect();
        let is_claimed =
            |node: &Node| found.iter().any(|check| check.claims.exact.contains(&node.index));
        let is_literal = |word: &String| !word.contains(['$', '\0']) && !word.contains("{file");
        let is_usable = |program: &&Node| {
            program.invocation.folder == self.folder.relative
                && program.invocation.words.iter().all(is_literal)
                && !self.invocations.chain(Some(program.index)).any(is_claimed)
        };
        if node.invocation.trigger != Trigger::Ci
            || node.invocation.hook.is_some()
            || !programs.iter().all(is_usable)
        {
            return None;
        }
        let calls: Vec<ProgramCall> = programs
            .iter()
            .map(|program| ProgramCall::new(&program.invocation.words))
            .collect::<Option<_>>()?;
        let emits = |call: &ProgramCall| {
            call.program.contains("ts")
                && CODE_READERS.contains(&call.program.as_str())
                && !call.has(&["--noEmit"])
        };
        if calls.is_empty()
            || !calls
                .iter()
                .all(|call| is_well_known(call) && call.flaw().is_none() && !emits(call))
        {
            return None;
        }
        let words =
            |words: &[String]| words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ");
        let (name, cmd) = match script_called(&node.invocation)
            .filter(|(name, _)| self.scripts.contains_key(*name))
        {
            Some((name, arguments)) => {
                let separator =
                    if self.manager == "npm" && !arguments.is_empty() { "--" } else { "" };
                (name, joined([self.run(name).as_str(), separator, &words(&arguments)]))
            }
            None if node.is_program() => {
                (node.invocation.program(), self.directly(&words(&node.invocation.words)))
            }
            None => return None,
        };
        let needs_services =
            ["e2e", "integration", "browser", "bench"].iter().any(|word| cmd.contains(word));
        if needs_services
            || TaskId::new(name).is_none()
            || found.iter().any(|check| check.name == name)
        {
            return None;
        }
        let runs_tests = calls.iter().any(|call| TEST_RUNNERS.contains(&call.program.as_str()));
        let check =
            script_check(name, cmd, format!("{} runs it.", node.invocation.source), runs_tests);
        Some(ScriptCheck {
            check: Check { reads: self.reads(&calls), claims: self.claims(&calls), ..check },
            calls,
        })
    }

    pub fn run(&self, script: &str) -> String {
        format!("{} run {}", self.manager, quoted(script))
    }

    /// A bare `tsc` writes a `.js` file beside each source, unless its config says otherwise.
    fn run_without_emitting(&self, script: &str, task: &str, calls: &[ProgramCall]) -> String {
        let is_whole_script = |call: &ProgramCall| self.scripts[script].starts_with(&call.program);
        let emits = !["test", "build"].contains(&task)
            && matches!(calls, [call] if call.program.ends_with("tsc") && is_whole_script(call)
                && !call.has(&["--noEmit", "-b", "--build"]));
        match (emits, self.manager) {
            (false, _) => self.run(script),
            (true, "npm") => format!("{} -- --noEmit", self.run(script)),
            (true, _) => format!("{} --noEmit", self.run(script)),
        }
    }

    /// A script's text as a command, with the package's programs on PATH as its manager would have
    /// them.
    fn directly(&self, text: &str) -> String {
        if self.folder.is_root() { text.to_owned() } else { with_path("node_modules/.bin", text) }
    }

    fn reads(&self, calls: &[ProgramCall]) -> Reads {
        let reads_only_code = |call: &ProgramCall| {
            CODE_READERS.contains(&call.program.as_str())
                || (call.program == "eslint"
                    && self.eslint_reads_only_code
                    && !call.has(&["--ext"]))
        };
        let is_only_code = !calls.is_empty() && calls.iter().all(reads_only_code);
        if is_only_code { Reads::files(CODE_FILES) } else { Reads::Repository }
    }
}

fn is_well_known(call: &ProgramCall) -> bool {
    [CODE_READERS, TEST_RUNNERS, LINTERS]
        .iter()
        .any(|programs| programs.contains(&call.program.as_str()))
}
