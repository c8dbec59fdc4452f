//! Answers kept between runs. A question is the digest of everything that decides its answer, so
//! an answer never goes stale; it only stops being asked for.

use std::io;
use std::sync::{Arc, Mutex};

use serde::Serialize;
use serde::de::DeserializeOwned;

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
    /// The checksum of the file that holds the same, if there is one.
    stored: Option<u64>,
}

/// One kept result.
struct Answer {
    json: Arc<str>,
    idle_saves: u64,
}

impl Memo {
    pub fn get<T: DeserializeOwned>(&self, question: Digest) -> Option<T> {
        let json = lock(&self.0).by_question.get_mut(&question).map(|answer| {
            answer.idle_saves = 0;
            answer.json.clone()
        })?;
        serde_json::from_str(&json).ok()
    }

    pub fn set<T: Serialize>(&self, question: Digest, answer: &T) {
        if let Ok(json) = serde_json::to_string(answer) {
            let mut answers = lock(&self.0);
            answers.by_question.insert(question, Answer { json: json.into(), idle_saves: 0 });
            answers.stored = None;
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

    pub(super) fn decode((bytes, checksum): (Vec<u8>, u64)) -> Option<Self> {
        let answers = postcard::from_bytes::<Vec<(Digest, u64, &str)>>(&bytes).ok()?.into_iter();
        let answer = |(question, idle_saves, json): (_, u64, &str)| {
            (question, Answer { json: json.into(), idle_saves: idle_saves.saturating_add(1) })
        };
        Some(Self(Mutex::new(Answers {
            by_question: answers.map(answer).collect(),
            stored: Some(checksum),
        })))
    }

    pub(super) fn stored(&self) -> Option<u64> {
        lock(&self.0).stored
    }

    /// Calls `write`, which returns a checksum, if there is something new.
    pub(super) fn save(&self, write: impl FnOnce(Vec<u8>) -> io::Result<u64>) -> io::Result<()> {
        let mut answers = lock(&self.0);
        if answers.stored.is_none() {
            answers.by_question.retain(|_, answer| answer.idle_saves <= MAX_IDLE_SAVES);
            let all = answers
                .by_question
                .iter()
                .map(|(question, answer)| (question, answer.idle_saves, &answer.json));
            answers.stored = Some(write(
                postcard::to_stdvec(&all.collect::<Vec<_>>()).map_err(io::Error::other)?,
            )?);
        }
        Ok(())
    }
}
