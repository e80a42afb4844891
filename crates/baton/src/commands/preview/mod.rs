//! `baton preview`

mod order;

use std::path::{Path, PathBuf};

use baton_queue::Envelope;
use baton_rules::{Endpoint, Preview, Reveal};
use http::{HeaderName, HeaderValue};

use super::{Verdict, request};
use crate::Usage;
use crate::config::ConfigFile;
use crate::output::{printable, say, warn};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("input").required(true).args(["event", "body"]))]
#[command(after_help = "Examples:
  baton preview shop --body order.json -H 'X-WC-Webhook-Topic: order.updated'
  baton preview crm 019b3c7e-5a10-7c32-9d41-6f0e8a2b1c55
  baton preview crm --body order.json --source marathons")]
pub struct Args {
    /// A destination, to see what it would be sent; or a source, to see the order that it gives
    name: Option<String>,
    /// A stored event: Baton's id, or the provider's
    event: Option<String>,
    /// A body to try instead; - reads standard input
    #[arg(long, value_name = "FILE")]
    body: Option<PathBuf>,
    /// The body's source, where there are several
    #[arg(long, requires = "body")]
    source: Option<String>,
    /// One of the body's headers; may be repeated
    #[arg(
        short = 'H',
        long = "header",
        value_name = "NAME: VALUE",
        requires = "body"
    )]
    #[arg(value_parser = request::header)]
    headers: Vec<(HeaderName, HeaderValue)>,
    /// Map a stored event with its secret fields, not their masks. This is recorded
    #[arg(long)]
    reveal: bool,
}

impl Args {
    fn request(&self, source: &str, body: &Path) -> anyhow::Result<Envelope> {
        let headers = self.headers.iter().map(|(name, value)| (name, value));
        let target = format!("/hooks/{source}");
        Ok(Envelope::new(
            source,
            &target,
            headers.collect(),
            request::body(body)?.into(),
        ))
    }
}

/// Positive if the request would change the start list, or the destination would get anything.
pub(super) async fn run(file: &ConfigFile, args: Args) -> anyhow::Result<Verdict> {
    let config = &file.config;
    match args.name.clone() {
        Some(name)
            if config.destinations.contains_key(&name) || !config.sources.contains_key(&name) =>
        {
            for_destination(file, &name, args).await
        }
        source => order::run(file, source.or(args.source.clone()), args).await,
    }
}

async fn for_destination(file: &ConfigFile, name: &String, args: Args) -> anyhow::Result<Verdict> {
    let mut resolver = file.resolver();
    let (rules, endpoint) = file.resolve_with(&mut resolver, |config, resolver| {
        let endpoint = Endpoint::new(name, config.destination(name, resolver)?, resolver);
        config.rules(resolver).zip(endpoint)
    })?;
    for caution in file.cautions(&resolver, &format!("destinations.{name}.")) {
        warn(&printable(&caution));
    }
    let destination = (&rules.routes[name], &endpoint);
    let preview = match &args.body {
        // The caller's own file reveals nothing that is stored, so this needs no database.
        Some(path) => {
            let source = args
                .source
                .clone()
                .map_or_else(|| only_source(file, name), Ok)?;
            let envelope = args.request(&source, path)?;
            rules.preview(destination, None, envelope, Reveal::Yes)
        }
        None => {
            let ops = super::operations(super::store(file).await?);
            let event = ops.find_event(&args.event.unwrap_or_default()).await?;
            let reveal = if args.reveal { Reveal::Yes } else { Reveal::No };
            ops.preview(&rules, destination, event, reveal).await?
        }
    };
    let dead = |error: String| anyhow::anyhow!("the delivery would be dead: {}", printable(&error));
    match preview.map_err(dead)? {
        Preview::Nothing(reason) => {
            say!("{name} would get nothing: {reason}.")?;
            Ok(Verdict::Negative)
        }
        Preview::Deliveries(deliveries) => {
            for line in deliveries.join("\n\n").lines() {
                say!("{}", printable(line))?;
            }
            Ok(Verdict::Positive)
        }
    }
}

fn only_source(file: &ConfigFile, destination: &str) -> Result<String, Usage> {
    let sources: Vec<&String> = match file.config.destinations[destination].sources() {
        Some(named) => named.iter().collect(),
        None => file.config.sources.keys().collect(),
    };
    match sources[..] {
        [only] => Ok(only.clone()),
        _ => Err(Usage(format!(
            "{destination} has several sources; name one with --source"
        ))),
    }
}
