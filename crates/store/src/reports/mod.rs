//! Counts and sums, for the console's pages, the reports and the metrics.

mod activity;
pub(crate) mod counts;
pub(crate) mod deductions;
mod refusals;
pub(crate) mod revenue;
pub(crate) mod totals;
