//! From a stored event to what follows from it: read, map, route, mask and scrub.
//!
//! This crate is internal to Baton. Only what `baton-worker` re-exports is a stable API.

mod compat;
mod delivery;
mod destination;
#[doc(hidden)]
pub mod encoded;
mod failure;
mod interpret;
mod mapping;
#[doc(hidden)]
pub mod medical;
mod memory;
mod news;
mod order_preview;
mod orders;
mod participant_news;
mod preview;
mod privacy;
mod problems;
mod races;
mod record;
mod rules;
mod waiting;

use sha2::{Digest, Sha256};

pub use compat::*;
pub use destination::{Endpoint, Route};
pub use mapping::Lookups;
pub use preview::Preview;
pub use privacy::{Erasure, ErasureError, Mention, Person, Registration, Resealed, Reveal, View};
pub use record::{Replay, Replayed};
pub use rules::{Rules, SourceRules};
pub use waiting::{PROBE_CYCLE, migrate_when_reachable};

#[doc(hidden)]
pub use {
    delivery::Deliverer,
    delivery::stored::{NoRequest, Verdicts, Visible},
    destination::Destination,
    interpret::InBatch,
    memory::{Reservation, Unread},
    news::NEWS_SOURCE,
    order_preview::OrderPreview,
    orders::{OrderMapping, OrderReading, OrdersConfig},
    privacy::{Findings, Kept, Reach},
    problems::{Problem, SourceWatch, Survey, Watchlist, store_refusals_and_reports},
    races::{Race, RaceConfig, Races},
    record::{Ending, Keyed},
    rules::Obstacle,
    waiting::{PROBE_TIMEOUT, pause, with_timeout},
};

/// "1 event", or "2 events".
#[doc(hidden)]
pub fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// The first 128 bits of the parts' SHA-256. Stored keys and ids depend on it.
fn short_hash(parts: &[&[u8]]) -> [u8; 16] {
    let digest = parts.iter().fold(Sha256::new(), Sha256::chain_update);
    let mut hash = [0; 16];
    hash.copy_from_slice(&digest.finalize()[..16]);
    hash
}
