//! Protects personal data and secrets in the ledger: masking, erasure and resealing.
//!
//! An erasure starts in `erasure`. It searches the kept refusals (`kept`), the spool (`spooled`),
//! the queue (`queued`, `roll_call`) and then the ledger (`batches`, `search`), scrubs each request
//! (`scrub`, with `scrubber` or `mapped`), and stores it again (`rewrite`).

mod batches;
mod erasure;
mod findings;
mod kept;
mod mapped;
mod mention;
mod news;
mod ownership;
mod person;
mod pruning;
mod queued;
mod reseal;
mod resends;
mod rewrite;
mod roll_call;
mod scrub;
mod scrubber;
mod search;
mod spooled;
mod versions;
mod view;

pub use erasure::{Erasure, ErasureError, Reach};
pub use findings::Findings;
pub use kept::Kept;
pub use person::{Mention, Person, Registration};
pub use reseal::Resealed;
pub use view::{Reveal, View};
