//! A runner's entry as single values with names, which is how a person corrects it, a spreadsheet
//! lists it, and a form asks for it.

mod access;
mod field;
mod labels;
mod values;

pub use field::{Field, Values};
