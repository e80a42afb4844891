//! Finds the medical answers in a payload whose keys only its mapping knows.

use serde_json::Value;

use super::{HIDDEN, has_medical_word};

/// An object with more fields than this is a whole record, and not one question with its answer.
const FIELDS_OF_AN_ANSWER: usize = 6;

/// Hides the questions and answers that the mapping has found, which are `texts`, and whatever
/// else looks like a medical question with its answer. Says whether there were any.
pub fn hide_mapped_answers(value: &mut Value, texts: &[String]) -> bool {
    let is_found = |text: &str| texts.iter().any(|found| found.trim() == text.trim());
    match value {
        Value::String(text) if !text.trim().is_empty() && is_found(text) => {
            *value = HIDDEN.into();
            true
        }
        Value::Array(items) => {
            (items.iter_mut()).fold(false, |hid, it| hide_mapped_answers(it, texts) | hid)
        }
        Value::Object(fields) => {
            let is_question = |text: &str| has_medical_word(text) && !text.contains('@');
            let asks = fields.len() <= FIELDS_OF_AN_ANSWER
                && fields.values().filter_map(Value::as_str).any(is_question);
            let mut hid = asks;
            for (key, field) in fields {
                if asks || is_found(key) {
                    *field = HIDDEN.into();
                    hid = true;
                } else {
                    hid |= hide_mapped_answers(field, texts);
                }
            }
            hid
        }
        _ => false,
    }
}
