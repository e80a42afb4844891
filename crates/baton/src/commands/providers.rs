//! `baton providers`

use baton_registration::PresetMapping;
use baton_verify::{Preset, Scheme};
use serde_json::json;

use crate::Usage;
use crate::output::{self, say};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  baton providers ticket     the presets that mention tickets
  baton providers tito       how to connect Tito, and its scheme")]
pub struct Args {
    /// Words to search for; or a preset's name, to print how it is set up and its scheme
    #[arg(value_name = "WORD")]
    words: Vec<String>,
    /// One JSON object a line
    #[arg(long)]
    json: bool,
    /// Print the preset's order mapping instead, of which [sources.NAME.order] can replace any part
    #[arg(long, requires = "words", conflicts_with = "json")]
    order: bool,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let sought = args.words.join(" ");
    if args.order {
        let mapping = PresetMapping::of(&sought).ok_or_else(|| {
            let presets = Vec::from_iter(PresetMapping::presets()).join(", ");
            Usage(format!(
                "{sought:?} has no order mapping; these have one: {presets}"
            ))
        })?;
        let tables = mapping
            .text
            .find("[order]")
            .and_then(|start| mapping.text.get(start..));
        return Ok(say!(
            "{}",
            tables
                .unwrap_or_default()
                .replace("[order", "[sources.NAME.order")
                .trim_end()
        )?);
    }
    let named = Preset::named(&sought);
    let mentions_all = |preset: &&Preset| args.words.iter().all(|word| preset.mentions(word));
    let found = Vec::from_iter(Preset::all().iter().filter(mentions_all));
    match named {
        Some(preset) if args.json => output::json_line(&as_json(preset)),
        Some(preset) => describe(preset),
        None if found.is_empty() => Err(unknown(&sought).into()),
        None if args.json => found
            .into_iter()
            .map(as_json)
            .try_for_each(|it| output::json_line(&it)),
        None => list(&found),
    }
}

/// The error names the nearest preset, if one is near.
pub(super) fn unknown(name: &str) -> Usage {
    Usage(match Scheme::preset(name) {
        Err(error) if name != "custom" => error.to_string(),
        _ => "`custom` is no preset: describe the provider under [sources.NAME.scheme], starting \
              from the nearest preset"
            .to_owned(),
    })
}

fn list(presets: &[&Preset]) -> anyhow::Result<()> {
    let row =
        |it: &&Preset| [it.name, it.title, it.summary, &it.confirmed.to_string()].map(String::from);
    let custom = [
        "custom",
        "Any other",
        "Described under [sources.NAME.scheme]",
        "",
    ];
    let rows = presets.iter().map(row).chain([custom.map(String::from)]);
    Ok(output::table(
        &["PROVIDER", "NAME", "SENDS", "CONFIRMED BY"],
        rows,
    )?)
}

/// All but the scheme is a comment, so that the whole can be pasted under `[sources.NAME.scheme]`.
fn describe(preset: &Preset) -> anyhow::Result<()> {
    say!("# {}: {}", preset.title, preset.summary)?;
    say!("{}", as_comment(preset.setup))?;
    if !preset.documentation.is_empty() {
        say!("# Documentation: {}", preset.documentation)?;
    }
    say!("# Confirmed by: {}", preset.confirmed)?;
    if PresetMapping::of(preset.name).is_some() {
        let name = preset.name;
        say!("# Its orders can become registrations; `baton providers {name} --order` shows how.")?;
    }
    let family = format!("{}-", preset.name);
    let names = Preset::all().iter().map(|other| other.name);
    let others = Vec::from_iter(names.filter(|name| name.starts_with(&family)));
    if !others.is_empty() {
        say!(
            "{}",
            as_comment(&format!("See also: {}", others.join(", ")))
        )?;
    }
    Ok(say!("{}", preset.description().trim_end())?)
}

/// TOML comments, in lines that fit a terminal.
pub(super) fn as_comment(text: &str) -> String {
    const WIDTH: usize = 96;
    let mut lines = Vec::<String>::new();
    for word in text.split_whitespace() {
        match lines
            .last_mut()
            .filter(|line| line.len() + word.len() < WIDTH)
        {
            Some(line) => line.extend([" ", word]),
            None => lines.push(format!("# {word}")),
        }
    }
    lines.join("\n")
}

fn as_json(preset: &Preset) -> serde_json::Value {
    json!({
        "name": preset.name,
        "title": preset.title,
        "summary": preset.summary,
        "sensitive": preset.sensitive,
        "category": preset.category,
        "setup": preset.setup,
        "documentation": Some(preset.documentation).filter(|address| !address.is_empty()),
        "confirmed": preset.confirmed.to_string(),
    })
}
