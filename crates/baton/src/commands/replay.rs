//! `baton events replay`

use anyhow::{bail, ensure};
use baton_operations::{Operations, ReplayRequest};
use baton_store::{EventFilter, EventStatus};

use super::filter::{FilterArgs, require_known};
use crate::config::ConfigFile;
use crate::output::{self, say};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("which").required(true).multiple(true)
    .args(["id", "all", "source", "kind", "status", "since", "until", "destination"]))]
#[command(after_help = "Examples:
  baton events replay --status failed
  baton events replay --destination crm --since 2027-01-01 --dry-run")]
pub struct Args {
    /// Only this event
    id: Option<String>,
    /// Every event in the ledger
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    filter: FilterArgs,
    /// processed or failed
    #[arg(long)]
    status: Option<EventStatus>,
    /// Make deliveries to this destination only
    #[arg(long)]
    destination: Option<String>,
    /// Say what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// One JSON object
    #[arg(long)]
    json: bool,
}

pub async fn run(file: &ConfigFile, ops: &Operations, args: Args) -> anyhow::Result<()> {
    let rules = file.resolve(|config, resolver| {
        if let Some(name) = &args.destination {
            config.destination(name, resolver)?;
        }
        config.rules(resolver)
    })?;
    let mut filter = args.filter.into_filter(args.status);
    if let Some(id) = &args.id {
        let event = ops.find_event(id).await?;
        if event.envelope.source == baton_store::OFFICE_SOURCE {
            bail!(baton_operations::Error::MadeByOffice);
        }
        filter.id = Some(event.summary.id);
    }
    let expired = EventFilter {
        expired: Some(true),
        ..filter.clone()
    };
    // The office's own entries never had a payload, so none of theirs has expired.
    let of_office = EventFilter {
        source: Some(baton_store::OFFICE_SOURCE.to_owned()),
        ..expired.clone()
    };
    let mut expired = ops.store.count_events(&expired).await?;
    if filter.source.is_none() {
        expired = expired.saturating_sub(ops.store.count_events(&of_office).await?);
    }
    let request = ReplayRequest {
        filter: filter.clone(),
        destination: args.destination,
        dry_run: args.dry_run,
    };
    let progress = output::progress("Replaying");
    let done = ops.replay(&rules, request, progress).await?;
    if args.json {
        output::json_line(&done)?;
    } else {
        let verb = if args.dry_run {
            "Would replay"
        } else {
            "Replayed"
        };
        let events = output::counted(done.processed + done.failed, "event", "events");
        say!(
            "{verb} {events}: {} processed, {} failed.",
            done.processed,
            done.failed
        )?;
        if expired > 0 {
            say!("{expired} more cannot be replayed: their payloads have expired.")?;
        }
        if !rules.routes.is_empty() {
            let verb = if args.dry_run { "would be" } else { "are" };
            say!(
                "Deliveries that belong to these events: {}. Any that are new or dead {verb} sent, and the others are left as they are.",
                done.deliveries
            )?;
        }
    }
    if let Some(cause) = done.first_skipped_because {
        let skipped = output::counted(done.skipped, "event", "events");
        bail!("left {skipped} unchanged, the first because {cause}");
    }
    if done.processed + done.failed == 0 {
        ensure!(expired == 0, "every event that matches has expired");
        ensure!(filter.id.is_none(), "the filter excludes that event");
        require_known(file, &filter, None)?;
    }
    if done.failed > 0 && !args.dry_run {
        let failed = output::counted(done.failed, "event", "events");
        bail!("{failed} could not be read; `baton events list --status failed` says why");
    }
    Ok(())
}
