//! Finds the words in a project's own text that may be the names of variables.

use std::collections::HashSet;
use std::convert::Infallible;
use std::io::Read;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::{hash, is_session_variable};
use crate::base::text::wildcard_matches;
use crate::base::{FieldHasher, RelPath, sealed};
use crate::key::View;
use crate::tree::Snapshot;

/// Code reads a variable with one of these, in upper or lower case, shortly before its name.
const READERS: &[&[u8]] = &[b"env", b"environ", b"getenv", b"lookupenv"];
/// A class that derives from this one fills each field from the variable of its name in upper case.
const SETTINGS_CLASS: &[u8] = b"BaseSettings";
/// What these say of variables, no check runs.
const NO_SOURCE: &[&str] =
    &["*.md", "*.rst", "*.lock", "*-lock.*", ".github", ".gitlab-ci.yml", "firsttry.toml"];
const CHUNK: usize = 256 << 10;
/// A file with a NUL this early is no text.
const TEXT_SAMPLE: usize = 4096;
/// Fewer files are read sooner than threads are started.
const WORTH_SHARING_OUT: usize = 32;

/// Hashes of the words that may be the names of variables, or their prefixes.
pub type Names = HashSet<u32, foldhash::fast::RandomState>;

/// The names in `files`, and those of the files that are no text.
pub fn names_in_files(files: &[PathBuf]) -> (Names, Vec<&PathBuf>) {
    let scan = |part: &[PathBuf]| {
        let mut names = Names::default();
        let is_binary: Vec<bool> =
            part.iter().map(|file| !add_names_in_file(file, true, &mut names)).collect();
        (names, is_binary)
    };
    let parts: Vec<_> = if files.len() <= WORTH_SHARING_OUT {
        vec![scan(files)]
    } else {
        files.par_chunks(WORTH_SHARING_OUT).map(scan).collect()
    };
    let binaries = files
        .iter()
        .zip(parts.iter().flat_map(|part| &part.1))
        .filter(|(_, is_binary)| **is_binary);
    let binaries = binaries.map(|(file, _)| file).collect();
    (parts.into_iter().flat_map(|part| part.0).collect(), binaries)
}

/// The names that any source of the repository asks for, or has in quotes. Only folders that have
/// changed are read.
pub fn names_in_repository(view: &View) -> Vec<u32> {
    names_below(&RelPath::default(), &view.snapshot, view)
}

fn names_below(folder: &RelPath, files: &Snapshot, view: &View) -> Vec<u32> {
    let question = FieldHasher::new("names of variables").field(files.fingerprint()).finish();
    let Ok(names) = view.workspace.memo.remember(question, || {
        let (top, mut names) = (RelPath::default(), Names::default());
        for (name, is_folder) in files.names_in(&top) {
            if NO_SOURCE.iter().any(|pattern| wildcard_matches(pattern, name)) {
            } else if is_folder {
                names.extend(names_below(&folder.join(name), &files.below(&top.join(name)), view));
            } else {
                add_names_in_file(
                    &folder.join(name).under(view.workspace.root()),
                    false,
                    &mut names,
                );
            }
        }
        Ok::<_, Infallible>(Vec::from_iter(names))
    });
    names
}

/// Returns false if the file is no text.
fn add_names_in_file(path: &Path, takes_bare_words: bool, names: &mut Names) -> bool {
    let Ok((file, size)) = sealed::open_regular(path) else { return true };
    let mut text = Vec::with_capacity(CHUNK.min(size as usize + 1));
    while let Ok(count) = (&file).take(CHUNK as u64).read_to_end(&mut text) {
        if memchr::memchr(0, &text[..text.len().min(TEXT_SAMPLE)]).is_some() {
            return false;
        }
        let end = memchr::memrchr(b'\n', &text)
            .or_else(|| text.iter().rposition(|byte| !is_in_word(*byte)));
        let end = end.filter(|_| count == CHUNK).map_or(text.len(), |end| end + 1);
        add_names(&text[..end], takes_bare_words, names);
        text.drain(..end);
        if count < CHUNK {
            break;
        }
    }
    true
}

/// Adds each word that follows `$` or a word such as `getenv`, and those in upper case: the quoted
/// ones, and if `takes_bare_words`, all that are not too short or too common to mean a variable.
pub fn add_names(text: &[u8], takes_bare_words: bool, names: &mut Names) {
    let (mut position, mut words_since_reader) = (0, u8::MAX);
    let has_settings = memchr::memmem::find(text, SETTINGS_CLASS).is_some();
    while let Some(skipped) = text[position..].iter().position(|&byte| is_in_word(byte)) {
        let start = position + skipped;
        position = text[start..]
            .iter()
            .position(|&byte| !is_in_word(byte))
            .map_or(text.len(), |length| start + length);
        let (before, word, next) = (&text[..start], &text[start..position], text.get(position));
        let is_quoted = matches!(before.last(), Some(b'"' | b'\'' | b'`'));
        let is_upper_case = word.len() > 1 && !word.iter().any(u8::is_ascii_lowercase);
        // `os.environ.get("name")` has one word between the two.
        let follows_reader =
            words_since_reader < 2 && (word.len() > 1 || is_quoted || before.ends_with(b"."));
        let is_asked_for = follows_reader || matches!(before, [.., b'$'] | [.., b'$', b'{' | b'(']);
        let is_named =
            is_upper_case && (is_quoted || (takes_bare_words && !is_session_variable(word)));
        if (is_asked_for || is_named) && !word[0].is_ascii_digit() {
            names.insert(hash(word));
        }
        let is_field = || {
            next == Some(&b':')
                && before.trim_ascii_end().last().is_some_and(|last| !b"(,".contains(last))
        };
        let is_setting = has_settings && ((is_quoted && word.len() > 1) || is_field());
        if is_setting || (is_quoted && word.ends_with(b"_")) {
            names.insert(hash(&word.to_ascii_uppercase()));
        }
        let is_reader =
            word.len() <= 9 && READERS.iter().any(|reader| word.eq_ignore_ascii_case(reader));
        if word == b"env" {
            names.extend(destructured(before).map(hash));
        }
        words_since_reader = if is_reader { 0 } else { words_since_reader.saturating_add(1) };
    }
}

/// The words in braces, if `before` ends as `const { a, b } = process.` does.
fn destructured(before: &[u8]) -> impl Iterator<Item = &[u8]> {
    let braced = || {
        let object =
            before.strip_suffix(b"process.").or_else(|| before.strip_suffix(b"import.meta."))?;
        let inside =
            object.trim_ascii_end().strip_suffix(b"=")?.trim_ascii_end().strip_suffix(b"}")?;
        Some(&inside[memchr::memrchr(b'{', inside)?..])
    };
    braced().unwrap_or_default().split(|&byte| !is_in_word(byte)).filter(|word| !word.is_empty())
}

pub fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}
