//! What a pass rests on beyond its key, as it is stored and as it is checked.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::fact::{Answer, Fact, Facts, Question};
use super::sift::{self, Sifted, Use};
use super::variables::{self, Names, Values, Variables};
use super::world::{Scope, Subject, World};
use crate::base::{FieldHasher, FileStatus, Stamp, sealed};
use crate::infer::Inferred;
use crate::trace::record::Recording;
use crate::trace::{
    self as platform,
    record::{Coverage, Trace, disk},
};

/// Facts about the repository that take fewer bytes are checked sooner than looked up.
const WORTH_REMEMBERING: usize = 1024;
/// Fewer files are read sooner than threads are started.
const WORTH_SHARING_OUT: usize = 64;
const UNREADABLE: &str = "what it used was recorded by a later release of firsttry";

/// Tells this machine and user from others, and gives neither away.
static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = FieldHasher::new("machine");
    hasher.field(sealed::read("/etc/machine-id".as_ref()).unwrap_or_default());
    hasher.field(rustix::system::uname().nodename().to_bytes()).number(rustix::process::getuid().as_raw().into());
    hasher.finish().prefix(16)
});

/// What a task was seen to use. The default is for a pass that was not observed, which rests on its key alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Observations {
    coverage: Coverage,
    /// Why the coverage is not complete.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Facts::is_empty")]
    repository: Facts,
    #[serde(skip_serializing_if = "Facts::is_empty")]
    around_root: Facts,
    #[serde(skip_serializing_if = "Facts::is_empty")]
    user: Facts,
    /// The user's programs. They are kept apart because tasks that differ in PATH can share the other checks.
    #[serde(skip_serializing_if = "Facts::is_empty")]
    programs: Facts,
    /// Those of the user's facts whose paths hold a secret. They do not leave this machine.
    #[serde(skip_serializing_if = "Facts::is_empty")]
    private: Facts,
    /// There were private facts, so only `--any-toolchain` can accept the pass.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    is_redacted: bool,
    #[serde(skip_serializing_if = "Variables::is_empty")]
    variables: Variables,
    /// By machine. A pass that is put together from shards has several.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    machines: BTreeMap<String, Machine>,
    /// A digest of the task's `inputs`, if the task used something that they exclude.
    #[serde(skip_serializing_if = "Option::is_none")]
    exclusions: Option<String>,
    /// What is inferred for a task that was not completely observed.
    #[serde(skip_serializing_if = "Inferred::is_empty")]
    inferred: Inferred,
    #[serde(skip)]
    uses: Vec<Use>,
}

/// What must hold only on the machine, and for the user, that ran the task.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Machine {
    facts: Facts,
    #[serde(default, skip_serializing_if = "Facts::is_empty")]
    programs: Facts,
    locale: Values,
}

impl Observations {
    pub fn unobserved(reason: &str) -> Self {
        Self { reason: Some(reason.into()), ..Self::default() }
    }

    /// What a run that began at `started_at_ms` rests on. `subject` has the key from before the run, and a view from
    /// after it. The error names something that changed between the task's first look at it and its end.
    pub fn of_run(trace: Trace, subject: Subject, started_at_ms: u64, has_dependents: bool) -> Result<Self, String> {
        let mut observations = Self::unobserved(trace.gap.unwrap_or_default());
        if trace.coverage != Coverage::No {
            let mut world = World::new(subject);
            world.places = world.places.with_real_home();
            let mut sifted =
                Sifted { gap: trace.gap.map(String::from), uses: trace.is_audit.then(Vec::new), ..Sifted::default() };
            let mut names = Names::new();
            for (recording, given) in trace.recordings {
                sift::sift(&recording.paths, given, has_dependents, &world, &mut sifted);
                names.extend(&recording.variables);
            }
            if let Some(change) = sifted.changed.take().filter(|_| !trace.is_audit) {
                return Err(change);
            }
            observations = Self::new(sifted, names, &world);
        }
        if observations.coverage != Coverage::Complete && !trace.is_audit {
            observations.inferred = Inferred::after_run(subject, started_at_ms)?;
        }
        Ok(observations)
    }

    /// `names` are those of variables that are known to count already.
    pub(super) fn new(sifted: Sifted, mut names: Names, world: &World) -> Self {
        let Subject { task, environment, .. } = world.subject;
        variables::add_names(task.cmd.as_ref().map(ToString::to_string).unwrap_or_default().as_bytes(), &mut names);
        names.extend(names_in(&sifted.sources.into_iter().collect::<Vec<_>>()));
        let secrets = variables::secrets(&names, environment);
        let holds_secret = |text: &[u8]| secrets.iter().any(|secret| memchr::memmem::find(text, secret).is_some());
        let is_private = |scope: Scope, fact: &Fact| match &fact.question {
            Question::Names(filter) if filter.except.iter().any(|name| holds_secret(name)) => true,
            _ if scope == Scope::AroundRoot => false,
            _ if scope == Scope::Repository && world.subject.view.snapshot.file(&fact.location.path).is_some() => false,
            _ if scope == Scope::Repository && world.subject.view.snapshot.has_folder(&fact.location.path) => false,
            _ => holds_secret(fact.location.path.as_bytes()),
        };
        let (private, open): (Vec<_>, Vec<_>) =
            sifted.facts.into_iter().partition(|(scope, fact)| is_private(*scope, fact));
        let (programs, open): (Vec<_>, Vec<_>) =
            open.into_iter().partition(|(_, fact)| fact.question == Question::Program);
        let of = |facts: &[(Scope, Fact)], wanted: Scope| {
            let facts = facts.iter().filter(|(scope, _)| *scope == wanted).map(|(_, fact)| fact.clone());
            Facts::pack(sift::group_absences(facts.collect()))
        };
        let machine = Machine {
            facts: of(&open, Scope::Machine),
            programs: of(&programs, Scope::Machine),
            locale: variables::locale(environment, &world.places),
        };
        let has_lost = private.iter().any(|(scope, fact)| match scope {
            Scope::User => false,
            Scope::Repository => fact.question != Question::Entry,
            _ => true,
        });
        let gap = sifted.gap.or_else(|| has_lost.then(|| "it used a secret as a file's name".into()));
        Self {
            coverage: if gap.is_some() { Coverage::Partial } else { Coverage::Complete },
            reason: gap.map(Into::into),
            repository: of(&open, Scope::Repository),
            around_root: of(&open, Scope::AroundRoot),
            user: of(&open, Scope::User),
            programs: of(&programs, Scope::User),
            private: of(&private, Scope::User),
            is_redacted: false,
            variables: Variables::new(&names, environment, &world.places),
            machines: BTreeMap::from([(MACHINE.clone(), machine)]),
            exclusions: sifted.has_excused.then(|| exclusions(world.subject)),
            inferred: Inferred::default(),
            uses: sifted.uses.unwrap_or_default(),
        }
    }

    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub fn coverage(&self) -> Coverage {
        self.coverage
    }

    /// Why the coverage is not complete.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref().or((self.coverage == Coverage::No).then_some("its pass was stored without observations"))
    }

    /// Whether no process was seen at all.
    pub fn is_blank(&self) -> bool {
        self.user.is_empty() && self.machines.values().all(|machine| machine.facts.is_empty())
    }

    /// For an audit, what the task used in the git work tree.
    pub fn uses(&self) -> &[Use] {
        &self.uses
    }

    /// All that either rests on.
    pub fn merge(&self, other: &Self) -> Self {
        let lesser = if other.coverage < self.coverage { other } else { self };
        let mut machines = self.machines.clone();
        for (id, theirs) in &other.machines {
            let ours = machines.entry(id.clone()).or_insert_with(|| theirs.clone());
            ours.facts = ours.facts.union(&theirs.facts);
            ours.programs = ours.programs.union(&theirs.programs);
        }
        Self {
            coverage: if self.coverage == other.coverage { self.coverage } else { Coverage::Partial },
            reason: lesser.reason().map(Into::into),
            repository: self.repository.union(&other.repository),
            around_root: self.around_root.union(&other.around_root),
            user: self.user.union(&other.user),
            programs: self.programs.union(&other.programs),
            private: self.private.union(&other.private),
            is_redacted: self.is_redacted || other.is_redacted,
            variables: self.variables.union(&other.variables),
            machines,
            exclusions: self.exclusions.clone().or_else(|| other.exclusions.clone()),
            inferred: self.inferred.union(&other.inferred),
            uses: [self.uses.as_slice(), &other.uses].concat(),
        }
    }

    /// What may go into a receipt or the shared cache.
    pub fn for_sharing(&self) -> Self {
        Self { private: Facts::default(), is_redacted: self.is_redacted || !self.private.is_empty(), ..self.clone() }
    }

    /// Whether all still holds. The error says what has changed, as the reason of a miss.
    pub fn check(&self, subject: Subject, any_toolchain: bool) -> Result<(), String> {
        let world = World::new(subject);
        if self.exclusions.as_ref().is_some_and(|before| *before != exclusions(subject)) {
            return Err("its `inputs` changed, and it uses files that they excluded".into());
        }
        check_repository(&self.repository, &world)?;
        check_each(&self.around_root, Scope::AroundRoot, &world)?;
        if !any_toolchain {
            if self.is_redacted {
                return Err("its pass rests on a file with a secret in its path, which was not shared".into());
            }
            let search_path = subject.environment.search_place();
            check_on_disk(&self.user, Scope::User, None, &world)?;
            check_on_disk(&self.programs, Scope::User, Some(&search_path), &world)?;
            check_each(&self.private, Scope::User, &world).map_err(|_| "a file with a secret in its path changed")?;
            self.variables.check(subject.environment, &world.places)?;
            if let Some(machine) = self.of_this_machine() {
                let locale = variables::locale(subject.environment, &world.places);
                variables::compare(&machine.locale, &locale, "the time zone and the locale reach every program")?;
                check_on_disk(&machine.facts, Scope::Machine, None, &world)?;
                check_on_disk(&machine.programs, Scope::Machine, Some(&search_path), &world)?;
            }
        }
        self.inferred.check(subject, any_toolchain)?;
        self.hand_over(&world);
        Ok(())
    }

    /// As [`Self::check`], for a hit of this very run: a later task may fill what this one would have cleaned.
    pub fn check_again(&self, subject: Subject) -> Result<(), String> {
        self.check(subject, false)
    }

    fn of_this_machine(&self) -> Option<&Machine> {
        if self.machines.is_empty() { None } else { self.machines.get(&*MACHINE) }
    }

    /// The facts that can be checked here, with their scopes.
    pub(super) fn facts(&self) -> impl Iterator<Item = (Scope, Fact)> {
        let sections = [
            (Scope::Repository, &self.repository),
            (Scope::AroundRoot, &self.around_root),
            (Scope::User, &self.user),
            (Scope::User, &self.programs),
            (Scope::User, &self.private),
        ];
        let here = self.of_this_machine().into_iter().flat_map(|machine| [&machine.facts, &machine.programs]);
        let sections = sections.into_iter().chain(here.map(|facts| (Scope::Machine, facts)));
        sections
            .flat_map(|(scope, facts)| facts.unpack().unwrap_or_default().into_iter().map(move |fact| (scope, fact)))
    }

    /// The files and listed folders whose change would end the pass, but for the system's and those that the key holds.
    pub fn watched_paths(&self, subject: Subject) -> Vec<PathBuf> {
        let (world, root) = (World::new(subject), subject.view.workspace.root());
        let is_watched = |(scope, fact): &(Scope, Fact)| match (scope, &fact.question, fact.answer) {
            (Scope::Machine, ..) | (_, Question::Entry, Answer::Folder) | (_, Question::Leftover, _) => false,
            (Scope::Repository, Question::Entry, _) => !subject.key.covers(&fact.location.path, root),
            _ => true,
        };
        let mut paths: Vec<PathBuf> =
            self.facts().filter(is_watched).flat_map(|(scope, fact)| world.paths_of(&fact, scope)).collect();
        paths.extend(self.inferred.watched_paths(subject));
        paths.sort_unstable();
        paths.dedup();
        paths
    }

    /// Inside another firsttry's task, looks at all that the pass rests on, so that the outer pass rests on it too.
    fn hand_over(&self, world: &World) {
        if !platform::is_nested() {
            return;
        }
        let Subject { task, view, .. } = world.subject;
        // The key rests on the repository's names, which a scan does not read while the folders' stamps hold.
        let _ = view.observed.get(0, || {
            for folder in view.snapshot.folders() {
                disk::names_in(&folder.under(view.workspace.root()));
            }
            Ok(())
        });
        for (scope, fact) in self.facts() {
            for path in world.paths_of(&fact, scope) {
                let _ = FileStatus::of_link(&path);
                if matches!(fact.question, Question::Names(_)) {
                    disk::names_in(&path);
                }
            }
        }
        let gap = self
            .reason()
            .map(|reason| format!("it runs firsttry, whose task {} was not fully observed: {reason}", task.id));
        platform::hand_over(&Recording { gap, variables: self.variables.names(), ..Recording::default() });
    }
}

fn exclusions(subject: Subject) -> String {
    FieldHasher::new("exclusions").field(subject.task.inputs.patterns.canonical().join("\0")).finish().prefix(16)
}

/// All that decides which names a listing leaves out.
fn left_out_id(subject: Subject, hasher: &mut FieldHasher) {
    for patterns in subject.key.outputs.iter().chain([&subject.task.inputs.patterns]) {
        patterns.feed(hasher);
    }
}

fn names_in(files: &[PathBuf]) -> Names {
    let add = |mut names: Names, file: &PathBuf| {
        variables::add_names_in_file(file, &mut names);
        names
    };
    if files.len() < WORTH_SHARING_OUT {
        return files.iter().fold(Names::new(), add);
    }
    files.par_iter().with_min_len(WORTH_SHARING_OUT / 2).fold(Names::new, add).flatten_iter().collect()
}

fn check_each(facts: &Facts, scope: Scope, world: &World) -> Result<(), String> {
    facts.unpack().ok_or(UNREADABLE)?.iter().try_for_each(|fact| world.check(fact, scope))
}

fn check_repository(facts: &Facts, world: &World) -> Result<(), String> {
    let view = world.subject.view;
    if facts.size() >= WORTH_REMEMBERING {
        let mut question = FieldHasher::new("the repository is as observed");
        question.field(facts.id().to_le_bytes()).field(view.snapshot.fingerprint());
        left_out_id(world.subject, &mut question);
        if view.workspace.memo.remember(question.finish(), || check_each(facts, Scope::Repository, world)).is_ok() {
            return Ok(());
        }
    }
    // This looks at the disk, so the snapshot cannot vouch for its answer.
    let check = |fact| {
        world
            .check(fact, Scope::Repository)
            .or_else(|change| world.holds_though_ignored(fact).then_some(()).ok_or(change))
    };
    facts.unpack().ok_or(UNREADABLE)?.iter().try_for_each(check)
}

/// Tasks that used the same files share one check. Content is read only if a stamp has changed since it last held.
/// `search_path` is given for facts about programs.
fn check_on_disk(facts: &Facts, scope: Scope, search_path: Option<&OsStr>, world: &World) -> Result<(), String> {
    if facts.is_empty() {
        return Ok(());
    }
    let Subject { environment, view, .. } = world.subject;
    let mut question = FieldHasher::new("the disk is as observed");
    question.field(facts.id().to_le_bytes()).field(environment.get("HOME").unwrap_or_default().as_bytes());
    if scope == Scope::User && search_path.is_none() {
        left_out_id(world.subject, &mut question);
    }
    let mut id = Xxh3::new();
    id.update(question.finish().as_ref());
    id.update(search_path.unwrap_or_default().as_bytes());
    view.observed.get(id.digest128(), || {
        if scope == Scope::Machine {
            return check_each(facts, scope, world);
        }
        let facts = facts.unpack().ok_or(UNREADABLE)?;
        question.number(facts.iter().fold(Stamp::default(), |all, fact| all.and(world.stamp(fact))).0);
        if world.is_revision() {
            question.field(view.snapshot.fingerprint()).field(world.working_tree().fingerprint());
        }
        view.workspace.memo.remember(question.finish(), || facts.iter().try_for_each(|fact| world.check(fact, scope)))
    })
}
