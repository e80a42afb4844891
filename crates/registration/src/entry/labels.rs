//! Which field a column's header, or a form's question, asks for.

use super::Field;
use crate::text::letters;

impl Field {
    /// None if the label asks for something else, or about someone other than the runner.
    pub fn of_label(label: &str) -> Option<Self> {
        Self::named().find(|field| letters(&field.to_string()) == letters(label))
    }
}
