//! An erasure knows the person however their address is written, and wherever it once stood.

use baton_tests::{Installation, Mode, Order, Pipeline, Provider, sample, wait};
use serde_json::{Value, json};

use super::erasure::{EMAIL, HERS, erase, ids, team};
use super::{assert_free_of, at_rest};

const MISTYPED: &str = "ysolde@exmaple.org";

in_both_modes!(
    an_address_with_a_name_before_it_is_theirs,
    the_name_and_phone_beside_another_key_go_and_a_bare_mention_is_told,
    every_version_of_their_order_loses_them_by_either_address,
    a_failed_version_loses_them_with_its_correction,
    an_emergency_contact_goes_however_their_name_is_written,
    what_may_be_theirs_but_stays_and_what_goes_whole_is_told,
    nobody_loses_a_place_for_having_taken_theirs_or_shared_their_address,
    an_address_that_a_thousand_runners_share_goes_and_stays_gone,
    a_mention_that_outlived_its_payload_leaves_the_search_and_moves_the_feed,
);

fn later(order: Order) -> Order {
    let id = format!("{}_later", order.0["id"].as_str().unwrap());
    order.set("/id", id).set("/created", 1_900_000_000)
}

async fn an_address_with_a_name_before_it_is_theirs(mode: Mode) {
    let pipeline = Pipeline::new(mode).await;
    let installation = &pipeline.installation;
    let order = team(1).set("/data/participants/1/email", format!("Ysolde <{EMAIL}>"));
    pipeline.land(&order.event()).await;
    erase(installation).await.assert_says("Ysolde Quarrington");
    assert_eq!(ids(installation).await, ["ORD-1/1", "ORD-1/3"]);
    assert_free_of(&at_rest(installation).await, HERS);

    pipeline.deliver(&later(order).event()).await;
    pipeline.ledger().until_events(2).await;
    assert_eq!(ids(installation).await, ["ORD-1/1", "ORD-1/3"]);
}

async fn the_name_and_phone_beside_another_key_go_and_a_bare_mention_is_told(mode: Mode) {
    let pipeline = Pipeline::new(mode).await;
    let installation = &pipeline.installation;
    let mut order = team(1);
    let her = order.0.pointer_mut("/data/participants/1").unwrap();
    her["contact_email"] = her["email"].take();
    pipeline.land(&order.event()).await;
    let mut entries = Vec::new();
    for (number, body) in [
        json!({ "user": { "login": EMAIL, "name": "Ysolde Quarrington", "phone": "5550199" } }),
        json!({ "plan": "Gold", "name": "Bo", "guardianEmail": EMAIL, "guardianPhone": "5550199" }),
    ]
    .iter()
    .enumerate()
    {
        let event = sample::event(Provider::W3c, number).with_body(body.to_string());
        entries.push(pipeline.land(&event).await);
    }
    let [record, mention] = [&entries[0], &entries[1]];

    let outcome = erase(installation).await;
    let outcome = outcome.assert_says(&format!("{}, only the address", mention.id));
    assert_free_of(&outcome.text(), &[&format!("{}, only", record.id)]);
    assert_free_of(&at_rest(installation).await, HERS);
    assert_eq!(ids(installation).await, ["ORD-1/1", "ORD-1/3"]);
    let left: Value = serde_json::from_slice(&pipeline.ledger().raw(mention).await).unwrap();
    assert_eq!([&left["plan"], &left["name"]], ["Gold", "Bo"]);
}

async fn every_version_of_their_order_loses_them_by_either_address(mode: Mode) {
    let pipeline = Pipeline::new(mode).await;
    let installation = &pipeline.installation;
    let mistyped = |number| team(number).set("/data/participants/1/email", MISTYPED);
    for order in [mistyped(1), later(team(1)), team(2), later(mistyped(2))] {
        pipeline.land(&order.event()).await;
    }
    erase(installation).await.assert_says(MISTYPED);
    assert_free_of(&at_rest(installation).await, HERS);

    let resend = later(mistyped(1)).set("/id", "evt_again");
    pipeline.deliver(&resend.event()).await;
    pipeline.ledger().until_events(5).await;
    assert_eq!(
        ids(installation).await,
        ["ORD-1/1", "ORD-1/3", "ORD-2/1", "ORD-2/3"]
    );
}

async fn a_failed_version_loses_them_with_its_correction(mode: Mode) {
    let pipeline = Pipeline::new(mode).await;
    let mistyped = |number| team(number).set("/data/participants/1/email", MISTYPED);
    let broken = |order: Order| order.set("/data/order_reference", "");
    for order in [broken(mistyped(1)), team(1), broken(team(2)), mistyped(2)] {
        pipeline.deliver(&order.event()).await;
    }
    let corrected = "events WHERE corrected_by IS NOT NULL";
    let count = async || pipeline.ledger().count(corrected).await;
    wait::until_eq("the corrections", 2, count).await;
    erase(&pipeline.installation).await;
    assert_free_of(&at_rest(&pipeline.installation).await, HERS);
}

async fn an_emergency_contact_goes_however_their_name_is_written(mode: Mode) {
    for payloads in ["1s", "30d"] {
        let mut installation = Installation::new(mode).await;
        installation.set("retention.payloads", payloads);
        let pipeline = Pipeline::start(installation).await;
        let ledger = pipeline.ledger();
        let contacts = [
            ("Ysolde Quarrington (wife)", "1"),
            ("QUARRINGTON, Ysolde", "2"),
            ("Ysolde", "+44 20 555 0199"),
            ("", "020 5550199"),
            ("Her brother", "020 5550199"),
        ];
        for (number, (name, phone)) in contacts.iter().enumerate() {
            let contact = json!({ "full_name": name, "number": phone });
            let order = team(number)
                .set(
                    "/data/participants/1/phone",
                    json!({ "number": "0205550199" }),
                )
                .set("/data/participants/0/ice", contact);
            pipeline.deliver(&order.event()).await;
        }
        ledger.until_events(contacts.len()).await;
        if payloads == "1s" {
            let expired = async || ledger.count("events WHERE expired").await;
            wait::until_eq("the payloads to expire", contacts.len(), expired).await;
        }
        erase(&pipeline.installation).await;
        assert_free_of(&at_rest(&pipeline.installation).await, &HERS[..2]);
        let left =
            "SELECT emergency_name FROM participants WHERE emergency_phone_number LIKE '%0199'";
        assert_eq!(ledger.rows(left).await, [["Her brother"]]);
    }
}

async fn what_may_be_theirs_but_stays_and_what_goes_whole_is_told(mode: Mode) {
    let pipeline = Pipeline::new(mode).await;
    let customer = json!({ "email": EMAIL, "first_name": "Ysolde" });
    let escaped = json!({ "to": EMAIL }).to_string().replace('@', "\\u0040");
    let cases = [
        (
            json!({ "customer": customer, "shipping": { "name": "Ysolde Q" } }).to_string(),
            "stays elsewhere in the event",
        ),
        (json!({ "json": escaped }).to_string(), "place in the event"),
        (
            format!("{{\"email\":\"{EMAIL}\""),
            "The whole body of the event",
        ),
    ];
    let mut notices = Vec::new();
    for (number, (body, notice)) in cases.into_iter().enumerate() {
        let event = sample::event(Provider::W3c, number).with_body(body);
        notices.push(format!("{notice} {}", pipeline.land(&event).await.id));
    }
    let mut outcome = erase(&pipeline.installation).await;
    for notice in notices {
        outcome = outcome.assert_says(&notice);
    }
    assert_free_of(&at_rest(&pipeline.installation).await, &["Quarrington"]);
}

async fn nobody_loses_a_place_for_having_taken_theirs_or_shared_their_address(mode: Mode) {
    let pipeline = Pipeline::new(mode).await;
    let installation = &pipeline.installation;
    let passed_on = later(Order::team(1, 3));
    let all_hers = team(2)
        .set("/data/participants/0/email", EMAIL)
        .set("/data/participants/2/email", EMAIL);
    for order in [team(1), passed_on, all_hers, later(team(2))] {
        pipeline.land(&order.event()).await;
    }
    erase(installation).await;
    assert_free_of(&at_rest(installation).await, HERS);
    assert_eq!(
        ids(installation).await,
        ["ORD-1/1", "ORD-1/2", "ORD-1/3", "ORD-2/1", "ORD-2/3"]
    );
}

async fn an_address_that_a_thousand_runners_share_goes_and_stays_gone(mode: Mode) {
    let pipeline = Pipeline::new(mode).await;
    let ledger = pipeline.ledger();
    let runner = |place: usize| {
        let email = if place == 0 {
            "coach@example.org"
        } else {
            EMAIL
        };
        json!({
            "id": place, "first_name": "Pupil", "last_name": format!("No{place}"), "email": email,
            "ice": { "name": format!("Pupil No{}", place + 1) }, "tickets": [{ "price": 5 }],
        })
    };
    let order = Order::new(1).set(
        "/data/participants",
        (0..=1100).map(runner).collect::<Value>(),
    );
    pipeline.deliver(&order.event()).await;
    ledger.until_events(1).await;
    erase(&pipeline.installation).await;
    pipeline.deliver(&later(order).event()).await;
    ledger.until_events(2).await;
    let left = "SELECT last_name, emergency_name FROM participants";
    assert_eq!(ledger.rows(left).await, [["No0", ""]]);
    assert_eq!(ledger.count("products").await, 1101);
}

async fn a_mention_that_outlived_its_payload_leaves_the_search_and_moves_the_feed(mode: Mode) {
    let mut installation = Installation::new(mode).await;
    installation.set("retention.payloads", "1s");
    let pipeline = Pipeline::start(installation).await;
    let ledger = pipeline.ledger();
    let order = Order::team(1, 2)
        .set("/data/team_name", EMAIL)
        .set("/data/participants/0/info/0/value", format!("Ask {EMAIL}."))
        .set(
            "/data/participants/1/ice",
            json!({ "name": EMAIL, "number": "5550199" }),
        );
    pipeline.deliver(&order.event()).await;
    let expired = async || ledger.count("events WHERE expired").await;
    wait::until_eq("the payload to expire", 1, expired).await;
    let before = ledger.rows("SELECT changed FROM orders").await;

    let outcome = erase(&pipeline.installation).await;
    outcome.assert_says("ORD-1, only the address");
    assert_free_of(&at_rest(&pipeline.installation).await, HERS);
    assert_ne!(ledger.rows("SELECT changed FROM orders").await, before);
    assert_eq!(
        ledger
            .count("participants WHERE search LIKE '%ord-1%runner%'")
            .await,
        2
    );
}
