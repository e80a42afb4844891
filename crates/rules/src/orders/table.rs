//! One table of an order's mapping: compiled at the start, and evaluated to rows of JSON.

use std::sync::Arc;

use baton_registration::nearest;
use serde_json::{Map, Value as Json, json};

use super::keys::{CHOICE, Keys};
use crate::mapping::{Bindings, Compiler, Expression, Loops, MappingError, Scope};

pub(super) type Record = Map<String, Json>;

pub(super) struct Table {
    loops: Loops,
    pub bindings: Bindings,
    pub when: Option<Expression>,
    values: Vec<(&'static str, Expression)>,
    tables: Vec<(&'static str, Vec<Table>)>,
}

/// What a table gives for one element of its `for_each`.
#[derive(Clone, Default)]
pub(super) struct Row {
    /// A key whose expression gives nothing is left out. An inner table gives a list.
    pub values: Record,
    /// The keys whose expressions failed.
    pub errors: Vec<(&'static str, MappingError)>,
    /// The element, if it was asked for.
    pub element: Option<Arc<Json>>,
    /// The element is marked as that of a person who was erased.
    pub is_erased: bool,
}

/// Whether rows come with their elements, which takes a copy of each.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Elements {
    With,
    Without,
}

impl Table {
    pub fn compile(
        path: &str,
        written: &Json,
        keys: &'static Keys,
        compiler: &mut Compiler<'_>,
    ) -> Option<Self> {
        let Some(written) = written.as_object() else {
            return compiler.refuse(path, "expected a table");
        };
        let unknown = (written.keys()).filter(|key| keys.all_names().all(|name| name != *key));
        let known: Option<()> = compiler.each(unknown, |compiler, key| {
            let advice = match nearest(key, keys.all_names()) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("use {}", Vec::from_iter(keys.all_names()).join(", ")),
            };
            compiler.refuse(&format!("{path}.{key}"), format!("unknown key; {advice}"))
        });
        let table = compiler.nested(|compiler| Self::compile_keys(path, written, keys, compiler));
        known.and(table)
    }

    fn compile_keys(
        path: &str,
        written: &Record,
        keys: &'static Keys,
        compiler: &mut Compiler<'_>,
    ) -> Option<Self> {
        let at = |key: &str| format!("{path}.{key}");
        // The participants' loop is written in the table above theirs.
        let loop_key = at("for_each").replace(".participant.for_each", ".for_each");
        let loops = texts(&loop_key, written.get("for_each"), compiler)
            .and_then(|sources| Loops::compile(&loop_key, &sources, compiler));
        let bindings = texts(&at("let"), written.get("let"), compiler)
            .and_then(|sources| Bindings::compile(&at("let"), &sources, compiler));
        let when = (written.get("when")).map(|source| expression(&at("when"), source, compiler));
        let values = (keys.value_names()).filter_map(|name| Some((name, written.get(name)?)));
        let values = compiler.each(values, |compiler, (name, source)| {
            Some((name, expression(&at(name), source, compiler)?))
        });
        let tables = keys.tables.iter();
        let tables = tables.filter_map(|&(name, keys)| Some((name, keys, written.get(name)?)));
        let tables = compiler.each(tables, |compiler, (name, keys, inner)| {
            let compile = |compiler: &mut Compiler<'_>, table: Json| {
                Self::compile(&at(name), &table, keys, compiler)
            };
            Some((name, compiler.each(spelt_out(inner, keys), compile)?))
        });
        Some(Self {
            loops: loops?,
            bindings: bindings?,
            when: baton_settings::optional(when)?,
            values: values?,
            tables: tables?,
        })
    }

    pub fn expression(&self, name: &str) -> Option<&Expression> {
        let found = self.values.iter().find(|(key, _)| *key == name);
        found.map(|(_, expression)| expression)
    }

    /// The rows of all the tables under this key.
    pub fn rows_of<'a>(
        &'a self,
        name: &str,
        scope: &Scope<'a>,
        elements: Elements,
    ) -> Result<Vec<Row>, MappingError> {
        let mut rows = Vec::new();
        let named = self.tables.iter().filter(|(key, _)| *key == name);
        for table in named.flat_map(|(_, tables)| tables) {
            for round in table.loops.rounds(scope)? {
                let (round, error) = table.bindings.bind(round);
                if let Some(when) = &table.when
                    && !when.holds(&round)?
                {
                    continue;
                }
                let mut row = table.row(&round);
                row.errors.extend(error.map(|error| ("let", error)));
                if elements == Elements::With {
                    row.element = table.loops.element(&round).map(without_key).map(Arc::new);
                }
                rows.push(row);
            }
        }
        Ok(rows)
    }

    /// Says so if the participants' `for_each` finds no list at all, which an empty one is not.
    pub fn missing_participants<'a>(&'a self, scope: &Scope<'a>) -> Option<MappingError> {
        let named = self.tables.iter().filter(|(key, _)| *key == "participant");
        let mut tables = named.flat_map(|(_, tables)| tables);
        tables.find_map(|table| table.loops.missing(vec![scope.clone()]).pop())
    }

    /// The table's own values, without those of the tables in it.
    pub fn own_values(&self, scope: &Scope<'_>) -> Row {
        let mut row = Row {
            is_erased: scope.erased,
            ..Row::default()
        };
        for (name, expression) in &self.values {
            match expression.value(scope) {
                Ok(value) if baton_registration::is_blank(&value) => {}
                Ok(value) => drop(row.values.insert((*name).to_owned(), value)),
                Err(error) => row.errors.push((name, error)),
            }
        }
        row
    }

    fn row<'a>(&'a self, scope: &Scope<'a>) -> Row {
        let mut row = self.own_values(scope);
        for (name, _) in &self.tables {
            let mut list = Vec::new();
            match self.rows_of(name, scope, Elements::Without) {
                Ok(inner) => inner.into_iter().for_each(|inner| {
                    let errors = inner.errors.into_iter();
                    row.errors.extend(errors.map(|(_, error)| (*name, error)));
                    list.push(Json::Object(inner.values));
                }),
                Err(error) => row.errors.push((name, error)),
            }
            row.values.insert((*name).to_owned(), list.into());
        }
        row
    }
}

impl Row {
    /// Fails if one of these keys did. The other errors stay, to become warnings.
    pub fn require(&self, keys: &str) -> Result<(), MappingError> {
        let mut errors = self.errors.iter();
        let vital = errors.find(|(name, _)| keys.split_whitespace().any(|key| key == *name));
        vital.map_or(Ok(()), |(_, error)| Err(error.clone()))
    }
}

/// A pair that the filter `entries` gives stands for its value.
fn without_key(element: Json) -> Json {
    match element {
        Json::Array(mut pair) if pair.len() == 2 => pair.pop().unwrap_or_default(),
        other => other,
    }
}

/// Whether a key's value counts as true. None if it has none.
pub(super) fn flag(record: &Record, key: &str) -> Option<bool> {
    Some(match record.get(key)? {
        Json::Bool(flag) => *flag,
        Json::Number(number) => number.as_f64() != Some(0.0),
        _ => true,
    })
}

/// The records in the list under this key.
pub(super) fn list_in<'a>(
    record: &'a mut Record,
    key: &str,
) -> impl Iterator<Item = &'a mut Record> {
    let list = record.get_mut(key).and_then(Json::as_array_mut);
    list.into_iter().flatten().filter_map(Json::as_object_mut)
}

/// Appends to the list under this key.
pub(super) fn append(record: &mut Record, key: &str, items: impl IntoIterator<Item = Json>) {
    if let Json::Array(list) = record.entry(key).or_insert(json!([])) {
        list.extend(items);
    }
}

/// One table is a list of one, and `answers = { Size = "p.size" }` is short for a table for each label.
fn spelt_out(written: &Json, keys: &'static Keys) -> Vec<Json> {
    let is_short = |table: &Record| {
        std::ptr::eq(keys, &CHOICE) && keys.all_names().all(|name| !table.contains_key(name))
    };
    match written {
        Json::Array(tables) => tables.iter().flat_map(|it| spelt_out(it, keys)).collect(),
        Json::Object(table) if is_short(table) => (table.iter())
            .map(|(label, value)| json!({ "label": json!(label).to_string(), "value": value }))
            .collect(),
        other => vec![other.clone()],
    }
}

/// A number or a truth value needs no quotes.
fn expression(key: &str, written: &Json, compiler: &mut Compiler<'_>) -> Option<Expression> {
    match written {
        Json::String(source) if source.trim().is_empty() => compiler.compile(key, "none"),
        Json::String(source) => compiler.compile(key, source),
        Json::Bool(_) | Json::Number(_) => compiler.compile(key, &written.to_string()),
        _ => compiler.refuse(key, "expected an expression in quotes"),
    }
}

fn texts(key: &str, written: Option<&Json>, compiler: &mut Compiler<'_>) -> Option<Vec<String>> {
    let items = match written {
        Some(Json::Array(items)) => items.as_slice(),
        Some(one) => std::slice::from_ref(one),
        None => &[],
    };
    let texts: Option<_> = items
        .iter()
        .map(|it| Some(it.as_str()?.to_owned()))
        .collect();
    texts.or_else(|| compiler.refuse(key, "expected a text in quotes, or a list of them"))
}
