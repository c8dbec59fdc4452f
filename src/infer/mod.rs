//! What a task is likely to have used, told without watching it.

mod answers;
mod ignored;
mod mentions;
mod written;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::base::{Digest, RelPath};
use crate::key::Subject;
use answers::{Answers, Named, Question, stored_name};
use mentions::Mentions;
use written::Written;
pub use written::note_restored;

/// The inferred facts of a pass whose task was not observed, or not completely.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Inferred(Arc<BTreeSet<Fact>>);

/// A question, and what it found when the task had passed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Fact {
    question: Question,
    /// The start of each digest, by its [`stored_name`].
    found: BTreeMap<String, String>,
}

impl Inferred {
    /// `subject` has the key from before the run, and a view from after it. The error names what
    /// changed meanwhile.
    pub fn after_run(subject: Subject, started_at_ms: u64) -> Result<Self, String> {
        let mentions = Mentions::of(subject);
        let tracked = Question::Tracked(mentions.tracked(subject));
        let named = tracked
            .ask(subject, &|_| false)
            .into_keys()
            .filter_map(|name| RelPath::unescape(&name));
        let written = Written::note(subject, &mentions, &named.collect::<Vec<_>>(), started_at_ms)?;
        let mut questions =
            vec![tracked, Question::Named(Named::new(subject, &mentions, &written, started_at_ms))];
        questions.push(Question::Ignored);
        questions.extend(
            (!mentions.programs.is_empty()).then_some(Question::Programs(mentions.programs)),
        );
        questions.extend(mentions.git.into_iter().map(Question::Git));
        questions.extend((!subject.task.outputs.is_empty()).then_some(Question::BuildState));
        questions.extend((!subject.key.has_hidden_inputs()).then_some(Question::HiddenInputs));
        let fact = |question: Question| {
            let digests = question.ask(subject, &|_| false).into_iter();
            let found = digests
                .map(|(name, digest)| (stored_name(&question, &name), short(digest)))
                .collect();
            Fact { question, found }
        };
        Ok(Self(Arc::new(questions.into_iter().map(fact).collect())))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// All that either rests on.
    pub fn union(&self, other: &Self) -> Self {
        Self(Arc::new(self.0.union(&other.0).cloned().collect()))
    }

    /// The facts that hold no digest of a file outside the repository.
    pub fn public_part(&self) -> Self {
        let is_public = |fact: &&Fact| !fact.question.is_local() || fact.found.is_empty();
        Self(Arc::new(self.0.iter().filter(is_public).cloned().collect()))
    }

    /// The error says what has changed, as the reason of a miss.
    pub fn check(&self, subject: Subject, any_toolchain: bool) -> Result<(), String> {
        let mut facts = self.0.iter().filter(|fact| !(any_toolchain && fact.question.is_local()));
        facts.try_for_each(|fact| fact.check(subject))
    }

    /// The files and folders whose change would end the pass.
    pub fn watched_paths(&self, subject: Subject) -> Vec<PathBuf> {
        let of_files = |fact: &&Fact| {
            matches!(fact.question, Question::Tracked(_) | Question::Named(_) | Question::Ignored)
        };
        let names = self.0.iter().filter(of_files).flat_map(|fact| fact.ask(subject).into_keys());
        let paths = names.filter_map(|name| RelPath::unescape(&name));
        let paths = paths.flat_map(|path| {
            ignored::files_in(subject.view, &path, false).unwrap_or_default().to_vec()
        });
        paths.map(|path| path.under(subject.view.workspace.root())).collect()
    }
}

impl Fact {
    fn ask(&self, subject: Subject) -> Answers {
        self.question
            .ask(subject, &|name| self.found.contains_key(&stored_name(&self.question, name)))
    }

    fn check(&self, subject: Subject) -> Result<(), String> {
        let Self { question, found } = self;
        let mut gone: BTreeSet<&String> = found.keys().collect();
        for (name, digest) in self.ask(subject) {
            let stored = stored_name(question, &name);
            match found.get(&stored) {
                None => return Err(question.describe(&name, "appeared")),
                Some(before) if *before != short(digest) => {
                    return Err(question.describe(&name, "changed"));
                }
                Some(_) => gone.remove(&stored),
            };
        }
        // Without its state, a build starts afresh.
        let Some(&stored) = gone.first().filter(|_| *question != Question::BuildState) else {
            return Ok(());
        };
        let mut known = Written::load(subject.view.workspace, subject.task)
            .counted
            .into_iter()
            .map(|entry| entry.to_string());
        let name = match question {
            Question::Ignored => {
                known.find(|name| stored_name(question, name) == *stored).unwrap_or("a file".into())
            }
            _ => stored.clone(),
        };
        Err(question.describe(&name, "is gone"))
    }
}

fn short(digest: Digest) -> String {
    digest.prefix(32)
}
