//! A record of all that this process has learnt from outside itself, so that another can tell
//! whether it would learn the same.
//!
//! [`FileStatus`], [`super::PathExt`], [`super::sealed`] and [`super::Environment`] note each look
//! here. What no stamp can vouch for, such as the time or a program's output, ends the recording.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use rustix::io::Errno;
use serde::{Deserialize, Serialize};

use super::{Clock, FastMap, FileKind, FileStatus, clock, lock};

static IS_RECORDING: AtomicBool = AtomicBool::new(false);
static RECORDING: Mutex<Option<Recording>> = Mutex::new(None);

/// What can be asked of a path.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Question {
    /// The stamp of what it leads to, which stands for a file's content and a folder's names.
    Stamp,
    LinkStamp,
    /// Only the kind of what it leads to.
    Kind,
    LinkKind,
    MayStart,
}

type Answers = Vec<(Question, u64)>;

/// The looks so far.
struct Recording {
    began: Instant,
    paths: FastMap<OsString, Answers>,
    variables: BTreeSet<OsString>,
    /// When the youngest of the stamps settles.
    settles_at: i64,
}

/// What was asked of one path, and the answers.
#[derive(Serialize, Deserialize)]
pub struct Look<'a> {
    path: &'a [u8],
    answers: Answers,
}

/// A finished recording.
pub struct Looks {
    paths: FastMap<OsString, Answers>,
    /// The variables whose values were handed out.
    pub variables: BTreeSet<OsString>,
}

/// Starts to record. Call it before anything is looked at: a result that is kept in a static is
/// looked up only once.
pub fn record() {
    let (paths, variables) = Default::default();
    *lock(&RECORDING) =
        Some(Recording { began: Instant::now(), paths, variables, settles_at: i64::MIN });
    IS_RECORDING.store(true, Relaxed);
}

/// Ends the recording with no result.
pub fn give_up(why: &str) {
    if IS_RECORDING.swap(false, Relaxed) {
        tracing::debug!("this run will not be remembered: {why}");
    }
}

/// Ends the recording. `None` if it was given up, or a file could have changed since without its
/// stamp.
pub fn finish(clock: &Clock) -> Option<Looks> {
    let Recording { began, paths, variables, settles_at } = lock(&RECORDING).take()?;
    if IS_RECORDING.load(Relaxed) && !clock.had_reached(settles_at, began) {
        give_up("a file that it looked at is too young for its stamp");
    }
    IS_RECORDING
        .swap(false, Relaxed)
        .then(|| Looks { paths: without_needless_absences(paths), variables })
}

pub fn is_recording() -> bool {
    IS_RECORDING.load(Relaxed)
}

fn with_recording(change: impl FnOnce(&mut Recording)) {
    if is_recording() {
        lock(&RECORDING).as_mut().map(change);
    }
}

/// Notes what `stat` or `lstat` has said. To vouch for content, it must have been called before
/// that was read.
pub fn note_status(path: &Path, question: Question, status: Result<FileStatus, Errno>) {
    if let (Question::Stamp | Question::LinkStamp, Ok(status)) = (question, &status) {
        with_recording(|recording| {
            recording.settles_at = recording.settles_at.max(clock::settles_at(status));
        });
    }
    note(path, question, || answer_from(question, status));
}

/// As [`note_status`], for a file or folder that is about to be read.
pub fn note_read(path: &Path, status: Result<FileStatus, Errno>) {
    if is_recording()
        && status.is_ok()
        && ["/proc", "/sys"].iter().any(|folder| path.starts_with(folder))
    {
        give_up("it read a file of the kernel's, which changes without its stamp");
    }
    note_status(path, Question::Stamp, status);
}

/// Two different answers to one question are both kept, and can never hold together.
pub(super) fn note(path: &Path, question: Question, answer: impl FnOnce() -> u64) {
    with_recording(|recording| {
        let answer = (question, answer());
        match recording.paths.get_mut(path.as_os_str()) {
            Some(answers) if answers.contains(&answer) => {}
            Some(answers) => answers.push(answer),
            None => drop(recording.paths.insert(path.into(), vec![answer])),
        }
    });
}

pub(super) fn note_variable(name: &OsStr) {
    with_recording(|recording| {
        if !recording.variables.contains(name) {
            recording.variables.insert(name.to_owned());
        }
    });
}

fn answer_from(question: Question, status: Result<FileStatus, Errno>) -> u64 {
    match (status, question) {
        (Err(error), _) => !(error.raw_os_error() as u64),
        (Ok(status), Question::Kind | Question::LinkKind) => status.kind as u64,
        (Ok(status), _) => status.stamp().0,
    }
}

/// One absent folder stands for all the paths that were looked for below it.
fn without_needless_absences(mut paths: FastMap<OsString, Answers>) -> FastMap<OsString, Answers> {
    let absence = (Question::Kind, answer_from(Question::Kind, Err(Errno::NOENT)));
    let mut is_absent: FastMap<OsString, bool> = FastMap::default();
    let mut tops = BTreeSet::<OsString>::new();
    paths.retain(|path, answers| {
        let above = Path::new(path).ancestors().skip(1).filter(|folder| folder.is_absolute());
        let top = above.take_while(|folder| {
            answers.iter().all(|(_, answer)| *answer == absence.1)
                && *is_absent
                    .entry(folder.into())
                    .or_insert_with(|| rustix::fs::stat(*folder).err() == Some(Errno::NOENT))
        });
        top.last().map(|top| tops.insert(top.into())).is_none()
    });
    for top in tops {
        paths.entry(top).or_default().push(absence);
    }
    paths
}

/// Drops the looks that this process has just taken again, with the same answers.
pub fn leave_out_noted(looks: &mut Vec<Look>) {
    with_recording(|recording| {
        looks.retain(|look| {
            recording.paths.get(OsStr::from_bytes(look.path)) != Some(&look.answers)
        });
    });
}

impl Looks {
    /// Sorted, so that the kernel walks the same folders one after another.
    pub fn list(&self) -> Vec<Look<'_>> {
        let mut list: Vec<_> = self
            .paths
            .iter()
            .map(|(path, answers)| Look { path: path.as_bytes(), answers: answers.clone() })
            .collect();
        list.sort_unstable_by_key(|look| look.path);
        list
    }
}

impl Look<'_> {
    /// Whether the disk gives the same answers now. One call tells, unless the path is a link.
    pub fn holds(&self) -> bool {
        let path = Path::new(OsStr::from_bytes(self.path));
        let of_link = std::cell::LazyCell::new(|| rustix::fs::lstat(path).map(FileStatus::from));
        let followed = std::cell::LazyCell::new(|| match *of_link {
            Ok(status) if status.kind == FileKind::Link => {
                rustix::fs::stat(path).map(FileStatus::from)
            }
            status => status,
        });
        let ask = |question| match question {
            Question::Stamp | Question::Kind => answer_from(question, *followed),
            Question::LinkStamp | Question::LinkKind => answer_from(question, *of_link),
            Question::MayStart => {
                rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok().into()
            }
        };
        let holds = self.answers.iter().all(|&(question, answer)| ask(question) == answer);
        if holds {
            tracing::trace!("{} is unchanged", path.display());
        } else {
            tracing::debug!("{} has changed since the remembered zero-run", path.display());
        }
        holds
    }
}
