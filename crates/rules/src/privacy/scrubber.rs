//! Takes a person out of a parsed body.

use std::collections::HashSet;

use baton_registration::{Participant, Platform};
use baton_store::{Names, PersonMatcher};
use serde_json::{Map, Value};

use super::mention;
use super::ownership::{
    Ownership, Position, has_details, holds_another_address, is_order, name, ownership, phones,
    texts,
};

pub(super) const GONE: &str = "(erased)";

/// What was taken out.
#[derive(Default)]
pub(super) struct Removed {
    pub parts: Vec<Value>,
    /// Whether the address was found outside any record that is clearly the person's own.
    pub address_alone: bool,
    /// Whether their name or phone is still somewhere that is not clearly about them.
    pub name_stays: bool,
    /// Whether the body could not be parsed, and so went whole.
    pub whole_body: bool,
    /// If the body is an order: the runners who were removed, and those who stay.
    pub runners: Vec<Participant>,
    pub team_mates: Vec<Participant>,
}

pub(super) struct Scrubber<'a> {
    pub matcher: &'a PersonMatcher,
    pub platform: &'static Platform,
    /// From the records taken so far.
    pub names: Names,
    pub removed: Removed,
}

impl<'a> Scrubber<'a> {
    pub fn new(matcher: &'a PersonMatcher, platform: &'static Platform) -> Self {
        Self {
            matcher,
            platform,
            names: Names::default(),
            removed: Removed::default(),
        }
    }

    pub fn may_find_in(&self, payload: &Value) -> bool {
        self.matcher.has_fingerprints() || mention::in_value(payload, self.matcher)
    }

    pub fn scrub(&mut self, payload: &mut Value) {
        if !self.may_find_in(payload) {
            return;
        }
        let platform = self.platform;
        platform.visit_runner_lists(payload, |list| self.remove_runners(list));
        self.walk(payload, Position::Elsewhere);
        if !self.removed.parts.is_empty() {
            self.remove_by_name(payload);
        }
    }

    /// If the text mentions the address, notes it as removed and returns true. The caller removes it.
    pub fn note_if_mentioned(&mut self, text: &str) -> bool {
        let mentioned = mention::in_text(text, self.matcher);
        self.removed.parts.extend(mentioned.then(|| text.into()));
        self.removed.address_alone |= mentioned;
        mentioned
    }

    fn remove_runners(&mut self, list: &mut [Value]) {
        let runners = self.platform.runners_in(list);
        for (value, runner) in list.iter_mut().zip(runners) {
            let is_theirs = |record| {
                ownership(record, self.matcher, self.platform, Position::Runner) == Ownership::Whole
            };
            if self.matcher.matches(&runner) || value.as_object().is_some_and(is_theirs) {
                self.remove_record(value);
                self.removed.runners.push(runner);
            } else {
                self.removed.team_mates.push(runner);
            }
        }
    }

    fn remove_record(&mut self, value: &mut Value) {
        let Some(record) = value.as_object() else {
            return;
        };
        let name = name(record, self.platform).unwrap_or_default();
        self.names.add(&name, &phones(record));
        self.removed.address_alone |= !has_details(record, self.platform);
        let mut stand_in = self.platform.stand_in(record);
        // A value that the stand-in keeps, such as the id, may be the address too.
        Self::new(self.matcher, self.platform).walk(&mut stand_in, Position::Runner);
        self.removed.parts.push(std::mem::replace(value, stand_in));
    }

    fn remove_fields(&mut self, record: &mut Map<String, Value>, keys: &HashSet<String>) {
        let mut taken = Map::new();
        for (key, value) in record.iter_mut().filter(|(key, _)| keys.contains(*key)) {
            // The address itself is left for `walk`, which also sets `address_alone`.
            if !value.is_null() && !mention::in_value(value, self.matcher) {
                taken.insert(key.clone(), std::mem::replace(value, GONE.into()));
            }
        }
        let names = taken
            .iter()
            .filter(|(key, _)| key.to_lowercase().contains("name"));
        for name in names.filter_map(|(_, name)| name.as_str()) {
            self.names.add(name, &phones(&taken));
        }
        if !taken.is_empty() {
            self.removed.parts.push(taken.into());
        }
    }

    pub fn walk(&mut self, value: &mut Value, position: Position) {
        match value {
            Value::Object(record) => {
                match ownership(record, self.matcher, self.platform, position) {
                    Ownership::Whole => return self.remove_record(value),
                    Ownership::Fields(keys) if keys.is_empty() => {}
                    Ownership::Fields(keys) => self.remove_fields(record, &keys),
                }
                record.retain(|key, _| !self.note_if_mentioned(key));
                for (key, value) in record {
                    if self.is_contact(key) && mention::in_value(value, self.matcher) {
                        self.removed.parts.push(value.take());
                    }
                    self.walk(value, Position::under(key, self.platform));
                }
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.walk(item, position)),
            Value::String(text) if self.note_if_mentioned(text) => *value = GONE.into(),
            _ => {}
        }
    }

    /// Removes objects that have the person's name but not their address: team mates name each
    /// other as emergency contacts, and shops repeat the buyer under `shipping`. An item of a list
    /// stays, since it may be a relative of the same name.
    fn remove_by_name(&mut self, value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(|item| self.remove_by_name(item)),
            Value::Object(fields) => {
                for (key, value) in fields {
                    if (self.is_contact(key) && self.names.include_contact(&texts(value)))
                        || self.has_removed_name(value)
                    {
                        self.removed.parts.push(value.take());
                    }
                    self.remove_by_name(value);
                }
            }
            Value::String(text) => self.removed.name_stays |= self.names.may_be_in(text),
            _ => {}
        }
    }

    fn has_removed_name(&self, value: &Value) -> bool {
        value.as_object().is_some_and(|record| {
            name(record, self.platform)
                .is_some_and(|name| self.names.identify(&name, &phones(record)))
                && !is_order(record, self.platform)
                && !holds_another_address(value, self.matcher)
        })
    }

    /// Whether the key is that of a runner's emergency contact.
    fn is_contact(&self, key: &str) -> bool {
        let mut names = self.platform.emergency_contact_keys();
        names.any(|name| key.eq_ignore_ascii_case(name))
    }
}

#[cfg(test)]
mod tests;
