//! The ticketing platforms: Tito, Ticket Tailor, Webconnex, HelloAsso and Find a Race.

use baton_registration::PresetMapping;
use serde_json::json;

use crate::bodies::*;
use crate::rig::{Shop, in_any_order, with};

const WHO: &str = "full_name,email,birth_date,race,emergency_name";

#[tokio::test]
async fn each_platforms_order_registers_its_runners_and_not_its_payer() {
    for (provider, sent, list, money) in [
        (
            "tito",
            ("registration.finished", tito()),
            [
                "Ilse Vandermolen/ilse@example.org/1988-04-23/Half, early bird/",
                "Tomasz Okonjo/tomasz@example.org//10K/Ilse Vandermolen",
            ],
            "70 EUR",
        ),
        (
            "ticket-tailor",
            ("", ticket_tailor()),
            [
                "Ilse Vandermolen/ilse@example.org/1988-04-23/Half/",
                "Tomasz Okonjo/petra@example.org//Half/Ilse Vandermolen",
            ],
            "75 GBP",
        ),
        (
            "webconnex",
            ("", webconnex()),
            [
                "Ilse Vandermolen/ilse@example.org/1988-04-23/Half/",
                "Tomasz Okonjo///Half/Ilse Vandermolen",
            ],
            "70.5 USD",
        ),
        (
            "helloasso",
            ("", helloasso()),
            [
                "Ilse Vandermolen/ilse@example.org/1988-04-03/Semi/",
                "Tomasz Okonjo///Semi/Ilse Vandermolen",
            ],
            "52.5 EUR",
        ),
        (
            "find-a-race",
            ("", find_a_race()),
            [
                "Ilse Vandermolen/ilse@example.org/1988-04-03/Fjord Run - Relay/",
                "Tomasz Okonjo///Fjord Run - Relay/Ilse Vandermolen",
            ],
            "45 GBP",
        ),
    ] {
        let shop = Shop::new(provider, "").await;
        assert_eq!(shop.take(&sent).await, [""; 0], "{provider}");
        assert_eq!(shop.list(WHO).await, list, "{provider}");
        assert_eq!(shop.money().await, money, "{provider}");
        let revenue = shop.store.revenue(&Default::default()).await.unwrap();
        assert_eq!(
            revenue.len(),
            1,
            "the products of {provider} add up: {revenue:?}"
        );
    }
}

#[tokio::test]
async fn a_time_without_a_zone_is_read_in_the_platforms_own() {
    let shop = Shop::after("find-a-race", "", &[("", find_a_race())]).await;
    assert_eq!(
        shop.orders().await[0].order.ordered_at,
        "2027-07-09T23:18:59Z".parse().ok()
    );
}

#[tokio::test]
async fn an_unpaid_or_test_order_registers_nobody_and_says_so() {
    for (provider, kind, body, says) in [
        (
            "tito",
            "registration.finished",
            with(tito(), [("/paid", json!(false))]),
            "not paid",
        ),
        (
            "tito",
            "registration.finished",
            with(tito(), [("/test_mode", json!(true))]),
            "test order",
        ),
        (
            "ticket-tailor",
            "",
            with(ticket_tailor(), [("/payload/status", json!("pending"))]),
            "not paid",
        ),
        (
            "webconnex",
            "",
            with(webconnex(), [("/data/orderStatus", json!("waitlisted"))]),
            "not paid",
        ),
        (
            "woocommerce",
            "order.created",
            with(woocommerce(), [("/status", json!("on-hold"))]),
            "not paid",
        ),
        (
            "shopify",
            "orders/create",
            with(shopify(), [("/financial_status", json!("pending"))]),
            "not paid",
        ),
        (
            "shopify",
            "orders/paid",
            with(shopify(), [("/test", json!(true))]),
            "test order",
        ),
        (
            "stripe",
            "",
            with(stripe(), [("/data/object/payment_status", json!("unpaid"))]),
            "not paid",
        ),
        (
            "stripe",
            "",
            with(stripe(), [("/livemode", json!(false))]),
            "test order",
        ),
    ] {
        let shop = Shop::new(provider, "").await;
        let warnings = shop.take(&(kind, body)).await.join("\n");
        assert!(warnings.contains(says), "{provider}: {warnings}");
        assert_eq!(shop.orders().await, [], "{provider}");
    }
}

#[tokio::test]
async fn an_event_about_something_else_neither_registers_nor_fails() {
    let donation = with(helloasso(), [("/data/formType", json!("Donation"))]);
    assert_eq!(
        Shop::after("helloasso", "", &[("", donation)])
            .await
            .orders()
            .await,
        []
    );
    for provider in PresetMapping::presets().filter(|it| *it != "worlds-marathons") {
        let shop = Shop::new(provider, "").await;
        for body in [
            json!({ "id": 1, "type": "ping", "data": 7, "refunds": 3 }),
            json!([1]),
            json!("text"),
        ] {
            shop.take(&("customer.created", body)).await;
        }
        shop.take(&("registration.started", tito())).await;
        assert_eq!(shop.orders().await, [], "{provider}");
    }
}

#[tokio::test]
async fn a_single_ticket_changes_its_own_runner_and_removes_no_other() {
    let stale = with(tito_ticket(1), [("/responses/club", json!("Old Club"))]);
    let events = [
        ("registration.finished", tito()),
        ("ticket.updated", stale),
        ("ticket.updated", tito_ticket(2)),
    ];
    let list = ["Ilse Vandermolen/Fjord AC/Walnuts", "Tomasz Okonjo//"];
    in_any_order(
        "tito",
        "",
        &events,
        "full_name,club,answer:Any allergies?",
        &list,
        "70 EUR",
    )
    .await;
}

#[tokio::test]
async fn a_reassigned_ticket_keeps_nothing_of_its_first_runner() {
    let other = [
        ("/first_name", json!("Yusuf")),
        ("/last_name", json!("Adeyemi")),
        ("/email", json!(null)),
        ("/responses", json!({})),
    ];
    let events = [
        ("registration.finished", tito()),
        ("ticket.reassigned", with(tito_ticket(1), other)),
    ];
    let list = ["Yusuf Adeyemi///", "Tomasz Okonjo/tomasz@example.org//"];
    in_any_order(
        "tito",
        "",
        &events,
        "full_name,email,birth_date,answer:Any allergies?",
        &list,
        "70 EUR",
    )
    .await;
}

#[tokio::test]
async fn a_voided_ticket_is_cancelled_until_it_is_unvoided() {
    let mut events = vec![
        ("registration.finished", tito()),
        ("ticket.voided", tito_ticket(1)),
    ];
    in_any_order(
        "tito",
        "",
        &events,
        "first_name",
        &["Ilse (cancelled)", "Tomasz"],
        "70 EUR",
    )
    .await;
    events.push(("ticket.unvoided", tito_ticket(2)));
    in_any_order(
        "tito",
        "",
        &events,
        "first_name",
        &["Ilse", "Tomasz"],
        "70 EUR",
    )
    .await;
}

#[tokio::test]
async fn a_cancelled_registration_stays_so_through_a_later_update() {
    let at = |time: &str| with(tito(), [("/updated_at", json!(time))]);
    let events = [
        ("registration.finished", tito()),
        ("registration.cancelled", at("2027-01-11T00:00:00Z")),
        ("registration.updated", at("2027-01-12T00:00:00Z")),
    ];
    let list = ["Ilse (cancelled)", "Tomasz (cancelled)"];
    in_any_order(
        "tito",
        "",
        &events,
        "first_name",
        &list,
        "70 EUR, Cancellations 70",
    )
    .await;
}

#[tokio::test]
async fn a_ticket_without_a_price_keeps_the_orders_and_a_refund_cancels_nobody() {
    let order = ticket_tailor();
    let later = |id: &str, event: &str, payload| json!({ "id": id, "created_at": "2027-01-11 08:00:00", "event": event, "payload": payload });
    let voided = with(
        order["payload"]["issued_tickets"][0].clone(),
        [("/voided_at", json!(1799654400))],
    );
    let refunded = with(order["payload"].clone(), [("/refund_amount", json!(1250))]);
    let events = [
        ("", order),
        ("", later("wh_2", "ISSUED_TICKET.UPDATED", voided)),
        ("", later("wh_3", "ORDER.UPDATED", refunded)),
    ];
    let list = ["Ilse (cancelled)", "Tomasz"];
    in_any_order(
        "ticket-tailor",
        "",
        &events,
        "first_name",
        &list,
        "75 GBP, Refunds 12.5",
    )
    .await;
    let shop = Shop::after("ticket-tailor", "", &events[..2]).await;
    let prices = Vec::from_iter(shop.runners().await[0].products.iter().map(|it| it.price));
    assert_eq!(prices, [Some(35.into()), Some(5.into())]);
}

#[tokio::test]
async fn the_tickets_of_an_order_that_is_yet_to_be_paid_do_not_start() {
    let order = ticket_tailor();
    let ticket = json!({ "id": "wh_2", "created_at": "2027-01-10 08:00:00", "event": "ISSUED_TICKET.CREATED", "payload": order["payload"]["issued_tickets"][0] });
    let pending = with(
        order.clone(),
        [
            ("/id", json!("wh_0")),
            ("/payload/status", json!("pending")),
        ],
    );
    let shop = Shop::after("ticket-tailor", "", &[("", ticket), ("", pending)]).await;
    assert_eq!(shop.list("first_name").await, [""; 0]);
    shop.take(&("", order)).await;
    assert_eq!(shop.list("first_name").await, ["Ilse", "Tomasz"]);
}

#[tokio::test]
async fn a_refunded_payment_cancels_the_items_that_it_paid_in_full() {
    let refund = json!({ "eventType": "Payment", "data": {
        "id": 900, "amount": 3000, "state": "Refunded", "meta": { "updatedAt": "2027-02-01T10:00:00+01:00" },
        "order": { "id": 5501, "formType": "Event" },
        "items": [
            { "id": 1, "type": "Registration", "amount": 2000, "shareAmount": 1000 },
            { "id": 2, "type": "Registration", "amount": 2000, "shareAmount": 2000 },
        ],
    }});
    let events = [("", helloasso()), ("", refund)];
    in_any_order(
        "helloasso",
        "",
        &events,
        "first_name",
        &["Ilse", "Tomasz (cancelled)"],
        "52.5 EUR, Refunds 30",
    )
    .await;
}

#[tokio::test]
async fn a_runner_with_the_payers_name_gets_the_payers_address() {
    let user = json!({ "firstName": "petra", "lastName": "QUAYLE" });
    let shop = Shop::after(
        "helloasso",
        "",
        &[("", with(helloasso(), [("/data/items/1/user", user)]))],
    )
    .await;
    assert_eq!(
        shop.list("email").await,
        ["ilse@example.org", "petra@example.org"]
    );
}

#[tokio::test]
async fn a_ticket_of_the_same_second_counts_and_an_older_one_gives_only_the_phone() {
    let ticket = |minutes| {
        with(
            tito_ticket(minutes),
            [("/phone_number", json!("+47 40 00 00 01"))],
        )
    };
    let later = with(tito(), [("/updated_at", json!("2027-01-10T08:30:00Z"))]);
    for (order, line) in [
        (tito(), "Fjord AC/+47 40 00 00 01"),
        (later, "/+47 40 00 00 01"),
    ] {
        let events = [
            ("registration.finished", order),
            ("ticket.completed", ticket(0)),
        ];
        in_any_order("tito", "", &events, "club,phone", &[line, "/"], "70 EUR").await;
    }
}

#[tokio::test]
async fn a_voided_add_on_is_not_counted_and_a_partial_refund_is() {
    let voided = with(
        ticket_tailor(),
        [("/payload/issued_tickets/2/status", json!("voided"))],
    );
    assert_eq!(
        Shop::after("ticket-tailor", "", &[("", voided)])
            .await
            .runners()
            .await[0]
            .products
            .len(),
        1
    );
    let payment = json!({ "eventType": "Payment", "data": {
        "id": 900, "amount": 5250, "state": "Authorized", "order": { "id": 5501, "formType": "Event" },
        "refundOperations": [{ "amount": 2000, "status": "Processed" }, { "amount": 500, "status": "Error" }],
    }});
    in_any_order(
        "helloasso",
        "",
        &[("", helloasso()), ("", payment)],
        "first_name",
        &["Ilse", "Tomasz"],
        "52.5 EUR, Refunds 20",
    )
    .await;
}
