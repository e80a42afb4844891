//! A runner's entry as single values with names, which is how a person corrects it, a spreadsheet
//! lists it, and a form asks for it.

mod access;
mod dates;
mod field;
pub(crate) mod genders;
mod labels;
mod names;
mod values;

pub use dates::{DateOrder, read_date};
pub use field::{Field, Values};
pub use names::split_name;
