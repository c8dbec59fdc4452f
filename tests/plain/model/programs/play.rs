//! Plays an episode, and finds the hits that a run without firsttry contradicts.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::generate::{Episode, PLACES, Step};
use crate::support::{Invocation, Project, files_under};

/// A program says all that it learns, a line each: how, of what, and the answer. It fails on the
/// word `bad`.
const PRELUDE: &str = r#"exec 2>/dev/null; echo started; status=0
say() { echo "$*"; shift 2; case " $* " in *" bad "*) status=1; esac; }
list() { for name in "$1"/* "$1"/.[!.]*; do case $name in *\*) ;; *) echo "list $name"; esac; done; }"#;
const TRANSCRIPT: &str = "../io/transcript";
/// Names that a listing does not count by, wherever it is.
const LITTER: &[&str] = &["__pycache__", ".mypy_cache", ".firsttry", ".git"];

/// A hit where the task would have learnt, or done, something else than in any of its passes.
pub struct FalseGreen {
    /// What the program did, and where.
    pub kind: String,
    pub detail: String,
    /// How many steps led to it.
    pub steps: usize,
}

#[derive(Default)]
pub struct Findings {
    pub false_greens: Vec<FalseGreen>,
    /// How often each outcome was met, to show that the steps reach them all.
    pub outcomes: BTreeMap<&'static str, u64>,
}

impl Episode {
    fn command(&self) -> String {
        let start =
            if self.is_named { ". src/program" } else { "read -r name <src/name; . \"$name\"" };
        format!("exec >>{TRANSCRIPT}; {start}")
    }

    /// Makes the project, in an empty repository.
    fn set_up(&self) -> String {
        let task = format!("cmd = '{}'\ntools = []", self.command());
        format!(
            "mkdir -p src data; : >data/anchor; echo src/program >src/name; printf '%s\\n' '{}' >.gitignore\n\
             printf '#!/bin/sh\\necho $OF_HELPER\\n' >../tools/helper; chmod +x ../tools/helper\n\
             cat >firsttry.toml <<'END'\n[tasks.narrow]\n{task}\ninputs = ['src']\n[tasks.open]\n{task}\nEND\n\
             cat >src/program <<'END'\n{PRELUDE}\n{}\nexit $status\nEND\n\
             git add -A; git commit -q -m start\n",
            self.ignored.join("' '"),
            self.program.join("\n"),
        )
    }

    /// All of it as a script, for an empty repository that has the folders `io`, `tools` and `home`
    /// beside it.
    pub fn script(&self) -> String {
        let line = |step: &Step| match step {
            Step::Edit(line) => format!("{line}\n"),
            Step::Set(name, Some(value)) => format!("export {name}={value}\n"),
            Step::Set(name, None) => format!("unset {name}\n"),
            Step::Run(words) => {
                format!("firsttry run {words}  # after a hit: sh -c '. src/program'\n")
            }
        };
        self.set_up() + &self.steps.iter().map(line).collect::<String>()
    }

    pub fn play(&self, observe: &str) -> Findings {
        let mut p = Project::new();
        p.set_env("FIRSTTRY_OBSERVE", observe);
        if let Some(binary) = std::env::var_os("FIRSTTRY_MODEL_BINARY") {
            p.symlink(std::fs::canonicalize(binary).unwrap(), p.bin().join("firsttry"));
        }
        let (mut findings, mut passes, mut variables) =
            (Findings::default(), Vec::new(), BTreeMap::new());
        // The edits between two runs share one shell.
        let mut edits = self.set_up();
        for (position, step) in self.steps.iter().enumerate() {
            let words = match step {
                Step::Run(words) => words,
                Step::Edit(line) => {
                    writeln!(edits, "{line}").unwrap();
                    continue;
                }
                Step::Set(name, value) => {
                    variables.insert(*name, *value);
                    continue;
                }
            };
            if !edits.is_empty() {
                p.shell(&std::mem::take(&mut edits)).output();
            }
            let start = |invocation: Invocation| {
                let set = variables.iter().filter_map(|(name, value)| Some((*name, (*value)?)));
                p.write(TRANSCRIPT, "");
                let outcome = set
                    .fold(invocation, |invocation, (name, value)| invocation.env(name, value))
                    .output();
                let outcome =
                    outcome.expect(|outcome| matches!(outcome.exit_code, Some(0 | 1)), "a verdict");
                (outcome.exit_code == Some(0), p.read(TRANSCRIPT))
            };
            let outcome = match start(p.firsttry("run").words(words)) {
                (true, transcript) if transcript.is_empty() => {
                    let before = self.files(&p);
                    let (is_green, transcript) = start(p.shell(&self.command()));
                    let deleted = before.into_iter().find(|file| !p.exists(file));
                    let fault = self.contradiction(&transcript, &passes).or_else(|| {
                        let file = deleted.as_ref()?.strip_prefix(p.root()).ok()?;
                        Some(format!("delete {} which the hit left", file.display()))
                    });
                    assert!(
                        is_green || fault.is_some(),
                        "the program is not decided by what it says:\n{transcript}"
                    );
                    let found = fault.map(|detail| FalseGreen {
                        kind: self.kind_of(&detail),
                        detail,
                        steps: position + 1,
                    });
                    findings.false_greens.extend(found);
                    "hits"
                }
                (true, transcript) => {
                    passes.push(transcript);
                    "passes"
                }
                (false, transcript) if transcript.is_empty() => {
                    assert!(
                        words.starts_with("--verify-only"),
                        "it failed without a start:\n{}",
                        self.script()
                    );
                    "unverified"
                }
                (false, _) => "failures",
            };
            *findings.outcomes.entry(outcome).or_default() += 1;
        }
        findings
    }

    /// The files in the places that the program can delete from.
    fn files(&self, p: &Project) -> BTreeSet<PathBuf> {
        let deletes = |place: &str| {
            self.program.iter().any(|line| line.contains("rm ") && line.contains(place))
        };
        PLACES
            .iter()
            .filter(|(place, ..)| deletes(place))
            .flat_map(|(place, ..)| files_under(p.path(place)))
            .collect()
    }

    /// A line by which `transcript` differs from the nearest of `passes`, unless one of them is the
    /// same.
    fn contradiction(&self, transcript: &str, passes: &[String]) -> Option<String> {
        let lines = |text: &str| -> Vec<String> {
            text.lines().filter(|line| !self.is_excused(line, text)).map(String::from).collect()
        };
        let now = lines(transcript);
        let difference = |pass: &String| {
            let then = lines(pass);
            let (new, gone) = (
                now.iter().filter(|line| !then.contains(line)),
                then.iter().filter(|line| !now.contains(line)),
            );
            let mut lines: Vec<String> =
                new.cloned().chain(gone.map(|line| format!("{line} (no longer)"))).collect();
            lines.extend((lines.is_empty() && now != then).then(|| "order of its answers".into()));
            lines
        };
        let nearest = passes.iter().rev().map(difference).min_by_key(Vec::len);
        nearest.map_or(Some("hit without a pass".into()), |lines| lines.into_iter().next())
    }

    /// A listing does not count by a cache's name. That of a tracked folder counts by an ignored
    /// name only if the task read another of its extension there.
    fn is_excused(&self, line: &str, transcript: &str) -> bool {
        let Some((folder, name)) =
            line.strip_prefix("list ").and_then(|path| path.rsplit_once('/'))
        else {
            return false;
        };
        let is_ignored = |name: &str| name.ends_with(".ign") || self.ignored.contains(&name);
        let has_read_its_like = transcript
            .lines()
            .filter_map(|line| line.strip_prefix("read ")?.split_once(' '))
            .any(|(file, _)| {
                name.ends_with(".ign")
                    && file.ends_with(".ign")
                    && Path::new(file).parent() == Some(folder.as_ref())
            });
        let is_tracked = !folder.starts_with("..") && !folder.split('/').any(is_ignored);
        LITTER.contains(&name) || (is_tracked && is_ignored(name) && !has_read_its_like)
    }

    fn kind_of(&self, detail: &str) -> String {
        let mut words = detail.split(' ');
        let (how, what) = (words.next().unwrap_or_default(), words.next().unwrap_or_default());
        let places = PLACES.iter().filter(|(place, ..)| Path::new(what).starts_with(place));
        let what = places
            .max_by_key(|(place, ..)| place.len())
            .map_or(what.into(), |(_, kind, _)| format!("in {kind}"));
        format!(
            "{how} {what}, by a program that `cmd` {}",
            if self.is_named { "names" } else { "hides" }
        )
    }
}
