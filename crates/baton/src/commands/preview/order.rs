//! `baton preview SOURCE`: the order that a request gives.

use baton_rules::{OrderPreview, Reveal, Rules};

use super::Args;
use crate::Usage;
use crate::commands::{Verdict, operations, store};
use crate::config::ConfigFile;
use crate::output::{printable, say};

pub(super) async fn run(
    file: &ConfigFile,
    source: Option<String>,
    args: Args,
) -> anyhow::Result<Verdict> {
    let rules = file.resolve(|config, resolver| {
        source
            .as_ref()
            .map(|name| config.source_section(name, resolver));
        config.rules(resolver)
    })?;
    let source = source.map_or_else(|| only_source(&rules), Ok)?;
    if !rules.sources.get(&source).is_some_and(|it| it.registers) {
        return Err(Usage(format!(
            "{source} reads no orders; set `orders = true` for it, or describe them under [sources.{source}.order]"
        ))
        .into());
    }
    let request = match &args.body {
        Some(path) => args.request(&source, path)?,
        None => {
            let ops = operations(store(file).await?);
            let event = ops.find_event(&args.event.unwrap_or_default()).await?;
            let is_secret = rules.has_secrets(&event.envelope);
            if is_secret && !args.reveal {
                return Err(Usage(
                    "the event has secret fields; add --reveal, which is recorded".into(),
                )
                .into());
            }
            baton_operations::require_payload(&event)?;
            ops.view(&rules, &event, Reveal::Yes).await?;
            event.envelope
        }
    };
    let mut has_effect = false;
    for preview in rules.preview_orders(request)? {
        match preview {
            OrderPreview::Failure(why) => {
                anyhow::bail!("the event would fail: {}", printable(&why))
            }
            OrderPreview::Nothing(why) => {
                say!("The start list would not change: {}.", printable(&why))?
            }
            OrderPreview::Effect(json) => {
                has_effect = true;
                format!("{json:#}")
                    .lines()
                    .try_for_each(|line| say!("{}", printable(line)))?;
            }
        }
    }
    Ok(Verdict::positive_if(has_effect))
}

fn only_source(rules: &Rules) -> Result<String, Usage> {
    let selling = rules.sources.iter().filter(|(_, source)| source.registers);
    match &Vec::from_iter(selling)[..] {
        [(only, _)] => Ok((*only).clone()),
        _ => Err(Usage(
            "name a destination, or the source whose order you want to see".to_owned(),
        )),
    }
}
