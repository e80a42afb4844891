//! Mapped orders through the real pipeline, and `baton preview`.

use baton_tests::{Installation, Mode, Order, wait};
use serde_json::{Value, json};

use super::{entry, export, listed, post, run, start, succeed};
use crate::destinations::Api;
use crate::participant_news::{commit, destination};

in_both_modes!(
    the_parts_of_many_orders_that_arrive_at_once_add_up,
    a_race_gathers_the_tickets_of_two_platforms_in_the_export_and_in_the_view,
    a_providers_cancellation_is_told_once_and_the_office_can_overrule_it,
);

async fn the_parts_of_many_orders_that_arrive_at_once_add_up(mode: Mode) {
    let pipeline = start(mode, "").await;
    let mut bodies = Vec::new();
    for number in 0..20 {
        let ticket = |id: u32| json!({ "kind": "ticket", "number": number, "at": 2, "people": [{ "id": id, "name": "Late Comer", "distance": "10K" }] });
        bodies.extend([ticket(2), entry(number, "First Runner"), ticket(3)]);
        bodies.extend(
            (number % 2 == 0)
                .then(|| json!({ "kind": "refund", "number": number, "at": 3, "back": 10 })),
        );
    }
    fastrand::shuffle(&mut bodies);
    post(&pipeline, &bodies).await;
    for _ in 0..2 {
        assert_eq!(pipeline.ledger().count("participants").await, 60);
        assert_eq!(
            listed(&pipeline, "race").await,
            [["10K"; 20].as_slice(), &["Half"; 10]].concat()
        );
        let revenue = export(&pipeline, "revenue --columns kind,gross").await;
        assert_eq!(
            revenue,
            [
                "products,600.00",
                "refunds,-100.00",
                "cancellations,-200.00"
            ]
        );
        succeed(&pipeline, "events replay --source club").await;
    }
    wait::until_eq("the metric", bodies.len(), async || {
        let counts = pipeline
            .roles()
            .map(|role| role.metric("baton_order_events_total", &[]));
        futures_util::future::join_all(counts)
            .await
            .iter()
            .sum::<f64>() as usize
    })
    .await;
    for role in pipeline.roles() {
        assert!(!role.process.stderr().contains("deadlock"));
    }
}

async fn a_race_gathers_the_tickets_of_two_platforms_in_the_export_and_in_the_view(mode: Mode) {
    let pipeline = start(mode, "").await;
    commit(&pipeline, &Order::new(1)).await;
    post(&pipeline, &[entry(1, "Zoë Abara")]).await;
    succeed(&pipeline, "bibs assign").await;
    let rows = [
        "Abara,Half,21K,1001,",
        "Lindqvist,Half,Half Marathon,1000,35-39",
    ];
    let columns = "last_name,race,ticket,bib,age_group";
    for filter in ["--race=half", "--race=Half", "--edition=2026"] {
        assert_eq!(
            export(
                &pipeline,
                &format!("participants --sort name --columns {columns} {filter}")
            )
            .await,
            rows
        );
    }
    assert_eq!(
        export(&pipeline, "participants --race 21K --columns last_name").await,
        ["Abara"]
    );
    let usual = succeed(&pipeline, "export participants").await.text();
    assert!(
        usual
            .lines()
            .next()
            .unwrap()
            .ends_with(",order_amount,bib,age_group"),
        "{usual}"
    );

    let view = format!(
        "SELECT {columns} FROM corrected_start_list WHERE status = 'registered' ORDER BY last_name"
    );
    wait::until_eq("the view", rows.map(str::to_owned).to_vec(), async || {
        Vec::from_iter(
            pipeline
                .ledger()
                .rows(&view)
                .await
                .iter()
                .map(|row| row.join(",")),
        )
    })
    .await;
}

async fn a_providers_cancellation_is_told_once_and_the_office_can_overrule_it(mode: Mode) {
    let api = Api::accepting().await;
    let pipeline = start(mode, &destination(&api.url, "participant.*")).await;
    let refund = |at: u32| json!({ "kind": "refund", "number": 1, "at": at });
    for body in [entry(1, "Zoë Abara"), refund(2), refund(3)] {
        post(&pipeline, &[body]).await;
    }
    assert_eq!(listed(&pipeline, "last_name").await, [""; 0]);
    let id = super::id_of(&pipeline, "abara").await;
    succeed(&pipeline, &format!("participants restore {id}")).await;
    post(&pipeline, &[refund(4)]).await;
    succeed(&pipeline, "events replay --source club").await;
    assert_eq!(listed(&pipeline, "last_name").await, ["Abara"]);

    // The provider cannot take back the office's own cancellation.
    succeed(&pipeline, &format!("participants cancel {id}")).await;
    let mut again = entry(1, "Zoë Abara");
    again["at"] = 5.into();
    post(&pipeline, &[again]).await;
    assert_eq!(listed(&pipeline, "last_name").await, [""; 0]);
    let news = "SELECT type FROM events WHERE source = '@baton' ORDER BY id";
    let told = pipeline
        .ledger()
        .rows(news)
        .await
        .concat()
        .join(" ")
        .replace("participant.", "");
    assert_eq!(told, "added cancelled restored cancelled");
}

#[tokio::test]
async fn preview_shows_the_order_that_a_body_would_give_or_why_it_gives_none() {
    let pipeline = start(Mode::Embedded, "").await;
    let preview = async |body: Value| {
        let file = pipeline.installation.write("body.json", body.to_string());
        run(&pipeline, &format!("preview club --body {file}")).await
    };
    let shown: Value = preview(entry(7, "Zoë Abara"))
        .await
        .assert_exit(0)
        .text()
        .parse()
        .unwrap();
    let runner = &shown["order"]["participants"][0];
    assert_eq!(
        [
            &runner["first_name"],
            &runner["race"],
            &shown["order"]["amount"]
        ],
        ["Zoë", "Half", "30.00"]
    );
    preview(json!({ "kind": "refund", "number": 7 }))
        .await
        .assert_exit(0)
        .assert_says("\"cancels_order\": true");
    preview(json!({ "kind": "news" }))
        .await
        .assert_exit(1)
        .assert_says("would not change");
    preview(json!({ "kind": "entry" }))
        .await
        .assert_exit(1)
        .assert_says("would fail: order.reference");
    let file = pipeline
        .installation
        .write("order.json", Order::new(1).text());
    succeed(
        &pipeline,
        &format!("preview --source marathons --body {file}"),
    )
    .await
    .assert_says("Lindqvist");
    run(&pipeline, &format!("preview totus --body {file}"))
        .await
        .assert_exit(2)
        .assert_says("reads no orders");
    assert_eq!(pipeline.ledger().count("events").await, 0);
}

#[tokio::test]
async fn a_preset_of_the_first_release_reads_orders_only_when_it_is_asked_to() {
    let mut installation = Installation::embedded();
    let file = installation.write("body.json", "{}");
    for (provider, orders, code) in [
        ("shopify", None, 2),
        ("stripe", None, 2),
        ("shopify", Some(true), 1),
        ("tito", None, 1),
        ("tito", Some(false), 2),
    ] {
        installation.add_source("shop", provider, "a secret");
        if let Some(orders) = orders {
            installation.set("sources.shop.orders", orders);
        }
        installation
            .baton(&["preview", "shop", "--body", &file])
            .await
            .assert_exit(code);
    }
}
