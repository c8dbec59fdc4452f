//! TOML to values.

use toml::de::{DeTable, DeValue};

use super::value::{Scalar, Unusable, Value};
use crate::config::MAX_NESTING;

pub fn parse(text: &str) -> Result<Vec<Value>, Unusable> {
    match DeTable::parse(text) {
        Ok(document) => Ok(vec![table(document.get_ref(), 0)?]),
        Err(error) if error.message().contains("recurs") => Err(Unusable::TooDeep),
        Err(_) => Err(Unusable::Invalid),
    }
}

fn table(table: &DeTable, depth: usize) -> Result<Value, Unusable> {
    let entries = table.iter().map(|(key, value)| (key.get_ref().as_ref(), value.get_ref()));
    let entries = entries.map(|(key, value)| Ok((Scalar::string(key), convert(value, depth + 1)?)));
    Value::map(entries.collect::<Result<_, _>>()?)
}

fn convert(value: &DeValue, depth: usize) -> Result<Value, Unusable> {
    Ok(match value {
        _ if depth > MAX_NESTING => return Err(Unusable::TooDeep),
        DeValue::Table(inner) => table(inner, depth)?,
        DeValue::Array(items) => {
            Value::List(items.iter().map(|item| convert(item.get_ref(), depth + 1)).collect::<Result<_, _>>()?)
        }
        DeValue::String(text) => Value::Scalar(Scalar::string(text.as_ref())),
        DeValue::Boolean(flag) => Value::scalar("word", flag),
        DeValue::Datetime(time) => Value::scalar("time", time),
        DeValue::Float(number) => Value::Scalar(Scalar::decimal(number.as_str())),
        DeValue::Integer(number) => match i128::from_str_radix(number.as_str(), number.radix()) {
            Ok(number) => Value::scalar("integer", number),
            Err(_) => Value::scalar("integer", format!("{} base {}", number.as_str(), number.radix())),
        },
    })
}
