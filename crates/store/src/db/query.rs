//! A statement and its parameters, built side by side so that no value is ever spliced in.

use std::fmt::Write;

use super::Value;

#[derive(Debug, Clone)]
pub(crate) struct Query {
    pub(super) sql: String,
    pub(super) values: Vec<Value>,
}

impl From<&str> for Query {
    fn from(sql: &str) -> Self {
        Self::new(sql)
    }
}

impl Query {
    pub fn new(sql: impl Into<String>) -> Self {
        Self {
            sql: sql.into(),
            values: Vec::new(),
        }
    }

    /// Supplies the value of the next `$n` that the SQL already contains.
    pub fn bind(mut self, value: impl Into<Value>) -> Self {
        self.values.push(value.into());
        self
    }

    pub fn push(mut self, sql: &str) -> Self {
        self.sql.push(' ');
        self.sql.push_str(sql);
        self
    }

    /// Appends `sql` and then a parameter.
    pub fn with(self, sql: &str, value: impl Into<Value>) -> Self {
        let mut query = self.push(sql).bind(value);
        let _ = write!(query.sql, " ${}", query.values.len());
        query
    }

    pub fn with_some(self, sql: &str, value: Option<impl Into<Value>>) -> Self {
        match value {
            Some(value) => self.with(sql, value),
            None => self,
        }
    }

    pub fn with_some_list(self, sql: &str, values: Option<Vec<impl Into<Value>>>) -> Self {
        match values {
            Some(values) => self.with_list(sql, values),
            None => self,
        }
    }

    /// Appends `sql` and then a list in brackets, as after `IN`.
    ///
    /// The list is padded to a power of two with its last value, so that SQLite prepares few
    /// distinct statements. An empty one matches nothing.
    pub fn with_list(self, sql: &str, values: impl IntoIterator<Item: Into<Value>>) -> Self {
        let mut values: Vec<Value> = values.into_iter().map(Into::into).collect();
        let Some(last) = values.last().cloned() else {
            return self.push(sql).push("(NULL)");
        };
        values.resize(values.len().next_power_of_two(), last);
        let separators = std::iter::once("(").chain(std::iter::repeat(","));
        let listed = separators.zip(values);
        listed
            .fold(self.push(sql), |query, (separator, value)| {
                query.with(separator, value)
            })
            .push(")")
    }
}
