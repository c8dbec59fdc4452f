//! A second model, of tasks that use what no key holds: undeclared, ignored, absent and outside
//! files, listings, a program and a variable. Each reads `route` first, which decides what else it
//! uses.
//!
//! After every run, the verdict is the one that the files now give, a task that did not start has
//! passed on all that it would use now, and one that last ran on just that did not start.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;

use fastrand::Rng;

use super::{EPISODE_STEPS, costly_steps, number_from};
use crate::support::Project;

const FILES: [&str; 8] = [
    "limits",
    "data/one",
    ".env",
    "gen/module",
    "../outside/lib",
    "../home/.toolrc",
    "plugins/a",
    "README",
];
const FOLDERS: [&str; 3] = ["data", "plugins", "../outside/more"];
const CONTENTS: [&str; 6] = ["aaa", "aaa", "bbb", "bbb", "ccc", "bad"];
/// They differ only in their `inputs`, so the pass of `open` can be carried over.
const TASKS: [&str; 2] = ["narrow", "open"];
const CONFIG: &str = "[tasks.narrow]\ncmd = 'task=narrow; . ./check'\ninputs = ['src']\n[tasks.open]\ncmd = 'task=open; . ./check'\n";
/// Fails on the word `bad` in a file, as a name in a folder, in the variable or from the program.
const CHECK: &str = r#"printf '%s\0' "$task" >>"$MARKS"
while read -r how what; do
    word=
    case $how in
        read) [ -f "$what" ] && read -r word <"$what" ;;
        list) for name in "$what"/*; do [ "${name##*/}" = bad ] && word=bad; done ;;
        start) word=$(echo "$what" | sh 2>/dev/null) ;;
    esac
    [ "$word" != bad ] || exit 1
done <route
[ "$MODE" != bad ]
"#;

struct World {
    project: Project,
    random: Rng,
    route: Vec<(&'static str, &'static str)>,
    mode: Option<&'static str>,
    history: Vec<String>,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut project = Project::with_config(CONFIG);
        project.set_env("FIRSTTRY_OBSERVE", "1");
        if let Some(binary) = std::env::var_os("FIRSTTRY_MODEL_BINARY") {
            project.symlink(fs::canonicalize(binary).unwrap(), project.bin().join("firsttry"));
        }
        project
            .write(".gitignore", ".env\ngen\nplugins\nlink\n")
            .write("data/anchor", "")
            .write("route", "");
        // Named in the repository, the variable that differs with every run would count.
        project
            .write("check", format!(". ../outside/marks\n{CHECK}"))
            .write("../outside/marks", "MARKS=$TEST_MARKS\n");
        project.mkdir("plugins").mkdir("../outside/more").commit();
        let history = vec![format!("FIRSTTRY_MODEL_SEED={seed}")];
        Self { project, random: Rng::with_seed(seed), route: Vec::new(), mode: None, history }
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn edit(&mut self) {
        let (file, folder, content) =
            (self.pick(&FILES), self.pick(&FOLDERS), self.pick(&CONTENTS));
        let (p, kind) = (&self.project, self.random.u8(..20));
        let entry = format!("{folder}/{content}");
        let program = if self.random.bool() { p.tools() } else { p.bin() }.join("oracle");
        match kind {
            0..3 if p.exists(file) => p.write_keeping_mtime(file, format!("{content}\n")),
            0..7 => p.write(file, format!("{content}\n")),
            7..10 if p.exists(file) => p.remove(file),
            10..13 if p.exists(&entry) => p.remove(&entry),
            10 | 11 if content != "bad" || kind == 10 => p.write(&entry, ""),
            13 => p.symlink(file, "link"),
            14 if p.exists(&program) => p.remove(&program),
            14 | 15 => p.script(&program, &format!("echo {content}")),
            _ => p,
        };
        match kind {
            16 => self.mode = Some(content).filter(|_| self.random.bool()),
            17 | 18 => self.change_route(),
            _ => {}
        }
        self.history.push(format!(
            "edit {kind}: {file} {folder} {content} {:?} {:?}",
            self.mode, self.route
        ));
    }

    fn change_route(&mut self) {
        let steps = FILES.iter().chain(&["link"]).map(|file| ("read", *file));
        let steps =
            steps.chain(FOLDERS.map(|folder| ("list", folder))).chain([("start", "oracle")]);
        self.route = steps.filter(|_| self.random.u8(..3) == 0).collect();
        let lines: Vec<String> =
            self.route.iter().map(|(how, what)| format!("{how} {what}\n")).collect();
        self.project.write("route", lines.concat());
    }

    /// All that a task would learn now, and whether it would pass.
    fn state(&self) -> (String, bool) {
        let (p, mut state) = (&self.project, format!("{:?} {:?}", self.route, self.mode));
        let read = |path| fs::read_to_string(p.path(path)).ok();
        for &(how, what) in &self.route {
            let learnt = match how {
                "read" => format!("{:?} {:?}", p.path(what).read_link().ok(), read(what.into())),
                "list" => {
                    let names =
                        fs::read_dir(p.path(what)).unwrap().map(|entry| entry.unwrap().file_name());
                    format!("{:?}", names.collect::<BTreeSet<_>>())
                }
                _ => {
                    format!("{:?}", read(p.tools().join(what)).or_else(|| read(p.bin().join(what))))
                }
            };
            state.push_str(&learnt);
        }
        let passes = !state.contains("bad");
        (state, passes)
    }
}

impl Drop for World {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.history.join("\n"));
        }
    }
}

#[test]
fn no_sequence_of_changes_to_what_no_key_holds_brings_a_stale_pass() {
    let steps = costly_steps();
    let (mut hits, mut misses, mut reds) = (0, 0, 0);
    for episode in 0..steps.div_ceil(EPISODE_STEPS) {
        let mut world = World::new(number_from("FIRSTTRY_MODEL_SEED", 1) + episode);
        let (mut ever_passed, mut last_run) = (HashSet::new(), HashMap::new());
        for _ in 0..EPISODE_STEPS.min(steps - episode * EPISODE_STEPS) {
            if world.random.u8(..3) > 0 {
                world.edit();
                continue;
            }
            let words =
                world.pick(&["run", "run", "run", "run --no-verify-fastpath", "run --verify-only"]);
            world.history.push(words.into());
            let (state, passes) = world.state();
            let run = world.project.firsttry(words);
            let outcome =
                if let Some(mode) = world.mode { run.env("MODE", mode) } else { run }.output();
            let is_green = outcome.exit_code == Some(0);
            let is_verifying = words.ends_with("--verify-only");
            assert!(
                is_green == passes || (is_verifying && !is_green),
                "a wrong verdict for {state}\n{outcome}"
            );
            reds += u64::from(!passes);
            for task in TASKS.into_iter().filter(|_| is_green || !is_verifying) {
                if outcome.marks.iter().any(|mark| mark == task) {
                    assert!(
                        !passes || last_run.get(task) != Some(&state),
                        "{task} ran needlessly on {state}\n{outcome}"
                    );
                    ever_passed.extend(passes.then(|| (task, state.clone())));
                    last_run.insert(task, state.clone());
                    misses += 1;
                } else {
                    assert!(
                        ever_passed.contains(&(task, state.clone())),
                        "{task} has a stale pass for {state}\n{outcome}"
                    );
                    hits += 1;
                }
            }
        }
    }
    println!("{steps} steps: {hits} hits, {misses} misses, {reds} red runs");
    assert!(hits > 0 && misses > 0 && reds > 0, "the steps are too tame");
}
