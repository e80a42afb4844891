//! One start list from several sources: corrections, imports, races, bibs and reports.

mod bibs;
mod corrections;
mod erasure;
mod import;
mod reports;
mod sources;

use baton_tests::http::Request;
use baton_tests::outcome::Outcome;
use baton_tests::{Mode, Pipeline, wait};
use serde_json::{Value, json};

const TOKEN: &str = "the-clubs-invented-token";

const CLUB: &str = r#"
[sources.club]
provider = "token"
secrets = ["the-clubs-invented-token"]

[sources.club.order]
when = "payload.kind in ['entry', 'ticket']"
cancel_when = "payload.kind == 'refund'"
unpaid_when = "payload.owes"
partial_when = "payload.kind == 'ticket'"
reference = "payload.number"
version = "payload.at"
ordered_at = "payload.placed"
currency = "'EUR'"
amount = "payload.total"
for_each = "p in payload.people"
refunds = { when = "payload.back", amount = "payload.back" }

[sources.club.order.participant]
id = "p.id"
full_name = "p.name"
email = "p.mail"
race = "p.distance"
price = "p.price"
answers = { for_each = "a in p.asked", label = "a.q", value = "a.a" }
"#;

const RACES: &str = r#"
[races.half]
name = "Half"
tickets = ["Half*", "21K*"]
date = 2027-05-09
bibs = "1000-1099"
age_groups = [18, 35, 40]

[races.ten]
name = "10K"
bibs = "1-3"
"#;

/// With the club's source and the races, and whatever `more` adds.
async fn start(mode: Mode, more: &str) -> Pipeline {
    crate::destinations::start(mode, &format!("{CLUB}{RACES}{more}")).await
}

/// An order of the club's for one runner in the 21K, who pays 30.
fn entry(number: u32, name: &str) -> Value {
    let runner = json!({ "id": 1, "name": name, "mail": format!("club{number}@example.org"), "distance": "21K", "price": 30 });
    json!({ "kind": "entry", "number": number, "at": 1, "placed": "2026-03-05", "total": 30, "people": [runner] })
}

/// Posts the club's events at once, and waits until all are in the ledger.
async fn post(pipeline: &Pipeline, bodies: &[Value]) {
    let count = async || {
        pipeline
            .ledger()
            .count("events WHERE source = 'club'")
            .await
    };
    let before = count().await;
    let posts = bodies.iter().map(async |body| {
        let request = Request::new("/hooks/club", body.to_string());
        let request = request.with("Authorization", format!("Bearer {TOKEN}"));
        pipeline.post(&request).await.assert_stored();
    });
    futures_util::future::join_all(posts).await;
    wait::until_eq("the club's events", before + bodies.len(), count).await;
}

/// Runs a command whose arguments have `|` between them, or else spaces.
async fn run(pipeline: &Pipeline, line: &str) -> Outcome {
    let arguments = Vec::from_iter(line.split(if line.contains('|') { '|' } else { ' ' }));
    pipeline.installation.baton(&arguments).await
}

async fn succeed(pipeline: &Pipeline, line: &str) -> Outcome {
    run(pipeline, line).await.assert_exit(0)
}

/// The rows of an export, without its header. `arguments` follow `export`.
async fn export(pipeline: &Pipeline, arguments: &str) -> Vec<String> {
    let between = if arguments.contains('|') { '|' } else { ' ' };
    let line = format!("export{between}{arguments}{between}--format=plain-csv");
    let text = succeed(pipeline, &line).await.text();
    text.lines().skip(1).map(str::to_owned).collect()
}

/// The start list by name, with these columns.
async fn listed(pipeline: &Pipeline, columns: &str) -> Vec<String> {
    export(
        pipeline,
        &format!("participants|--sort=name|--columns={columns}"),
    )
    .await
}

/// The registration id of the only participant that a search finds.
async fn id_of(pipeline: &Pipeline, words: &str) -> String {
    let found = succeed(pipeline, &format!("participants list --json {words}")).await;
    let [only] = &found.json_lines::<Value>()[..] else {
        panic!("{words} finds {}", found.text());
    };
    only["registration_id"].as_str().unwrap().to_owned()
}
