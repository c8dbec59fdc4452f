//! What each task would read and say now, worked out without firsttry, and what has passed before.

use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::model::world::{PART_INPUTS, World};
use crate::support::{Project, files_under};

/// One thing that can hold a pass: a task, or one file of the task `each`.
pub struct Check {
    pub task: &'static str,
    pub file: Option<String>,
    /// Everything it depends on, as text.
    pub state: String,
    pub passes: bool,
    /// What it leaves in its output file.
    pub output: Option<String>,
}

#[derive(Default)]
pub struct Oracle {
    ever_passed: HashSet<String>,
    remembered: HashSet<String>,
    /// After damage, the outputs stored anew. Any other may be found damaged, once, when needed.
    mended_outputs: Option<HashSet<String>>,
    /// The ignored files at the last run.
    ignored: String,
}

impl Oracle {
    pub fn may_hit(&self, check: &Check) -> bool {
        self.ever_passed.contains(&check.state)
    }

    pub fn must_hit(&self, check: &Check) -> bool {
        let doubtful = self.mended_outputs.as_ref().zip(check.output.as_ref());
        self.remembered.contains(&check.state)
            && doubtful.is_none_or(|(mended, output)| mended.contains(output))
    }

    pub fn record(&mut self, check: &Check, passed: bool) {
        if passed {
            self.ever_passed.insert(check.state.clone());
            self.remembered.insert(check.state.clone());
        } else {
            // A sound file in a batch that failed may lose its pass.
            self.remembered.remove(&check.state);
        }
    }

    /// The task ran though its pass is remembered, which only a damaged output excuses.
    pub fn note_lost_output(&mut self, check: &Check) {
        if let Some(mended) = &mut self.mended_outputs
            && self.remembered.contains(&check.state)
        {
            mended.extend(check.output.clone());
        }
    }

    /// Without observation, any task may have read an ignored file, and so may run again once one
    /// has changed.
    pub fn note_ignored_files(&mut self, p: &Project, visible: &BTreeSet<String>) {
        if is_observed() {
            return;
        }
        let files = files_under(p.root());
        let files = files.iter().map(|path| path.strip_prefix(p.root()).unwrap().to_str().unwrap());
        let is_own = |file: &str| {
            [".git/", ".firsttry/", "out/"].iter().any(|folder| file.starts_with(folder))
        };
        // They count by the outermost folder that holds nothing else.
        let describe = |file: &str| {
            let folders = file.match_indices('/').map(|(end, _)| &file[..=end]);
            let depth = folders
                .filter(|folder| visible.iter().any(|other| other.starts_with(folder)))
                .count();
            format!("{depth} {}", describe(p, file))
        };
        let ignored: String =
            files.filter(|file| !visible.contains(*file) && !is_own(file)).map(describe).collect();
        if std::mem::replace(&mut self.ignored, ignored) != self.ignored {
            self.remembered.clear();
        }
    }

    /// firsttry dates one task's backdated input anew. If git ignores it, an unobserved task beside
    /// that one sees an edit.
    pub fn note_lost_passes(&mut self, output: &str, visible: &BTreeSet<String>) {
        let mut lost = output.lines().filter_map(|line| {
            line.split_once("not stored: ")?.1.strip_suffix(" changed while it ran")
        });
        if !is_observed() && lost.any(|file| !visible.contains(file)) {
            self.remembered.clear();
        }
    }

    pub fn allow_forgetting(&mut self) {
        self.mended_outputs = Some(HashSet::new());
        self.remembered.clear();
    }
}

fn is_observed() -> bool {
    cfg!(target_os = "linux")
        && std::env::var_os("FIRSTTRY_OBSERVE").is_none_or(|value| value != "0")
}

/// The files and links that git sees.
pub fn files_by_git(p: &Project) -> BTreeSet<String> {
    let listing = p.git("ls-files -z --cached --others --exclude-standard");
    let on_disk = |path: &&str| p.path(path).symlink_metadata().is_ok_and(|found| !found.is_dir());
    listing.split_terminator('\0').filter(on_disk).map(str::to_owned).collect()
}

/// The checks of every task that a bare run selects.
pub fn checks(world: &World, visible: &BTreeSet<String>) -> Vec<Check> {
    let (p, config) = (&world.project, &world.config);
    let tool = world.tool_version();
    let accepts = |word: &str| word != format!("no{tool}");
    let check = |task, reads: String, passes| Check {
        task,
        file: None,
        state: format!("{task} by tool {tool}: {reads}"),
        passes,
        output: None,
    };
    let visible = || visible.iter().map(String::as_str);

    let matches = PART_INPUTS[config.part_inputs].matches;
    let part = describe_all(p, visible().filter(|path| matches(path)).chain(["src/a.txt"]));
    let part = format!("{} {:?} {part}", config.part_env, world.mode);
    let lib = files_under(p.path("lib"));
    let lib = lib.iter().map(|path| path.strip_prefix(p.root()).unwrap().to_str().unwrap());
    let built = first_word(p, "lib/c.txt");
    let mut checks = vec![
        check("whole", describe_all(p, visible()), true),
        check("part", part, accepts(&first_word(p, "src/a.txt"))),
        Check { output: Some(built.clone()), ..check("build", describe_all(p, lib), true) },
        check("use", built.clone(), accepts(&built)),
        check("keys", world.document.kept(), true),
        check("drop", world.document.without_noise(), true),
    ];

    let context = format!("{} {}", config.one_file_at_a_time, describe(p, "context.cfg"));
    for file in visible().filter(|path| path.ends_with(".txt")) {
        let each = check(
            "each",
            format!("{context} {}", describe(p, file)),
            accepts(&first_word(p, file)),
        );
        checks.push(Check { file: Some(file.to_owned()), ..each });
    }
    checks
}

fn first_word(p: &Project, path: &str) -> String {
    fs::read_to_string(p.path(path)).unwrap_or_default().trim_end().to_owned()
}

fn describe_all<'a>(p: &Project, paths: impl Iterator<Item = &'a str>) -> String {
    paths.collect::<BTreeSet<_>>().into_iter().map(|path| describe(p, path)).collect()
}

/// A file's path, link text, executable bit and content.
fn describe(p: &Project, path: &str) -> String {
    let full = p.path(path);
    let executable = full.metadata().ok().map(|found| found.permissions().mode() & 0o100 != 0);
    format!("{:?}\n", (path, full.read_link().ok(), executable, fs::read_to_string(&full).ok()))
}
