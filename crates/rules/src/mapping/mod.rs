//! Mappings: minijinja expressions that turn an event into values.

mod answer;
mod bindings;
mod error;
mod expression;
mod filters;
mod fuel;
mod number;
mod review;
mod scope;
mod shapes;
mod syntax;
mod types;
pub(crate) mod variables;
mod view;

pub(crate) use answer::{AnswerCondition, AnswerVariable, Undecided};
pub(crate) use bindings::Bindings;
pub(crate) use error::MappingError;
pub(crate) use expression::{Compiler, Expression, as_text};
pub(crate) use review::nearest;
pub use scope::{Lookups, Scope};
pub(crate) use shapes::{Loops, PathTemplate, Tree};
pub(crate) use syntax::Code;
pub(crate) use types::Types;

#[cfg(test)]
mod tests;
