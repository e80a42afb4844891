//! The console, its API and the exports: real processes, real servers and a real browser.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "test code: a panic is how it reports failure"
)]

#[macro_use]
extern crate baton_tests;

mod access;
mod api;
mod audit;
mod batches;
mod browser;
mod corrections;
mod erasure;
mod exports;
mod import;
mod kept;
mod large_orders;
mod medical;
mod news;
mod office;
mod pages;
mod problems;
mod race;
mod refusals;
mod resend;
mod role;
mod site;
mod start_list;
mod volunteers;
