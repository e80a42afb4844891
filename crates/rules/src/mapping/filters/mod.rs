//! The environments that expressions run in, and the filters that Baton adds.

mod answer;
pub(super) mod date;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use minijinja::value::{Rest, ValueKind};
use minijinja::{Environment, Error, ErrorKind, State, UndefinedBehavior, Value};
use rust_decimal::{Decimal, RoundingStrategy};

use super::error::Quoted;
use super::number::{self, Mode};
use super::{fuel, view};
pub(super) use answer::answers_of;

/// Bounds the stack: the parser of decimals recurses for each leading zero.
const LONGEST_NUMBER: usize = 256;

pub(super) fn environment(mode: Mode) -> &'static Environment<'static> {
    static SELECTING: LazyLock<Environment<'static>> = LazyLock::new(|| build(Mode::Selecting));
    static CALCULATING: LazyLock<Environment<'static>> = LazyLock::new(|| build(Mode::Calculating));
    match mode {
        Mode::Selecting => &SELECTING,
        Mode::Calculating => &CALCULATING,
    }
}

/// Whether this is one of minijinja's functions, such as `range`.
pub(super) fn is_function(name: &str) -> bool {
    let mut functions = environment(Mode::Selecting).globals();
    functions.any(|(function, _)| function == name)
}

fn build(mode: Mode) -> Environment<'static> {
    let mut environment = Environment::new();
    fuel::install(&mut environment);
    environment.set_undefined_behavior(UndefinedBehavior::Chainable);
    type Operation = fn(Decimal, Decimal) -> Option<Decimal>;
    for (name, operation) in [
        ("plus", Decimal::checked_add as Operation),
        ("minus", Decimal::checked_sub),
        ("times", Decimal::checked_mul),
    ] {
        environment.add_filter(name, move |left: Value, right: Value| {
            exact(mode, operation(decimal(&left)?, decimal(&right)?))
        });
    }
    environment.add_filter("sum", move |items: Value| {
        let mut total = Some(Decimal::ZERO);
        for item in items.try_iter()?.filter(|item| !is_absent(item)) {
            let item = decimal(&item)?;
            total = total.and_then(|total| total.checked_add(item));
        }
        exact(mode, total)
    });
    environment.add_filter("fixed", move |value: Value, places: u32| {
        let half_up = RoundingStrategy::MidpointAwayFromZero;
        let mut fixed = decimal(&value)?.round_dp_with_strategy(places, half_up);
        fixed.rescale(places);
        exact(Mode::Selecting, Some(fixed))
    });
    environment.add_filter("int", move |value: Value| {
        // `(19.99 * 100) | int` would be 1998.
        if number::is_inexact(&value) {
            return Err(invalid(number::INEXACT));
        }
        exact(mode, Some(decimal(&value)?.trunc()))
    });
    environment.add_filter("lookup", lookup);
    environment.add_filter("answer", answer::answer);
    environment.add_filter("date", date::date);
    environment.add_filter("from_json", move |value: Value| from_json(mode, value));
    environment.add_filter("from_html", from_html);
    environment.add_filter("flatten", flatten);
    environment.add_filter("entries", entries);
    environment.add_test("none", |value: Value| is_absent(&value));
    environment
}

fn is_absent(value: &Value) -> bool {
    value.is_none() || value.is_undefined()
}

/// A form has no null, and sends an empty text in its place.
fn is_blank(value: &Value) -> bool {
    is_absent(value) || value.as_str().is_some_and(|text| text.trim().is_empty())
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidOperation, message.into())
}

/// The value is kept out of the message, since it comes from the event and the message is logged.
fn invalid_value(message: impl Into<String>, value: &Value) -> Error {
    invalid(message).with_source(Quoted::new(value))
}

fn decimal(value: &Value) -> Result<Decimal, Error> {
    let is_short = value.to_string().trim().len() <= LONGEST_NUMBER;
    let number = is_short.then(|| number::to_decimal(value)).flatten();
    number.ok_or_else(|| invalid(format!("expected a number, not {}", value.kind())))
}

fn exact(mode: Mode, result: Option<Decimal>) -> Result<Value, Error> {
    result
        .map(|result| mode.decimal(result))
        .ok_or_else(|| invalid("the number is too large"))
}

/// `key | lookup('table')`, or with a default for keys that the table lacks.
fn lookup(state: &State, key: Value, table: &str, default: Rest<Value>) -> Result<Value, Error> {
    let entries = state
        .lookup("lookups")
        .unwrap_or_default()
        .get_attr(table)?;
    if entries.is_undefined() {
        return Err(invalid(format!("there is no table [lookups.{table}]")));
    }
    let found = entries.get_attr(&key.to_string())?;
    match default.first() {
        _ if !found.is_undefined() => Ok(found),
        Some(default) => Ok(default.clone()),
        None if is_absent(&key) => Ok(key),
        None => {
            let message = format!("[lookups.{table}] has no entry for this value");
            Err(invalid_value(message, &key))
        }
    }
}

/// What is not a text has been parsed already, and stays as it is.
fn from_json(mode: Mode, value: Value) -> Result<Value, Error> {
    if is_blank(&value) {
        return Ok(Value::UNDEFINED);
    }
    let Some(text) = value.as_str() else {
        return Ok(value);
    };
    let json = serde_json::from_str(text).map_err(|error| {
        let place = format!("line {}, column {}", error.line(), error.column());
        invalid_value(
            format!("`from_json` cannot read the text at {place}"),
            &value,
        )
    })?;
    let parsed = Mode::Selecting.import(&json);
    Ok(match mode {
        Mode::Selecting => parsed,
        Mode::Calculating => view::for_calculating(parsed),
    })
}

/// `Half &ndash; early` becomes `Half – early`. What is not a text stays as it is.
fn from_html(value: Value) -> Value {
    let decoded = |text| html_escape::decode_html_entities(text).as_ref().into();
    value.as_str().map_or_else(|| value.clone(), decoded)
}

/// One list of what is in the value's lists and tables. PHP sends many a list as a table.
fn flatten(value: Value) -> Value {
    contents(&value)
        .flat_map(|inner| contents(&inner))
        .collect()
}

/// Each key of a table, or position of a list, with its value. Any other value has none.
fn entries(value: Value) -> Value {
    let pairs = value.as_object().and_then(|object| object.try_iter_pairs());
    let pairs = pairs.into_iter().flatten();
    pairs
        .map(|(key, value)| Value::from(vec![key, value]))
        .collect()
}

/// A list's items or a table's values. Any other value has none.
pub(super) fn contents(value: &Value) -> Box<dyn Iterator<Item = Value>> {
    let object = value.as_object();
    match value.kind() {
        ValueKind::Map => {
            let pairs = object.and_then(|object| object.try_iter_pairs());
            Box::new(pairs.into_iter().flatten().map(|(_, value)| value))
        }
        _ => Box::new(object.and_then(|it| it.try_iter()).into_iter().flatten()),
    }
}
