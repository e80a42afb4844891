//! Lets a count or a search skip the orders that have not changed since it last ran.
//!
//! The orders are divided by id into spans of a few thousand. A query runs once for each span, and
//! the process keeps the answer. Before it uses any, it asks the database which orders have changed,
//! and forgets what it kept about their spans. So no answer is ever out of date, whichever process
//! made the change, and writing an order costs nothing more.
//!
//! This relies on the change feed's rule: whoever changes an order's participants, products, options,
//! answers or cancellations also writes the order's own row. Read no other table by span.

mod answers;
mod texts;
mod tracker;

use std::sync::{Arc, OnceLock};

use answers::Answers;
use texts::Texts;
pub(crate) use tracker::Tracker;

use crate::db::{Dialect, Query, Rows, Session};
use crate::{OrderId, Result, Store};

/// PostgreSQL takes a narrow range of ids to hold one row, and may then compare every row of one
/// table with every row of the next. A hash join takes linear time whatever the estimate. A join
/// that is ruled out gets a huge cost, which must not start the compiler.
const ONLY_HASH_JOINS: &str = "SELECT set_config(name, 'off', true)
    FROM unnest(ARRAY['enable_nestloop', 'enable_mergejoin', 'jit']) AS name";

/// A range of orders' ids. The default is all of them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Span {
    from: Option<OrderId>,
    before: Option<OrderId>,
}

impl Span {
    /// Appends the condition that the order's id in this column is within the span. Each table of
    /// a join needs its own, since the databases do not carry a range from one to the next.
    pub fn limit(self, query: Query, column: &str) -> Query {
        query
            .with_some(&format!("AND {column} >="), self.from)
            .with_some(&format!("AND {column} <"), self.before)
    }
}

/// What is kept about one span. It is replaced by an empty one when an order in the span changes.
#[derive(Default)]
struct Kept {
    span: Span,
    answers: Answers,
    texts: OnceLock<Arc<Texts>>,
}

impl Kept {
    fn empty(span: Span) -> Arc<Self> {
        Arc::new(Self {
            span,
            ..Self::default()
        })
    }
}

/// A view of the database at one moment, with the kept answers that hold at that moment.
pub(crate) struct Reading {
    session: Session,
    /// Empty if the store keeps nothing, or the orders are too few to be worth it.
    spans: Vec<Arc<Kept>>,
}

impl Store {
    /// A store that keeps counts and search texts in memory, in spans of this many orders. It suits
    /// a process that is asked again and again, since the first answers take longer.
    #[doc(hidden)]
    #[must_use]
    pub fn remembering(self, orders_in_span: usize) -> Self {
        Self {
            spans: Some(Arc::new(Tracker::new(orders_in_span))),
            ..self
        }
    }

    pub(crate) async fn reading(&self) -> Result<Reading> {
        let mut session = self.db.snapshot().await?;
        let spans = match &self.spans {
            Some(tracker) => tracker.catch_up(&mut session).await?,
            None => Vec::new(),
        };
        Ok(Reading { session, spans })
    }

    /// [`Reading::fetch`], for a query that needs no other at the same moment.
    pub(crate) async fn fetch_by_span(&self, select: impl Fn(Span) -> Query) -> Result<Rows> {
        let mut reading = self.reading().await?;
        let rows = reading.fetch(select).await?;
        reading.finish().await?;
        Ok(rows)
    }
}

impl Reading {
    /// The rows of all spans, one span after the other, for the caller to add up. If one span's
    /// answer is large, the query runs once for all orders instead. So a `LIMIT` of 5,000 or more
    /// never cuts a single span short.
    pub async fn fetch(&mut self, select: impl Fn(Span) -> Query) -> Result<Rows> {
        let whole = select(Span::default());
        if self.spans.is_empty() {
            return self.session.fetch(whole).await;
        }
        if self.session.dialect() == Dialect::Postgres {
            self.session.fetch(ONLY_HASH_JOINS).await?;
        }
        let question = format!("{whole:?}");
        let mut all = Rows::default();
        let mut bytes = 0;
        for kept in &self.spans {
            let known = kept.answers.get(&question);
            let is_new = known.is_none();
            let rows = match known {
                Some(rows) => rows,
                None => self.session.fetch(select(kept.span)).await?,
            };
            let size = answers::size(&rows);
            bytes += size;
            if size > answers::LARGEST || bytes > answers::ALL_SPANS {
                return self.session.fetch(whole).await;
            }
            if is_new {
                kept.answers.keep(&question, &rows, self.spans.len());
            }
            all.append(rows);
        }
        Ok(all)
    }

    pub async fn finish(self) -> Result<()> {
        self.session.commit().await
    }
}
