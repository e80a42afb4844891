//! Removes the answers that may be medical from what is shown.

mod mapped;
mod payload;

use baton_registration::Platform;
use baton_rules::encoded::base64_texts;
use baton_rules::medical::has_medical_word;
use baton_store::Warning;

pub use baton_rules::medical::{is_medical_question, leave_out};
pub use mapped::hide_mapped_answers;
pub use payload::{hide_answers, repeats_a_key};

pub const HIDDEN: &str = "(hidden)";

/// Removes the answers and options that warnings quote, and says whether there were any. All of
/// them go, since a warning does not say which question was asked.
pub fn hide_originals(warnings: &mut [Warning]) -> bool {
    let mut hid = false;
    for warning in warnings {
        let field = warning.field.as_deref().unwrap_or_default();
        let is_answer = warning.is_of_destination()
            || (Platform::all().iter().chain([Platform::mapped()]))
                .flat_map(|platform| platform.answers().iter().chain(platform.options().iter()))
                .any(|path| field.contains(&format!(".{path}")));
        let hidden = (warning.original).take_if(|sent| is_answer || may_hold_answers(sent));
        hid |= hidden.is_some();
    }
    hid
}

/// Whether text that cannot be taken apart, such as a broken order, may have answers in it.
pub fn may_hold_answers(text: &str) -> bool {
    may_spell_answers(text) || base64_texts(text).any(|text| may_spell_answers(&text))
}

fn may_spell_answers(text: &str) -> bool {
    // In UTF-16, each ASCII letter comes with a NUL.
    let text = text.replace('\0', "").to_ascii_lowercase();
    let has_fields = text.contains(['{', '[', '=']) || text.contains("</");
    let mut keys = Platform::all().iter().flat_map(|platform| {
        let labels = platform.label_keys();
        platform.answers().last_keys().chain(labels)
    });
    has_fields
        && (keys.any(|key| text.contains(&key.to_ascii_lowercase())) || has_medical_word(&text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_are_found_by_the_platforms_own_keys() {
        let file = r#"
            preset = "invented"
            types = []
            order.reference = "number"
            order.participant = { at = "entrants", answer = { at = "replies", label = "asked" } }
        "#;
        let platform = Box::leak(Box::new(Platform::parse(file).unwrap()));
        let size = serde_json::json!({ "asked": "Size", "said": "M" });
        let mut body = serde_json::json!({ "replies": [size, { "asked": "持病", "said": "x" }] });
        assert!(hide_answers(&mut body, platform));
        assert_eq!(body["replies"][0], size);
        assert_eq!(body["replies"][1]["value"], HIDDEN);
    }
}
