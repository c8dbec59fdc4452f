//! JSON to values, with every number kept as written.

use serde::de::{Deserializer as _, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::value::{Parsed, Scalar, Unusable};
use crate::config::MAX_NESTING;

pub fn parse(text: &str) -> Result<Vec<Parsed>, Unusable> {
    let raw: &RawValue = serde_json::from_str(text).map_err(|_| Unusable::Invalid)?;
    Ok(vec![convert(raw, 1)?])
}

fn convert(raw: &RawValue, depth: usize) -> Result<Parsed, Unusable> {
    let text = raw.get();
    let invalid = |_| Unusable::Invalid;
    Ok(match text.as_bytes().first() {
        Some(b'{' | b'[') if depth > MAX_NESTING => return Err(Unusable::TooDeep),
        Some(b'{') => {
            let entries = serde_json::Deserializer::from_str(text)
                .deserialize_map(Entries)
                .map_err(invalid)?;
            let entries = entries
                .into_iter()
                .map(|(key, raw)| Ok((Scalar::string(key), convert(raw, depth + 1)?)));
            Parsed::map(entries.collect::<Result<_, _>>()?)?
        }
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_str(text).map_err(invalid)?;
            Parsed::List(
                items.into_iter().map(|raw| convert(raw, depth + 1)).collect::<Result<_, _>>()?,
            )
        }
        Some(b'"') => {
            Parsed::Scalar(Scalar::string(serde_json::from_str::<String>(text).map_err(invalid)?))
        }
        Some(b't' | b'f' | b'n') => Parsed::scalar("word", text),
        _ if text.contains(['.', 'e', 'E']) => Parsed::Scalar(Scalar::decimal(text)),
        _ => Parsed::scalar("integer", text),
    })
}

/// Reads an object without merging equal keys.
struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
