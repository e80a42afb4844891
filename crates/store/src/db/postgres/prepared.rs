//! The statements that stay prepared on a connection, which only a direct one allows. A pooler may
//! give each transaction another server connection, where the same name stands for another statement.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio_postgres::types::Type;
use tokio_postgres::{Client, Error, Statement};

use super::process_id::announced_at_login;
use super::server::Login;

/// The server keeps a plan until a table's statistics change. One that was made while the table was
/// tiny reads all of it, and must not outlast the first seconds of a rush.
const LIFETIME: Duration = Duration::from_secs(5);

pub(super) struct Prepared {
    login: Arc<Login>,
    announced_process: Option<i32>,
    has_seen_process: AtomicBool,
    by_sql: Mutex<HashMap<String, Kept>>,
}

struct Kept {
    statement: Statement,
    since: Instant,
}

impl Prepared {
    pub async fn new(login: Arc<Login>, client: &Client) -> Self {
        Self {
            login,
            announced_process: announced_at_login(client).await,
            has_seen_process: AtomicBool::new(false),
            by_sql: Mutex::default(),
        }
    }

    pub async fn is_direct(&self, client: &Client) -> Result<bool, Error> {
        if !self.is_pooled() && !self.has_seen_process.load(Ordering::Relaxed) {
            let row = client.query_typed_one("SELECT pg_backend_pid()", &[]);
            self.note_process(Some(row.await?.try_get(0)?));
        }
        Ok(!self.is_pooled())
    }

    /// Takes the id of the server process that has answered. Most poolers make up the one that they
    /// announce at the login, and the others show themselves when the process changes.
    pub fn note_process(&self, id: Option<i32>) {
        self.has_seen_process.store(true, Ordering::Relaxed);
        if id.is_none() || id != self.announced_process {
            self.note_pooler();
        }
    }

    /// From now on, no connection to this URL keeps anything prepared.
    pub fn note_pooler(&self) {
        if !self.login.is_pooled.swap(true, Ordering::Relaxed) {
            tracing::debug!("PostgreSQL is behind a pooler, so no statement stays prepared");
        }
    }

    fn is_pooled(&self) -> bool {
        self.login.is_pooled.load(Ordering::Relaxed)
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
            && kept.statement.params() == types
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
