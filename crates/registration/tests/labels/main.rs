//! Labels, names, genders and dates as people write them.
#![cfg(test)]

mod dates;
mod fields;
mod people;
