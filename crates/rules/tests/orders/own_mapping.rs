//! A mapping that the user writes, or of which they replace a part.

use baton_registration::PresetMapping;
use serde_json::{Value, json};

use crate::bodies::*;
use crate::rig::{Shop, in_any_order, request, rules, with};

pub const CLUB: &str = r#"
[order]
when = "payload.kind == 'entry'"
cancel_when = "payload.kind == 'refund'"
reference = "payload.number"
currency = "'EUR'"
amount = "payload.total"
for_each = "p in payload.people"

[order.participant]
id = "p.id"
first_name = "p.given"
last_name = "p.family"
email = "p.mail"
birth_date = "p.born"
race = "p.distance"
answers = { "Any allergies?" = "p.a1" }
"#;

pub fn entry() -> Value {
    json!({ "kind": "entry", "number": 12, "total": "40,00", "people": [
        { "id": 1, "given": "Ilse", "family": "Vandermolen", "mail": "ilse@example.org", "born": "23.4.1988", "distance": "21K", "a1": "Walnuts", "unmapped": "Larkspur Way" },
        { "id": 2, "given": "Tomasz", "family": "Okonjo", "born": "03/04/1990", "distance": "10K", "unmapped": "Quarry Road" },
    ]})
}

fn failure(settings: &str, body: Value) -> String {
    let arrivals = rules("token", settings)
        .unwrap()
        .arrivals(request(&("", body)))
        .unwrap();
    arrivals[0].event.error.clone().unwrap()
}

#[tokio::test]
async fn mapped_values_get_the_lenient_readers_and_their_warnings() {
    let shop = Shop::new("token", CLUB).await;
    let warnings = shop.take(&("", entry())).await;
    assert_eq!(
        warnings,
        ["participants[1].birth_date: is ambiguous: day and month could be either way round"]
    );
    assert_eq!(
        shop.list("first_name,birth_date,race,answer:Any allergies?")
            .await,
        ["Ilse/1988-04-23/21K/Walnuts", "Tomasz//10K/"]
    );
    assert_eq!(shop.money().await, "40 EUR");
}

#[tokio::test]
async fn a_cancellation_without_versions_holds_whichever_arrives_first() {
    let events = [
        ("", entry()),
        ("", json!({ "kind": "refund", "number": "12" })),
    ];
    let list = ["Ilse (cancelled)", "Tomasz (cancelled)"];
    in_any_order(
        "token",
        CLUB,
        &events,
        "first_name",
        &list,
        "40 EUR, Cancellations 40",
    )
    .await;
}

#[tokio::test]
async fn a_form_is_one_runner_whose_details_are_found_by_their_labels() {
    let mapping = r#"
        order.reference = "payload.data.submissionId"
        order.participant.answers = { for_each = "f in payload.data.fields", label = "f.label", value = "f.value" }
    "#;
    let fields = [
        ("Vorname", "Ilse"),
        ("Name", "Vandermolen"),
        ("Geschlecht", "weiblich"),
        ("Jahrgang", "1988"),
        ("Strecke", "21K"),
    ];
    let fields = fields.map(|(label, value)| json!({ "label": label, "value": value }));
    let shop = Shop::new("tally", mapping).await;
    let body = json!({ "eventId": "e1", "data": { "submissionId": "s1", "fields": fields } });
    assert_eq!(shop.take(&("", body)).await, [""; 0]);
    assert_eq!(
        shop.list("first_name,last_name,gender,birth_year,race")
            .await,
        ["Ilse/Vandermolen/F/1988/21K"]
    );
}

#[tokio::test]
async fn a_users_key_replaces_the_presets_and_the_rest_stays() {
    let own = r#"
        order = { let = "year = 2027", edition = "year", participant.race = "ticket.release_title | upper" }
    "#;
    let shop = Shop::after("tito", own, &[("registration.finished", tito())]).await;
    assert_eq!(
        shop.list("first_name,race").await,
        ["Ilse/HALF, EARLY BIRD", "Tomasz/10K"]
    );
    assert_eq!(
        shop.orders().await[0].order.edition.as_deref(),
        Some("2027")
    );
}

#[tokio::test]
async fn replacing_one_key_of_worlds_marathons_changes_nothing_else() {
    let sample = include_str!("../../../registration/tests/orders/event.json");
    let sent = [("", sample.parse().unwrap())];
    let mut expected = Shop::after("worlds-marathons", "", &sent)
        .await
        .orders()
        .await
        .remove(0)
        .order;
    expected.edition = Some("next".to_owned());
    let shop = Shop::after("worlds-marathons", "order.edition = \"'next'\"", &sent).await;
    assert_eq!(shop.orders().await[0].order, expected);
}

#[tokio::test]
async fn a_detail_that_cannot_be_mapped_is_a_warning_and_costs_nobody_their_place() {
    let shop = Shop::new(
        "token",
        &CLUB.replace("\"p.born\"", "\"p.born | date('%F')\""),
    )
    .await;
    let warnings = shop.take(&("", entry())).await;
    assert!(
        warnings[0].starts_with("order.participant.birth_date: `date` expected"),
        "{warnings:?}"
    );
    assert_eq!(shop.list("first_name").await, ["Ilse", "Tomasz"]);
}

#[test]
fn an_order_that_cannot_register_anyone_fails_and_names_the_key() {
    assert!(
        failure(CLUB, with(entry(), [("/number", json!(null))]))
            .starts_with("order.reference: is missing")
    );
    assert!(
        failure(CLUB, with(entry(), [("/people", json!(null))]))
            .starts_with("order.for_each: `payload.people` is missing")
    );
    assert_eq!(
        failure(CLUB, with(entry(), [("/people", json!(3))])),
        "order.for_each: the value is not a list"
    );
    let many = CLUB.replace("id = ", "quantity = 1e12\nid = ");
    assert!(failure(&many, entry()).ends_with("more than the limit of 10000"));
}

#[test]
fn each_mistake_in_a_mapping_is_named_by_its_key() {
    for (from, to, says) in [
        (
            "birth_date",
            "birthdate",
            "sources.shop.order.participant.birthdate: unknown key; did you mean `birth_date`?",
        ),
        (
            "reference = \"payload.number\"",
            "",
            "missing key `reference`",
        ),
        (
            "p.given",
            "q.given",
            "sources.shop.order.participant.first_name: ",
        ),
        (
            "p in payload",
            "payload",
            "sources.shop.order.for_each: write it as in",
        ),
        (
            "\"p.mail\"",
            "[1]",
            "order.participant.email: expected an expression",
        ),
        (
            "p.distance",
            "p.distance | lookup('races')",
            "there is no [lookups.races]",
        ),
    ] {
        let mistakes = rules("token", &CLUB.replace(from, to)).err().unwrap();
        assert!(mistakes.contains(says), "{mistakes}");
    }
    assert!(
        rules("token", "")
            .err()
            .unwrap()
            .contains("has no mapping of its own")
    );
}

#[tokio::test]
async fn an_order_that_gives_no_time_keeps_that_of_its_first_version() {
    let mapping = CLUB.replace("currency =", "version = 'payload.at'\ncurrency =");
    let at = |day: &str| ("", with(entry(), [("/at", json!(day))]));
    let shop = Shop::after(
        "token",
        &mapping,
        &[at("2026-01-04"), at("2026-01-01"), at("2026-01-09")],
    )
    .await;
    assert_eq!(
        shop.orders().await[0].order.ordered_at,
        "2026-01-01T00:00Z".parse().ok()
    );
}

#[test]
fn every_presets_mapping_compiles_without_a_caution() {
    assert!(PresetMapping::presets().count() >= 9);
    for preset in PresetMapping::presets() {
        assert_eq!(rules(preset, "[order]").err(), None, "{preset}");
    }
}
