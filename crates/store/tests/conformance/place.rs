//! A fresh database for one test.

use baton_settings::{Resolver, Secret};
use baton_store::{DatabaseConfig, Store};
use tokio_postgres::NoTls;

pub struct Place {
    url: Option<String>,
    folder: tempfile::TempDir,
}

impl Place {
    pub fn sqlite() -> Self {
        Self {
            url: None,
            folder: tempfile::tempdir().unwrap(),
        }
    }

    pub async fn postgres() -> Self {
        let server = std::env::var("BATON_TEST_DATABASE_URL").expect("tests/run starts the server");
        let name = format!("store_{}", uuid::Uuid::now_v7().simple());
        connect(&server)
            .await
            .batch_execute(&format!("CREATE DATABASE {name}"))
            .await
            .unwrap();
        let url = format!("{}/{name}", server.rsplit_once('/').unwrap().0);
        Self {
            url: Some(url),
            ..Self::sqlite()
        }
    }

    /// Each store stands for another process.
    pub fn unmigrated(&self) -> Store {
        let config = DatabaseConfig {
            url: self.url.as_deref().map(|url| Secret::Inline(url.into())),
            ..DatabaseConfig::default()
        };
        let settings = config.resolve(
            &self.folder.path().join("ledger.db"),
            &mut Resolver::default(),
        );
        Store::new(settings.unwrap()).unwrap()
    }

    pub async fn store(&self) -> Store {
        let store = self.unmigrated();
        store.migrate().await.unwrap();
        store
    }

    /// Each as `table.column`.
    pub async fn columns(&self) -> Vec<String> {
        let Some(url) = &self.url else {
            let sql = "SELECT t.name || '.' || c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'";
            let file = self.file();
            let mut select = file.prepare(sql).unwrap();
            return select
                .query_map([], |row| row.get(0))
                .unwrap()
                .map(Result::unwrap)
                .collect();
        };
        let sql = "SELECT table_name || '.' || column_name FROM information_schema.columns
            JOIN information_schema.tables USING (table_schema, table_name)
            WHERE table_schema = 'public' AND table_type = 'BASE TABLE'";
        let rows = connect(url).await.query(sql, &[]).await.unwrap();
        rows.iter().map(|row| row.get(0)).collect()
    }

    /// A connection of the test's own, to PostgreSQL.
    pub async fn client(&self) -> tokio_postgres::Client {
        connect(self.url.as_ref().unwrap()).await
    }

    pub fn file(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.folder.path().join("ledger.db")).unwrap()
    }

    /// Runs SQL behind the store's back.
    pub async fn execute(&self, sql: &str) {
        match &self.url {
            Some(url) => connect(url).await.batch_execute(sql).await.unwrap(),
            None => self.file().execute_batch(sql).unwrap(),
        }
    }
}

async fn connect(url: &str) -> tokio_postgres::Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}
