//! What can be learnt from an expression's source without running it.

use super::number::Mode;

/// Filters that pass a decimal's text along untouched, or that calculate exactly themselves.
const KEEP_DIGITS: &[&str] = &[
    "answer",
    "count",
    "d",
    "date",
    "default",
    "entries",
    "first",
    "fixed",
    "flatten",
    "from_html",
    "from_json",
    "int",
    "join",
    "last",
    "length",
    "list",
    "lookup",
    "lower",
    "map",
    "minus",
    "plus",
    "string",
    "sum",
    "times",
    "trim",
    "upper",
];

/// The source with the contents of its string literals taken out.
pub(crate) struct Code(String);

impl Code {
    pub fn of(source: &str) -> Self {
        let mut code = String::new();
        let mut quote = None;
        let mut chars = source.chars();
        while let Some(c) = chars.next() {
            match (quote, c) {
                (None, '\'' | '"') => quote = Some(c),
                (None, _) => code.push(c),
                (Some(_), '\\') => drop(chars.next()),
                (Some(open), _) if open == c => {
                    quote = None;
                    code.push_str("''");
                }
                (Some(_), _) => {}
            }
        }
        Self(code)
    }

    pub fn filters(&self) -> impl Iterator<Item = &str> {
        self.0
            .split('|')
            .skip(1)
            .filter_map(|rest| words(rest).next())
    }

    /// Whether it may drop or move a list's elements.
    pub fn rearranges(&self) -> bool {
        const REARRANGE: &[&str] = &[
            "reject",
            "rejectattr",
            "reverse",
            "select",
            "selectattr",
            "sort",
            "unique",
        ];
        self.filters().any(|filter| REARRANGE.contains(&filter))
    }

    pub(super) fn mode(&self) -> Mode {
        let calculates = self.0.contains(['<', '>', '+', '-', '*', '/', '%'])
            || self.0.contains("==")
            || self.0.contains("!=")
            || words(&self.0).any(|word| word == "in" || word == "is")
            || self.filters().any(|filter| !KEEP_DIGITS.contains(&filter));
        if calculates {
            Mode::Calculating
        } else {
            Mode::Selecting
        }
    }
}

fn words(code: &str) -> impl Iterator<Item = &str> {
    code.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
}
