//! Finds the name that a misspelt one was meant to be.

use crate::text::letters;

/// The known name that is most like `typed`, if any is like it at all.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = letters(typed);
    let distance = |whole: &str| {
        let name = letters(whole);
        let edits = strsim::osa_distance(&typed, &name);
        let is_like_a_word = whole
            .split_whitespace()
            .map(letters)
            .any(|word| word.len() > 3 && strsim::osa_distance(&typed, &word) == 1);
        let is_part = typed.len() > 2 && name.contains(&typed);
        let has_more = name.len() > 3 && typed.contains(&name);
        let is_near = edits <= name.len() / 3;
        (is_near || is_part || has_more || is_like_a_word).then_some((!is_near, edits))
    };
    let alike = known.into_iter();
    let alike = alike.filter_map(|name| Some((distance(name)?, name)));
    alike.min().map(|(_, name)| name)
}
