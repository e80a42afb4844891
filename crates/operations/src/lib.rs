//! What a person can ask of Baton. A command and a page both call the one function here, which
//! checks the caller's rights and writes the audit record.
//!
//! This crate is internal to Baton. Only what `baton-console` re-exports is a stable API.

mod caller;
mod deliveries;
mod error;
mod events;
mod exchange;
pub mod export;
mod filters;
mod maintenance;
mod medical;
mod office;
mod payload;
mod privacy;
mod problems;
mod progress;
#[doc(hidden)]
pub mod refused;
mod registrations;
mod resend;
mod revenue;
pub mod runner;
mod selection;
mod sizes;
mod start_list;
mod summary;
#[doc(hidden)]
pub mod wording;

#[doc(hidden)]
pub use {
    caller::{Caller, Operations, Role},
    deliveries::Sending,
    error::Error,
    events::{ReplayRequest, require_payload},
    exchange::{Exchange, MappingSince, Medical},
    filters::parse_time,
    maintenance::{drain_spool, redrive},
    office::{Correction, Fate, ImportRequest, Imported, ImportedRow, Outcome},
    payload::{Body, Payload},
    privacy::PersonRequest,
    registrations::{OrderView, Participation},
    resend::{LeftOut, ResendRequest, Resent},
    revenue::RevenueLine,
    selection::{Choices, Period},
    start_list::{ListRequest, Standings, Starter},
    summary::{Summary, Tally},
};

type Result<T, E = Error> = std::result::Result<T, E>;
