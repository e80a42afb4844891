//! Reads a field's value from what a person wrote.

use serde_json::Value;

use super::Field;
use crate::fields::Parsed;
use crate::text::{is_digits, text};
use crate::{contact, country, participant, time};

const LONGEST_BIB: usize = 12;

impl Field {
    /// The value in its standard form, or what is wrong with it. Blank text gives an empty one.
    pub fn read(&self, written: &str) -> Result<String, &'static str> {
        let written = written.trim();
        if written.is_empty() {
            return Ok(String::new());
        }
        let sent = Value::from(written);
        match self {
            Self::Email => strictly(contact::email(&sent)),
            Self::Gender => strictly(participant::gender(&sent)),
            Self::BirthDate => strictly(participant::birth_date(&sent, None)),
            Self::BirthYear => strictly(time::birth_year(&sent)),
            Self::Nationality | Self::Country => strictly(country::parse(&sent)),
            Self::TeamLeader => strictly(participant::boolean(&sent)),
            Self::Bib => bib(written),
            _ => strictly(text(&sent)),
        }
    }
}

fn strictly<T: ToString>(parsed: Parsed<T>) -> Result<String, &'static str> {
    let value = parsed.value.as_ref().map(T::to_string);
    parsed.problem.map_or(Ok(value.unwrap_or_default()), Err)
}

/// `007` and `7` are one bib, as are `a7` and `A7`. Many programs write 0 for none.
fn bib(written: &str) -> Result<String, &'static str> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-';
    if is_digits(written) && written.len() <= LONGEST_BIB {
        Ok(written.trim_start_matches('0').to_owned())
    } else if written.len() <= LONGEST_BIB
        && written.chars().all(is_plain)
        && !written.starts_with('-')
        && written.contains(|c: char| c.is_ascii_digit())
    {
        Ok(written.to_ascii_uppercase())
    } else {
        Err("is not a bib, such as 1042 or E12")
    }
}
