//! `baton demo`

use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::Context;
use baton_operations::{ImportRequest, ListRequest};
use baton_queue::Keyring;
use baton_store::{Entrant, EventFilter, Sort, Store};
use http::{HeaderMap, StatusCode};
use secrecy::ExposeSecret;
use tokio_util::sync::CancellationToken;

use super::init::fresh_secret;
use crate::config::{Config, ConfigFile, write_private};
use crate::output::{self, say};
use crate::sample::Sample;
use crate::sender::Sender;
use crate::service::{Listeners, Roles, Service, Signals};

/// Each source's name, and its provider.
const SOURCES: [(&str, &str); 6] = [
    ("marathons", "worlds-marathons"),
    ("tito", "tito"),
    ("magine", "magine-pro"),
    ("midway", "midwayplus"),
    ("w3c", "w3c"),
    ("totus", "totus"),
];

const RACES: &str = r#"
[races.marathon]
name = "Marathon"
tickets = ["Marathon*", "42K*"]
edition = "2027"
date = 2027-05-09
bibs = "101-999"
age_groups = [18, 35, 45, 55]

[races.relay]
name = "Relay"
edition = "2027"
bibs = "1001-1999"
"#;

const PAPER_ENTRIES: &[u8] = include_bytes!("../../samples/paper-entries.csv");

#[derive(clap::Args)]
pub struct Args {
    /// Exit after showing the result, instead of serving on
    #[arg(long)]
    once: bool,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let signals = Signals::catch()?;
    let folder = tempfile::Builder::new().prefix("baton-demo-").tempdir()?;
    let path = folder.path().join("baton.toml");
    let listeners = free_ports()?;
    let token = fresh_secret()?;
    write_private(&path, &configuration(&listeners, &token)?)?;
    let file = ConfigFile::read(&path)?;
    let store = super::store(&file).await?;
    let service = Service::prepare(ConfigFile::read(&path)?, Roles::ALL).await?;

    let draining = CancellationToken::new();
    let tour = async {
        send_samples(&file, &store).await?;
        show_start_list(&file, &store).await?;
        if args.once {
            draining.cancel();
        } else {
            show_hints(&file, &token)?;
        }
        std::future::pending().await
    };
    tokio::select! {
        served = service.run(listeners, signals, draining.clone()) => served,
        failed = tour => failed,
    }
}

fn free_ports() -> anyhow::Result<Listeners> {
    let mut config = Config::default();
    let any = (Ipv4Addr::LOCALHOST, 0).into();
    config.ingress.listen = any;
    config.ops.listen = any;
    config.console.listen = any;
    Listeners::bind(&config, Roles::ALL)
}

fn configuration(listeners: &Listeners, token: &str) -> anyhow::Result<String> {
    let ingress = listeners.ingress.as_ref().context("no ingress")?;
    let console = listeners.console.as_ref().context("no console")?;
    let mut text = format!(
        "ingress.listen = \"{}\"\nops.listen = \"{}\"\nencryption.keys = [\"{}\"]\n",
        ingress.local_addr()?,
        listeners.ops.local_addr()?,
        Keyring::generate_key()?.expose_secret(),
    );
    let console = console.local_addr()?;
    text += &format!("console.listen = \"{console}\"\nconsole.admin_token = \"{token}\"\n");
    for (name, provider) in SOURCES {
        let secret = fresh_secret()?;
        text +=
            &format!("\n[sources.{name}]\nprovider = \"{provider}\"\nsecrets = [\"{secret}\"]\n");
    }
    Ok(text + RACES)
}

async fn send_samples(file: &ConfigFile, store: &Store) -> anyhow::Result<()> {
    let sender = Sender::new(&file.config.ingress, None)?;
    let queue = super::queue(file)?;
    let sign = |name: &str, sample: Sample| {
        let source = file.resolve(|config, resolver| config.source(name, resolver))?;
        sender.sign(&source, sample, HeaderMap::new())
    };
    let order = Sample::of("worlds-marathons");
    let mut forgery = sign("marathons", order.clone())?;
    forgery.body = String::from_utf8_lossy(&forgery.body)
        .replace("Signe", "Mallory")
        .into_bytes();
    let relay = sign("marathons", Sample::relay())?;
    let midway = sign("midway", Sample::of("midwayplus"))?;
    let posts = [
        ("World's Marathons order", sign("marathons", order.clone())?),
        ("World's Marathons relay team", relay),
        ("The first order again", sign("marathons", order)?),
        ("A forgery: its runner swapped", forgery),
        ("Tito order", sign("tito", Sample::tito())?),
        ("Magine Pro user", sign("magine", Sample::of("magine-pro"))?),
        ("MidwayPlus order", midway),
        ("W3C publication", sign("w3c", Sample::of("w3c"))?),
        ("TOTUS gift cards", sign("totus", Sample::of("totus"))?),
    ];

    say!("Baton is running in a scratch folder. Sending it signed webhooks over HTTP.\n")?;
    let mut rows = Vec::new();
    let mut newest = None;
    for (what, post) in posts {
        let (status, answer) = sender.post(post).await?;
        let emptied = tokio::time::timeout(Duration::from_secs(60), async {
            while queue.depth().await?.backlog > 0 {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
            anyhow::Ok(())
        });
        emptied
            .await
            .context("the worker did not take the event")??;
        let outcome = match store.events(&EventFilter::default(), None, 1).await?.pop() {
            Some(event) if newest.replace(event.id) != Some(event.id) => {
                let kind = event.kind.unwrap_or_default();
                format!("{} as {kind}", event.status.as_str())
            }
            _ if status == StatusCode::OK => "a duplicate: nothing added".to_owned(),
            _ => {
                let answer: serde_json::Value = answer.parse()?;
                let message = answer["message"].as_str().unwrap_or_default();
                format!("refused: {message}")
            }
        };
        rows.push([what.to_owned(), status.as_u16().to_string(), outcome]);
    }
    Ok(output::table(&["SENT", "ANSWER", "OUTCOME"], rows)?)
}

async fn show_start_list(file: &ConfigFile, store: &Store) -> anyhow::Result<()> {
    let rules = file.resolve(Config::rules)?;
    let ops = super::operations(store.clone());
    let request = ImportRequest::default();
    let imported = ops.import_participants(&rules, PAPER_ENTRIES.into(), &request);
    let count = imported.await?.rows.len();
    ops.assign_bibs(&rules, None, None).await?;
    let by_bib = ListRequest {
        sort: Sort::Bib,
        ..ListRequest::default()
    };
    let (starters, _) = ops.start_list(&rules, &by_bib, None, 100, false).await?;
    let rows = starters.into_iter().map(|starter| {
        let Entrant {
            stored,
            participant,
            ..
        } = starter.entrant;
        let cells = [
            starter.bib,
            participant.first_name,
            participant.last_name,
            starter.race,
            starter.age_group,
            stored.order.team_name.clone().or(participant.club),
            Some(stored.source.clone()),
        ];
        cells.map(Option::unwrap_or_default)
    });
    say!(
        "\nThe start list, after the office has imported {count} paper entries and given out bibs:\n"
    )?;
    let header = [
        "BIB",
        "FIRST NAME",
        "LAST NAME",
        "RACE",
        "GROUP",
        "TEAM OR CLUB",
        "FROM",
    ];
    Ok(output::table(&header, rows)?)
}

fn show_hints(file: &ConfigFile, token: &str) -> std::io::Result<()> {
    let baton = std::env::args().next().unwrap_or("baton".to_owned());
    say!("\nStill serving. Open the console, and sign in with the token:\n")?;
    say!("  console  http://{}", file.config.console.listen)?;
    say!("  token    {token}")?;
    say!("\nOr try this in another terminal:\n")?;
    say!("  export BATON_CONFIG={}", file.path.display())?;
    for command in [
        "send marathons",
        "events list",
        "participants list",
        "export participants",
    ] {
        say!("  {baton} {command}")?;
    }
    say!("\nCtrl-C stops the demo and removes its folder. `baton init` starts a real installation.")
}
