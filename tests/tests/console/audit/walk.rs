//! An installation with a few events, and ways to act on it that assert what the audit log gains.

use axum::http::StatusCode;
use baton_tests::{Installation, Mode, Order, Provider, sample, wait};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::site::{ADMIN, READER, Site, installation, text};

pub const BY_COMMAND: &str = "command line";
pub const BY_ADMIN: &str = "bearer (admin token, 127.0.0.1)";
pub const BY_VIEWER: &str = "bearer (read token, 127.0.0.1)";

/// An action and its detail.
type Record<'a> = (&'a str, &'a str);

/// Each step does one thing, and asserts all that the audit log gained by it.
pub struct Walk {
    pub site: Site,
    /// How many records earlier steps have accounted for.
    seen: usize,
    /// The event of a team's order, in which one of three runners has a medical answer.
    pub event: String,
    pub order: String,
    /// An event with secret fields.
    pub card: String,
    /// The order's one delivery, which is dead.
    pub delivery: String,
}

impl Walk {
    pub async fn new(mode: Mode) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let refuse = async || (StatusCode::INTERNAL_SERVER_ERROR, "No");
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(refuse)).into_future());
        let mut installation = installation(mode).await;
        for (name, provider) in [
            ("crm", Provider::WorldsMarathons),
            ("cards", Provider::Totus),
        ] {
            installation
                .set(&format!("destinations.{name}.kind"), "http")
                .set(&format!("destinations.{name}.url"), &*url)
                .set(&format!("destinations.{name}.sources"), provider.source())
                .set(&format!("destinations.{name}.retry"), vec!["10ms"]);
        }
        installation.set(
            "races.half",
            toml::toml! {
                name = "Half Marathon"
                bibs = "100-199"
            },
        );
        let site = Site::start(installation).await;
        let answer = json!([{ "label": "Medication", "value": "Salbutamol" }]);
        let team = Order::team(1, 3).set("/data/participants/0/info", answer);
        let event = site.pipeline.land(&team.event()).await.id;
        let card = site
            .pipeline
            .land(&sample::event(Provider::Totus, 1))
            .await
            .id;
        let delivery = wait::until("the dead delivery", async || {
            let dead = site.api("deliveries?destination=crm&status=dead").await;
            dead["data"][0]["id"]
                .as_str()
                .map(str::to_owned)
                .ok_or(dead)
        })
        .await;
        Self {
            seen: audit_log(&site.pipeline.installation).await.len(),
            order: text(&site.api("orders").await["data"][0]["id"]).to_owned(),
            event,
            card,
            delivery,
            site,
        }
    }

    pub fn installation(&self) -> &Installation {
        &self.site.pipeline.installation
    }

    pub async fn run(&self, line: &str) {
        let words: Vec<_> = line.split(' ').collect();
        self.installation().baton(&words).await.assert_exit(0);
    }

    /// Runs a command, which must leave this record.
    pub async fn command(&mut self, line: &str, record: Record<'_>) {
        self.run(line).await;
        self.assert_gained(BY_COMMAND, Some(record)).await;
    }

    /// Posts a form, which must be refused to a viewer, and leave this record for an admin.
    pub async fn post(&mut self, path: &str, form: &str, record: Record<'_>) {
        let refused = self.site.bearing(READER, path, form).await;
        assert_eq!(refused.status, 403, "{path}");
        let answer = self.site.bearing(ADMIN, path, form).await;
        assert!(
            matches!(answer.status, 200 | 303),
            "{path}: {}",
            answer.body
        );
        self.assert_gained(BY_ADMIN, Some(record)).await;
    }

    /// Gets what a viewer may see, which must leave this record.
    pub async fn get(&mut self, path: &str, record: Record<'_>) -> String {
        let body = self.site.get(path).await;
        self.assert_gained(BY_VIEWER, Some(record)).await;
        body
    }

    /// The records that no step has accounted for yet, for a step that cannot know them beforehand.
    pub async fn take_gained(&mut self) -> Vec<[String; 3]> {
        let gained = audit_log(self.installation()).await.split_off(self.seen);
        self.seen += gained.len();
        gained
    }

    pub async fn assert_gained(&mut self, actor: &str, record: Option<Record<'_>>) {
        let log = audit_log(self.installation()).await;
        let expected = record.map(|(action, detail)| [actor, action, detail]);
        assert_eq!(log[self.seen..], *expected.as_slice());
        self.seen = log.len();
    }
}

/// Each record's actor, action and detail, oldest first.
pub async fn audit_log(installation: &Installation) -> Vec<[String; 3]> {
    let log = installation
        .baton(&["audit", "--json", "--limit", "0"])
        .await;
    let entries: Vec<Value> = log.assert_exit(0).json_lines();
    let fields = |entry: &Value| ["actor", "action", "detail"].map(|key| text(&entry[key]).into());
    entries.iter().rev().map(fields).collect()
}
