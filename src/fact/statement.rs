//! One thing that a task learnt, as a question and its answer, and the stored form of many.

use std::collections::HashSet;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD as BASE64;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::git::GitQuestion;
use super::location::{Anchor, Location};
use crate::base::wire::{Reader, Writer};
use crate::base::{Digest, RelPath, text};

/// A question about a location, and the answer that the task got.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fact {
    pub location: Location,
    pub question: Question,
    pub answer: Answer,
}

/// What a task asked about a location.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Question {
    /// What is there?
    Entry,
    /// Is any of these names in the folder? The folder's one stamp vouches for them all.
    AnyOf(Vec<Vec<u8>>),
    /// Which names are in the folder?
    Names(NameFilter),
    /// What does this record of a package manager's say is installed?
    Packages,
    /// Which build of a compiler or runtime does this file belong to?
    Runtime,
    /// What does PATH give for the location's name?
    Program,
    /// Is the location's path in any folder above the repository? Clones differ in how many of
    /// those they have.
    Inherited,
    Git(GitQuestion),
    /// What did the task leave there, outside its `outputs`? It holds while that file, or none, is
    /// there.
    Leftover,
    /// What kind of thing is there, and is it empty?
    Outline,
    /// Is anything there but an empty file?
    Blank,
    /// What kind of thing did the task write there? It holds while such a thing, or none, is there.
    Room,
    /// Is anything there for the task to remove?
    Deleted,
    /// Which folders are in this one that git neither ignores nor sees, other than these?
    EmptyFolders(Vec<Vec<u8>>),
    /// Which ignored folders in this one hold a name that matches one of these patterns, as a
    /// Python package does?
    FoldersWith(Vec<Vec<u8>>),
}

/// Which of a folder's names count. That of a folder ends in `/`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct NameFilter {
    /// Patterns with `*`. With none, every name counts.
    pub only: Vec<String>,
    /// What the task itself makes there, sorted, and without any `/`.
    pub except: Vec<Vec<u8>>,
}

impl NameFilter {
    /// A test of names. Plain extensions are looked up, since there may be one for every file.
    pub fn matcher(&self) -> impl Fn(&[u8]) -> bool {
        let is_plain = |pattern: &&String| {
            pattern.strip_prefix("*.").is_some_and(|end| !end.contains(['*', '.', '/']))
        };
        let (plain, others): (Vec<&String>, Vec<&String>) = self.only.iter().partition(is_plain);
        let extensions: HashSet<&[u8]> =
            plain.into_iter().map(|pattern| &pattern.as_bytes()[1..]).collect();
        move |name| {
            let bare = name.strip_suffix(b"/").unwrap_or(name);
            // As in a shell, a hidden folder needs a pattern that begins with a dot.
            let is_hidden_folder = bare != name && name.starts_with(b".");
            let matches = |pattern: &&String| {
                text::wildcard_matches(pattern, name)
                    && (!is_hidden_folder || pattern.starts_with('.'))
            };
            let has_extension =
                || memchr::memrchr(b'.', name).is_some_and(|dot| extensions.contains(&name[dot..]));
            (self.only.is_empty() || has_extension() || others.iter().any(matches))
                && self.except.binary_search_by(|own| own.as_slice().cmp(bare)).is_err()
        }
    }
}

/// What the task was told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answer {
    Nothing,
    Folder,
    /// Something is there, of which no more can be said.
    Something,
    /// The start of a digest.
    Value([u8; 16]),
}

impl From<Digest> for Answer {
    fn from(digest: Digest) -> Self {
        Self::Value(digest.0.first_chunk().copied().unwrap_or_default())
    }
}

/// Facts as they are stored: sorted, packed, and in Base64. They are unpacked only if they have to
/// be checked.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Facts(Arc<str>);

impl Facts {
    pub fn pack(mut facts: Vec<Fact>) -> Self {
        facts.sort_unstable();
        facts.dedup();
        let (mut out, mut previous) = (Writer::default(), [].as_slice());
        for Fact { location, question, answer } in &facts {
            out.count(match location.anchor {
                Anchor::Top => 0,
                Anchor::Home => 1,
                Anchor::Root(up) => 2 + u64::from(up),
            });
            let path = location.path.as_bytes();
            let shared = previous.iter().zip(path).take_while(|(a, b)| a == b).count();
            out.count(shared as u64);
            out.bytes(&path[shared..]);
            previous = path;
            write_question(question, &mut out);
            match answer {
                Answer::Nothing => out.count(0),
                Answer::Folder => out.count(1),
                Answer::Something => out.count(2),
                Answer::Value(value) => {
                    out.count(3);
                    out.raw(value);
                }
            }
        }
        Self(BASE64.encode(out.0).into())
    }

    /// `None` if they are damaged, or hold a kind of fact that a later release added.
    pub fn unpack(&self) -> Option<Vec<Fact>> {
        let bytes = BASE64.decode(self.0.as_bytes()).ok()?;
        let (mut input, mut facts, mut path) = (Reader(&bytes), Vec::new(), Vec::new());
        while !input.0.is_empty() {
            let anchor = match input.count()? {
                0 => Anchor::Top,
                1 => Anchor::Home,
                up => Anchor::Root((up - 2).try_into().ok()?),
            };
            path.truncate(input.count()?.try_into().ok()?);
            path.extend_from_slice(input.bytes()?);
            let (location, question) =
                (Location { anchor, path: RelPath::parse(&path)? }, read_question(&mut input)?);
            let answer = match input.count()? {
                0 => Answer::Nothing,
                1 => Answer::Folder,
                2 => Answer::Something,
                3 => Answer::Value(input.array()?),
                _ => return None,
            };
            facts.push(Fact { location, question, answer });
        }
        Some(facts)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// About how many bytes they take.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn id(&self) -> u128 {
        xxh3_128(self.0.as_bytes())
    }

    /// Facts that cannot be read stay as they are, so that they never hold.
    pub fn union(&self, other: &Self) -> Self {
        match (self.unpack(), other.unpack()) {
            (Some(ours), Some(theirs)) => Self::pack([ours, theirs].concat()),
            (None, _) => self.clone(),
            (_, None) => other.clone(),
        }
    }
}

/// The questions that hold nothing more, by their stored numbers.
const PLAIN_QUESTIONS: [(u64, Question); 17] = [
    (0, Question::Entry),
    (3, Question::Packages),
    (4, Question::Runtime),
    (5, Question::Program),
    (6, Question::Inherited),
    (7, Question::Git(GitQuestion::Branch)),
    (8, Question::Git(GitQuestion::Commit)),
    (9, Question::Git(GitQuestion::Tracked)),
    (10, Question::Git(GitQuestion::Staged)),
    (11, Question::Git(GitQuestion::References)),
    (12, Question::Git(GitQuestion::Settings)),
    (13, Question::Leftover),
    (14, Question::Outline),
    (15, Question::Blank),
    (16, Question::Room),
    (17, Question::Deleted),
    (18, Question::Git(GitQuestion::File)),
];

fn write_question(question: &Question, out: &mut Writer) {
    match question {
        Question::AnyOf(names) | Question::EmptyFolders(names) | Question::FoldersWith(names) => {
            out.count(match question {
                Question::AnyOf(_) => 1,
                Question::EmptyFolders(_) => 19,
                _ => 20,
            });
            write_list(out, names);
        }
        Question::Names(filter) => {
            out.count(2);
            write_list(out, &filter.only);
            write_list(out, &filter.except);
        }
        _ => out.count(
            PLAIN_QUESTIONS
                .iter()
                .find(|(_, plain)| plain == question)
                .map_or(u64::MAX, |found| found.0),
        ),
    }
}

fn write_list(out: &mut Writer, items: &[impl AsRef<[u8]>]) {
    out.count(items.len() as u64);
    for item in items {
        out.bytes(item.as_ref());
    }
}

fn read_question(input: &mut Reader) -> Option<Question> {
    let list = |input: &mut Reader| {
        (0..input.length()?).map(|_| Some(input.bytes()?.to_vec())).collect::<Option<Vec<_>>>()
    };
    Some(match input.count()? {
        0 => Question::Entry,
        1 => Question::AnyOf(list(input)?),
        2 => {
            let only = list(input)?
                .into_iter()
                .map(|pattern| String::from_utf8(pattern).ok())
                .collect::<Option<_>>()?;
            Question::Names(NameFilter { only, except: list(input)? })
        }
        19 => Question::EmptyFolders(list(input)?),
        20 => Question::FoldersWith(list(input)?),
        number => PLAIN_QUESTIONS.into_iter().find(|(known, _)| *known == number)?.1,
    })
}
