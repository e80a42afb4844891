//! One source named `shop`, on a ledger of its own.

use std::collections::BTreeMap;

use baton_queue::{Envelope, Headers, Keyring, QueueSettings};
use baton_registration::{Field, Participant};
use baton_rules::{
    Ending, Erasure, Findings, Lookups, OrdersConfig, Races, Reach, Replay, Rules, SourceRules,
};
use baton_settings::Resolver;
use baton_store::{DatabaseSettings, EventFilter, Selection, Store, StoredOrder};
use baton_verify::Scheme;
use serde_json::Value;
use tempfile::TempDir;

/// A body, and the type that its provider names in a header.
pub type Sent = (&'static str, Value);

pub struct Shop {
    pub rules: Rules,
    pub store: Store,
    folder: TempDir,
}

/// `settings` may have the tables `order` and `races`. An error lists every mistake.
pub fn rules(provider: &str, settings: &str) -> Result<Rules, String> {
    let settings: toml::Table = settings.parse().unwrap();
    let order: Option<Value> = settings
        .get("order")
        .map(|it| it.clone().try_into().unwrap());
    // Through text, since a table's own conversion turns a date into a string.
    let races = settings.get("races").map(|it| toml::to_string(it).unwrap());
    let races = toml::from_str(&races.unwrap_or_default()).unwrap();
    let config = OrdersConfig {
        provider,
        orders: Some(true),
        order: order.as_ref(),
    };
    let mut resolver = Resolver::new(".");
    let lookups = Lookups::default();
    let reading = config.resolve("shop", &lookups, &mut resolver);
    let races = Races::resolve(&races, &mut resolver);
    let mistakes = resolver.mistakes().iter().chain(resolver.cautions());
    let mistakes = Vec::from_iter(mistakes.map(|it| format!("{}: {}", it.key, it.message)));
    if !mistakes.is_empty() {
        return Err(mistakes.join("\n"));
    }
    let source = SourceRules {
        scheme: Scheme::preset(provider).unwrap(),
        registers: true,
        sensitive: false,
        secret_fields: Vec::new(),
    };
    let sources = BTreeMap::from([("shop".to_owned(), source)]);
    let mut rules = Rules::new(sources, Keyring::default(), BTreeMap::new(), &lookups);
    let reading = reading.unwrap();
    rules
        .platforms
        .extend(reading.platform.map(|it| ("shop".to_owned(), it)));
    rules
        .order_mappings
        .extend(reading.mapping.map(|it| ("shop".to_owned(), it)));
    rules.races = races.unwrap();
    Ok(rules)
}

pub fn request((kind, body): &Sent) -> Envelope {
    let names = ["x-webhook-name", "x-wc-webhook-topic", "x-shopify-topic"];
    let headers = String::from_iter(names.map(|name| format!("{name}: {kind}\n")));
    Envelope::new(
        "shop",
        "/hooks/shop",
        Headers(headers.into()),
        body.to_string().into(),
    )
}

/// The body with the value at each JSON pointer replaced or added.
pub fn with<const N: usize>(mut body: Value, changes: [(&str, Value); N]) -> Value {
    for (pointer, value) in changes {
        let (parent, key) = pointer.rsplit_once('/').unwrap();
        match body.pointer_mut(parent).expect(pointer) {
            Value::Array(items) => items[key.parse::<usize>().unwrap()] = value,
            parent => parent[key] = value,
        }
    }
    body
}

impl Shop {
    pub async fn new(provider: &str, settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let store =
            Store::new(DatabaseSettings::Embedded(folder.path().join("ledger.db"))).unwrap();
        store.migrate().await.unwrap();
        Self {
            rules: rules(provider, settings).unwrap(),
            store,
            folder,
        }
    }

    pub async fn after(provider: &str, settings: &str, events: &[Sent]) -> Self {
        let shop = Self::new(provider, settings).await;
        for sent in events {
            shop.take(sent).await;
        }
        shop
    }

    /// Records an event that must not fail, and returns its warnings.
    pub async fn take(&self, sent: &Sent) -> Vec<String> {
        let mut arrivals = self.rules.arrivals(request(sent)).unwrap();
        assert_eq!(arrivals[0].event.error, None);
        let recorded = self
            .rules
            .record(&self.store, &mut arrivals, Ending::Commit);
        recorded.await.unwrap();
        let warnings = arrivals[0].event.warnings.iter().map(ToString::to_string);
        // These requests lack the headers that hold an event's id.
        warnings
            .filter(|it| !it.starts_with("the header"))
            .collect()
    }

    pub async fn orders(&self) -> Vec<StoredOrder> {
        self.store.orders(None, 100).await.unwrap()
    }

    pub async fn runners(&self) -> Vec<Participant> {
        let orders = self.orders().await.into_iter();
        orders
            .flat_map(|stored| stored.order.participants)
            .collect()
    }

    /// For each runner, these fields with `/` between, and a mark if they are cancelled.
    pub async fn list(&self, fields: &str) -> Vec<String> {
        let mut lines = Vec::new();
        for stored in self.orders().await {
            for runner in &stored.order.participants {
                let value = |name: &str| {
                    runner
                        .get(&name.parse::<Field>().unwrap())
                        .unwrap_or_default()
                };
                let mut line = Vec::from_iter(fields.split(',').map(value)).join("/");
                if stored
                    .cancelled
                    .contains_key(&stored.registration_id(runner))
                {
                    line += " (cancelled)";
                }
                lines.push(line);
            }
        }
        lines
    }

    /// What was paid in all, and then each deduction.
    pub async fn money(&self) -> String {
        let all = Selection::default();
        let paid = self.store.revenue_of(&all).await.unwrap();
        let sum: rust_decimal::Decimal = paid.iter().map(|line| line.gross.unwrap()).sum();
        let currency = paid
            .first()
            .and_then(|line| line.currency.clone())
            .unwrap_or_default();
        let deductions = self.store.deductions(&all).await.unwrap().into_iter();
        let deductions = deductions.map(|it| format!(", {:?} {}", it.kind, it.amount.normalize()));
        format!(
            "{} {currency}{}",
            sum.normalize(),
            String::from_iter(deductions)
        )
    }

    pub async fn replay(&self) {
        let replay = Replay {
            store: &self.store,
            rules: &self.rules,
            filter: EventFilter::default(),
            destination: None,
            dry_run: false,
        };
        let replayed = replay.run(|_| {}).await.unwrap();
        assert_eq!((replayed.failed, replayed.skipped), (0, 0), "{replayed:?}");
    }

    pub async fn erase(&self, email: &str) -> Findings {
        let file = self.folder.path().join("queue.db");
        let erasure = Erasure {
            store: &self.store,
            queue: &*baton_queue::open(QueueSettings::Embedded(file)).unwrap(),
            rules: &self.rules,
            email,
        };
        erasure.run(Reach::Ledger, |_| {}).await.unwrap()
    }

    /// Every byte of the ledger's files, in lower case.
    pub fn at_rest(&self) -> String {
        let files = std::fs::read_dir(self.folder.path()).unwrap();
        let bytes = files.flat_map(|file| std::fs::read(file.unwrap().path()).unwrap());
        String::from_utf8_lossy(&Vec::from_iter(bytes)).to_lowercase()
    }
}

/// Asserts the same list and money for every order of arrival, and again after a replay.
pub async fn in_any_order(
    provider: &str,
    settings: &str,
    events: &[Sent],
    fields: &str,
    list: &[&str],
    money: &str,
) {
    for order in permutations(events.len()) {
        let sent = Vec::from_iter(order.iter().map(|at| events[*at].clone()));
        let shop = Shop::after(provider, settings, &sent).await;
        for round in ["on arrival", "after a replay"] {
            assert_eq!(shop.list(fields).await, list, "{order:?} {round}");
            assert_eq!(shop.money().await, money, "{order:?} {round}");
            shop.replay().await;
        }
    }
}

fn permutations(count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![Vec::new()], |shorter, next| {
        let insertions = |order: Vec<usize>| {
            (0..=next).map(move |at| [&order[..at], &[next], &order[at..]].concat())
        };
        shorter.into_iter().flat_map(insertions).collect()
    })
}
