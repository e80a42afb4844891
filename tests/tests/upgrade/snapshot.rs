//! Every value in a database, to be compared after its tables have gained columns.

use std::collections::BTreeMap;

use baton_tests::Installation;

const POSTGRES_COLUMNS: &str =
    "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'public'";
const SQLITE_COLUMNS: &str = "SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'";

pub struct Snapshot(Vec<Table>);

struct Table {
    name: String,
    /// Reads the columns that the table had, as SQL literals, which tell NULL from an empty text.
    select: String,
    rows: Vec<Vec<String>>,
}

impl Snapshot {
    pub async fn of(installation: &Installation) -> Self {
        let (list, quote) = match installation.database_url() {
            Some(_) => (POSTGRES_COLUMNS, "quote_nullable"),
            None => (SQLITE_COLUMNS, "quote"),
        };
        let mut cells = BTreeMap::<String, Vec<String>>::new();
        for row in installation.ledger().rows(list).await {
            // The text that a search reads is derived from the other columns, and is made anew.
            if row == ["participants", "search"] {
                continue;
            }
            let cell = format!("'{0}=' || {quote}(\"{0}\")", row[1]);
            cells.entry(row[0].clone()).or_default().push(cell);
        }
        let mut tables = Vec::new();
        for (name, cells) in cells {
            let select = format!("SELECT {} FROM {name}", cells.join(", "));
            let rows = installation.ledger().rows(&select).await;
            tables.push(Table { name, select, rows });
        }
        Self(tables)
    }

    pub fn empty_tables(&self) -> Vec<&str> {
        let empty = self.0.iter().filter(|table| table.rows.is_empty());
        empty.map(|table| &*table.name).collect()
    }

    /// Every row is still there, unchanged. Gives the names of the tables that have more rows now.
    pub async fn assert_kept(&self, installation: &Installation, except: &[&str]) -> Vec<&str> {
        let mut grown = Vec::new();
        for Table { name, select, rows } in &self.0 {
            if except.contains(&name.as_str()) {
                continue;
            }
            let now = installation.ledger().rows(select).await;
            for row in rows {
                assert!(now.contains(row), "{name} lost {row:?}, and has {now:?}");
            }
            if now.len() > rows.len() {
                grown.push(name.as_str());
            }
        }
        grown
    }
}
