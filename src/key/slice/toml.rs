//! TOML to values.

use toml::de::{DeTable, DeValue};

use super::value::{Parsed, Scalar, Unusable};
use crate::config::MAX_NESTING;

pub fn parse(text: &str) -> Result<Vec<Parsed>, Unusable> {
    match DeTable::parse(text) {
        Ok(document) => Ok(vec![table(document.get_ref(), 0)?]),
        Err(error) if error.message().contains("recurs") => Err(Unusable::TooDeep),
        Err(_) => Err(Unusable::Invalid),
    }
}

fn table(table: &DeTable, depth: usize) -> Result<Parsed, Unusable> {
    let entries = table.iter().map(|(key, value)| (key.get_ref().as_ref(), value.get_ref()));
    let entries = entries.map(|(key, value)| Ok((Scalar::string(key), convert(value, depth + 1)?)));
    Parsed::map(entries.collect::<Result<_, _>>()?)
}

fn convert(value: &DeValue, depth: usize) -> Result<Parsed, Unusable> {
    Ok(match value {
        _ if depth > MAX_NESTING => return Err(Unusable::TooDeep),
        DeValue::Table(inner) => table(inner, depth)?,
        DeValue::Array(items) => Parsed::List(
            items
                .iter()
                .map(|item| convert(item.get_ref(), depth + 1))
                .collect::<Result<_, _>>()?,
        ),
        DeValue::String(text) => Parsed::Scalar(Scalar::string(text.as_ref())),
        DeValue::Boolean(flag) => Parsed::scalar("word", flag),
        DeValue::Datetime(time) => Parsed::scalar("time", time),
        DeValue::Float(number) => Parsed::Scalar(Scalar::decimal(number.as_str())),
        DeValue::Integer(number) => match i128::from_str_radix(number.as_str(), number.radix()) {
            Ok(number) => Parsed::scalar("integer", number),
            Err(_) => {
                Parsed::scalar("integer", format!("{} base {}", number.as_str(), number.radix()))
            }
        },
    })
}
