//! `baton erase` and `baton person`

use anyhow::ensure;
use baton_operations::{PersonRequest, runner};
use baton_rules::Findings;

use super::Verdict;
use crate::config::{Config, ConfigFile};
use crate::output::{self, say};
use crate::service::despite_one_interrupt;

const ADD_YES: &str = "Nothing has changed. Add --yes to erase it, which cannot be undone.";

#[derive(clap::Args)]
pub struct Who {
    /// The person's address, in any letter case
    #[arg(long, value_name = "ADDRESS")]
    email: String,
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  baton erase --email signe@example.org          Show what would go
  baton erase --email signe@example.org --yes    Erase it")]
pub struct Args {
    /// The person's address, in any letter case
    #[arg(long, value_name = "ADDRESS", required_unless_present = "registration")]
    email: Option<String>,
    /// One participant instead, who may have no address or share one
    #[arg(long, value_name = "REGISTRATION_ID", conflicts_with = "email")]
    registration: Option<String>,
    /// Erase. Without it, only show what would go
    #[arg(long)]
    yes: bool,
    /// Also delete the parked messages that hold them, with all else that is in those
    #[arg(long, requires = "yes")]
    discard_parked: bool,
}

/// Positive if anything is held on the person.
pub(super) async fn export(file: &ConfigFile, who: &Who) -> anyhow::Result<Verdict> {
    let findings = search(file, who, PersonRequest::Export).await?;
    say!("{:#}", serde_json::to_value(&findings)?)?;
    require_whole(&findings, "search")?;
    Ok(Verdict::positive_if(!findings.is_empty()))
}

/// Positive if anything was found.
pub(super) async fn run(file: &ConfigFile, args: &Args) -> anyhow::Result<Verdict> {
    let request = match (args.yes, args.discard_parked) {
        (false, _) => PersonRequest::LookUp,
        (true, false) => PersonRequest::Erase,
        (true, true) => PersonRequest::EraseWithParked,
    };
    let email = match (&args.email, &args.registration) {
        (_, Some(id)) => {
            let rules = file.resolve(Config::rules)?;
            let ops = super::operations(super::existing_store(file).await?);
            if !args.yes {
                let name = runner::name(&ops.starter(&rules, id).await?.entrant.participant);
                let name = output::printable(&name);
                say!(
                    "This would erase the entry of {name}, and their part of its order's payloads."
                )?;
                say!("{ADD_YES}")?;
                return Ok(Verdict::Positive);
            }
            ops.address_for_erasure(&rules, id).await?
        }
        (email, None) => email.clone().unwrap_or_default(),
    };
    let findings = search(
        file,
        &Who {
            email: email.clone(),
        },
        request,
    )
    .await;
    let is_done = findings.as_ref().is_ok_and(|it| it.gaps().is_empty());
    if args.registration.is_some() && !is_done {
        output::warn(&format!(
            "to finish this erasure, run `baton erase --email {email} --yes`"
        ));
    }
    let findings = findings?;
    let is_whole = findings.gaps().is_empty();
    if !findings.is_empty() {
        let heading = match (args.yes, is_whole) {
            (false, _) => "This would be erased:",
            (true, false) => "Only this has gone so far:",
            (true, true) => "Erased:",
        };
        say!("{heading}")?;
        show(&findings)?;
        if !args.yes {
            say!("{ADD_YES}")?;
        }
    } else if is_whole {
        say!("Nothing is held on that address.")?;
    }
    require_whole(&findings, if args.yes { "erasure" } else { "search" })?;
    Ok(Verdict::positive_if(!findings.is_empty()))
}

async fn search(file: &ConfigFile, who: &Who, request: PersonRequest) -> anyhow::Result<Findings> {
    let rules = file.resolve(Config::rules)?;
    // A new, empty ledger would wrongly say that nothing is held.
    let ops = super::operations(super::existing_store(file).await?);
    let queue = super::queue(file)?;
    let refusals = super::refusals(file)?;
    let progress = output::progress("Searching");
    let only_looks = matches!(request, PersonRequest::Export | PersonRequest::LookUp);
    let findings = ops.person(
        &rules,
        &*queue,
        refusals.kept(),
        &who.email,
        request,
        progress,
    );
    let findings = async { Ok(findings.await?) };
    if only_looks {
        despite_one_interrupt(findings).await
    } else {
        findings.await
    }
}

fn show(findings: &Findings) -> anyhow::Result<()> {
    let person = &findings.person;
    let registrations = person.registrations.iter().map(|entry| {
        let reference = entry.order_reference.clone();
        let name = runner::name(&entry.participant);
        ["registration".to_owned(), reference, name]
    });
    let events = person.events.iter().map(|event| {
        let when = format!("{:.0}", event.received_at);
        let about = format!("their part of a payload from {}, {when}", event.source);
        ["event".to_owned(), event.id.to_string(), about]
    });
    output::table(&[], registrations.chain(events))?;
    for place in &findings.elsewhere {
        say!("{place}.")?;
    }
    for doubt in &findings.doubts {
        say!("{doubt}")?;
    }
    for destination in person.recipients() {
        say!("The destination {destination} has received some of this; erase it there too.")?;
    }
    Ok(())
}

fn require_whole(findings: &Findings, work: &str) -> anyhow::Result<()> {
    let gaps = findings.gaps();
    ensure!(
        gaps.is_empty(),
        "the {work} is not complete; see to this, and run it again:\n{}",
        gaps.join("\n")
    );
    Ok(())
}
