//! The PostgreSQL side of [`Database`](super::Database).

mod cancel;
mod connection;
mod error;
mod pool;
mod prepared;
mod process_id;
mod server;
mod statements;
mod tls;
mod url;
mod user;
mod user_rights;
mod user_values;
mod values;

use std::time::Duration;

use futures_util::TryFutureExt;
use tokio_postgres::{Client, SimpleQueryMessage};

pub(crate) use pool::Pool;
pub use server::Server;
pub use statements::upload_time;
pub use user::UserDatabase;

use super::{Insert, Lookup, Query, Rows};
use crate::{Result, StoreError};
use error::{is_name_clash, unavailable};
use pool::Pooled;
use statements::Statement;

/// The outer bound on a statement. Callers that must notice an outage sooner set their own.
const STATEMENT_TIMEOUT: Duration = Duration::from_secs(120);

/// Work is acknowledged after its commit, so a commit must wait for the disk. It is set in each
/// transaction, since a pooler shares sessions, and even if it is on, since a reload may turn it off.
/// Warnings are let through, since one says that a commit gave up on its standby.
const COMMIT_DURABLY: &str = "SET LOCAL client_min_messages = warning; \
    SELECT set_config('synchronous_commit', \
        replace(current_setting('synchronous_commit'), 'off', 'on'), true)";

pub(crate) struct Session {
    /// Taken only when the session is dropped.
    connection: Option<Pooled>,
    pool: Pool,
    transaction: Transaction,
    last_statement: Outcome,
}

#[derive(Clone, Copy, PartialEq)]
enum Transaction {
    None,
    Reading,
    Writing,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Answered,
    /// Its caller stopped waiting, so it may still be running.
    Abandoned,
    /// The server was lost, or cannot be used at the moment.
    Outage,
}

impl Session {
    fn new(connection: Pooled, pool: Pool) -> Self {
        Self {
            connection: Some(connection),
            pool,
            transaction: Transaction::None,
            last_statement: Outcome::Answered,
        }
    }

    pub async fn begin_write(&mut self) -> Result<()> {
        let idle_limit = statements::set_idle_limit(0);
        let begin = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED; {idle_limit}; {COMMIT_DURABLY}, pg_backend_pid()"
        );
        self.transaction = Transaction::Writing;
        let answers = self.run(STATEMENT_TIMEOUT, |client| client.simple_query(&begin));
        let process = answers.await?.iter().find_map(|answer| match answer {
            SimpleQueryMessage::Row(row) => row.try_get(1).ok()??.parse().ok(),
            _ => None,
        });
        // In every transaction, so that none writes through another client's statement.
        self.connection()?.prepared.note_process(process);
        Ok(())
    }

    async fn begin_durable(&mut self, begin: &str) -> Result<()> {
        self.transaction = Transaction::Writing;
        self.simple(&format!("{begin}; {COMMIT_DURABLY}")).await
    }

    pub async fn begin_snapshot(&mut self) -> Result<()> {
        self.transaction = Transaction::Reading;
        self.simple("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            .await
    }

    pub async fn commit(&mut self) -> Result<()> {
        self.simple("COMMIT").await?;
        if (self.connection.as_ref()).is_some_and(|connection| connection.gave_up_on_standby()) {
            return Err(unavailable("the commit's wait for a standby was cancelled"));
        }
        self.transaction = Transaction::None;
        Ok(())
    }

    pub async fn roll_back(&mut self) -> Result<()> {
        self.simple("ROLLBACK").await?;
        self.transaction = Transaction::None;
        Ok(())
    }

    pub async fn script(&mut self, sql: &str) -> Result<()> {
        self.run(Duration::MAX, |client| client.batch_execute(sql))
            .await
    }

    pub async fn fetch(&mut self, query: Query) -> Result<Rows> {
        self.send(vec![Statement::from(&query)]).await
    }

    pub async fn look_up(&mut self, lookup: Lookup) -> Result<Rows> {
        self.send(vec![Statement::from(&lookup)]).await
    }

    pub async fn insert(&mut self, inserts: Vec<Insert>) -> Result<Rows> {
        self.send(inserts.iter().map(Statement::from).collect())
            .await
    }

    async fn simple(&mut self, sql: &str) -> Result<()> {
        self.run(STATEMENT_TIMEOUT, |client| client.batch_execute(sql))
            .await
    }

    async fn send(&mut self, statements: Vec<Statement<'_>>) -> Result<Rows> {
        let bytes = statements.iter().map(|statement| statement.bytes).sum();
        let holds_locks = self.transaction == Transaction::Writing;
        let kept = self.connection()?.prepared.clone();
        self.run(STATEMENT_TIMEOUT + upload_time(bytes), |client| {
            statements::send(client, &kept, &statements, holds_locks).inspect_err(|error| {
                if is_name_clash(error) {
                    kept.note_pooler();
                }
            })
        })
        .await
    }

    fn connection(&self) -> Result<&Pooled> {
        (self.connection.as_ref()).ok_or_else(|| unavailable("closed"))
    }

    async fn run<'a, T, F>(
        &'a mut self,
        limit: Duration,
        work: impl FnOnce(&'a Client) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T, tokio_postgres::Error>>,
    {
        let connection = (self.connection.as_ref()).ok_or_else(|| unavailable("closed"))?;
        self.last_statement = Outcome::Abandoned;
        let outcome = tokio::time::timeout(limit, work(&connection.client)).await;
        let outcome = outcome.map_err(|_| unavailable("no answer in time"))?;
        let outcome = outcome.map_err(StoreError::from);
        self.last_statement = match outcome {
            Err(StoreError::Unavailable(_)) => Outcome::Outage,
            _ => Outcome::Answered,
        };
        outcome
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let Some(connection) = self.connection.take() else {
            return;
        };
        if self.last_statement != Outcome::Answered {
            // The pool's idle connections are likely dead too, and each would cost a time-out.
            self.pool.close_idle();
        }
        match (self.last_statement, tokio::runtime::Handle::try_current()) {
            (Outcome::Answered, _) if self.transaction == Transaction::None => {}
            // It keeps its place in the pool meanwhile, so that the server never sees more.
            (Outcome::Abandoned, Ok(runtime)) => drop(runtime.spawn(async move {
                connection.cancel().await;
                drop(Pooled::take(connection));
            })),
            _ => drop(Pooled::take(connection)),
        }
    }
}
