//! Finds the name that a misspelt one was meant to be.

use crate::text::letters;

/// The known name that is most like `typed`, if any is like it at all.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = letters(typed);
    let distance = |name: &str| {
        let name = letters(name);
        let edits = strsim::osa_distance(&typed, &name);
        let is_part = typed.len() > 2 && name.contains(&typed);
        let has_more = name.len() > 3 && typed.contains(&name);
        let is_near = edits <= name.len() / 3;
        (is_near || is_part || has_more).then_some((!is_near, edits))
    };
    let alike = known.into_iter();
    let alike = alike.filter_map(|name| Some((distance(name)?, name)));
    alike.min().map(|(_, name)| name)
}
