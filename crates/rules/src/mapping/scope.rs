//! The variables that an expression sees.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use baton_registration::ERASED;
use baton_store::NewEvent;
use minijinja::Value;
use minijinja::value::ValueKind;
use serde_json::{Map, Value as Json, json};

use super::number::Mode;
use super::{Types, variables, view};
use crate::interpret::Interpreted;

/// `[lookups.NAME]`: tables that translate one system's codes into another's.
#[derive(Debug, Clone, Default, PartialEq, serde::Deserialize)]
pub struct Lookups(BTreeMap<String, Map<String, Json>>);

impl Lookups {
    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        self.0.keys()
    }

    /// The tables whose names are in the text. If none is, the name is computed, and any may be meant.
    pub(crate) fn named_in(&self, text: &str) -> Json {
        let named = self.0.iter().filter(|(name, _)| text.contains(*name));
        match BTreeMap::from_iter(named) {
            named if named.is_empty() => json!(self.0),
            named => json!(named),
        }
    }
}

/// Cheap to make and to clone, as each round of a `for_each` does.
#[derive(Clone, Default)]
pub struct Scope<'a> {
    /// A later one hides an earlier one of the same name.
    variables: Vec<(&'a str, Arc<Variable<'a>>)>,
    event_variable: Option<Arc<Variable<'a>>>,
    event: Option<&'a Interpreted>,
    types: Option<&'a Types>,
    /// The event's type; in a batch, that of the item which the delivery is about.
    pub kind: Option<&'a str>,
    /// This round's element is a person who was erased. It is skipped, but keeps its number.
    pub erased: bool,
    /// This round's element is a batch's item whose type is not among `types`. It is skipped too.
    pub of_another_type: bool,
}

/// Converted for minijinja when it is first read, and then only once.
struct Variable<'a> {
    make: Box<dyn Fn() -> Value + Send + Sync + 'a>,
    value: OnceLock<Value>,
}

impl<'a> Scope<'a> {
    /// The scope that all events start from.
    pub fn of_lookups(lookups: &Lookups) -> Self {
        Self::default().with("lookups", json!(lookups.0))
    }

    pub fn with_event(&self, interpreted: &'a Interpreted) -> Self {
        let event = &interpreted.event;
        let scope = Self {
            event: Some(interpreted),
            ..self.clone()
        };
        scope
            .declare("payload", move || variables::payload(interpreted, None))
            .declare("order", move || order_of(event))
            .of_type(event.kind.as_deref())
    }

    /// For an order's mapping, which runs before the event has been interpreted.
    pub(crate) fn with_request(&self, event: &'a NewEvent, payload: &'a Json) -> Self {
        self.clone()
            .declare("payload", move || Mode::Selecting.import(payload))
            .declare("order", move || order_of(event))
            .declare("event", move || {
                variables::event(event, event.kind.as_deref())
            })
    }

    /// For a destination that takes only these types.
    pub(crate) fn with_types(&self, types: &'a Types) -> Self {
        let scope = Self {
            types: Some(types),
            ..self.clone()
        };
        let mut present = self.event.into_iter().flat_map(Interpreted::types);
        match present.find(|kind| types.has(*kind)) {
            Some(kind) if kind != self.kind => scope.of_type(kind),
            _ => scope,
        }
    }

    /// Takes a batch's items of other types out of `payload`, so that `payload[0]` is not one.
    pub fn without_other_types(self) -> Self {
        match self.event.zip(self.types) {
            Some((event, types)) if event.batch.is_some() => {
                self.declare("payload", move || variables::payload(event, Some(types)))
            }
            _ => self,
        }
    }

    pub fn with(&self, name: &'a str, json: Json) -> Self {
        let value = Mode::Selecting.import(&json);
        self.clone().declare(name, move || value.clone())
    }

    /// The round of a `for_each` in which `name` is this element.
    pub(super) fn round(&self, name: &'a str, element: Value) -> Self {
        let mut round = self.clone();
        round.erased |= element
            .get_attr(ERASED)
            .is_ok_and(|mark| mark.kind() == ValueKind::Bool && mark.is_true());
        let batch = self.event.and_then(|event| event.batch.as_ref());
        let position = view::position_in_batch(&element);
        if let Some(kind) = batch
            .zip(position)
            .and_then(|(batch, at)| batch.types.get(at))
        {
            let kind = kind.as_deref();
            round.of_another_type |= self.types.is_some_and(|types| !types.has(kind));
            round = round.of_type(kind);
        }
        round.declare(name, move || element.clone())
    }

    /// The size of the event's body.
    pub fn content_bytes(&self) -> usize {
        self.event.map_or(0, |event| event.content.len())
    }

    pub fn is_skipped(&self) -> bool {
        self.erased || self.of_another_type
    }

    fn of_type(mut self, kind: Option<&'a str>) -> Self {
        self.kind = kind;
        self.event_variable = (self.event)
            .map(|interpreted| Variable::new(move || variables::event(&interpreted.event, kind)));
        self
    }

    pub(super) fn declare(
        mut self,
        name: &'a str,
        make: impl Fn() -> Value + Send + Sync + 'a,
    ) -> Self {
        self.variables.push((name, Variable::new(make)));
        self
    }

    pub(super) fn get(&self, name: &str, mode: Mode) -> Option<Value> {
        let variable = match self.variables.iter().rfind(|(known, _)| *known == name) {
            Some((_, variable)) => variable,
            None => self.event_variable.as_ref().filter(|_| name == "event")?,
        };
        let value = variable.value.get_or_init(&variable.make).clone();
        Some(match mode {
            Mode::Selecting => value,
            Mode::Calculating => view::for_calculating(value),
        })
    }
}

fn order_of(event: &NewEvent) -> Value {
    match &event.order {
        Some(order) => variables::order(order, &event.envelope.source),
        None => Value::UNDEFINED,
    }
}

impl<'a> Variable<'a> {
    fn new(make: impl Fn() -> Value + Send + Sync + 'a) -> Arc<Self> {
        Arc::new(Self {
            make: Box::new(make),
            value: OnceLock::new(),
        })
    }
}
