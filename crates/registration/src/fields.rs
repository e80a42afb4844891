//! Finds a field in a JSON object, however its key is spelled and whatever shape it has.

use std::cell::RefCell;

use serde_json::{Map, Value};

use crate::platform::Paths;
use crate::warning::{Location, Warnings};

const CONFLICT: &str = "is sent under two spellings that disagree; this one is not used";

/// What could be made of one value, and what was wrong with it.
pub(crate) struct Parsed<T> {
    pub value: Option<T>,
    pub problem: Option<&'static str>,
}

impl<T> Parsed<T> {
    pub fn good(value: T) -> Self {
        Self {
            value: Some(value),
            problem: None,
        }
    }

    /// Kept, with a warning.
    pub fn odd(value: T, problem: &'static str) -> Self {
        Self {
            value: Some(value),
            problem: Some(problem),
        }
    }

    /// Left out, with a warning.
    pub fn unreadable(problem: &'static str) -> Self {
        Self {
            value: None,
            problem: Some(problem),
        }
    }

    /// Left out without a warning, since it is the provider's way to send nothing.
    pub fn absent() -> Self {
        Self {
            value: None,
            problem: None,
        }
    }

    /// Warns of an otherwise good value that `is_odd`.
    pub fn warn_if(mut self, is_odd: impl FnOnce(&T) -> bool, problem: &'static str) -> Self {
        if self.problem.is_none() && self.value.as_ref().is_some_and(is_odd) {
            self.problem = Some(problem);
        }
        self
    }
}

/// One object of the body.
#[derive(Clone, Copy)]
pub(crate) struct Fields<'a> {
    map: &'a Map<String, Value>,
    location: Location<'a>,
}

/// One key that names the wanted field.
pub(crate) struct Found<'a, T> {
    pub name: &'static str,
    pub sent: &'a Value,
    pub parsed: Parsed<T>,
    /// Lower is preferred. The key itself breaks a tie, so the order in the body does not matter.
    rank: (bool, usize, bool, &'a str),
}

impl<'a> Fields<'a> {
    pub fn new(map: &'a Map<String, Value>, location: Location<'a>) -> Self {
        Self { map, location }
    }

    pub fn root(map: &'a Map<String, Value>, warnings: &'a RefCell<Warnings>) -> Self {
        Self::new(map, Location::root(warnings))
    }

    /// A field's whole path from the top of the body, for a message.
    pub fn path(&self, paths: &'static Paths) -> String {
        let path = paths.preferred().unwrap_or_default();
        self.location.field(path).to_string()
    }

    /// Warns about a field, unless the platform has no such field.
    pub fn warn(&self, paths: &'static Paths, problem: &'static str, original: Option<&Value>) {
        if let Some(path) = paths.preferred() {
            self.location.field(path).warn(problem, original);
        }
    }

    /// A field's value, with a warning for whatever `parse` finds odd.
    pub fn get<T: PartialEq>(
        &self,
        paths: &'static Paths,
        parse: impl Fn(&'a Value) -> Parsed<T>,
    ) -> Option<T> {
        self.find(paths, parse)?.parsed.value
    }

    /// Like [`Self::get`], but also returns the value as it was sent.
    pub fn find<T: PartialEq>(
        &self,
        paths: &'static Paths,
        parse: impl Fn(&'a Value) -> Parsed<T>,
    ) -> Option<Found<'a, T>> {
        let found = self.choose(paths, parse, |name, sent| {
            self.location.field(name).warn(CONFLICT, Some(sent));
        })?;
        if let Some(problem) = found.parsed.problem {
            self.location
                .field(found.name)
                .warn(problem, Some(found.sent));
        }
        Some(found)
    }

    /// A field that holds whole participants, and its location. The warning about a conflicting
    /// spelling does not quote the value, because erasing one of those people would miss that copy.
    pub fn people<T: PartialEq>(
        &self,
        paths: &'static Paths,
        shape: impl Fn(&'a Value) -> Option<T>,
    ) -> Option<(T, Location<'_>)> {
        let parse = |sent| shape(sent).map_or(Parsed::unreadable(CONFLICT), Parsed::good);
        let rival = |name, _: &Value| self.location.field(name).warn(CONFLICT, None);
        let found = self.choose(paths, parse, rival)?;
        Some((found.parsed.value?, self.location.field(found.name)))
    }

    /// A nested object, or this one if `paths` is empty. A value that is not an object is handed
    /// to `from_other`, with a warning.
    pub fn object<T: Default>(
        &self,
        paths: &'static Paths,
        from_object: impl FnOnce(&Fields<'_>) -> T,
        from_other: impl FnOnce(&Value) -> T,
    ) -> T {
        if paths.is_empty() {
            return from_object(self);
        }
        let parse =
            |sent: &'a Value| Parsed::good(sent).warn_if(|v| !v.is_object(), "is not an object");
        let Some(found) = self.find(paths, parse) else {
            return T::default();
        };
        let inner = match found.sent.as_array().map(Vec::as_slice) {
            Some([only]) => only,
            _ => found.sent,
        };
        match inner {
            Value::Object(map) => from_object(&Fields::new(map, self.location.field(found.name))),
            other => from_other(other),
        }
    }

    /// A list of objects. Items in which `read` finds nothing are left out, with a warning.
    pub fn list<T>(
        &self,
        paths: &'static Paths,
        read: impl Fn(&Fields<'_>) -> Option<T>,
    ) -> Vec<T> {
        let parse =
            |sent: &'a Value| Parsed::good(sent).warn_if(|v| !v.is_array(), "is not a list");
        let Some(found) = self.find(paths, parse) else {
            return Vec::new();
        };
        let location = self.location.field(found.name);
        let item = |(index, sent): (usize, &Value)| {
            let location = location.item(index);
            let item = sent
                .as_object()
                .and_then(|map| read(&Fields::new(map, location)));
            if item.is_none() && !holds_nothing(sent) {
                location.warn("is not an object with any known field", Some(sent));
            }
            item.filter(|_| location.admits_line())
        };
        match found.sent {
            Value::Array(items) => items.iter().enumerate().filter_map(item).collect(),
            // Some serialisers write a list with gaps as an object keyed by position.
            Value::Object(map) if map.values().all(Value::is_object) => {
                map.values().enumerate().filter_map(item).collect()
            }
            Value::Object(map) => read(&Fields::new(map, location)).into_iter().collect(),
            _ => Vec::new(),
        }
    }

    /// Picks the best of a field's spellings, and calls `rival` for each that disagrees with it.
    fn choose<T: PartialEq>(
        &self,
        paths: &'static Paths,
        parse: impl Fn(&'a Value) -> Parsed<T>,
        rival: impl Fn(&'static str, &Value),
    ) -> Option<Found<'a, T>> {
        let mut best: Option<Found<'a, T>> = None;
        let mut others = Vec::new();
        for (preference, name) in paths.iter().enumerate() {
            let Some((parent, last_key)) = descend(self.map, name) else {
                continue;
            };
            for (key, sent) in parent {
                if !same_name(key, last_key) || is_blank(sent) {
                    continue;
                }
                let parsed = parse(sent);
                let unusable = parsed.problem.is_some() || parsed.value.is_none();
                let found = Found {
                    name,
                    sent,
                    parsed,
                    rank: (unusable, preference, key != last_key, key.as_str()),
                };
                let other = match &best {
                    Some(best) if best.rank <= found.rank => Some(found),
                    _ => best.replace(found),
                };
                // Parsed again below, so that only one copy at a time is in memory.
                others.extend(other.map(|other| (other.name, other.sent)));
            }
        }
        let best = best?;
        for (name, sent) in others {
            let other = parse(sent);
            let agrees = match other.problem {
                Some(_) => sent == best.sent,
                None => other.value.is_none() || other.value == best.parsed.value,
            };
            if !agrees {
                rival(name, sent);
            }
        }
        Some(best)
    }
}

/// Follows a path up to its last key. Of several spellings on the way, the exact one is preferred.
fn descend<'a, 'p>(
    map: &'a Map<String, Value>,
    path: &'p str,
) -> Option<(&'a Map<String, Value>, &'p str)> {
    // On so short a text, this is quicker than `split_once`.
    let Some(dot) = path.bytes().position(|byte| byte == b'.') else {
        return Some((map, path));
    };
    let (first, rest) = (&path[..dot], &path[dot + 1..]);
    let (_, inner) = map
        .iter()
        .filter(|(key, value)| same_name(key, first) && !is_blank(value))
        .min_by_key(|(key, _)| (*key != first, *key))?;
    descend(inner.as_object()?, rest)
}

/// Whether two keys are the same but for letter case and word separators.
#[inline]
pub fn same_name(one: &str, other: &str) -> bool {
    // Every key of an object is compared with every field's name, and their ends tell most apart.
    let differ = |one: Option<&u8>, other: Option<&u8>| {
        one.zip(other).is_some_and(|(&one, &other)| {
            !one.eq_ignore_ascii_case(&other) && !is_separator(one) && !is_separator(other)
        })
    };
    let one = one.as_bytes();
    let other = other.as_bytes();
    !differ(one.first(), other.first())
        && !differ(one.last(), other.last())
        && same_letters(one, other)
}

/// Apart from [`same_name`], so that the quick part of that is small enough to be inlined.
#[inline(never)]
fn same_letters(one: &[u8], other: &[u8]) -> bool {
    one == other || significant(one).eq(significant(other))
}

fn significant(key: &[u8]) -> impl Iterator<Item = u8> {
    let kept = key.iter().filter(|byte| !is_separator(**byte));
    kept.map(u8::to_ascii_lowercase)
}

fn is_separator(byte: u8) -> bool {
    matches!(byte, b'_' | b'-') || byte.is_ascii_whitespace()
}

/// Whether the value is one of the ways to send nothing: null, blank text, `[]` or `{}`.
pub fn is_blank(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::String(text) => text.trim_start().is_empty(),
        Value::Array(items) => items.is_empty(),
        Value::Object(map) => map.is_empty(),
        Value::Bool(_) | Value::Number(_) => false,
    }
}

fn holds_nothing(item: &Value) -> bool {
    match item {
        Value::Object(map) => map.values().all(is_blank),
        other => is_blank(other),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn names_are_the_same_when_only_case_and_separators_differ(
            one in "[aAbé_ -]{0,4}",
            other in "[aAbé_ -]{0,4}",
        ) {
            let bare = |name: &str| name.replace(['_', ' ', '-'], "").to_ascii_lowercase();
            assert_eq!(same_name(&one, &other), bare(&one) == bare(&other));
        }
    }
}
