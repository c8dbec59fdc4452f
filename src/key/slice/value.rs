//! A parsed value, whatever its format, and the digest of a rule's share of it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use super::Sliced;
use crate::base::FieldHasher;
use crate::config::{KeyStep, SliceRule};

/// Why a file cannot be sliced.
pub enum Unusable {
    /// It does not parse, or programs would disagree on what it means.
    Invalid,
    TooDeep,
}

/// A value without parts: its type, and text that differs whenever the value does.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scalar {
    pub kind: &'static str,
    pub text: String,
}

/// A parsed value of any format.
#[derive(Clone)]
pub enum Parsed {
    Scalar(Scalar),
    List(Vec<Parsed>),
    Map(BTreeMap<Scalar, Parsed>),
    /// A YAML value with an explicit tag.
    Tagged(String, Box<Parsed>),
}

impl Scalar {
    pub fn string(text: impl Into<String>) -> Self {
        Self { kind: "string", text: text.into() }
    }

    /// A number with a fraction or an exponent, by its significant digits and with none lost.
    pub fn decimal(text: &str) -> Self {
        let canonical = || {
            let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
            let mantissa = mantissa.trim_start_matches(['+', '-']);
            let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
            let digits = format!("{whole}{fraction}");
            let significant = digits.trim_end_matches('0');
            let shift = (digits.len() - significant.len()) as i64 - fraction.len() as i64;
            let significant = significant.trim_start_matches('0');
            let exponent = if significant.is_empty() {
                0
            } else {
                exponent.parse::<i64>().ok()?.checked_add(shift)?
            };
            Some(format!(
                "{}{significant}e{exponent}",
                if text.starts_with('-') { "-" } else { "" }
            ))
        };
        Self { kind: "decimal", text: canonical().unwrap_or_else(|| format!("={text}")) }
    }
}

impl Parsed {
    pub fn scalar(kind: &'static str, text: impl Display) -> Self {
        Self::Scalar(Scalar { kind, text: text.to_string() })
    }

    /// Programs disagree on which of two equal keys wins, so such a file counts by its bytes.
    pub fn map(entries: Vec<(Scalar, Self)>) -> Result<Self, Unusable> {
        let count = entries.len();
        let map: BTreeMap<Scalar, Self> = entries.into_iter().collect();
        if map.len() == count { Ok(Self::Map(map)) } else { Err(Unusable::Invalid) }
    }
}

/// The paths of a rule that are still alive at some value: each one's position and remaining steps.
type Paths<'a> = Vec<(usize, &'a [KeyStep])>;

pub fn slice(documents: &[Parsed], rule: &SliceRule) -> Sliced {
    fn paths(paths: &[crate::config::KeyPath]) -> Paths<'_> {
        paths.iter().map(|path| path.0.as_slice()).enumerate().collect()
    }
    let mut slicer = Slicer {
        hasher: FieldHasher::new("slice"),
        place: Vec::new(),
        unmatched: (0..rule.keys.len()).collect(),
    };
    for document in documents {
        slicer.hasher.field("document");
        if rule.keys.is_empty() {
            slicer.whole(document, &paths(&rule.drop));
        } else {
            slicer.search(document, &paths(&rule.keys), &paths(&rule.drop));
        }
    }
    Sliced {
        digest: slicer.hasher.finish(),
        unmatched: Some(slicer.unmatched.into_iter().collect()),
    }
}

/// Hashes the values that one rule selects.
struct Slicer {
    hasher: FieldHasher,
    /// The keys that lead to the value in hand.
    place: Vec<Scalar>,
    unmatched: BTreeSet<usize>,
}

impl Slicer {
    /// Hashes the place and the value of everything that `keys` reach below `value`.
    fn search(&mut self, value: &Parsed, keys: &Paths, drop: &Paths) {
        // What a tag or a merge key puts below itself cannot be told, so all of it counts.
        let is_opaque =
            matches!(value, Parsed::Tagged(..)) || self.place.last().is_some_and(is_merge_key);
        if is_opaque || ends_here(keys) {
            self.hasher.field("at").number(self.place.len() as u64);
            for key in &self.place {
                self.hasher.field(key.kind).field(&key.text);
            }
            self.unmatched
                .retain(|unmatched| keys.iter().all(|(position, _)| position != unmatched));
            return self.whole(value, drop);
        }
        for (key, inner) in children(value) {
            let keys = if is_merge_key(&key) { keys.clone() } else { step_into(keys, &key) };
            let drop = step_into(drop, &key);
            if !keys.is_empty() && !ends_here(&drop) {
                self.place.push(key);
                self.search(inner, &keys, &drop);
                self.place.pop();
            }
        }
    }

    fn whole(&mut self, value: &Parsed, drop: &Paths) {
        match value {
            Parsed::Scalar(scalar) => {
                self.hasher.field(scalar.kind).field(&scalar.text);
            }
            Parsed::Tagged(tag, inner) => {
                self.hasher.field("tag").field(tag);
                self.whole(inner, drop);
            }
            Parsed::List(_) | Parsed::Map(_) => {
                self.hasher.field(if matches!(value, Parsed::List(_)) { "list" } else { "map" });
                for (key, inner) in children(value) {
                    let drop = step_into(drop, &key);
                    if !ends_here(&drop) {
                        self.hasher.field(key.kind).field(&key.text);
                        self.whole(inner, &drop);
                    }
                }
                self.hasher.field("end");
            }
        }
    }
}

fn children(value: &Parsed) -> Box<dyn Iterator<Item = (Scalar, &Parsed)> + '_> {
    match value {
        Parsed::Map(entries) => Box::new(entries.iter().map(|(key, inner)| (key.clone(), inner))),
        Parsed::List(items) => Box::new(
            items
                .iter()
                .enumerate()
                .map(|(at, inner)| (Scalar { kind: "position", text: at.to_string() }, inner)),
        ),
        Parsed::Scalar(_) | Parsed::Tagged(..) => Box::new(std::iter::empty()),
    }
}

fn step_into<'a>(paths: &Paths<'a>, key: &Scalar) -> Paths<'a> {
    let follows = |&(position, steps): &(usize, &'a [KeyStep])| match steps.split_first()? {
        (KeyStep::Name(name), _) if *name != key.text => None,
        (_, rest) => Some((position, rest)),
    };
    paths.iter().filter_map(follows).collect()
}

fn ends_here(paths: &Paths) -> bool {
    paths.iter().any(|(_, steps)| steps.is_empty())
}

fn is_merge_key(key: &Scalar) -> bool {
    key.kind == "plain" && key.text == "<<"
}
