//! What a pass rests on beyond its key, as it is stored and as it is checked.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::checker::{Checker, Scope};
use super::derive::{Derivation, Use, group_absences};
use super::location::Location;
use super::statement::{Answer, Fact, Facts, Question};
use super::variables::{self, InstalledVariables, Names, Values, Variables};
use crate::base::{FieldHasher, FileStatus, Stamp, sealed};
use crate::infer::Inferred;
use crate::key::Subject;
use crate::trace::record::{Coverage, Recording, Trace, disk};

/// Facts about the repository that take fewer bytes are checked sooner than looked up.
const WORTH_REMEMBERING: usize = 1024;
const UNREADABLE: &str = "what it used was recorded by a later release of firsttry";

/// Tells this machine and user from others, and gives neither away.
static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = FieldHasher::new("machine");
    hasher.field(sealed::read("/etc/machine-id".as_ref()).unwrap_or_default());
    hasher
        .field(rustix::system::uname().nodename().to_bytes())
        .number(rustix::process::getuid().as_raw().into());
    hasher.finish().prefix(16)
});

/// What a task was seen to use. The default is for a pass that was not observed, which rests on its
/// key alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Observations {
    coverage: Coverage,
    /// Whether every exception was one of the table's. The release before that threw evidence away
    /// by name.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    keeps_evidence: bool,
    /// Why the coverage is not complete.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Facts::is_empty")]
    repository: Facts,
    #[serde(skip_serializing_if = "Facts::is_empty")]
    around_root: Facts,
    #[serde(skip_serializing_if = "Facts::is_empty")]
    user: Facts,
    /// Those of the user's facts that say only that the task has nothing to clean.
    #[serde(skip_serializing_if = "Facts::is_empty")]
    cleared: Facts,
    /// The user's programs. They are kept apart because tasks that differ in PATH can share the
    /// other checks.
    #[serde(skip_serializing_if = "Facts::is_empty")]
    programs: Facts,
    /// Those of the user's facts whose paths hold a secret. They do not leave this machine.
    #[serde(skip_serializing_if = "Facts::is_empty")]
    private: Facts,
    /// Some facts were left out, so only `--any-toolchain` can accept the pass.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    is_redacted: bool,
    #[serde(skip_serializing_if = "Variables::is_empty")]
    variables: Variables,
    #[serde(skip_serializing_if = "InstalledVariables::is_empty")]
    installed_variables: InstalledVariables,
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
    #[serde(default, skip_serializing_if = "InstalledVariables::is_empty")]
    variables: InstalledVariables,
}

impl Observations {
    pub fn unobserved(reason: &str) -> Self {
        Self { reason: Some(reason.into()), ..Self::default() }
    }

    /// What a run that began at `started_at_ms` rests on. `subject` has the key from before the
    /// run, and a view from after it. The error names something that changed between the task's
    /// first look at it and its end.
    pub fn of_run(
        trace: Trace,
        subject: Subject,
        started_at_ms: u64,
        has_dependents: bool,
    ) -> Result<Self, String> {
        let mut checker = Checker::new(subject);
        checker.places = checker.places.with_real_home();
        let mut derivation = Derivation::new(&checker, has_dependents, trace.is_audit);
        derivation.gap = trace.gap.map(String::from);
        let mut names = Names::default();
        for (recording, given) in trace.recordings {
            derivation.add(recording, given);
            names.extend(&recording.variables);
        }
        if let Some(change) = derivation.changed.take().filter(|_| !trace.is_audit) {
            return Err(change);
        }
        let cmd = subject.task.cmd.as_ref().map(ToString::to_string).unwrap_or_default();
        variables::add_names(cmd.as_bytes(), true, &mut names);
        let sources = Vec::from_iter(std::mem::take(&mut derivation.sources));
        let (in_sources, binaries) = variables::names_in_files(&sources);
        names.extend(in_sources);
        derivation
            .programs
            .extend(binaries.into_iter().map(|file| (false, checker.places.locate(file))));

        let mut observations = match trace.coverage {
            Coverage::No => Self::unobserved(trace.gap.unwrap_or_default()),
            _ => Self::sort(derivation, &variables::secrets(&names, subject.environment)),
        };
        if observations.coverage != Coverage::Complete && !trace.is_audit {
            observations.inferred = Inferred::after_run(subject, started_at_ms)?;
            names.extend(variables::names_in_repository(subject.view));
            let with_locale =
                || Machine { locale: variables::locale(&checker), ..Machine::default() };
            observations.machines.entry(MACHINE.clone()).or_insert_with(with_locale);
        }
        Ok(Self { variables: Variables::new(&names, &checker), ..observations })
    }

    /// Sorts facts by where they must hold. Those whose paths hold one of the `secrets` stay on
    /// this machine.
    fn sort(derivation: Derivation, secrets: &[&[u8]]) -> Self {
        let Derivation {
            checker,
            facts,
            mut cleared,
            programs: files,
            gap,
            has_excluded,
            uses,
            ..
        } = derivation;
        let snapshot = &checker.subject.view.snapshot;
        let holds_secret =
            |text: &[u8]| secrets.iter().any(|secret| memchr::memmem::find(text, secret).is_some());
        let is_private =
            |scope: Scope, Fact { location, question, .. }: &Fact| match (question, scope) {
                (Question::Names(filter), _)
                    if filter.except.iter().any(|name| holds_secret(name)) =>
                {
                    true
                }
                (Question::EmptyFolders(except), _)
                    if except.iter().any(|name| holds_secret(name)) =>
                {
                    true
                }
                (_, Scope::AroundRoot) => false,
                (_, Scope::Repository)
                    if snapshot.file(&location.path).is_some()
                        || snapshot.has_folder(&location.path) =>
                {
                    false
                }
                _ => holds_secret(location.path.as_bytes()),
            };
        let (mut private, open): (Vec<_>, Vec<_>) =
            facts.into_iter().partition(|(scope, fact)| is_private(*scope, fact));
        private.extend(
            cleared
                .extract_if(.., |fact| is_private(Scope::User, fact))
                .map(|fact| (Scope::User, fact)),
        );
        let (programs, open): (Vec<_>, Vec<_>) =
            open.into_iter().partition(|(_, fact)| fact.question == Question::Program);
        let of = |facts: &[(Scope, Fact)], wanted: Scope| {
            let facts =
                facts.iter().filter(|(scope, _)| *scope == wanted).map(|(_, fact)| fact.clone());
            Facts::pack(group_absences(facts.collect()))
        };
        let variables_of = |scope: Scope| {
            let is_wanted = |(of_machine, file): &&(bool, Location)| {
                *of_machine == (scope == Scope::Machine) && !holds_secret(file.path.as_bytes())
            };
            InstalledVariables::new(
                files.iter().filter(is_wanted).map(|(_, file)| file.clone()),
                scope,
                checker,
            )
        };
        let machine = Machine {
            facts: of(&open, Scope::Machine),
            programs: of(&programs, Scope::Machine),
            locale: variables::locale(checker),
            variables: variables_of(Scope::Machine),
        };
        let has_lost = private.iter().any(|(scope, fact)| match scope {
            Scope::User => false,
            Scope::Repository => fact.question != Question::Entry,
            _ => true,
        });
        let gap = gap.or_else(|| has_lost.then(|| "it used a secret as a file's name".into()));
        Self {
            coverage: if gap.is_some() { Coverage::Partial } else { Coverage::Complete },
            keeps_evidence: true,
            reason: gap.map(Into::into),
            repository: of(&open, Scope::Repository),
            around_root: of(&open, Scope::AroundRoot),
            user: of(&open, Scope::User),
            cleared: Facts::pack(cleared),
            programs: of(&programs, Scope::User),
            private: of(&private, Scope::User),
            installed_variables: variables_of(Scope::User),
            machines: BTreeMap::from([(MACHINE.clone(), machine)]),
            exclusions: has_excluded.then(|| exclusions(checker.subject)),
            uses: uses.unwrap_or_default(),
            ..Self::default()
        }
    }

    /// Whether a file that none of the facts is about can make no difference to the task.
    pub fn may_carry_over(&self) -> bool {
        self.coverage == Coverage::Complete && self.keeps_evidence
    }

    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub fn coverage(&self) -> Coverage {
        self.coverage
    }

    /// Why the coverage is not complete.
    pub fn reason(&self) -> Option<&str> {
        self.reason
            .as_deref()
            .or((self.coverage == Coverage::No)
                .then_some("its pass was stored without observations"))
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
            ours.variables = ours.variables.union(&theirs.variables);
        }
        Self {
            coverage: if self.coverage == other.coverage {
                self.coverage
            } else {
                Coverage::Partial
            },
            keeps_evidence: self.keeps_evidence && other.keeps_evidence,
            cleared: self.cleared.union(&other.cleared),
            installed_variables: self.installed_variables.union(&other.installed_variables),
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
        let is_redacted = self.is_redacted || !self.private.is_empty();
        Self { private: Facts::default(), is_redacted, ..self.clone() }
    }

    /// The part of [`Self::for_sharing`] that holds no digest of a variable or an ignored file. It
    /// serves only `--any-toolchain`, unless it is the whole.
    pub fn public_part(&self) -> Self {
        let whole = self.for_sharing();
        let Self {
            coverage,
            keeps_evidence,
            reason,
            repository,
            around_root,
            exclusions,
            inferred,
            ..
        } = whole.clone();
        let inferred = inferred.public_part();
        let public = Self {
            coverage,
            keeps_evidence,
            reason,
            repository,
            around_root,
            exclusions,
            inferred,
            ..Self::default()
        };
        Self { is_redacted: public != whole, ..public }
    }

    /// Whether every fact holds. The error names the first that does not, as the reason of a miss.
    pub fn check(&self, subject: Subject, any_toolchain: bool) -> Result<(), String> {
        self.check_all_but_cleared(subject, any_toolchain)?;
        if any_toolchain {
            Ok(())
        } else {
            check_on_disk(&self.cleared, Scope::User, None, &Checker::new(subject))
        }
    }

    /// As [`Self::check`], for a pass of this very run: a later task may fill what this one has
    /// cleaned.
    pub fn check_again(&self, subject: Subject) -> Result<(), String> {
        self.check_all_but_cleared(subject, false)
    }

    fn check_all_but_cleared(&self, subject: Subject, any_toolchain: bool) -> Result<(), String> {
        let checker = &Checker::new(subject);
        if self.exclusions.as_ref().is_some_and(|before| *before != exclusions(subject)) {
            return Err("its `inputs` changed, and it uses files that they excluded".into());
        }
        check_repository(&self.repository, checker)?;
        check_each(&self.around_root, Scope::AroundRoot, checker)?;
        if !any_toolchain {
            if self.is_redacted {
                return Err(
                    "its pass rests on more than was shared, or is sealed with another secret"
                        .into(),
                );
            }
            let search_path = subject.environment.search_place();
            check_on_disk(&self.user, Scope::User, None, checker)?;
            check_on_disk(&self.programs, Scope::User, Some(&search_path), checker)?;
            check_each(&self.private, Scope::User, checker)
                .map_err(|_| "a file with a secret in its path changed")?;
            self.variables.check(checker)?;
            self.installed_variables.check(Scope::User, checker)?;
            if let Some(machine) = self.of_this_machine() {
                let why = "the time zone and the locale reach every program";
                variables::compare(&machine.locale, &variables::locale(checker), why)?;
                check_on_disk(&machine.facts, Scope::Machine, None, checker)?;
                check_on_disk(&machine.programs, Scope::Machine, Some(&search_path), checker)?;
                machine.variables.check(Scope::Machine, checker)?;
            }
        }
        self.inferred.check(subject, any_toolchain)?;
        self.hand_over(checker);
        Ok(())
    }

    fn of_this_machine(&self) -> Option<&Machine> {
        if self.machines.is_empty() { None } else { self.machines.get(&*MACHINE) }
    }

    /// The facts that can be checked here, with their scopes.
    fn facts(&self) -> impl Iterator<Item = (Scope, Fact)> {
        let sections = [
            (Scope::Repository, &self.repository),
            (Scope::AroundRoot, &self.around_root),
            (Scope::User, &self.user),
            (Scope::User, &self.cleared),
            (Scope::User, &self.programs),
            (Scope::User, &self.private),
        ];
        let here = self
            .of_this_machine()
            .into_iter()
            .flat_map(|machine| [&machine.facts, &machine.programs]);
        let sections = sections.into_iter().chain(here.map(|facts| (Scope::Machine, facts)));
        sections.flat_map(|(scope, facts)| {
            facts.unpack().unwrap_or_default().into_iter().map(move |fact| (scope, fact))
        })
    }

    /// The files and listed folders whose change would end the pass, but for the system's and those
    /// that the key holds.
    pub fn watched_paths(&self, subject: Subject) -> Vec<PathBuf> {
        let (checker, root) = (Checker::new(subject), subject.view.workspace.root());
        let is_watched = |(scope, fact): &(Scope, Fact)| match (scope, &fact.question, fact.answer)
        {
            (Scope::Machine, ..)
            | (_, Question::Entry, Answer::Folder)
            | (
                _,
                Question::Leftover
                | Question::Room
                | Question::Deleted
                | Question::Blank
                | Question::Outline,
                _,
            ) => false,
            (Scope::Repository, Question::Entry, _) => {
                !subject.key.covers(&fact.location.path, root)
            }
            _ => true,
        };
        let mut paths: Vec<PathBuf> = self
            .facts()
            .filter(is_watched)
            .flat_map(|(scope, fact)| checker.paths_of(&fact, scope))
            .collect();
        paths.extend(self.inferred.watched_paths(subject));
        paths.sort_unstable();
        paths.dedup();
        paths
    }

    /// Inside another firsttry's task, looks at all that the pass rests on, so that the outer pass
    /// rests on it too.
    fn hand_over(&self, checker: &Checker) {
        if !crate::trace::is_nested() {
            return;
        }
        let Subject { task, view, .. } = checker.subject;
        // The key rests on the repository's names, which a scan does not read while the folders'
        // stamps hold.
        let _ = view.observed.get(0, || {
            for folder in view.snapshot.folders() {
                disk::names_in(&folder.under(view.workspace.root()));
            }
            Ok(())
        });
        for (scope, fact) in self.facts() {
            for path in checker.paths_of(&fact, scope) {
                let _ = FileStatus::of_link(&path);
                if matches!(fact.question, Question::Names(_)) {
                    disk::names_in(&path);
                }
            }
        }
        let of_machine =
            self.of_this_machine().map(|machine| machine.variables.paths(Scope::Machine, checker));
        for path in self
            .installed_variables
            .paths(Scope::User, checker)
            .iter()
            .chain(of_machine.iter().flatten())
        {
            let _ = FileStatus::of_link(path);
        }
        let gap = self.reason().map(|reason| {
            format!("it runs firsttry, whose task {} was not fully observed: {reason}", task.id)
        });
        crate::trace::hand_over(&Recording {
            gap,
            variables: self.variables.names(),
            ..Recording::default()
        });
    }
}

fn exclusions(subject: Subject) -> String {
    FieldHasher::new("exclusions")
        .field(subject.task.inputs.patterns.canonical().join("\0"))
        .finish()
        .prefix(16)
}

/// All that decides which names a listing leaves out.
fn left_out_id(subject: Subject, hasher: &mut FieldHasher) {
    for patterns in subject.key.outputs.iter().chain([&subject.task.inputs.patterns]) {
        patterns.feed(hasher);
    }
}

fn check_each(facts: &Facts, scope: Scope, checker: &Checker) -> Result<(), String> {
    facts.unpack().ok_or(UNREADABLE)?.iter().try_for_each(|fact| checker.check(fact, scope))
}

fn check_repository(facts: &Facts, checker: &Checker) -> Result<(), String> {
    let view = checker.subject.view;
    if facts.size() >= WORTH_REMEMBERING {
        let mut question = FieldHasher::new("the repository is as observed");
        question.field(facts.id().to_le_bytes()).field(view.snapshot.fingerprint());
        left_out_id(checker.subject, &mut question);
        if view
            .workspace
            .memo
            .remember(question.finish(), || check_each(facts, Scope::Repository, checker))
            .is_ok()
        {
            return Ok(());
        }
    }
    // This looks at the disk, so the snapshot cannot vouch for its answer.
    let check = |fact| {
        checker
            .check(fact, Scope::Repository)
            .or_else(|change| checker.is_unchanged_but_ignored(fact).then_some(()).ok_or(change))
    };
    facts.unpack().ok_or(UNREADABLE)?.iter().try_for_each(check)
}

/// Tasks that used the same files share one check. Content is read only if a stamp has changed
/// since it last held. `search_path` is given for facts about programs.
fn check_on_disk(
    facts: &Facts,
    scope: Scope,
    search_path: Option<&OsStr>,
    checker: &Checker,
) -> Result<(), String> {
    if facts.is_empty() {
        return Ok(());
    }
    let Subject { environment, view, .. } = checker.subject;
    let mut question = FieldHasher::new("the disk is as observed");
    question
        .field(facts.id().to_le_bytes())
        .field(environment.get("HOME").unwrap_or_default().as_bytes());
    if scope == Scope::User && search_path.is_none() {
        left_out_id(checker.subject, &mut question);
    }
    let mut id = Xxh3::new();
    id.update(question.finish().as_ref());
    id.update(search_path.unwrap_or_default().as_bytes());
    view.observed.get(id.digest128(), || {
        if scope == Scope::Machine {
            return check_each(facts, scope, checker);
        }
        let facts = facts.unpack().ok_or(UNREADABLE)?;
        question.number(
            facts.iter().fold(Stamp::default(), |all, fact| all.and(checker.stamp(fact))).0,
        );
        if checker.is_revision() {
            question.field(view.snapshot.fingerprint()).field(checker.working_tree().fingerprint());
        }
        view.workspace.memo.remember(question.finish(), || {
            facts.iter().try_for_each(|fact| checker.check(fact, scope))
        })
    })
}
