//! One way to talk to both databases, so that each query is written once.
//!
//! Queries name their parameters `$1`, `$2` and so on, and read decimals and JSON as text.

pub(crate) mod config;
mod insert;
mod lookup;
pub(crate) mod migrate;
mod mysql;
mod postgres;
mod query;
mod rights;
mod row;
mod sqlite;
pub(crate) mod status;
mod transfer;
mod translate;
mod user;
mod value;

pub(crate) use insert::Insert;
pub(crate) use lookup::Lookup;
pub use postgres::{Server, UserDatabase, upload_time};
pub(crate) use query::Query;
pub(crate) use row::{Row, Rows, from_row};
pub use user::{SqlCause, SqlFailure, UserServer, UserStatement};
pub(crate) use value::{FromValue, Value};

use crate::{DatabaseSettings, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dialect {
    Postgres,
    Sqlite,
}

impl Dialect {
    pub fn pick<T>(self, postgres: T, sqlite: T) -> T {
        match self {
            Self::Postgres => postgres,
            Self::Sqlite => sqlite,
        }
    }

    /// Adapts a script that was written for PostgreSQL to the types that this database has.
    pub fn translate(self, sql: &str) -> String {
        match self {
            Self::Postgres => sql.to_owned(),
            Self::Sqlite => translate::types(sql),
        }
    }
}

/// What a connection is wanted for. SQLite has one connection that writes, and several that read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

#[derive(Clone)]
pub(crate) enum Database {
    Postgres(postgres::Pool),
    Sqlite(sqlite::Pool),
}

/// A connection in use. Dropping it rolls back a transaction that it has not committed.
pub(crate) enum Session {
    Postgres(Box<postgres::Session>),
    Sqlite(sqlite::Session),
}

impl Database {
    pub fn new(settings: DatabaseSettings) -> Result<Self> {
        Ok(match settings {
            DatabaseSettings::Postgres(server) => Self::Postgres(postgres::Pool::new(*server)?),
            DatabaseSettings::Embedded(file) => Self::Sqlite(sqlite::Pool::new(file)),
        })
    }

    pub fn dialect(&self) -> Dialect {
        match self {
            Self::Postgres(_) => Dialect::Postgres,
            Self::Sqlite(_) => Dialect::Sqlite,
        }
    }

    /// Runs one statement that only reads.
    pub async fn fetch(&self, query: impl Into<Query>) -> Result<Rows> {
        self.session(Access::Read).await?.fetch(query).await
    }

    /// Runs one statement that writes, in a transaction of its own.
    pub async fn execute(&self, query: Query) -> Result<()> {
        let mut session = self.write().await?;
        session.fetch(query).await?;
        session.commit().await
    }

    /// Starts a transaction that writes.
    pub async fn write(&self) -> Result<Session> {
        let mut session = self.session(Access::Write).await?;
        match &mut session {
            Session::Postgres(session) => session.begin_write().await?,
            Session::Sqlite(session) => session.script("BEGIN IMMEDIATE").await?,
        }
        Ok(session)
    }

    /// Starts a transaction for a migration. SQLite's foreign keys are off in it, since SQLite
    /// changes a table by replacing it, and dropping the old table would cascade.
    pub async fn alter(&self) -> Result<Session> {
        let Self::Sqlite(pool) = self else {
            return self.write().await;
        };
        let mut session = pool.session_without_foreign_keys().await?;
        session.script("BEGIN IMMEDIATE").await?;
        Ok(Session::Sqlite(session))
    }

    /// Starts a transaction whose statements all see the same moment.
    pub async fn snapshot(&self) -> Result<Session> {
        let mut session = self.session(Access::Read).await?;
        match &mut session {
            Session::Postgres(session) => session.begin_snapshot().await?,
            Session::Sqlite(session) => session.script("BEGIN").await?,
        }
        Ok(session)
    }

    /// A connection outside any transaction.
    pub async fn session(&self, access: Access) -> Result<Session> {
        Ok(match self {
            Self::Postgres(pool) => Session::Postgres(Box::new(pool.session().await?)),
            Self::Sqlite(pool) => Session::Sqlite(pool.session(access).await?),
        })
    }
}

/// The most values in one `IN` list. SQLite takes time by the square of their number.
pub(crate) const LIST: usize = 512;

impl Session {
    pub fn dialect(&self) -> Dialect {
        match self {
            Self::Postgres(_) => Dialect::Postgres,
            Self::Sqlite(_) => Dialect::Sqlite,
        }
    }

    /// Runs a statement, and gives the rows that it returns, if any.
    pub async fn fetch(&mut self, query: impl Into<Query>) -> Result<Rows> {
        match self {
            Self::Postgres(session) => session.fetch(query.into()).await,
            Self::Sqlite(session) => session.fetch(query.into()).await,
        }
    }

    /// Gives the rows that have one of the keys, each once.
    pub async fn look_up(&mut self, lookup: Lookup) -> Result<Rows> {
        match self {
            _ if lookup.keys.is_empty() => Ok(Rows::default()),
            Self::Postgres(session) => session.look_up(lookup).await,
            Self::Sqlite(session) => {
                let mut rows = Rows::default();
                for query in lookup.sqlite_queries() {
                    rows.append(session.fetch(query).await?);
                }
                Ok(rows)
            }
        }
    }

    /// Runs the inserts in order, in one round trip, and gives the rows that they return.
    pub async fn insert(&mut self, inserts: impl Into<Vec<Insert>>) -> Result<Rows> {
        let mut inserts = inserts.into();
        inserts.retain(|insert| insert.len() > 0);
        match self {
            _ if inserts.is_empty() => Ok(Rows::default()),
            Self::Postgres(session) => session.insert(inserts).await,
            Self::Sqlite(session) => session.insert(inserts).await,
        }
    }

    /// Runs statements that have no parameters, without a time limit.
    pub async fn script(&mut self, sql: &str) -> Result<()> {
        match self {
            Self::Postgres(session) => session.script(sql).await,
            Self::Sqlite(session) => session.script(sql).await,
        }
    }

    /// The time by the database's clock, so that all replicas agree on it.
    pub async fn now(&mut self) -> Result<jiff::Timestamp> {
        if self.dialect() == Dialect::Sqlite {
            return Ok(jiff::Timestamp::now());
        }
        let rows = self.fetch("SELECT clock_timestamp() AS now").await?;
        rows.only()?.take("now")
    }

    /// Makes the commit wait for a synchronous standby, as only one that has written does. Call it
    /// before relying on another transaction's rows, which may not have reached the standby.
    pub async fn await_standby(&mut self) -> Result<()> {
        if self.dialect() == Dialect::Postgres {
            // A row lock is the least that PostgreSQL writes to its log.
            self.fetch("SELECT FROM installation FOR KEY SHARE").await?;
        }
        Ok(())
    }

    /// Keeps the connection, which dropping the session would close.
    pub async fn roll_back(mut self) -> Result<()> {
        match &mut self {
            Self::Postgres(session) => session.roll_back().await,
            Self::Sqlite(session) => session.script("ROLLBACK").await,
        }
    }

    pub async fn commit(mut self) -> Result<()> {
        match &mut self {
            Self::Postgres(session) => session.commit().await,
            Self::Sqlite(session) => session.script("COMMIT").await,
        }
    }
}
