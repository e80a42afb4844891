//! Empties parts of a payload, as far as a test of the result allows.

use serde_json::{Map, Value};

/// A JSON pointer, such as `/tickets/0/email`. The payload itself is the empty one.
pub(super) type Pointer = String;

/// Empties the value at `at` if the payload then still `is_sound`. Otherwise tries each of its parts.
/// What `is_kept` is left alone, with everything in it.
pub(super) fn prune(
    payload: &mut Value,
    at: &str,
    is_kept: &dyn Fn(&str, &Value) -> bool,
    is_sound: &dyn Fn(&Value) -> bool,
) {
    let Some(slot) = payload.pointer_mut(at) else {
        return;
    };
    if slot.is_null() || is_kept(at, slot) {
        return;
    }
    let inner = Vec::from_iter(parts(at, slot).map(|(pointer, _)| pointer));
    let mut holds_kept = at.is_empty();
    visit(at, slot, &mut |at, value| holds_kept |= is_kept(at, value));
    if holds_kept || !try_replacing(payload, at, Value::Null, is_sound) {
        for pointer in inner {
            prune(payload, &pointer, is_kept, is_sound);
        }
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

pub(super) fn is_within(pointer: &str, outer: &str) -> bool {
    (pointer.strip_prefix(outer)).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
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
