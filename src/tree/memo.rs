//! Answers kept between runs. A question is the digest of everything that decides its answer, so
//! an answer never goes stale; it only stops being asked for.

use std::sync::{Arc, Mutex};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::wire::{Reader, Writer};
use crate::base::{Digest, FastMap, lock};

/// An answer goes once the memo has been saved this many times without it being used.
const MAX_IDLE_SAVES: u64 = 64;

/// Results kept between runs, each under a digest of all that decides it.
#[derive(Default)]
pub struct Memo(Mutex<Answers>);

/// The contents of a memo.
#[derive(Default)]
struct Answers {
    by_question: FastMap<Digest, Answer>,
    changed: bool,
}

/// One kept result.
struct Answer {
    json: Arc<[u8]>,
    idle_saves: u64,
}

impl Memo {
    pub fn get<T: DeserializeOwned>(&self, question: Digest) -> Option<T> {
        let json = lock(&self.0).by_question.get_mut(&question).map(|answer| {
            answer.idle_saves = 0;
            answer.json.clone()
        })?;
        serde_json::from_slice(&json).ok()
    }

    pub fn set<T: Serialize>(&self, question: Digest, answer: &T) {
        if let Ok(json) = serde_json::to_vec(answer) {
            let mut answers = lock(&self.0);
            answers.by_question.insert(question, Answer { json: json.into(), idle_saves: 0 });
            answers.changed = true;
        }
    }

    /// The kept answer, or else the one that `work` finds. A failure is not kept.
    pub fn remember<T: Serialize + DeserializeOwned, E>(
        &self,
        question: Digest,
        work: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        self.get(question).map_or_else(|| work().inspect(|answer| self.set(question, answer)), Ok)
    }

    pub(super) fn decode(mut input: Reader) -> Option<Self> {
        let count = input.length()?;
        let mut by_question = FastMap::with_capacity_and_hasher(count, foldhash::fast::RandomState::default());
        for _ in 0..count {
            let (question, idle_saves) = (input.digest()?, input.count()?.saturating_add(1));
            by_question.insert(question, Answer { json: input.bytes()?.into(), idle_saves });
        }
        Some(Self(Mutex::new(Answers { by_question, changed: false })))
    }

    /// `None` if there is nothing new to save.
    pub(super) fn encode(&self) -> Option<Writer> {
        let mut answers = lock(&self.0);
        std::mem::take(&mut answers.changed).then(|| {
            answers.by_question.retain(|_, answer| answer.idle_saves <= MAX_IDLE_SAVES);
            let mut out = Writer::default();
            out.count(answers.by_question.len() as u64);
            for (question, answer) in &answers.by_question {
                out.raw(&question.0);
                out.count(answer.idle_saves);
                out.bytes(&answer.json);
            }
            out
        })
    }
}
