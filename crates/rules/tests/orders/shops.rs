//! The shops, whose lines may be anything: WooCommerce, Shopify and Stripe Checkout.

use baton_registration::ProductKind;
use serde_json::{Value, json};

use crate::bodies::*;
use crate::rig::{Shop, in_any_order, with};

const HALF: &str = "races.half.tickets = 'half*'";

fn updated(status: &str, day: u32) -> Value {
    let modified = json!(format!("2026-01-{day}T08:00:00"));
    with(
        foo_events(),
        [("/status", json!(status)), ("/date_modified_gmt", modified)],
    )
}

#[tokio::test]
async fn a_quantity_is_that_many_places_of_which_the_buyer_takes_the_first() {
    let shop = Shop::new("woocommerce", HALF).await;
    let warnings = shop
        .take(&("order.created", woocommerce()))
        .await
        .join("\n");
    assert!(
        warnings.contains("the buyer is taken to be the first runner"),
        "{warnings}"
    );
    assert!(
        warnings.contains("participants[1].last_name: is missing"),
        "{warnings}"
    );
    let list = [
        "Petra Quayle/petra@example.org/Half – early/M",
        "//Half – early/",
    ];
    assert_eq!(shop.list("full_name,email,race,option:Size").await, list);
    let runners = shop.runners().await;
    let prices = runners
        .iter()
        .map(|it| it.products[0].price.unwrap().to_string());
    assert_eq!(Vec::from_iter(prices), ["350.01", "350.00"]);
    assert_eq!(
        runners[0].product_names(ProductKind::AddOn).as_deref(),
        Some("Cap")
    );
    assert_eq!(
        shop.orders().await[0].order.ordered_at,
        "2026-01-10T08:00:00Z".parse().ok()
    );
}

#[tokio::test]
async fn a_line_is_an_entry_unless_another_line_is_a_known_race() {
    for races in ["", "races.full.tickets = 'marathon'"] {
        let shop = Shop::after("woocommerce", races, &[("order.created", woocommerce())]).await;
        assert_eq!(
            shop.list("race").await,
            ["Half – early", "Half – early", "Cap"]
        );
    }
}

#[tokio::test]
async fn the_attendees_of_foo_events_are_the_runners() {
    let shop = Shop::new("woocommerce", "").await;
    assert_eq!(shop.take(&("order.updated", foo_events())).await, [""; 0]);
    let list = [
        "Ilse Vandermolen/1988-04-23/Half – early/",
        "Tomasz Okonjo//Half – early/Ilse Vandermolen",
    ];
    assert_eq!(
        shop.list("full_name,birth_date,race,emergency_name").await,
        list
    );
    assert_eq!(shop.money().await, "900 SEK");
}

#[tokio::test]
async fn the_newest_status_of_a_woocommerce_order_counts() {
    let refunds = json!([{ "id": 3, "total": "-600.00" }]);
    let mut events = vec![
        ("order.created", updated("pending", 10)),
        ("order.updated", updated("processing", 11)),
        (
            "order.updated",
            with(updated("refunded", 12), [("/refunds", refunds)]),
        ),
    ];
    let list = ["Ilse (cancelled)", "Tomasz (cancelled)"];
    in_any_order(
        "woocommerce",
        "",
        &events,
        "first_name",
        &list,
        "900 SEK, Refunds 600, Cancellations 300",
    )
    .await;
    events[0] = ("order.updated", updated("completed", 13));
    in_any_order(
        "woocommerce",
        "",
        &events,
        "first_name",
        &["Ilse", "Tomasz"],
        "900 SEK, Refunds 600",
    )
    .await;
}

#[tokio::test]
async fn a_deletion_that_holds_only_an_id_cancels_until_the_order_is_restored() {
    let events = [
        ("order.deleted", json!({ "id": 640 })),
        ("order.updated", foo_events()),
    ];
    let list = ["Ilse (cancelled)", "Tomasz (cancelled)"];
    in_any_order(
        "woocommerce",
        "",
        &events,
        "first_name",
        &list,
        "900 SEK, Cancellations 900",
    )
    .await;
    let shop = Shop::after("woocommerce", "", &events).await;
    shop.take(&("order.restored", foo_events())).await;
    shop.replay().await;
    assert_eq!(shop.list("first_name").await, ["Ilse", "Tomasz"]);
}

#[tokio::test]
async fn a_lines_properties_name_its_runners_and_no_id_passes_through_a_float() {
    let shop = Shop::new("shopify", "").await;
    assert_eq!(shop.take(&("orders/paid", shopify())).await, [""; 0]);
    let list = [
        "Ilse Vandermolen/ilse@example.org/1988-04-23/",
        "Tomasz Okonjo///Ilse Vandermolen",
    ];
    assert_eq!(
        shop.list("full_name,email,birth_date,emergency_name").await,
        list
    );
    assert_eq!(shop.orders().await[0].order.reference, "9007199254740993");
    assert_eq!(shop.runners().await[1].id, "9007199254740995-2");
}

#[tokio::test]
async fn a_refund_counts_once_though_the_order_repeats_it() {
    let changes = [
        ("/financial_status", json!("partially_refunded")),
        ("/updated_at", json!("2027-01-11T03:00:01-05:00")),
        ("/refunds", json!([shopify_refund()])),
    ];
    let events = [
        ("orders/paid", shopify()),
        ("refunds/create", shopify_refund()),
        ("orders/updated", with(shopify(), changes)),
    ];
    in_any_order(
        "shopify",
        "",
        &events,
        "first_name",
        &["Ilse", "Tomasz (cancelled)"],
        "95 CAD, Refunds 45",
    )
    .await;
}

#[tokio::test]
async fn stripes_amounts_follow_its_own_table_of_decimals() {
    for (currency, money) in [
        ("eur", "45.5 EUR"),
        ("jpy", "4550 JPY"),
        ("kwd", "4.55 KWD"),
        ("isk", "45.5 ISK"),
        ("mga", "4550 MGA"),
    ] {
        let session = with(stripe(), [("/data/object/currency", json!(currency))]);
        let shop = Shop::after("stripe", "", &[("", session)]).await;
        assert_eq!(shop.money().await, money);
    }
}

#[tokio::test]
async fn a_sessions_race_is_a_custom_field_or_the_metadata_or_the_link() {
    let bare = with(stripe(), [("/data/object/custom_fields", json!([]))]);
    let tagged = with(
        bare.clone(),
        [(
            "/data/object/metadata",
            json!({ "race": "10K", "runner_name": "Tomasz Okonjo" }),
        )],
    );
    for (session, line) in [
        (stripe(), "Ilse/Vandermolen/ilse@example.org/Half"),
        (tagged, "Tomasz/Okonjo//10K"),
        (bare, "Ilse/Vandermolen/ilse@example.org/plink_1"),
    ] {
        let shop = Shop::after("stripe", "", &[("", session)]).await;
        assert_eq!(shop.list("first_name,last_name,email,race").await, [line]);
    }
}

#[tokio::test]
async fn a_refund_finds_its_session_by_the_payment() {
    let refund = |number: u32, total: u32| {
        json!({
            "id": format!("evt_r{number}"), "type": "charge.refunded", "created": 1799570000 + number, "livemode": true,
            "data": { "object": { "id": "ch_1", "payment_intent": "pi_1", "currency": "eur", "amount": 4550, "amount_refunded": total, "refunded": total == 4550 } },
        })
    };
    let mut events = vec![("", stripe()), ("", refund(1, 1000))];
    in_any_order(
        "stripe",
        "",
        &events,
        "first_name",
        &["Ilse"],
        "45.5 EUR, Refunds 10",
    )
    .await;
    events.push(("", refund(2, 4550)));
    in_any_order(
        "stripe",
        "",
        &events,
        "first_name",
        &["Ilse (cancelled)"],
        "45.5 EUR, Refunds 45.5",
    )
    .await;
    assert_eq!(
        Shop::after("stripe", "", &events).await.orders().await[0]
            .order
            .reference,
        "cs_1"
    );
}

#[tokio::test]
async fn an_attendee_keeps_their_id_when_another_leaves_or_the_line_is_replaced() {
    let shop = Shop::after("woocommerce", HALF, &[("order.updated", foo_events())]).await;
    let id = shop.runners().await[1].id.clone();
    let mut order = with(
        updated("processing", 11),
        [
            ("/line_items/0/quantity", json!(1)),
            ("/line_items/0/id", json!(99)),
        ],
    );
    order["meta_data"][0]["value"]["1"]
        .as_object_mut()
        .unwrap()
        .shift_remove("1");
    shop.take(&("order.updated", order)).await;
    let runners = shop.runners().await;
    assert_eq!((runners.len(), &runners[0].id), (1, &id));
}

#[tokio::test]
async fn beside_attendees_a_line_of_a_known_race_is_an_entry_and_a_second_line_adds_its_price() {
    let line = |id, product, name| json!({ "id": id, "product_id": product, "name": name, "quantity": 1, "total": "25" });
    let lines = json!([
        line(1, 5, "Half"),
        line(2, 5, "Half"),
        line(3, 8, "Half, by staff")
    ]);
    let shop = Shop::after(
        "woocommerce",
        HALF,
        &[(
            "order.updated",
            with(foo_events(), [("/line_items", lines)]),
        )],
    )
    .await;
    assert_eq!(
        shop.list("first_name,race").await,
        ["Ilse/Half", "Tomasz/Half", "/Half, by staff"]
    );
    assert!(
        shop.runners()
            .await
            .iter()
            .all(|it| it.products[0].price == Some(25.into()))
    );
}

#[tokio::test]
async fn a_payment_that_fails_afterwards_cancels_the_order() {
    let events = [
        ("order.updated", updated("processing", 11)),
        ("order.updated", updated("failed", 12)),
    ];
    in_any_order(
        "woocommerce",
        "",
        &events,
        "race",
        &["Half – early (cancelled)"; 2],
        "900 SEK, Cancellations 900",
    )
    .await;
}

#[tokio::test]
async fn a_refund_is_counted_once_and_in_the_orders_currency() {
    let list = ["Ilse", "Tomasz (cancelled)"];
    let foreign = with(
        shopify_refund(),
        [
            ("/transactions/0/currency", json!("SEK")),
            ("/transactions/0/amount", json!("570")),
        ],
    );
    let removal = with(shopify_refund(), [("/transactions", json!([]))]);
    let payment = with(
        shopify_refund(),
        [
            ("/id", json!(78)),
            ("/refund_line_items", json!([])),
            ("/transactions/0/amount", json!("47.50")),
        ],
    );
    for refunds in [vec![foreign], vec![removal.clone()], vec![removal, payment]] {
        let mut events = vec![("orders/paid", shopify())];
        events.extend(refunds.into_iter().map(|refund| ("refunds/create", refund)));
        in_any_order(
            "shopify",
            "",
            &events,
            "first_name",
            &list,
            "95 CAD, Refunds 47.5",
        )
        .await;
        let shop = Shop::after("shopify", "", &events).await;
        let notes = shop
            .store
            .order_notes(&shop.orders().await[0])
            .await
            .unwrap();
        assert!(notes.doubts[0].contains("check that they are the right runners"));
    }
}

#[tokio::test]
async fn goods_that_were_returned_leave_the_runners_add_ons() {
    let mut order = shopify();
    let caps = json!({ "id": 4, "name": "Cap", "quantity": 2, "price": "10.00" });
    order["line_items"].as_array_mut().unwrap().push(caps);
    let refund = with(
        shopify_refund(),
        [(
            "/refund_line_items",
            json!([{ "line_item_id": 4, "quantity": 1 }]),
        )],
    );
    let shop = Shop::after(
        "shopify",
        "",
        &[("orders/paid", order), ("refunds/create", refund)],
    )
    .await;
    assert_eq!(shop.list("first_name").await, ["Ilse", "Tomasz"]);
    assert_eq!(
        shop.runners().await[0]
            .product_names(ProductKind::AddOn)
            .as_deref(),
        Some("Cap")
    );
}
