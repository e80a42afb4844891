//! `baton participants list`

use baton_operations::{ListRequest, Operations, Starter, runner};
use baton_rules::Rules;
use baton_store::{RaceFilter, Sort};
use serde::Serialize;

use crate::output::{ListArgs, Listing, say};

const PAGE: usize = 500;
const HEADER: &[&str] = &[
    "REGISTRATION",
    "BIB",
    "NAME",
    "RACE",
    "GROUP",
    "CLUB",
    "SOURCE",
    "STATUS",
];

#[derive(clap::Args)]
pub struct Args {
    /// Words of a name, club, team, e-mail address, phone or order, or a bib
    #[arg(value_name = "WORD")]
    words: Vec<String>,
    #[arg(long, value_name = "NAME")]
    race: Option<String>,
    #[arg(long)]
    edition: Option<String>,
    /// Only those whose order has a warning about them
    #[arg(long)]
    warnings: bool,
    /// name, bib or newest
    #[arg(long, default_value = "name")]
    sort: Sort,
    #[command(flatten)]
    list: ListArgs,
}

#[derive(Serialize)]
struct Line {
    registration_id: String,
    bib: Option<String>,
    name: String,
    race: Option<String>,
    age_group: Option<String>,
    club: Option<String>,
    source: String,
    status: &'static str,
}

impl From<Starter> for Line {
    fn from(starter: Starter) -> Self {
        let entrant = starter.entrant;
        Self {
            registration_id: entrant.registration_id,
            bib: starter.bib,
            name: runner::name(&entrant.participant),
            race: starter.race,
            age_group: starter.age_group,
            club: entrant.participant.club,
            source: entrant.stored.source.clone(),
            status: if starter.is_cancelled {
                "cancelled"
            } else {
                "registered"
            },
        }
    }
}

fn cells(line: &Line) -> Vec<String> {
    let text = |text: &Option<String>| text.clone().unwrap_or_default();
    vec![
        line.registration_id.clone(),
        text(&line.bib),
        line.name.clone(),
        text(&line.race),
        text(&line.age_group),
        text(&line.club),
        line.source.clone(),
        line.status.to_owned(),
    ]
}

pub(super) async fn run(ops: &Operations, rules: &Rules, args: Args) -> anyhow::Result<()> {
    let request = ListRequest {
        text: (!args.words.is_empty()).then(|| args.words.join(" ")),
        filter: RaceFilter {
            race: args.race,
            race_event: None,
            edition: args.edition,
        },
        cancelled: None,
        warned: args.warnings,
        sort: args.sort,
    };
    ops.check_filter(&rules.races, &request.filter).await?;
    let total = ops.count_start_list(rules, &request).await?;
    let is_json = args.list.json;
    let limit = args.list.limit();
    let mut listing = Listing::new(is_json, HEADER, cells);
    let mut shown = 0;
    let mut next = None;
    while shown < limit {
        let page = ops.start_list(rules, &request, next, PAGE.min(limit - shown), false);
        let (starters, cursor) = page.await?;
        shown += starters.len();
        listing.add(&Vec::from_iter(starters.into_iter().map(Line::from)))?;
        next = cursor;
        if next.is_none() {
            break;
        }
    }
    listing.finish("Nobody matches.")?;
    if !is_json && total > 0 {
        say!("{shown} of {total}.")?;
    }
    Ok(())
}
