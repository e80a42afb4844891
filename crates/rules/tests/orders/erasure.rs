//! Erasure and the hiding of medical answers, which know no platform's keys.

use baton_rules::Reveal;
use baton_store::EventFilter;
use serde_json::{Value, json};

use crate::bodies::*;
use crate::own_mapping::{CLUB, entry};
use crate::rig::{Sent, Shop, request, rules, with};

fn platforms() -> Vec<(&'static str, &'static str, Vec<Sent>)> {
    vec![
        (
            "tito",
            "",
            vec![
                ("registration.finished", tito()),
                ("ticket.updated", tito_ticket(1)),
            ],
        ),
        ("ticket-tailor", "", vec![("", ticket_tailor())]),
        ("webconnex", "", vec![("", webconnex())]),
        ("helloasso", "", vec![("", helloasso())]),
        ("find-a-race", "", vec![("", find_a_race())]),
        ("woocommerce", "", vec![("order.updated", foo_events())]),
        (
            "shopify",
            "",
            vec![
                ("orders/paid", shopify()),
                ("refunds/create", shopify_refund()),
            ],
        ),
        ("stripe", "", vec![("", stripe())]),
        ("token", CLUB, vec![("", entry())]),
    ]
}

async fn payloads(shop: &Shop) -> Vec<Value> {
    let requests = shop
        .store
        .requests(&EventFilter::default(), None)
        .await
        .unwrap();
    let view = |(_, envelope)| {
        shop.rules
            .view(&envelope, Reveal::Yes)
            .unwrap()
            .payload
            .unwrap()
    };
    requests.into_iter().map(view).collect()
}

#[tokio::test]
async fn a_runner_goes_from_every_platforms_order_and_neither_a_replay_nor_a_resend_brings_them_back()
 {
    for (provider, settings, events) in platforms() {
        let shop = Shop::after(provider, settings, &events).await;
        let money = shop.money().await;
        let mut others = shop.runners().await.split_off(1);
        others
            .iter_mut()
            .for_each(|runner| runner.forget_emergency_contact());

        let findings = shop.erase("ilse@example.org").await;
        assert_eq!(findings.person.registrations.len(), 1, "{provider}");
        assert_eq!(findings.person.events.len(), events.len(), "{provider}");
        assert!(
            findings.doubts.is_empty(),
            "{provider}: {:?}",
            findings.doubts
        );
        let copy = json!(findings.person.events).to_string();
        assert!(
            copy.contains("Walnuts") && !copy.contains("Okonjo"),
            "{provider}: {copy}"
        );

        for round in ["erased", "replayed", "resent"] {
            assert_eq!(shop.runners().await, others, "{provider}, {round}");
            assert_eq!(shop.money().await, money, "{provider}, {round}");
            shop.store.purge_old_pages().await.unwrap();
            let at_rest = shop.at_rest();
            for mark in [
                "ilse",
                "vandermolen",
                "walnuts",
                "/1988",
                "1988-04",
                "4.1988",
                "larkspur",
            ] {
                assert!(
                    !at_rest.contains(mark),
                    "{provider}, {round}: {mark} in {:#?}",
                    payloads(&shop).await
                );
            }
            shop.replay().await;
            let (kind, body) = events[0].clone();
            let id = body["id"]
                .as_str()
                .map_or(body["id"].clone(), |_| json!(round));
            shop.take(&(kind, with(body, [("/id", id), ("/again", json!(round))])))
                .await;
        }
    }
}

#[tokio::test]
async fn a_team_mate_keeps_even_what_the_mapping_does_not_read() {
    let shop = Shop::after("token", CLUB, &[("", entry())]).await;
    shop.erase("ilse@example.org").await;
    let payload = payloads(&shop).await.remove(0);
    assert_eq!(payload["people"][1], entry()["people"][1]);
    assert_eq!(
        (
            &payload["people"][0]["id"],
            &payload["people"][0]["distance"]
        ),
        (&json!(1), &json!("21K"))
    );
}

#[tokio::test]
async fn an_emergency_contact_goes_from_a_team_mates_own_ticket() {
    let his = [
        ("/reference", json!("K4TZ-2")),
        ("/name", json!("Tomasz Okonjo")),
        ("/first_name", json!("Tomasz")),
        ("/last_name", json!("Okonjo")),
        ("/email", json!("tomasz@example.org")),
        ("/answers", json!([])),
        (
            "/responses",
            json!({ "emergency-contact-name": "Ilse Vandermolen" }),
        ),
    ];
    let events = [
        ("registration.finished", tito()),
        ("ticket.updated", with(tito_ticket(1), his)),
    ];
    let shop = Shop::after("tito", "", &events).await;
    shop.erase("ilse@example.org").await;
    shop.replay().await;
    assert_eq!(shop.list("first_name,emergency_name").await, ["Tomasz/"]);
    assert!(!shop.at_rest().contains("vandermolen"));
}

#[tokio::test]
async fn erasing_a_payer_who_does_not_run_leaves_the_runners() {
    for (provider, settings, events) in platforms() {
        // Ticket Tailor gives the payer's address to each runner who has none.
        if ["stripe", "token", "ticket-tailor"].contains(&provider) {
            continue;
        }
        let shop = Shop::after(provider, settings, &events).await;
        let before = (shop.runners().await, shop.money().await);
        assert!(
            !shop.erase("petra@example.org").await.is_empty(),
            "{provider}"
        );
        shop.replay().await;
        assert_eq!(
            (shop.runners().await, shop.money().await),
            before,
            "{provider}"
        );
        let payloads = json!(payloads(&shop).await).to_string().to_lowercase();
        assert!(
            !payloads.contains("petra") && !payloads.contains("quayle"),
            "{provider}: {payloads}"
        );
    }
}

#[tokio::test]
async fn a_buyer_who_runs_goes_and_the_other_place_stays_unnamed() {
    let shop = Shop::after(
        "woocommerce",
        "races.half.tickets = 'half*'",
        &[("order.created", woocommerce())],
    )
    .await;
    shop.erase("petra@example.org").await;
    shop.replay().await;
    assert_eq!(shop.list("full_name,race").await, ["/Half – early"]);
    assert_eq!(shop.money().await, "900 SEK");
    assert!(
        !shop.at_rest().contains("quayle"),
        "{:#?}",
        payloads(&shop).await
    );
}

#[tokio::test]
async fn a_runner_goes_from_an_unpaid_order_and_from_a_ticket_that_has_passed_on() {
    let unpaid = with(helloasso(), [("/data/formType", json!("Membership"))]);
    let shop = Shop::after("helloasso", "", &[("", unpaid)]).await;
    shop.erase("ilse@example.org").await;
    assert!(!shop.at_rest().contains("vandermolen") && shop.at_rest().contains("okonjo"));

    let other = [
        ("/name", json!("Yusuf")),
        ("/first_name", json!("Yusuf")),
        ("/last_name", json!("Adeyemi")),
        ("/email", json!("yusuf@example.org")),
        ("/responses", json!({})),
    ];
    let events = [
        ("registration.finished", tito()),
        ("ticket.reassigned", with(tito_ticket(1), other)),
    ];
    let shop = Shop::after("tito", "", &events).await;
    shop.erase("ilse@example.org").await;
    assert_eq!(shop.list("first_name").await, ["Yusuf", "Tomasz"]);
    assert!(!shop.at_rest().contains("vandermolen"));
}

#[tokio::test]
async fn an_address_that_serves_as_an_id_is_stored_as_a_hash_and_goes_too() {
    let mapping = CLUB
        .replace("p.id", "p.mail or p.id")
        .replace("payload.number", "payload.people[0].mail");
    let shop = Shop::after("token", &mapping, &[("", entry())]).await;
    shop.erase("ilse@example.org").await;
    shop.replay().await;
    assert_eq!(shop.list("first_name").await, ["Tomasz"]);
    assert!(
        !shop.at_rest().contains("ilse"),
        "{:#?}",
        payloads(&shop).await
    );
}

#[test]
fn each_platforms_medical_answers_are_found_by_its_mapping() {
    for (provider, settings, events) in platforms() {
        let rules = rules(provider, settings).unwrap();
        for sent in events {
            let texts = rules.medical_texts(&request(&sent), &sent.1).unwrap();
            assert!(
                texts.contains(&"Walnuts".to_owned()),
                "{provider}: {texts:?}"
            );
            assert!(
                !texts.iter().any(|text| text.contains("1988")),
                "{provider}: {texts:?}"
            );
        }
    }
}

fn stripe_refund() -> Value {
    let person = json!({ "name": "Ilse Vandermolen", "email": "ilse@example.org", "address": { "line1": "Larkspur Way" } });
    json!({ "id": "evt_r", "type": "charge.refunded", "created": 1799570000, "livemode": true, "data": { "object": {
        "id": "ch_1", "payment_intent": "pi_1", "amount": 4550, "amount_refunded": 4550, "refunded": true,
        "billing_details": person, "shipping": { "name": "Ilse Vandermolen", "address": { "line1": "Larkspur Way" } },
    }}})
}

#[tokio::test]
async fn a_cancellation_holds_nothing_of_an_erased_runner_whether_it_comes_before_or_after() {
    let refunded = with(foo_events(), [("/status", json!("refunded"))]);
    for (provider, order, cancellation) in [
        (
            "tito",
            ("registration.finished", tito()),
            ("registration.cancelled", tito()),
        ),
        (
            "woocommerce",
            ("order.updated", foo_events()),
            ("order.updated", refunded),
        ),
        ("stripe", ("", stripe()), ("", stripe_refund())),
    ] {
        for is_before in [true, false] {
            let shop = Shop::after(provider, "", std::slice::from_ref(&order)).await;
            if is_before {
                shop.take(&cancellation).await;
            }
            shop.erase("ilse@example.org").await;
            shop.take(&cancellation).await;
            shop.replay().await;
            let payloads = json!(payloads(&shop).await).to_string();
            assert!(
                !payloads.contains("Vandermolen") && !payloads.contains("Larkspur"),
                "{provider}: {payloads}"
            );
            assert!(
                shop.money().await.contains(", "),
                "{provider}: the cancellation counts"
            );
        }
    }
}

#[tokio::test]
async fn an_orders_only_runner_and_its_payer_are_erased_apart() {
    let mut registration = webconnex();
    registration["data"]["registrants"]
        .as_array_mut()
        .unwrap()
        .truncate(1);
    let session = with(
        stripe(),
        [
            (
                "/data/object/customer_details",
                json!({ "name": "Petra Quayle", "email": "petra@example.org" }),
            ),
            (
                "/data/object/metadata",
                json!({ "runner_name": "Ilse Vandermolen", "runner_email": "ilse@example.org" }),
            ),
        ],
    );
    for (provider, body) in [("webconnex", registration), ("stripe", session)] {
        for (address, gone, stays) in [
            ("ilse", "Vandermolen", "Quayle"),
            ("petra", "Quayle", "Vandermolen"),
        ] {
            let shop = Shop::after(provider, "", &[("", body.clone())]).await;
            shop.erase(&format!("{address}@example.org")).await;
            let payload = payloads(&shop).await[0].to_string();
            assert!(
                !payload.contains(gone) && payload.contains(stays),
                "{provider}: {payload}"
            );
        }
    }
}

#[tokio::test]
async fn a_buyer_goes_from_the_attendees_records_and_with_their_traces() {
    let mut order = with(
        foo_events(),
        [("/customer_ip_address", json!("192.0.2.77"))],
    );
    for attendee in order["meta_data"][0]["value"]["1"]
        .as_object_mut()
        .unwrap()
        .values_mut()
    {
        attendee["WooCommerceEventsPurchaserLastName"] = "Quayle".into();
        attendee["WooCommerceEventsPurchaserEmail"] = "petra@example.org".into();
    }
    let shop = Shop::after("woocommerce", "", &[("order.updated", order)]).await;
    shop.erase("petra@example.org").await;
    let payload = payloads(&shop).await[0].to_string();
    assert!(
        !payload.contains("Quayle") && !payload.contains("192.0.2.77"),
        "{payload}"
    );
    assert_eq!(shop.list("first_name").await, ["Ilse", "Tomasz"]);
}

#[tokio::test]
async fn many_tickets_under_one_address_all_go() {
    let mut order = ticket_tailor();
    let ticket = order["payload"]["issued_tickets"][1].clone();
    let tickets = (0..60).map(|it| {
        with(
            ticket.clone(),
            [
                ("/id", json!(it)),
                ("/last_name", json!(format!("Okonjo{it}"))),
            ],
        )
    });
    order["payload"]["issued_tickets"] = tickets.collect();
    let shop = Shop::after("ticket-tailor", "", &[("", order)]).await;
    assert_eq!(
        shop.erase("petra@example.org")
            .await
            .person
            .registrations
            .len(),
        60
    );
    assert!(!shop.at_rest().contains("okonjo"));
    assert_eq!(shop.money().await, "75 GBP");
}
