//! What is built from several expressions: a JSON body, a URL's path, and repetition.

use minijinja::Value;
use minijinja::value::ValueKind;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;

use super::review::Shape;
use super::{Compiler, Expression, MappingError, Scope, as_text, number, view};

/// The most rounds that a `for_each` may have for one event.
const MOST_ROUNDS: usize = 10_000;

const ALL_BUT_UNRESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// JSON in which every string is an expression.
pub(crate) enum Tree {
    Fixed(Json),
    Computed(Expression),
    List(Vec<Tree>),
    Table(Vec<(String, Tree)>),
}

impl Tree {
    pub fn compile(key: &str, source: &Json, compiler: &mut Compiler<'_>) -> Option<Self> {
        Some(match source {
            Json::String(source) => Self::Computed(compiler.compile(key, source)?),
            Json::Array(items) => Self::List(
                compiler.each(items.iter().enumerate(), |compiler, (at, item)| {
                    Self::compile(&format!("{key}.{at}"), item, compiler)
                })?,
            ),
            Json::Object(fields) => {
                Self::Table(compiler.each(fields, |compiler, (name, field)| {
                    Some((
                        name.clone(),
                        Self::compile(&format!("{key}.{name}"), field, compiler)?,
                    ))
                })?)
            }
            fixed => Self::Fixed(fixed.clone()),
        })
    }

    pub fn value(&self, scope: &Scope) -> Result<Json, MappingError> {
        match self {
            Self::Fixed(value) => Ok(value.clone()),
            Self::Computed(expression) => expression.value(scope),
            Self::List(items) => items.iter().map(|item| item.value(scope)).collect(),
            Self::Table(fields) => (fields.iter())
                .map(|(name, field)| Ok((name.clone(), field.value(scope)?)))
                .collect(),
        }
    }
}

/// A path and query with `{{ expressions }}`, whose values are percent-encoded.
#[derive(Default)]
pub(crate) struct PathTemplate {
    parts: Vec<(String, Expression)>,
    tail: String,
}

impl PathTemplate {
    pub fn compile(source: &str, compiler: &mut Compiler<'_>) -> Option<Self> {
        if !source.starts_with(['/', '?']) {
            return compiler.refuse("path", "must start with / or ?");
        }
        let mut parts = Vec::new();
        let mut rest = source;
        while let Some((text, opened)) = rest.split_once("{{") {
            let Some((expression, after)) = opened.split_once("}}") else {
                return compiler.refuse("path", "a {{ is never closed");
            };
            parts.push((text.to_owned(), compiler.compile("path", expression)?));
            rest = after;
        }
        Some(Self {
            parts,
            tail: rest.to_owned(),
        })
    }

    pub fn render(&self, scope: &Scope) -> Result<String, MappingError> {
        let mut rendered = String::new();
        for (text, expression) in &self.parts {
            rendered.push_str(text);
            let value = as_text(expression.value(scope)?).unwrap_or_default();
            // Even escaped, these would make the path name another resource.
            if !rendered.contains('?') && matches!(value.as_str(), "" | "." | "..") {
                return Err(expression.error("a part of the path is missing, empty or only dots"));
            }
            rendered.extend(utf8_percent_encode(&value, ALL_BUT_UNRESERVED));
        }
        Ok(rendered + &self.tail)
    }
}

/// `for_each`: loops such as `runner in order.participants`, each inside the one before.
pub(crate) struct Loops(Vec<Loop>);

struct Loop {
    name: String,
    list: Expression,
    /// The list's expression, as it was written.
    written: String,
}

impl Loops {
    /// Declares the loops' variables to the expressions that are compiled after them.
    pub fn compile(key: &str, sources: &[String], compiler: &mut Compiler<'_>) -> Option<Self> {
        let loops = compiler.each(sources, |compiler, source| {
            let Some((name, written)) = source
                .trim()
                .split_once(" in ")
                .filter(|(name, _)| is_name(name))
            else {
                return compiler.refuse(key, "write it as in \"runner in order.participants\"");
            };
            let list = compiler.compile(key, written);
            let element = list.as_ref().map(|list| list.shape.element());
            compiler.declare_shape(name, element.unwrap_or(Shape::Free));
            Some(Loop {
                name: name.to_owned(),
                list: list?,
                written: written.trim().to_owned(),
            })
        });
        loops.map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The innermost loop's element in one of the rounds.
    pub fn element(&self, round: &Scope<'_>) -> Option<Json> {
        let element = round.get(&self.0.last()?.name, number::Mode::Selecting)?;
        number::export(&element).ok()
    }

    /// One scope for each round; without loops, just the given one.
    pub fn rounds<'a>(&'a self, scope: &Scope<'a>) -> Result<Vec<Scope<'a>>, MappingError> {
        let mut rounds = vec![scope.clone()];
        for Loop { name, list, .. } in &self.0 {
            for outer in std::mem::take(&mut rounds) {
                for element in elements(list, &outer)? {
                    if rounds.len() == MOST_ROUNDS {
                        let message = format!("there are more than {MOST_ROUNDS} elements");
                        return Err(list.error(message));
                    }
                    if number::is_inexact(&element) {
                        return Err(list.error(number::INEXACT));
                    }
                    rounds.push(outer.round(name, view::for_selecting(element)));
                }
            }
        }
        Ok(rounds)
    }

    /// Names each loop whose list is missing within any of these scopes. An empty list is not
    /// missing, and any other error is left for [`Self::rounds`] to report.
    pub fn missing<'a>(&'a self, mut scopes: Vec<Scope<'a>>) -> Vec<MappingError> {
        let mut missing = Vec::new();
        for (each, depth) in self.0.iter().zip(1..) {
            let most = if depth < self.0.len() { MOST_ROUNDS } else { 0 };
            let mut is_missing = false;
            let mut inner = Vec::new();
            for outer in scopes.iter().filter(|outer| !outer.is_skipped()) {
                let Ok(list) = each.list.evaluate(outer).map(view::for_selecting) else {
                    continue;
                };
                is_missing |= list.is_undefined();
                let elements = list.try_iter().into_iter().flatten();
                let elements = elements.take(most - inner.len()).map(view::for_selecting);
                inner.extend(elements.map(|element| outer.round(&each.name, element)));
            }
            if is_missing {
                let cause = format!(
                    "`{}` is missing or null, so it has no elements",
                    each.written
                );
                missing.push(each.list.error(cause));
            }
            scopes = inner;
        }
        missing
    }
}

pub(super) fn is_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_')
}

/// The list's elements, which are shared with the event and not copied.
fn elements(
    list: &Expression,
    scope: &Scope,
) -> Result<impl Iterator<Item = Value> + use<>, MappingError> {
    let value = view::for_selecting(list.evaluate(scope)?);
    let is_list = matches!(
        value.kind(),
        ValueKind::Seq | ValueKind::Iterable | ValueKind::Undefined
    );
    let elements = value.try_iter().ok().filter(|_| is_list);
    elements.ok_or_else(|| list.error("the value is not a list"))
}
