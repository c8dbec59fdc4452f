//! Typed access to parsed TOML, where every mistake knows its line.

use std::ops::RangeInclusive;
use std::time::Duration;

use toml::de::{DeTable, DeValue};

use super::other_words;
use super::schema::Keys;
use crate::base::{Error, Result, text};

/// A config's name and text, to place errors in.
pub struct Source<'a> {
    pub name: &'a str,
    pub text: &'a str,
}

impl Source<'_> {
    pub fn place(&self, error: Error, offset: usize) -> Error {
        error.at(format!("{}:{}", self.name, text::line_at(self.text.as_bytes(), offset)))
    }
}

/// A value, with the key it stands under.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    source: &'a Source<'a>,
    pub key: &'a str,
    offset: usize,
    end: usize,
    pub raw: &'a DeValue<'a>,
}

/// A TOML table that knows its source.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    source: &'a Source<'a>,
    raw: &'a DeTable<'a>,
}

impl<'a> Table<'a> {
    pub fn new(source: &'a Source<'a>, raw: &'a DeTable<'a>) -> Self {
        Self { source, raw }
    }

    pub fn values(self) -> impl ExactSizeIterator<Item = Value<'a>> {
        self.raw.iter().map(move |(key, value)| Value {
            source: self.source,
            key: key.get_ref(),
            offset: key.span().start,
            end: value.span().end,
            raw: value.get_ref(),
        })
    }

    pub fn get(self, key: &str) -> Option<Value<'a>> {
        self.values().find(|value| value.key == key)
    }

    /// Reads the value under `key`, if there is one.
    pub fn read<T>(
        self,
        key: &str,
        read: impl FnOnce(Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn allow_only(self, keys: Keys) -> Result<Self> {
        let known = || keys.iter().map(|(key, ..)| *key);
        let Some(unknown) = self.values().find(|value| known().all(|key| key != value.key)) else {
            return Ok(self);
        };
        let error = Error::config(format!("unknown key `{}`", unknown.key));
        Err(unknown.place(match other_words::hint(unknown.key, keys) {
            Some(hint) => error.hint(hint),
            None => error.suggest(unknown.key, known()),
        }))
    }
}

impl<'a> Value<'a> {
    pub fn place(self, error: Error) -> Error {
        self.source.place(error, self.offset)
    }

    /// What follows the value on its last line.
    pub fn rest_of_line(self) -> &'a str {
        self.source.text.get(self.end..).unwrap_or_default().lines().next().unwrap_or_default()
    }

    pub fn mistake(self, message: impl Into<String>, advice: impl Into<String>) -> Error {
        self.place(Error::config(message).hint(advice))
    }

    /// A mistake whose message is the key, and then `what`.
    pub fn fault(self, what: &str, advice: impl Into<String>) -> Error {
        self.mistake(format!("`{}` {what}", self.key), advice)
    }

    /// `example` is a right value for this key.
    pub fn wrong_type(self, expected: &str, example: &str) -> Error {
        let found = self.raw.type_str();
        let article = if found.starts_with(['a', 'i']) { "an" } else { "a" };
        self.fault(
            &format!("must be {expected}, not {article} {found}"),
            format!("write {} = {example}", self.key),
        )
    }

    pub fn table(self) -> Result<Table<'a>> {
        let raw = self.raw.as_table().ok_or_else(|| self.wrong_type("a table", "{ ... }"))?;
        Ok(Table::new(self.source, raw))
    }

    pub fn string(self) -> Result<&'a str> {
        match self.raw.as_str() {
            Some(text) if text.contains('\0') => {
                Err(self.fault("holds a NUL character", "remove it"))
            }
            Some(text) => Ok(text),
            None => Err(self.wrong_type("a string", "\"...\"")),
        }
    }

    pub fn boolean(self) -> Result<bool> {
        self.raw.as_bool().ok_or_else(|| self.wrong_type("a boolean", "true"))
    }

    pub fn positive(self) -> Result<u64> {
        self.whole_number(1..=u64::MAX)
    }

    pub fn whole_number(self, range: RangeInclusive<u64>) -> Result<u64> {
        let integer =
            self.raw.as_integer().ok_or_else(|| self.wrong_type("a whole number", "4"))?;
        let number = u64::from_str_radix(integer.as_str(), integer.radix()).ok();
        number.filter(|number| range.contains(number)).ok_or_else(|| {
            let end =
                if *range.end() == u64::MAX { "up".into() } else { format!("to {}", range.end()) };
            self.fault("is out of range", format!("write a number from {} {end}", range.start()))
        })
    }

    /// Reads each item of an array.
    pub fn list<T>(self, mut read: impl FnMut(Value<'a>) -> Result<T>) -> Result<Vec<T>> {
        let Some(items) = self.raw.as_array() else {
            let example = format!("[{:?}]", self.raw.as_str().unwrap_or("..."));
            return Err(self.wrong_type("an array", &example));
        };
        let items = items.iter().map(|item| (item.span(), item.get_ref()));
        items
            .map(|(span, raw)| read(Value { offset: span.start, end: span.end, raw, ..self }))
            .collect()
    }

    /// An item of an array of strings.
    pub fn item(self) -> Result<&'a str> {
        if self.raw.is_str() {
            return self.string();
        }
        let message =
            format!("each item of `{}` must be a string, found {}", self.key, self.raw.type_str());
        Err(self.mistake(message, "put it in quotes"))
    }

    pub fn strings(self) -> Result<Vec<String>> {
        self.list(|item| item.item().map(String::from))
    }

    pub fn duration(self) -> Result<Duration> {
        let seconds = match self.raw {
            DeValue::Integer(_) => Some(self.positive()? as f64),
            DeValue::Float(number) => number.as_str().parse().ok(),
            DeValue::String(text) => parse_seconds(text),
            _ => return Err(self.wrong_type("a duration", "\"90s\"")),
        };
        // The cap of a thousand years keeps every later sum of times from overflowing.
        let seconds = seconds.filter(|&seconds| seconds > 0.0 && seconds < 3.2e10);
        let advice = "write a number and a unit (ms, s, m, h, d, w), such as \"90s\" or \"1h30m\"";
        seconds
            .map(Duration::from_secs_f64)
            .ok_or_else(|| self.fault("is not a duration above zero", advice))
    }

    pub fn size(self) -> Result<u64> {
        let advice = "write a number and a unit, such as \"500MB\" or \"1GiB\"";
        match self.raw {
            DeValue::Integer(_) => self.positive(),
            DeValue::String(text) => match text.parse::<bytesize::ByteSize>() {
                Ok(size) if size.0 > 0 => Ok(size.0),
                _ => Err(self.fault("is not a size above zero", advice)),
            },
            _ => Err(self.wrong_type("a size", "\"1GiB\"")),
        }
    }
}

fn parse_seconds(text: &str) -> Option<f64> {
    let is_numeric = |character: char| character.is_ascii_digit() || character == '.';
    let mut rest = text.trim();
    if rest.chars().all(is_numeric) {
        return rest.parse().ok();
    }
    let mut seconds = 0.0;
    while !rest.is_empty() {
        let (number, tail) = rest.split_at(rest.find(|character| !is_numeric(character))?);
        let (unit, tail) = tail.split_at(tail.find(is_numeric).unwrap_or(tail.len()));
        let scale = match unit.trim() {
            "ms" => 0.001,
            "s" => 1.0,
            "m" | "min" => 60.0,
            "h" => 3600.0,
            "d" => 86_400.0,
            "w" => 604_800.0,
            _ => return None,
        };
        seconds += number.parse::<f64>().ok()? * scale;
        rest = tail;
    }
    Some(seconds)
}
