//! Messages in JSON.

use std::borrow::Cow;

use serde_json::Value;

use super::Message;
use super::naming::{Mark, is_a_key};
use crate::logs::formats::LONGEST_ARRAY;

/// A longer message is no signal, and would take much memory.
const LONGEST: usize = 1 << 20;

pub fn read(bytes: &[u8], message: &mut Message) -> Option<()> {
    (bytes.len() <= LONGEST).then_some(())?;
    let mut json = serde_json::from_slice(&with_nulls(bytes)).ok()?;
    take_numbers(&mut json, false, &mut message.numbers);
    serde_json::to_writer(&mut message.shape, &json).ok()
}

/// Leaves a mark in the place of each value.
fn take_numbers(json: &mut Value, is_key: bool, numbers: &mut Vec<f64>) {
    let (mark, number) = match json {
        Value::Number(number) => (Mark::Number, number.as_f64().or(Some(f64::NAN))),
        Value::Bool(flag) => (Mark::Number, Some(f64::from(*flag))),
        Value::Null => (Mark::Missing, Some(f64::NAN)),
        Value::String(_) if is_key => return,
        Value::String(_) => (Mark::Text, None),
        Value::Array(items) if items.len() > LONGEST_ARRAY => (Mark::TooLong, None),
        Value::Array(items) => {
            return items.iter_mut().for_each(|item| take_numbers(item, is_key, numbers));
        }
        Value::Object(fields) => {
            return fields
                .iter_mut()
                .for_each(|(name, own)| take_numbers(own, is_a_key(name), numbers));
        }
    };
    numbers.extend(number);
    *json = Value::from(mark as u8);
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. In a name or a string they stay.
fn with_nulls(json: &[u8]) -> Cow<'_, [u8]> {
    let text = str::from_utf8(json).unwrap_or_default();
    if !text.contains("Infinity") && !text.contains("NaN") {
        return json.into();
    }
    let text = text.replace(r"\\", r"\u005c").replace(r#"\""#, r"\u0022");
    let mut parts: Vec<String> = text.split('"').map(str::to_owned).collect();
    for unquoted in parts.iter_mut().step_by(2) {
        *unquoted =
            unquoted.replace("-Inf", "Inf").replace("Infinity", "NaN").replace("NaN", "null");
    }
    parts.join("\"").into_bytes().into()
}
