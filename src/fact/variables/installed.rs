//! The variables that packages, programs and libraries name. They hold far too many words to store,
//! so a pass lists the files, and they are searched for each variable once it is set.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::convert::Infallible;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use memchr::memmem;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::words::is_in_word;
use super::{
    Values, compare, hash, is_session_variable, may_count, pack, prefixes, shown, union, unpack,
    values,
};
use crate::base::{FieldHasher, FileStatus, Stamp, sealed};
use crate::fact::checker::{Checker, Scope};
use crate::fact::location::Location;
use crate::fact::statement::{Answer, Fact, Facts, Question};

/// What a larger file names is remembered by itself, since most tasks share it.
const WORTH_REMEMBERING: u64 = 128 << 10;
/// A larger file that is no program is data.
const LARGEST_TEXT: u64 = 16 << 20;
/// Files are read in pieces, which overlap by more than the length of a name.
const PIECE: u64 = 1 << 20;
const OVERLAP: u64 = 256;
/// Rust's and Go's programs have these, and nothing between one string and the next.
const RUN_STRINGS_TOGETHER: [&[u8]; 3] = [b"/rustc/", b"library/core/src/", b"runtime.goexit"];
/// Fewer files are read sooner than threads are started.
const WORTH_SHARING_OUT: usize = 16;

/// The files outside the project's own text that a task used, and the variables that they name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct InstalledVariables {
    /// Only their locations mean anything.
    files: Facts,
    values: Arc<Values>,
    /// Hashes of the names that were set too, and that no file has.
    unnamed: Arc<str>,
}

impl InstalledVariables {
    pub fn new(files: impl Iterator<Item = Location>, scope: Scope, checker: &Checker) -> Self {
        let files = files.map(|location| Fact {
            location,
            question: Question::Entry,
            answer: Answer::Nothing,
        });
        let blank = Self { files: Facts::pack(files.collect()), ..Self::default() };
        let (values, unnamed) = blank.values_now(scope, checker);
        Self { values: values.into(), unnamed: pack(unnamed), ..blank }
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    pub fn union(&self, other: &Self) -> Self {
        let theirs = unpack(&other.unnamed);
        let unnamed =
            pack(unpack(&self.unnamed).into_iter().filter(|name| theirs.contains(name)).collect());
        Self {
            files: self.files.union(&other.files),
            values: union(&self.values, &other.values).into(),
            unnamed,
        }
    }

    pub fn check(&self, scope: Scope, checker: &Checker) -> Result<(), String> {
        compare(
            &self.values,
            &self.values_now(scope, checker).0,
            "named by a program or package that the task uses",
        )
    }

    pub fn paths(&self, scope: Scope, checker: &Checker) -> Vec<PathBuf> {
        self.files
            .unpack()
            .unwrap_or_default()
            .iter()
            .map(|file| checker.path(&file.location, scope))
            .collect()
    }

    /// The values of the named variables, and hashes of the names that were searched for in vain.
    fn values_now(&self, scope: Scope, checker: &Checker) -> (Values, Vec<u32>) {
        if self.is_empty() {
            return Default::default();
        }
        let (unnamed, unknown) = (unpack(&self.unnamed), RefCell::new(BTreeSet::new()));
        let is_named = |name: &[u8]| {
            // A word in lower case, or a single letter, is in every program.
            let could_be_told =
                name.len() > 1 && (name.contains(&b'_') || name.iter().any(u8::is_ascii_uppercase));
            if !could_be_told
                || unnamed.binary_search(&hash(name)).is_ok()
                || !may_count(name)
                || is_session_variable(name)
            {
                return false;
            }
            let is_known = self.values.contains_key(&shown(name));
            unknown.borrow_mut().extend((!is_known).then(|| name.to_vec()));
            is_known
        };
        let mut found = values(is_named, checker);
        let unknown = Vec::from_iter(unknown.into_inner());
        if unknown.is_empty() {
            return (found, Vec::new());
        }
        let named = Search::new(&unknown).in_files(&self.paths(scope, checker), checker);
        let is_found = |name: &[u8]| named.iter().any(|&position| unknown[position] == name);
        found.extend(values(is_found, checker));
        (found, unknown.iter().filter(|name| !is_found(name)).map(|name| hash(name)).collect())
    }
}

/// A search for some variables' names and prefixes.
struct Search<'n> {
    names: &'n [Vec<u8>],
    /// Each word, with the position of the name that it stands for.
    words: Vec<(Vec<u8>, usize)>,
    automaton: OnceLock<Option<AhoCorasick>>,
}

impl<'n> Search<'n> {
    fn new(names: &'n [Vec<u8>]) -> Self {
        let spellings = |name: &Vec<u8>| {
            let both = prefixes(name)
                .flat_map(|prefix| [prefix.to_ascii_uppercase(), prefix.to_ascii_lowercase()]);
            both.chain([name.clone()]).collect::<Vec<_>>()
        };
        let words = names
            .iter()
            .enumerate()
            .flat_map(|(at, name)| spellings(name).into_iter().map(move |word| (word, at)));
        Self { names, words: words.collect(), automaton: OnceLock::new() }
    }

    /// The positions of the names that any of `files` has.
    fn in_files(&self, files: &[PathBuf], checker: &Checker) -> BTreeSet<usize> {
        let workspace = checker.subject.view.workspace;
        let stamp = |path: &Path, status: FileStatus| {
            let build =
                Stamp(status.size).and(Stamp(status.mtime_ns as u64)).and(Stamp(status.inode));
            Stamp::of_bytes(path.as_os_str().as_encoded_bytes()).and(build)
        };
        let files: Vec<_> =
            files.iter().filter_map(|path| Some((path, FileStatus::of(path).ok()?))).collect();
        let remember = |stamp: Stamp, search: &dyn Fn() -> BTreeSet<usize>| {
            let question = FieldHasher::new("named variables")
                .field(self.names.join(&0))
                .number(stamp.0)
                .finish();
            let Ok(found) = workspace.memo.remember(question, || Ok::<_, Infallible>(search()));
            found
        };
        let in_one = |&(path, status): &(&PathBuf, FileStatus)| match status.size {
            0..WORTH_REMEMBERING => self.in_file(path),
            _ => remember(stamp(path, status), &|| self.in_file(path)),
        };
        let in_all = || match files.len() {
            0..WORTH_SHARING_OUT => files.iter().flat_map(in_one).collect(),
            _ => files.par_iter().flat_map_iter(in_one).collect(),
        };
        remember(
            files
                .iter()
                .fold(Stamp::default(), |all, &(path, status)| all.and(stamp(path, status))),
            &in_all,
        )
    }

    fn in_file(&self, path: &Path) -> BTreeSet<usize> {
        let build = || {
            AhoCorasick::builder()
                .kind(Some(AhoCorasickKind::DFA))
                .build(self.words.iter().map(|word| &word.0))
        };
        let Some(automaton) = self.automaton.get_or_init(|| build().ok()) else {
            return (0..self.names.len()).collect();
        };
        let (mut found, mut inside_words, mut piece) =
            (BTreeSet::new(), BTreeSet::new(), Vec::new());
        let mut runs_strings_together = false;
        let Ok((file, size)) = sealed::open_regular(path) else { return found };
        let constants = constants_of_program(&file);
        let whole = (size <= LARGEST_TEXT).then_some(0..size).filter(|_| constants.is_none());
        for range in constants.into_iter().flatten().chain(whole) {
            for start in (range.start..range.end.min(size)).step_by(PIECE as usize) {
                piece.resize((range.end.min(size) - start).min(PIECE + OVERLAP) as usize, 0);
                let _ = file.read_exact_at(&mut piece, start);
                let is_binary = memchr::memchr(0, &piece).is_some();
                // What is only linked into a program counts there.
                if start == 0
                    && is_binary
                    && (piece.starts_with(b"!<arch>") || piece.starts_with(b"rust"))
                {
                    return found;
                }
                runs_strings_together |= is_binary
                    && RUN_STRINGS_TOGETHER.iter().any(|sign| memmem::find(&piece, sign).is_some());
                for at in automaton.find_overlapping_iter(&piece) {
                    let (word, name) = &self.words[at.pattern().as_usize()];
                    if is_mention(&piece, at.range(), is_binary) {
                        found.insert(*name);
                    } else if word.len() > 3 && !word.ends_with(b"_") {
                        inside_words.insert(*name);
                    }
                }
            }
        }
        found.extend(inside_words.into_iter().filter(|_| runs_strings_together));
        found
    }
}

/// Whether a name or a prefix stands by itself at `place`. A linker lets one string be the end of
/// another.
fn is_mention(text: &[u8], place: Range<usize>, is_binary: bool) -> bool {
    let before = place.start.checked_sub(1).map_or(0, |last| text[last]);
    let after = text.get(place.end).copied().unwrap_or_default();
    match (text[place.end - 1] == b'_', is_binary) {
        (true, true) => before == 0 && matches!(after, 0 | b'%'),
        (true, false) => b"\"'`^${".contains(&before) && !is_in_word(after),
        (false, _) => {
            (is_binary && after == 0 && place.len() > 3)
                || !(is_in_word(before) || is_in_word(after))
        }
    }
}

/// Where a 64-bit ELF file keeps its constants. `None` for any other file.
fn constants_of_program(file: &File) -> Option<Vec<Range<u64>>> {
    const DATA_IN_FILE: u32 = 1;
    const LOADED: u64 = 2;
    const CODE: u64 = 4;
    let word = |bytes: &[u8], at: usize| {
        bytes[at..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word))
    };
    let mut header = [0; 72];
    file.read_exact_at(&mut header, 0).ok().filter(|()| header.starts_with(b"\x7fELF\x02\x01"))?;
    let mut table = vec![0; 64 * usize::from(word(&header, 60) as u16)];
    if table.is_empty() || file.read_exact_at(&mut table, word(&header, 40)).is_err() {
        return Some(std::iter::once(0..u64::MAX).collect());
    }
    let is_constant = |section: &&[u8]| {
        word(section, 4) as u32 == DATA_IN_FILE && word(section, 8) & (LOADED | CODE) == LOADED
    };
    let place =
        |section: &[u8]| word(section, 24)..word(section, 24).saturating_add(word(section, 32));
    Some(table.chunks_exact(64).filter(is_constant).map(place).collect())
}
