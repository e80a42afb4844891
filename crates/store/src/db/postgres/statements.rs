//! Sends Baton's own statements. Behind a pooler, none stays prepared after its transaction.

use std::time::Duration;

use futures_util::future::try_join_all;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Error, Row};

use super::prepared::Prepared;
use crate::db::row::Names;
use crate::db::{Insert, Lookup, Query, Rows, Value};

/// The server ends a transaction that has been idle this long. That frees the locks of a process
/// that froze or was cut off half-way.
const IDLE_LIMIT: Duration = Duration::from_secs(5);
/// A statement of this size travels in one packet, and so arrives whole or not at all.
const ONE_PACKET: usize = 1024;
/// The slowest link for which time is allowed, in bytes a second.
const SLOWEST_LINK: u64 = 100_000;

/// How long sending this many bytes to the database may take.
#[doc(hidden)]
pub fn upload_time(bytes: usize) -> Duration {
    Duration::from_millis(bytes as u64 * 1000 / SLOWEST_LINK)
}

/// The server counts the upload of a statement as idle time, so `bytes` raises the limit.
pub(super) fn set_idle_limit(bytes: usize) -> String {
    let millis = IDLE_LIMIT.max(upload_time(bytes) * 2).as_millis();
    format!("SET LOCAL idle_in_transaction_session_timeout = {millis}")
}

pub(super) struct Statement<'a> {
    sql: String,
    parameters: Vec<(&'a (dyn ToSql + Sync), Type)>,
    pub bytes: usize,
    /// Set if its text is one of a few, and its best plan does not depend on its values.
    is_reusable: bool,
}

impl<'a> From<&'a Query> for Statement<'a> {
    fn from(query: &'a Query) -> Self {
        let typed = |value: &'a Value| (value as _, value.postgres_type());
        Self {
            sql: query.sql.clone(),
            parameters: query.values.iter().map(typed).collect(),
            bytes: query.values.iter().map(Value::size).sum(),
            is_reusable: false,
        }
    }
}

impl<'a> From<&'a Insert> for Statement<'a> {
    fn from(insert: &'a Insert) -> Self {
        Self::of_arrays(insert.postgres_sql(), &insert.columns)
    }
}

impl<'a> From<&'a Lookup> for Statement<'a> {
    fn from(lookup: &'a Lookup) -> Self {
        Self::of_arrays(lookup.postgres_sql(), std::slice::from_ref(&lookup.keys))
    }
}

impl<'a> Statement<'a> {
    fn of_arrays(sql: String, arrays: &'a [Vec<Value>]) -> Self {
        let typed =
            |array: &'a Vec<Value>| Some((array as _, array.first()?.postgres_array_type()));
        Self {
            sql,
            parameters: arrays.iter().filter_map(typed).collect(),
            bytes: arrays.iter().flatten().map(Value::size).sum(),
            is_reusable: true,
        }
    }
}

/// Each statement is sent when it is first polled, so they reach the server in this order, and in
/// one round trip.
///
/// The server stops counting idle time once it has a statement's text, so a transaction that
/// `holds_locks` would wait for ever for values that were cut off half-way. Large values are
/// therefore sent in a step of their own, during which it counts.
pub(super) async fn send(
    client: &Client,
    kept: &Prepared,
    statements: &[Statement<'_>],
    holds_locks: bool,
) -> Result<Rows, Error> {
    let bytes = statements.iter().map(|statement| statement.bytes).sum();
    let is_watched = holds_locks && bytes > ONE_PACKET;
    let stay_prepared =
        statements.iter().all(|one| one.is_reusable) && kept.is_direct(client).await?;
    if !is_watched && !stay_prepared {
        let queries = (statements.iter()).map(|one| client.query_typed(&one.sql, &one.parameters));
        return read(&try_join_all(queries).await?);
    }
    let raised = set_idle_limit(bytes);
    let usual = set_idle_limit(0);
    let set = async |limit: &str| match is_watched && raised != usual {
        true => client.batch_execute(limit).await,
        false => Ok(()),
    };
    let preparing = try_join_all(statements.iter().map(async |statement| {
        let types: Vec<_> = (statement.parameters.iter().map(|(_, ty)| ty.clone())).collect();
        match stay_prepared {
            true => kept.get_or_prepare(client, &statement.sql, &types).await,
            false => client.prepare_typed(&statement.sql, &types).await,
        }
    }));
    let (prepared, ()) = tokio::try_join!(biased; preparing, set(&raised))?;
    let running = try_join_all(prepared.iter().zip(statements).map(
        async |(prepared, statement)| {
            let values: Vec<_> = (statement.parameters.iter().map(|(value, _)| *value)).collect();
            client.query(prepared, &values).await
        },
    ));
    let (results, ()) = tokio::try_join!(biased; running, set(&usual))?;
    read(&results)
}

/// Joins the results of several statements.
fn read(results: &[Vec<Row>]) -> Result<Rows, Error> {
    let mut rows = Rows::default();
    for result in results {
        let columns = result.first().map_or(&[][..], |row| row.columns());
        let names = Names::new(columns.iter().map(|column| column.name()));
        for row in result {
            rows.push(&names, |column| row.try_get(column))?;
        }
    }
    Ok(rows)
}
