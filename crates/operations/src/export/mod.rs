//! Reports as files, for the console and for `baton export`.

mod cell;
mod columns;
mod delimited;
mod options;
mod pages;
mod rows;
mod totals;
mod workbook;

use baton_rules::Races;
use baton_store::{Selection, Store, StoreError};
use bytes::Bytes;
use serde_json::{Map, Value};

#[doc(hidden)]
pub use columns::runner_columns;
#[doc(hidden)]
pub use options::ExportRequest;
pub use options::{ColumnChoice, Columns, Delimiter, Export, Format, Nationality, Report};

use crate::selection::{select, unknown};
use crate::{Operations, Role, Standings};
use cell::Cell;
use columns::{Column, Field};
use pages::Pages;
use workbook::Workbook;

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    /// What was asked for makes no sense. Nothing has been written.
    #[error("{0}")]
    Unclear(String),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("cannot write the file: {0}")]
    File(String),
}

/// An export in progress. It reads from the database only when the next part is asked for, and
/// holds no connection in between.
pub struct Download {
    plan: Plan,
    pages: Pages,
    is_started: bool,
}

/// What is exported, with every name in the request settled.
struct Plan {
    request: ExportRequest,
    selection: Selection,
    columns: Vec<Column>,
    /// Its particulars are those of the orders in hand.
    standings: Standings,
}

impl Operations {
    /// Fails if the request names a race or a question that there is not. An edition or a race event
    /// that has no orders yet gives an empty report, since a nightly export may run before sales open.
    pub async fn export(&self, races: &Races, request: ExportRequest) -> crate::Result<Download> {
        self.caller.require(Role::Viewer)?;
        self.check_race(races, &request.export.scope).await?;
        let action = format!("export {}", request.export.report);
        let period = request.period;
        let mut download = request.start(&self.store, races).await?;
        period.narrow(&mut download.plan.selection)?;
        self.check_labels(&download.plan).await?;
        let detail = download.describe();
        self.authorize(Role::Viewer, &action, &detail).await?;
        Ok(download)
    }

    /// A misspelt label would look like a question that nobody has answered.
    async fn check_labels(&self, plan: &Plan) -> crate::Result<()> {
        let chosen = plan
            .columns
            .iter()
            .take(plan.request.export.columns.0.len());
        for column in chosen {
            let (what, label, known) = match &column.field {
                Field::Answer(label) => ("question", label, self.store.answer_labels().await?),
                Field::Option(label) => ("option", label, self.store.option_labels().await?),
                _ => continue,
            };
            if known
                .iter()
                .all(|it| it.to_lowercase() != label.to_lowercase())
            {
                return Err(unknown(what, label, &known));
            }
        }
        Ok(())
    }
}

impl Export {
    /// Writes no audit record: that is up to the caller. Each ticket counts as a race of its own.
    pub async fn start(self, store: &Store) -> Result<Download, ExportError> {
        ExportRequest::from(self)
            .start(store, &Races::default())
            .await
    }
}

impl ExportRequest {
    async fn start(self, store: &Store, races: &Races) -> Result<Download, ExportError> {
        let questions = match self.export.answers || self.export.medical {
            true => store.questions().await?,
            false => Vec::new(),
        };
        let plan = Plan {
            columns: columns::choose(&self, races, &questions).map_err(ExportError::Unclear)?,
            selection: select(store, races, &self.export.scope).await?,
            standings: Standings::of(store, races, []).await?,
            request: self,
        };
        Ok(Download {
            plan,
            pages: Pages::new(store.clone()),
            is_started: false,
        })
    }
}

impl Download {
    /// The audit record's detail: the format, the filter and the columns. None of it is personal.
    pub fn describe(&self) -> String {
        let names: Vec<_> = self
            .plan
            .columns
            .iter()
            .map(|column| &*column.name)
            .collect();
        let Export { format, scope, .. } = &self.plan.request.export;
        let parts = [&scope.race_event, &scope.edition, &scope.race]
            .into_iter()
            .flatten();
        let scope: String = parts.map(|part| format!(", {part}")).collect();
        format!("{format}{scope}: {}", names.join(", "))
    }

    /// The file's next part, which may be empty.
    pub async fn next(&mut self) -> Result<Option<Bytes>, ExportError> {
        let first = !std::mem::replace(&mut self.is_started, true);
        let Some(rows) = self.pages.next(&mut self.plan).await? else {
            return Ok(None);
        };
        let bytes = match self.plan.request.export.format {
            Format::Xlsx => self.workbook(rows).await?,
            Format::Jsonl => self.json_lines(rows),
            Format::Csv | Format::PlainCsv => {
                let headers = first.then(|| self.headers());
                delimited::write(&self.plan.request.export, headers, rows)?
            }
        };
        Ok(Some(bytes.into()))
    }

    fn headers(&self) -> Vec<Cell> {
        let headers = self.plan.columns.iter().map(|column| &*column.header);
        headers.map(Cell::from).collect()
    }

    fn json_lines(&self, rows: Vec<Vec<Cell>>) -> Vec<u8> {
        let mut lines = String::new();
        for row in rows {
            let keys = self.plan.columns.iter().map(|column| column.header.clone());
            let object: Map<_, _> = keys.zip(row.into_iter().map(Value::from)).collect();
            lines += &Value::Object(object).to_string();
            lines.push('\n');
        }
        lines.into_bytes()
    }

    /// A workbook is a zip file, so it is sent whole.
    async fn workbook(&mut self, first: Vec<Vec<Cell>>) -> Result<Vec<u8>, ExportError> {
        let mut workbook = Workbook::start(self.plan.request.export.report, self.headers()).await?;
        let mut page = Some(first);
        while let Some(rows) = page {
            workbook = workbook.add(rows).await?;
            page = self.pages.next(&mut self.plan).await?;
        }
        workbook.finish().await
    }
}
