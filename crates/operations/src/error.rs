//! Why an operation failed. Each front end turns this into its exit code or HTTP status.

use baton_queue::{EventId, QueueError, SealError, Unreadable};
use baton_rules::ErasureError;
use baton_store::StoreError;

use crate::export::ExportError;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("only an admin can do this")]
    Forbidden,
    /// Names what is missing, as in "event 7".
    #[error("there is no {0}")]
    NotFound(String),
    #[error("several events have that provider's id, among them {0} and {1}")]
    AmbiguousId(EventId, EventId),
    #[error("the payload has expired under `retention.payloads`")]
    Expired,
    #[error("the office made these entries, so there is no payload")]
    MadeByOffice,
    #[error("it stays refused: {0}")]
    NotAdmitted(String),
    #[error("nothing was resent: {0}")]
    NotResent(&'static str),
    /// What was asked for makes no sense. Nothing has changed.
    #[error("{0}")]
    Unclear(String),
    /// It makes sense, but the start list does not allow it. Nothing has changed.
    #[error("{0}")]
    Conflict(String),
    /// An import needs to be told whether the day or the month comes first.
    #[error("{0}")]
    DateOrder(String),
    /// An import needs to be told which columns hold the names.
    #[error("{0}")]
    NoNames(String),
    #[error("the cursor is from another feed or database")]
    StaleCursor,
    #[error("cannot record this in the audit log")]
    Unrecorded(#[source] StoreError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Queue(#[from] QueueError),
    #[error(transparent)]
    Unreadable(#[from] Unreadable),
    #[error(transparent)]
    Seal(#[from] SealError),
    #[error(transparent)]
    Erasure(#[from] ErasureError),
    #[error(transparent)]
    Export(#[from] ExportError),
}
