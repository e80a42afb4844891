//! The statements that stay prepared on a connection, which only a direct one allows. A pooler may
//! give each transaction another server connection, where the same name stands for another statement.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::OnceCell;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, Error, Statement};

use super::process_id::announced_at_login;

/// The server keeps a plan until a table's statistics change. One that was made while the table was
/// tiny reads all of it, and must not outlast the first seconds of a rush.
const LIFETIME: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Prepared {
    is_direct: OnceCell<bool>,
    by_sql: Mutex<HashMap<String, Kept>>,
}

struct Kept {
    statement: Statement,
    since: Instant,
}

impl Prepared {
    /// A pooler has no one server process to announce at the login, so it makes up a number.
    pub async fn is_direct(&self, client: &Client) -> Result<bool, Error> {
        let compare = async || {
            let row = client
                .query_typed_one("SELECT pg_backend_pid()", &[])
                .await?;
            Ok(announced_at_login(client).await == Some(row.try_get(0)?))
        };
        self.is_direct.get_or_try_init(compare).await.copied()
    }

    /// A statement is only ever replaced, so `sql` must be one of a few fixed texts.
    pub async fn get_or_prepare(
        &self,
        client: &Client,
        sql: &str,
        types: &[Type],
    ) -> Result<Statement, Error> {
        if let Some(kept) = self.lock().get(sql)
            && kept.since.elapsed() < LIFETIME
        {
            return Ok(kept.statement.clone());
        }
        let statement = client.prepare_typed(sql, types).await?;
        let kept = Kept {
            statement: statement.clone(),
            since: Instant::now(),
        };
        self.lock().insert(sql.to_owned(), kept);
        Ok(statement)
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, Kept>> {
        self.by_sql.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
