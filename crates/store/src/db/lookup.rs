//! Finds the rows that have one of many keys, through an index.

use super::{LIST, Query, Value};

pub(crate) struct Lookup {
    select: String,
    column: &'static str,
    /// An `ORDER BY` clause, or nothing.
    order: String,
    pub(super) keys: Vec<Value>,
}

impl Lookup {
    /// `select` has no `WHERE`, and `column` is the first of an index on its table.
    pub fn new<K: Ord + Into<Value>>(
        select: impl Into<String>,
        column: &'static str,
        keys: impl IntoIterator<Item = K>,
    ) -> Self {
        let mut keys = Vec::from_iter(keys);
        keys.sort_unstable();
        keys.dedup();
        Self {
            select: select.into(),
            column,
            order: String::new(),
            keys: keys.into_iter().map(Into::into).collect(),
        }
    }

    /// Sorts each key's rows by one of the selected columns.
    pub fn sorted_by(mut self, column: &str) -> Self {
        self.order = format!("ORDER BY {column}");
        self
    }

    /// A statement whose one parameter is the array of keys.
    ///
    /// Until a table has statistics, PostgreSQL expects a long `IN` list to match most of it, and
    /// reads all of it. So each key gets a subquery, which `OFFSET 0` keeps from becoming a join.
    /// `SELECT $1` hides the number of keys, by which the planner would multiply its overestimate,
    /// and then spend longer on compiling the statement than on running it.
    pub(super) fn postgres_sql(&self) -> String {
        let Self {
            select,
            column,
            order,
            ..
        } = self;
        format!(
            "SELECT found.* FROM unnest((SELECT $1)) AS wanted (key),
             LATERAL ({select} WHERE {column} = wanted.key OFFSET 0) AS found {order}"
        )
    }

    pub(super) fn sqlite_queries(&self) -> impl Iterator<Item = Query> {
        let among = format!("WHERE {} IN", self.column);
        self.keys.chunks(LIST).map(move |keys| {
            (Query::new(&self.select).with_list(&among, keys.iter().cloned())).push(&self.order)
        })
    }
}
