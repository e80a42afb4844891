//! Empties parts of a payload, as far as a test of the result allows.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

/// A JSON pointer, such as `/tickets/0/email`. The payload itself is the empty one.
pub(super) type Pointer = String;

/// A list longer than this has its items tried together.
const LONG_LIST: usize = 8;

/// Each test reads the whole payload. So places of the same shape, such as the same key of every
/// ticket, are tried together, and the number of tests does not grow with the order.
pub(super) struct Pruner<'a> {
    /// What is left alone, with everything in it.
    pub is_kept: &'a dyn Fn(&str, &Value) -> bool,
    pub is_sound: &'a dyn Fn(&Value) -> bool,
}

impl Pruner<'_> {
    /// Empties the values at these places if the payload then still is sound, or else their parts.
    pub fn prune(&self, payload: &mut Value, places: impl IntoIterator<Item = Pointer>) {
        let mut by_shape = BTreeMap::<String, Vec<Pointer>>::new();
        for at in places {
            let shape = at.replace(|c: char| c.is_ascii_digit(), "");
            by_shape.entry(shape).or_default().push(at);
        }
        for group in by_shape.into_values() {
            self.prune_group(payload, group);
        }
    }

    /// For single values, of which a few may be needed: halves the group until it finds those.
    pub fn prune_each(&self, payload: &mut Value, places: &[Pointer]) {
        let mut places = places.to_vec();
        places.retain(|at| self.is_open(payload, at));
        if !self.try_emptying(payload, &places) && places.len() > 1 {
            let (first, second) = places.split_at(places.len() / 2);
            self.prune_each(payload, first);
            self.prune_each(payload, second);
        }
    }

    fn prune_group(&self, payload: &mut Value, mut group: Vec<Pointer>) {
        group.retain(|at| self.is_open(payload, at));
        let mut holds_kept = false;
        let mut inner = BTreeMap::<String, Vec<Pointer>>::new();
        for (at, value) in group
            .iter()
            .filter_map(|at| Some((at, payload.pointer(at)?)))
        {
            visit(at, value, &mut |at, value| {
                holds_kept |= at.is_empty() || (self.is_kept)(at, value)
            });
            let is_long = value
                .as_array()
                .is_some_and(|items| items.len() > LONG_LIST);
            for (pointer, _) in parts(at, value) {
                let step = pointer.strip_prefix(at.as_str()).filter(|_| !is_long);
                inner
                    .entry(step.unwrap_or_default().to_owned())
                    .or_default()
                    .push(pointer);
            }
        }
        if holds_kept || !self.try_emptying(payload, &group) {
            inner
                .into_values()
                .for_each(|parts| self.prune_group(payload, parts));
        }
    }

    fn is_open(&self, payload: &Value, at: &str) -> bool {
        (payload.pointer(at)).is_some_and(|value| !value.is_null() && !(self.is_kept)(at, value))
    }

    fn try_emptying(&self, payload: &mut Value, places: &[Pointer]) -> bool {
        let old = Vec::from_iter(places.iter().map(|at| replace(payload, at, Value::Null)));
        let is_done = places.is_empty() || (self.is_sound)(payload);
        if !is_done {
            for (at, old) in places.iter().zip(old).rev() {
                replace(payload, at, old);
            }
        }
        is_done
    }
}

/// Returns false, and changes nothing, if the payload would not be sound with the new value.
pub(super) fn try_replacing(
    payload: &mut Value,
    at: &str,
    new: Value,
    is_sound: &dyn Fn(&Value) -> bool,
) -> bool {
    let old = replace(payload, at, new);
    let is_done = is_sound(payload);
    if !is_done {
        replace(payload, at, old);
    }
    is_done
}

pub(super) fn replace(payload: &mut Value, at: &str, new: Value) -> Value {
    (payload.pointer_mut(at)).map_or(Value::Null, |slot| std::mem::replace(slot, new))
}

/// Calls `see` for the value and for everything in it.
pub(super) fn visit<'a>(at: &str, value: &'a Value, see: &mut dyn FnMut(&str, &'a Value)) {
    see(at, value);
    for (pointer, part) in parts(at, value) {
        visit(&pointer, part, see);
    }
}

/// The outermost places at which `after` differs from `before`.
pub(super) fn changes(at: &str, before: &Value, after: &Value) -> Vec<Pointer> {
    let keys = |value: &Value| Vec::from_iter(parts(at, value).map(|(pointer, _)| pointer));
    match (keys(before), keys(after)) {
        _ if before == after => Vec::new(),
        (old, new) if old.is_empty() || old != new => vec![at.to_owned()],
        _ => (parts(at, before).zip(parts(at, after)))
            .flat_map(|((pointer, before), (_, after))| changes(&pointer, before, after))
            .collect(),
    }
}

/// What `before` has and `after` lacks, in its place among the objects around it.
pub(super) fn taken(before: &Value, after: &Value) -> Option<Value> {
    let part: Value = match (before, after) {
        (Value::Object(old), Value::Object(new)) => {
            Map::from_iter(old.iter().filter_map(|(key, old)| {
                Some((
                    key.clone(),
                    taken(old, new.get(key).unwrap_or(&Value::Null))?,
                ))
            }))
            .into()
        }
        (Value::Array(old), Value::Array(new)) => (old.iter().zip(new))
            .filter_map(|(old, new)| taken(old, new))
            .collect(),
        _ if before == after => return None,
        _ => before.clone(),
    };
    (!baton_registration::is_blank(&part)).then_some(part)
}

fn parts<'a>(at: &str, value: &'a Value) -> impl Iterator<Item = (Pointer, &'a Value)> {
    let fields = value.as_object().into_iter().flatten();
    let fields = fields.map(|(key, part)| (key.replace('~', "~0").replace('/', "~1"), part));
    let items = value.as_array().into_iter().flatten().enumerate();
    let all = fields.chain(items.map(|(position, part)| (position.to_string(), part)));
    all.map(move |(step, part)| (format!("{at}/{step}"), part))
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use serde_json::json;

    use super::*;

    #[test]
    fn the_number_of_tests_does_not_grow_with_the_list() {
        let tests_for = |count: usize| {
            let mut payload =
                json!({ "list": vec![json!({ "id": 1, "name": "A", "more": [1] }); count] });
            let tests = Cell::new(0);
            let is_sound = |payload: &Value| {
                tests.set(tests.get() + 1);
                (0..count).all(|at| payload["list"][at]["id"] == 1)
            };
            let pruner = Pruner {
                is_kept: &|_, _| false,
                is_sound: &is_sound,
            };
            pruner.prune(&mut payload, (0..count).map(|at| format!("/list/{at}")));
            assert_eq!(
                payload["list"][count - 1],
                json!({ "id": 1, "name": null, "more": null })
            );
            tests.get()
        };
        assert_eq!(tests_for(2), tests_for(500));
    }
}
