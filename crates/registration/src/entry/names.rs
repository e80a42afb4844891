//! Splits a whole name into its first and its last name.

/// Small words that start a last name, as in "von Ahlfeld" and "de la Cruz".
const PARTICLES: &str = "af al av bin da das de del della den der des di do dos du el la las le \
    los mac st. ten ter van vom von zu zum zur";

const SUFFIXES: [&str; 6] = ["jr", "sr", "jnr", "snr", "ii", "iii"];

/// The first and the last name. A single word is the last name.
///
/// A comma follows the last name, and capitals among small letters mark it. Otherwise it is the
/// last word, or starts at a particle such as "von".
pub fn split_name(full: &str) -> (String, String) {
    if let Some((last, first)) = full.split_once(',') {
        let (last, first) = (words(last), words(first));
        return match first[..] {
            [] => split_words(&last),
            [suffix] if is_suffix(suffix) => split_words(&[last, first].concat()),
            _ if last.is_empty() => split_words(&first),
            _ => (first.join(" "), last.join(" ")),
        };
    }
    split_words(&words(full))
}

fn words(text: &str) -> Vec<&str> {
    text.split_whitespace().collect()
}

fn split_words(words: &[&str]) -> (String, String) {
    let is_marked = |word: &&&str| is_in_capitals(word) || is_particle(word);
    let has_capitals = |words: &[&str]| words.iter().any(|word| is_in_capitals(word));
    let leading = words.iter().take_while(is_marked).count();
    let (front, back) = words.split_at(leading);
    // "JP Smith" starts with initials, where "LE GALL Yann" starts with a last name.
    let is_initials = matches!(front, [word] if word.chars().count() == 2);
    if has_capitals(front) && !is_initials && !back.is_empty() && !has_capitals(back) {
        return (back.join(" "), front.join(" "));
    }
    let suffixes = usize::from(words.len() > 2 && words.last().is_some_and(|word| is_suffix(word)));
    let last_word = words.len().saturating_sub(1 + suffixes);
    let is_mixed = !back.is_empty();
    let mut middle = words.iter().enumerate().take(last_word);
    let start = middle.find(|&(at, word)| match at {
        // "von Ahlfeld" is a last name alone, but "Al Green" is not.
        0 => is_particle(word) && !word.starts_with(char::is_uppercase) && words.len() == 2,
        _ => is_particle(word) || (is_mixed && is_in_capitals(word)),
    });
    let (first, last) = words.split_at(start.map_or(last_word, |(at, _)| at));
    (first.join(" "), last.join(" "))
}

fn is_in_capitals(word: &str) -> bool {
    word.chars().filter(|c| c.is_uppercase()).count() > 1
        && !word.contains(|c: char| c == '.' || (c.is_lowercase() && c != 'ß'))
        && !is_suffix(word)
}

fn is_particle(word: &str) -> bool {
    (PARTICLES.split(' ')).any(|particle| particle.eq_ignore_ascii_case(word))
}

fn is_suffix(word: &str) -> bool {
    let word = word.trim_end_matches('.');
    SUFFIXES
        .iter()
        .any(|known| known.eq_ignore_ascii_case(word))
}
