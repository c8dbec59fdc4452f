//! The YAML of CI files, hook configs and workspaces.

use std::collections::HashMap;
use std::rc::Rc;

use saphyr_parser::{Event, Parser};

use crate::config::MAX_NESTING;

/// A YAML value whose scalars are all text. An alias shares its anchor's value, so aliases cannot
/// fill memory.
#[derive(Clone, Default)]
pub enum Yaml {
    #[default]
    Missing,
    Text(Rc<str>),
    List(Rc<[Yaml]>),
    Map(Rc<[(Rc<str>, Yaml)]>),
}

impl Yaml {
    /// The first document of `text`; the error says why it is not valid.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut anchors: HashMap<usize, Self> = HashMap::new();
        // The anchor and the items of each collection that has begun.
        let mut open: Vec<(usize, Vec<Self>)> = Vec::new();
        for event in Parser::new_from_str(text) {
            let (anchor, value) = match event.map_err(|error| error.to_string())?.0 {
                Event::SequenceStart(..) | Event::MappingStart(..) if open.len() == MAX_NESTING => {
                    return Err(format!("it is nested more than {MAX_NESTING} levels deep"));
                }
                Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                    open.push((anchor, Vec::new()));
                    continue;
                }
                Event::Scalar(text, _, anchor, _) => (anchor, Self::Text(text.as_ref().into())),
                Event::Alias(anchor) => {
                    (0, anchors.get(&anchor).ok_or("an alias is inside its own anchor")?.clone())
                }
                Event::SequenceEnd if let Some((anchor, items)) = open.pop() => {
                    (anchor, Self::List(items.into()))
                }
                Event::MappingEnd if let Some((anchor, items)) = open.pop() => {
                    (anchor, Self::map(&items))
                }
                _ => continue,
            };
            if anchor > 0 {
                anchors.insert(anchor, value.clone());
            }
            match open.last_mut() {
                Some((_, items)) => items.push(value),
                None => return Ok(value),
            }
        }
        Ok(Self::Missing)
    }

    /// The map of alternating keys and values. Entries merged in with `<<` come last, so its own
    /// win.
    fn map(items: &[Self]) -> Self {
        let pairs = items.as_chunks().0.iter();
        let mut entries: Vec<(Rc<str>, Self)> =
            pairs.map(|[key, value]| (key.text().into(), value.clone())).collect();
        let merged: Vec<_> = entries.extract_if(.., |(key, _)| &**key == "<<").collect();
        for (key, value) in merged.iter().flat_map(|(_, maps)| maps.items()).flat_map(Self::entries)
        {
            if entries.iter().all(|(own, _)| own != key) {
                entries.push((key.clone(), value.clone()));
            }
        }
        Self::Map(entries.into())
    }

    pub fn get(&self, key: &str) -> &Self {
        self.entries()
            .iter()
            .find(|(name, _)| &**name == key)
            .map_or(&Self::Missing, |(_, value)| value)
    }

    pub fn is_missing(&self) -> bool {
        matches!(self, Self::Missing)
    }

    pub fn or<'a>(&'a self, other: &'a Self) -> &'a Self {
        if self.is_missing() { other } else { self }
    }

    /// Empty unless this is a scalar.
    pub fn text(&self) -> &str {
        if let Self::Text(text) = self { text } else { "" }
    }

    /// A list's items; any other value is a list of one.
    pub fn items(&self) -> &[Self] {
        match self {
            Self::Missing => &[],
            Self::List(items) => items,
            one => std::slice::from_ref(one),
        }
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.items().iter().map(Self::text).filter(|text| !text.is_empty())
    }

    pub fn entries(&self) -> &[(Rc<str>, Self)] {
        if let Self::Map(entries) = self { entries } else { &[] }
    }
}
