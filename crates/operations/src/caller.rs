//! Who is asking, what they may do, and the audit record of what they did.

use baton_store::Store;

use crate::{Error, Result};

/// Each role may do all that the one before it may.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// Sees the start list, without contact details, birth dates or answers, and nothing else.
    Volunteer,
    /// Sees and exports, but changes nothing and reveals no secret field.
    Viewer,
    Admin,
}

#[derive(Clone)]
pub struct Caller {
    /// How the audit log names them.
    pub name: String,
    pub role: Role,
}

/// The operations, as one caller uses them. Each is a method, in the module named for its subject.
#[derive(Clone)]
pub struct Operations {
    pub store: Store,
    pub caller: Caller,
}

impl Caller {
    pub fn require(&self, needed: Role) -> Result<()> {
        (self.role >= needed).then_some(()).ok_or(Error::Forbidden)
    }
}

impl Operations {
    /// Checks the caller's role and writes the audit record. Call it before the act, so that an act
    /// that cannot be recorded does not happen. `detail` must not hold a person's name or address,
    /// since the record outlives an erasure.
    pub(crate) async fn authorize(&self, needed: Role, action: &str, detail: &str) -> Result<()> {
        self.caller.require(needed)?;
        let recorded = self.store.audit(&self.caller.name, action, detail).await;
        recorded.map_err(Error::Unrecorded)
    }
}
