//! `baton events`

use std::io::Write;

use anyhow::ensure;
use baton_operations::require_payload;
use baton_rules::{InBatch, Reveal, View};
use baton_store::{EventFilter, EventStatus, EventSummary, Store, StoredEvent};

use super::filter::FilterArgs;
use super::{replay, tail};
use crate::config::{Config, ConfigFile};
use crate::output::{self, ListArgs, Listing, printable, say};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List events, newest first
    List {
        #[command(flatten)]
        filter: FilterArgs,
        /// processed or failed
        #[arg(long)]
        status: Option<EventStatus>,
        #[command(flatten)]
        list: ListArgs,
    },
    /// Show one event, with its headers and its payload
    Show {
        /// Baton's id for the event, or the provider's
        id: String,
        /// Write the body's exact bytes and nothing else; for an item, those of its batch
        #[arg(long, conflicts_with = "json")]
        raw: bool,
        /// Show secret fields too. This is recorded, as is --raw on an event that has them
        #[arg(long)]
        reveal: bool,
        /// One JSON object
        #[arg(long)]
        json: bool,
    },
    /// Run stored events through today's mappings. It fills new destinations, and doubles nothing
    Replay(replay::Args),
    /// Set failed events aside: they are kept, but are no longer a problem
    #[command(group = clap::ArgGroup::new("which").required(true).multiple(true)
        .args(["id", "all", "source", "kind", "since", "until"]))]
    Dismiss {
        /// Only this event
        id: Option<String>,
        /// Every failed event
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        filter: FilterArgs,
    },
    /// Follow arrivals and refusals as they happen
    Tail(tail::Args),
}

pub async fn run(file: &ConfigFile, command: Command) -> anyhow::Result<()> {
    let ops = super::operations(super::store(file).await?);
    match command {
        Command::List {
            filter,
            status,
            list: args,
        } => list(&ops.store, &filter.into_filter(status), args).await,
        Command::Replay(args) => replay::run(file, &ops, args).await,
        Command::Tail(args) => tail::run(file, &ops.store, args).await,
        Command::Dismiss { id, all: _, filter } => {
            let mut filter = filter.into_filter(None);
            if let Some(id) = &id {
                filter.id = Some(ops.find_event(id).await?.summary.id);
            }
            let count = ops.dismiss_events(&filter).await?;
            ensure!(
                count > 0,
                "no failed event matches that is not dismissed already"
            );
            Ok(say!(
                "Dismissed {}.",
                output::counted(count, "event", "events")
            )?)
        }
        Command::Show {
            id,
            raw,
            reveal,
            json,
        } => {
            let event = ops.find_event(&id).await?;
            let rules = file.resolve(Config::rules)?;
            if raw {
                let body = ops.raw_body(&rules, &event).await?;
                let mut stdout = std::io::stdout();
                return Ok(stdout.write_all(&body).and_then(|()| stdout.flush())?);
            }
            let reveal = if reveal { Reveal::Yes } else { Reveal::No };
            show(&event, ops.view(&rules, &event, reveal).await?, json)
        }
    }
}

async fn list(store: &Store, filter: &EventFilter, args: ListArgs) -> anyhow::Result<()> {
    let header = &["ID", "RECEIVED", "SOURCE", "TYPE", "STATUS", "NOTE"];
    let mut listing = Listing::new(args.json, header, cells);
    let fetch = async |before, limit| store.events(filter, before, limit).await;
    listing.add_pages(args, |event| event.id, fetch).await?;
    Ok(listing.finish("No events. `baton send SOURCE` posts a sample.")?)
}

/// Its error, or else its warnings.
pub(super) fn note(event: &EventSummary) -> String {
    match (&event.error, &event.warnings[..]) {
        (Some(error), [only]) => format!("{error}; {only}"),
        (Some(error), _) => error.clone(),
        (None, []) => String::new(),
        (None, [only]) => only.to_string(),
        (None, several) => format!("{} warnings", several.len()),
    }
}

fn cells(event: &EventSummary) -> Vec<String> {
    vec![
        event.id.to_string(),
        format!("{:.0}", event.received_at),
        event.source.clone(),
        event.kind.clone().unwrap_or_default(),
        event.status.as_str().to_owned(),
        note(event),
    ]
}

fn show(event: &StoredEvent, view: View, json: bool) -> anyhow::Result<()> {
    let summary = &event.summary;
    let envelope = &event.envelope;
    let payload = view.payload.filter(|_| !summary.expired);
    let header_lines = String::from_utf8_lossy(&envelope.headers.0);
    let batch = InBatch::of(envelope);
    if json {
        let mut object = serde_json::to_value(summary)?;
        object["target"] = envelope.target.as_str().into();
        object["headers"] = header_lines.lines().collect();
        if let Some(batch) = batch {
            object["batch"] = serde_json::to_value(batch)?;
        }
        object["masked"] = view.masked.into();
        object["payload"] = payload.into();
        return output::json_line(&object);
    }
    let mut rows = vec![
        ("id", Some(summary.id.to_string())),
        ("source", Some(summary.source.clone())),
        ("provider's id", summary.provider_id.clone()),
        ("type", summary.kind.clone()),
        ("status", Some(summary.status.as_str().to_owned())),
        ("error", summary.error.clone()),
        ("received", Some(summary.received_at.to_string())),
        ("processed", Some(summary.processed_at.to_string())),
        ("request", Some(envelope.target.clone())),
        (
            "batch",
            batch.map(|batch| format!("item {} of {}", batch.item, batch.id)),
        ),
    ];
    for line in header_lines.lines() {
        rows.push(("header", Some(line.to_owned())));
    }
    for warning in &summary.warnings {
        let text = match &warning.original {
            Some(original) => format!("{warning} (sent as {original})"),
            None => warning.to_string(),
        };
        rows.push(("warning", Some(text)));
    }
    let rows = rows
        .into_iter()
        .filter_map(|(name, value)| Some([name.to_owned(), value?]));
    output::table(&[], rows)?;
    if let Err(why) = require_payload(event) {
        return Ok(say!("\nNote: {why}.")?);
    }
    match payload {
        Some(payload) => {
            let lines: Vec<_> = format!("{payload:#}").lines().map(printable).collect();
            say!("\n{}", lines.join("\n"))
        }
        None => say!("\nThe body cannot be parsed; --raw writes its bytes."),
    }?;
    if view.masked {
        say!("\nSecret fields are hidden; --reveal shows them, and is recorded.")?;
    }
    Ok(())
}
