//! YAML to values, without choosing between the versions of YAML.
//!
//! Detection's tree does not serve here: it forgets quotes, tags and repeated keys, all of which a
//! key must tell apart.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle, Tag};

use super::value::{Parsed, Scalar, Unusable};
use crate::config::MAX_NESTING;

/// Roughly the bytes that anchors and aliases may copy; a few lines of them can mean gigabytes.
const COPY_BUDGET: usize = 64 << 20;
const SPECIAL_WORDS: &[&str] = &["y", "n", "yes", "no", "on", "off", "true", "false", "null"];

pub fn parse(text: &str) -> Result<Vec<Parsed>, Unusable> {
    let mut events = Parser::new_from_str(text).map(|event| match event {
        Ok((event, _)) => Ok(event),
        Err(error) if error.info().contains("recursion") => Err(Unusable::TooDeep),
        Err(_) => Err(Unusable::Invalid),
    });
    let mut builder = Builder { events: &mut events, anchors: HashMap::new(), budget: COPY_BUDGET };
    let mut documents = Vec::new();
    loop {
        match builder.next()? {
            Event::StreamEnd => return Ok(documents),
            Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
            event => documents.push(builder.value(event, 1)?),
        }
    }
}

/// Turns the parser's events into values.
struct Builder<'a, 'text> {
    events: &'a mut dyn Iterator<Item = Result<Event<'text>, Unusable>>,
    anchors: HashMap<usize, Parsed>,
    budget: usize,
}

impl<'text> Builder<'_, 'text> {
    fn next(&mut self) -> Result<Event<'text>, Unusable> {
        self.events.next().unwrap_or(Err(Unusable::Invalid))
    }

    fn value(&mut self, event: Event<'text>, depth: usize) -> Result<Parsed, Unusable> {
        let (value, anchor, tag) = match event {
            Event::SequenceStart(..) | Event::MappingStart(..) if depth > MAX_NESTING => {
                return Err(Unusable::TooDeep);
            }
            Event::Scalar(text, style, anchor, tag) => {
                (Parsed::Scalar(scalar(&text, style)), anchor, tag)
            }
            Event::SequenceStart(anchor, tag) => (Parsed::List(self.items(depth)?), anchor, tag),
            Event::MappingStart(anchor, tag) => {
                let mut items = self.items(depth)?.into_iter();
                let entries = std::iter::from_fn(|| match (items.next()?, items.next()) {
                    (Parsed::Scalar(key), Some(value)) => Some(Ok((key, value))),
                    _ => Some(Err(Unusable::Invalid)),
                });
                (Parsed::map(entries.collect::<Result<_, _>>()?)?, anchor, tag)
            }
            Event::Alias(anchor) => {
                let value = self.anchors.get(&anchor).ok_or(Unusable::Invalid)?;
                charge(value, depth, &mut self.budget)?;
                return Ok(value.clone());
            }
            _ => return Err(Unusable::Invalid),
        };
        let value = match tag.as_deref() {
            Some(Tag { handle, suffix }) => {
                Parsed::Tagged(format!("{handle} {suffix}"), Box::new(value))
            }
            None => value,
        };
        if anchor > 0 {
            charge(&value, depth, &mut self.budget)?;
            self.anchors.insert(anchor, value.clone());
        }
        Ok(value)
    }

    fn items(&mut self, depth: usize) -> Result<Vec<Parsed>, Unusable> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                Event::SequenceEnd | Event::MappingEnd => return Ok(items),
                event => items.push(self.value(event, depth + 1)?),
            }
        }
    }
}

/// An unquoted scalar is a string only if no version of YAML reads it as anything else.
fn scalar(text: &str, style: ScalarStyle) -> Scalar {
    let is_special = SPECIAL_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text));
    let is_string = style != ScalarStyle::Plain
        || (text.starts_with(|first: char| first.is_alphabetic() || first == '/') && !is_special);
    Scalar { kind: if is_string { "string" } else { "plain" }, text: text.to_owned() }
}

/// Takes the cost of copying `value` to `depth` from `budget`.
fn charge(value: &Parsed, depth: usize, budget: &mut usize) -> Result<(), Unusable> {
    let mut pay = |bytes: usize| {
        budget.checked_sub(64 + bytes).map(|left| *budget = left).ok_or(Unusable::Invalid)
    };
    match value {
        Parsed::Scalar(scalar) => pay(scalar.text.len()),
        Parsed::Tagged(tag, inner) => pay(tag.len()).and_then(|()| charge(inner, depth, budget)),
        _ if depth > MAX_NESTING => Err(Unusable::TooDeep),
        Parsed::List(items) => {
            pay(0).and_then(|()| items.iter().try_for_each(|item| charge(item, depth + 1, budget)))
        }
        Parsed::Map(entries) => pay(entries.keys().map(|key| 64 + key.text.len()).sum())
            .and_then(|()| entries.values().try_for_each(|inner| charge(inner, depth + 1, budget))),
    }
}
