//! Takes a person out of a payload that a mapping reads, without knowing any of its keys.
//!
//! The mapping says who is in the payload, and which element each runner comes from. Everything
//! about the person is then emptied on trial: a value stays only if the mapping would otherwise give
//! another order, as it would without a ticket's id or price. So a replay still gives the same
//! order, with the person's place vacant.

use std::collections::{BTreeSet, HashMap, HashSet};

use baton_registration::{ERASED, Field, Participant, without_address};
use serde_json::Value;

use super::mention;
use super::ownership::{Position, name, texts};
use super::pruning::{Pointer, Pruner, changes, replace, taken, try_replacing, visit};
use super::scrubber::{GONE, Scrubber};
use crate::orders::{ERASED_PLACES, Listed, MappedRequest, mark_erased};

/// Runners, each with the places in the payload that equal their element.
type Located = Vec<(Participant, Vec<Pointer>)>;

impl Scrubber<'_> {
    /// `known` are the person's records in other events of the order.
    pub fn scrub_mapped(
        &mut self,
        request: &MappedRequest<'_>,
        payload: &mut Value,
        known: &[Participant],
    ) {
        let Some(listed) = request.listed(payload) else {
            return self.scrub(payload);
        };
        let (theirs, others): (Located, Located) = locate(listed, payload)
            .into_iter()
            .partition(|(runner, _)| self.matcher.matches(runner));
        let records = known.iter().chain(theirs.iter().map(|(runner, _)| runner));
        records.for_each(|runner| self.names.add_runner(runner));
        if theirs.is_empty()
            && !mention::in_value(payload, self.matcher)
            && !self.is_named_in(payload)
        {
            return;
        }
        let before = payload.clone();
        let own: BTreeSet<_> = theirs.iter().flat_map(|(_, at)| at.clone()).collect();
        let others_at = others.iter().flat_map(|(_, at)| at.clone());
        let (shared, protected): (BTreeSet<_>, BTreeSet<_>) =
            others_at.partition(|at| at.is_empty() || own.contains(at));
        let by_keys = self.found_by_keys(payload, &protected, theirs.is_empty());
        let buyer = request.buyer(payload);
        let is_buyer = mention::in_value(&buyer, self.matcher) || self.has_their_name(&buyer);
        let mut values = HashSet::from_iter(texts(&buyer).into_iter().filter(|_| is_buyer));

        for (runner, _) in &theirs {
            values.extend(values_of(runner));
            mark_erased(payload, runner);
        }
        for at in own.difference(&shared).filter(|at| !at.is_empty()) {
            if let Some(Value::Object(element)) = payload.pointer_mut(at) {
                element.insert(ERASED.to_owned(), true.into());
            }
        }
        for (runner, elements) in &others {
            self.clear_team_mate(runner, elements, payload);
        }

        let outcome = |payload: &Value| {
            let read = request
                .read(payload)
                .ok()
                .filter(|it| it.statement.is_some());
            let unread = read.is_none().then(|| request.unregistered(payload));
            let buyer = (!is_buyer).then(|| request.buyer(payload));
            (read.map(|it| (it.statement, it.order)), unread, buyer)
        };
        let wanted = outcome(payload);
        let is_sound = |payload: &Value| outcome(payload) == wanted;
        // The source's scheme reads the event's id and type from the body again at each replay.
        let names_event = [&request.event.kind, &request.event.provider_id].map(Option::as_deref);
        let is_kept = |at: &str, value: &Value| {
            protected.contains(at)
                || at.ends_with(ERASED)
                || at.ends_with(ERASED_PLACES)
                || value
                    .as_str()
                    .is_some_and(|it| names_event.contains(&Some(it)))
        };
        let pruner = Pruner {
            is_kept: &is_kept,
            is_sound: &is_sound,
        };
        pruner.prune(payload, own);
        pruner.prune(payload, by_keys);
        let outside = places_of(&values, "", &without(payload, &protected));
        pruner.prune_each(payload, &outside);
        self.blot_address(payload, &is_sound);

        self.removed.parts.extend(taken(&before, payload));
        if self.removed.parts.is_empty() && *payload != before {
            self.removed.parts.push(GONE.into());
        }
        self.removed.name_stays |= self.is_named_in(payload);
        self.removed.runners = theirs.into_iter().map(|(runner, _)| runner).collect();
        self.removed.team_mates = others.into_iter().map(|(runner, _)| runner).collect();
    }

    /// Whether a text, or the name fields of an object, may name the person.
    fn is_named_in(&self, payload: &Value) -> bool {
        let mut is_named = false;
        visit("", payload, &mut |_, value| {
            is_named |= self.has_their_name(value)
                || value.as_str().is_some_and(|it| self.names.may_be_in(it));
        });
        is_named
    }

    fn has_their_name(&self, value: &Value) -> bool {
        let name = value
            .as_object()
            .and_then(|record| name(record, self.platform));
        name.is_some_and(|name| self.names.identify(&name, &[]))
    }

    /// What a payload without a mapping would lose, such as the buyer's details, and any object with
    /// the person's name. Each other runner's element is searched apart, and never goes whole.
    fn found_by_keys(
        &mut self,
        payload: &Value,
        protected: &BTreeSet<Pointer>,
        is_no_runner: bool,
    ) -> Vec<Pointer> {
        let rest = without(payload, protected);
        let mut trial = Self::new(self.matcher, self.platform);
        trial.names = std::mem::take(&mut self.names);
        let mut search = |at: &str, part: &Value, position| {
            let mut scrubbed = part.clone();
            trial.walk(&mut scrubbed, position);
            changes(at, part, &scrubbed)
        };
        let mut found = search("", &rest, Position::Elsewhere);
        for (at, element) in protected
            .iter()
            .filter_map(|at| Some((at, payload.pointer(at)?)))
        {
            found.extend(search(at, element, Position::Runner));
        }
        self.names = trial.names;
        self.removed.address_alone |= is_no_runner && trial.removed.address_alone;
        visit("", &rest, &mut |at, value| {
            found.extend(self.has_their_name(value).then(|| at.to_owned()));
        });
        found
    }

    /// Another runner may have given the person as their emergency contact.
    fn clear_team_mate(&self, runner: &Participant, elements: &[Pointer], payload: &mut Value) {
        if !self.names.is_contact_of(runner) {
            return;
        }
        // The name may have been sent in parts. A relative's name or phone may be the runner's own too.
        let names = runner.emergency_name.iter().map(String::as_str);
        let parts = names.clone().flat_map(str::split_whitespace).chain(names);
        let mut contact: HashSet<_> = parts.map(str::to_owned).collect();
        contact.extend(runner.emergency_phone.number.clone());
        for own in [&runner.first_name, &runner.last_name, &runner.phone.number] {
            contact.retain(|part| own.as_ref() != Some(part));
        }
        for element in elements {
            for at in places_of(&contact, element, payload) {
                replace(payload, &at, Value::Null);
            }
        }
    }

    /// The address goes even where the order depends on it. As an id it is replaced by the hash
    /// that it is stored as.
    fn blot_address(&self, payload: &mut Value, is_sound: &dyn Fn(&Value) -> bool) {
        let mentions = |text: &str| mention::in_text(text, self.matcher);
        let mut found = Vec::new();
        let mut keyed = Vec::new();
        visit("", payload, &mut |at, value| match value {
            Value::String(text) if mentions(text) => found.push((at.to_owned(), text.clone())),
            Value::Object(fields) if fields.keys().any(|key| mentions(key)) => {
                keyed.push(at.to_owned());
            }
            _ => {}
        });
        for (at, text) in found {
            let hash = text.contains('@').then(|| without_address(&text));
            if !try_replacing(payload, &at, GONE.into(), is_sound)
                && !hash.is_some_and(|hash| try_replacing(payload, &at, hash.into(), is_sound))
            {
                replace(payload, &at, GONE.into());
            }
        }
        for at in keyed {
            if let Some(Value::Object(fields)) = payload.pointer_mut(&at) {
                fields.retain(|key, _| !mentions(key));
            }
        }
    }
}

/// Without a `for_each`, a runner's element is the whole payload.
fn locate(listed: Vec<Listed>, payload: &Value) -> Located {
    let elements = listed.iter().filter_map(|it| it.element.as_deref());
    let mut places: HashMap<&Value, Vec<Pointer>> = elements.map(|it| (it, Vec::new())).collect();
    visit("", payload, &mut |at, value| {
        if let Some(found) = places.get_mut(value).filter(|_| value.is_object()) {
            found.push(at.to_owned());
        }
    });
    let is_alone = listed.len() == 1;
    let located = listed.iter().map(|Listed { runner, element }| {
        let found = element.as_deref().and_then(|element| places.get(element));
        let found = found.filter(|found| !found.is_empty()).cloned();
        let whole = || Vec::from_iter(is_alone.then(Pointer::new));
        (runner.clone(), found.unwrap_or_else(whole))
    });
    located.collect()
}

/// A copy in which these places are empty.
fn without(payload: &Value, places: &BTreeSet<Pointer>) -> Value {
    let mut rest = payload.clone();
    for at in places {
        replace(&mut rest, at, Value::Null);
    }
    rest
}

/// The runner's own values as text. They may come from outside the runner's element.
fn values_of(runner: &Participant) -> HashSet<String> {
    let fields = Field::named().filter(Field::is_personal);
    let fields = fields.filter_map(|field| runner.get(&field));
    let options = runner.products.iter().flat_map(|product| &product.options);
    let choices = (runner.answers.iter().chain(options)).filter_map(|it| it.value.clone());
    let phones = [&runner.phone, &runner.emergency_phone].map(|phone| phone.number.clone());
    fields
        .chain(choices)
        .chain(phones.into_iter().flatten())
        .collect()
}

/// Where these texts stand within the value at `at`.
fn places_of(texts: &HashSet<String>, at: &str, payload: &Value) -> Vec<Pointer> {
    let mut found = Vec::new();
    if let Some(value) = payload.pointer(at).filter(|_| !texts.is_empty()) {
        visit(at, value, &mut |at, value| {
            let is_one = value.as_str().is_some_and(|it| texts.contains(it.trim()));
            found.extend(is_one.then(|| at.to_owned()));
        });
    }
    found
}
