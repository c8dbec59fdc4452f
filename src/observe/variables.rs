//! The variables that a task may have read. No system call shows that, so they are inferred from names in its files.

use std::collections::{BTreeMap, HashSet};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD as BASE64;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::location::Places;
use crate::base::{Environment, FieldHasher, RelPath, sealed};
use crate::shell::variables::is_ambient;

/// Code reads a variable with one of these, in upper or lower case, shortly before its name.
const READERS: &[&[u8]] = &[b"env", b"environ", b"getenv", b"lookupenv"];
/// A class that derives from this one fills each field from the variable of its name in upper case.
const SETTINGS_CLASS: &[u8] = b"BaseSettings";
/// A variable with one of these in its name is taken to hold a secret.
const SECRET_WORDS: &[&str] = &["TOKEN", "SECRET", "KEY", "PASS", "CREDENTIAL", "AUTH"];
/// A shorter value would be found in paths by chance.
const SHORTEST_SECRET: usize = 8;
const CHUNK: usize = 256 << 10;
/// A file with a NUL this early is no source.
const TEXT_SAMPLE: usize = 4096;

/// Hashes of the words that may be the names of variables.
pub type Names = HashSet<u32>;

/// By name, a digest of the value of each variable that counts and is set.
pub type Values = BTreeMap<String, String>;

/// The variables that a task's command and files name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Variables {
    /// Sorted hashes, in Base64. A variable that is not set now counts from the day that it is.
    names: Arc<str>,
    values: Arc<Values>,
}

impl Variables {
    pub fn new(names: &Names, environment: &Environment, places: &Places) -> Self {
        let values = values(|name| names.contains(&hash(name)) && is_inferred(name), environment, places);
        Self { names: pack(names.iter().copied().collect()), values: values.into() }
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub fn names(&self) -> Vec<u32> {
        let bytes = BASE64.decode(self.names.as_bytes()).unwrap_or_default();
        bytes.as_chunks().0.iter().map(|hash| u32::from_le_bytes(*hash)).collect()
    }

    pub fn union(&self, other: &Self) -> Self {
        let values = other.values.iter().chain(self.values.iter()).map(|(name, value)| (name.clone(), value.clone()));
        Self { names: pack([self.names(), other.names()].concat()), values: Arc::new(values.collect()) }
    }

    pub fn check(&self, environment: &Environment, places: &Places) -> Result<(), String> {
        let names = self.names();
        let now = values(|name| names.binary_search(&hash(name)).is_ok() && is_inferred(name), environment, places);
        compare(&self.values, &now, "named by the task, not in its `key_env`")
    }
}

pub fn locale(environment: &Environment, places: &Places) -> Values {
    values(is_locale, environment, places)
}

pub fn compare(before: &Values, now: &Values, why_it_counts: &str) -> Result<(), String> {
    let Some(name) = before.keys().chain(now.keys()).find(|name| before.get(*name) != now.get(*name)) else {
        return Ok(());
    };
    let change = match (before.contains_key(name), now.contains_key(name)) {
        (false, _) => "is now set",
        (_, false) => "is no longer set",
        _ => "changed",
    };
    Err(format!("the variable {name} {change} ({why_it_counts})"))
}

/// The values that must not travel as part of a path.
pub fn secrets<'a>(names: &Names, environment: &'a Environment) -> Vec<&'a [u8]> {
    let looks_secret = |name: &[u8]| {
        let name = name.to_ascii_uppercase();
        SECRET_WORDS.iter().any(|word| memchr::memmem::find(&name, word.as_bytes()).is_some())
    };
    let variables = environment.variables().map(|(name, value)| (name.as_bytes(), value.as_bytes()));
    let long = variables.filter(|(_, value)| value.len() >= SHORTEST_SECRET && !matches!(value[0], b'/' | b'.' | b'~'));
    long.filter(|(name, _)| is_inferred(name) && (names.contains(&hash(name)) || looks_secret(name)))
        .map(|it| it.1)
        .collect()
}

/// Adds the words of the file at `path`, unless it is binary.
pub fn add_names_in_file(path: &Path, names: &mut Names) {
    let Ok((file, size)) = sealed::open_regular(path) else { return };
    let mut text = Vec::with_capacity(CHUNK.min(size as usize + 1));
    while let Ok(count) = (&file).take(CHUNK as u64).read_to_end(&mut text) {
        if memchr::memchr(0, &text[..text.len().min(TEXT_SAMPLE)]).is_some() {
            return;
        } else if count < CHUNK {
            return add_names(&text, names);
        }
        let end = memchr::memrchr(b'\n', &text).or_else(|| text.iter().rposition(|byte| !is_in_word(*byte)));
        let end = end.map_or(text.len(), |end| end + 1);
        add_names(&text[..end], names);
        text.drain(..end);
    }
}

/// Adds each word in upper case, and any other that follows `$` or a word such as `getenv`.
pub fn add_names(text: &[u8], names: &mut Names) {
    let (mut position, mut words_since_reader) = (0, u8::MAX);
    let has_settings = memchr::memmem::find(text, SETTINGS_CLASS).is_some();
    while let Some(skipped) = text[position..].iter().position(|&byte| is_in_word(byte)) {
        let start = position + skipped;
        position = text[start..].iter().position(|&byte| !is_in_word(byte)).map_or(text.len(), |length| start + length);
        let (before, word) = (&text[..start], &text[start..position]);
        let is_upper_case = word.len() > 1 && !word.iter().any(u8::is_ascii_lowercase);
        // `os.environ.get("name")` has one word between the two.
        let is_asked_for =
            words_since_reader < 2 || [b"$".as_slice(), b"${", b"$("].iter().any(|it| before.ends_with(it));
        if (is_upper_case || is_asked_for) && !word[0].is_ascii_digit() {
            names.insert(hash(word));
        }
        if has_settings {
            names.insert(hash(&word.to_ascii_uppercase()));
        }
        let is_reader = READERS.iter().any(|reader| word.eq_ignore_ascii_case(reader));
        if word == b"env" {
            names.extend(destructured(before).map(hash));
        }
        words_since_reader = if is_reader { 0 } else { words_since_reader.saturating_add(1) };
    }
}

/// The words in braces, if `before` ends as `const { a, b } = process.` does.
fn destructured(before: &[u8]) -> impl Iterator<Item = &[u8]> {
    let braced = || {
        let object = before.strip_suffix(b"process.").or_else(|| before.strip_suffix(b"import.meta."))?;
        let inside = object.trim_ascii_end().strip_suffix(b"=")?.trim_ascii_end().strip_suffix(b"}")?;
        Some(&inside[memchr::memrchr(b'{', inside)?..])
    };
    braced().unwrap_or_default().split(|&byte| !is_in_word(byte)).filter(|word| !word.is_empty())
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn is_inferred(name: &[u8]) -> bool {
    !is_ambient(&String::from_utf8_lossy(name)) && !is_locale(name)
}

/// The C library reads these for every program.
fn is_locale(name: &[u8]) -> bool {
    matches!(name, b"TZ" | b"TZDIR" | b"LANG" | b"LANGUAGE") || name.starts_with(b"LC_")
}

fn hash(name: &[u8]) -> u32 {
    xxh3_64(name) as u32
}

fn pack(mut names: Vec<u32>) -> Arc<str> {
    names.sort_unstable();
    names.dedup();
    BASE64.encode(names.into_iter().flat_map(u32::to_le_bytes).collect::<Vec<u8>>()).into()
}

fn values(counts: impl Fn(&[u8]) -> bool, environment: &Environment, places: &Places) -> Values {
    let digested = environment.variables_named(counts).map(|(name, value)| {
        let digest = FieldHasher::new("observed variable")
            .field(name.as_bytes())
            .field(places.portable_text(value.as_bytes()))
            .finish();
        (RelPath::default().join(name.as_bytes()).to_string(), digest.prefix(32))
    });
    digested.collect()
}
