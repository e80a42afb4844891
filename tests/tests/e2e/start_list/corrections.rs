//! What the office changes stays changed, and can be undone.

use baton_tests::{Mode, Order, wait};
use serde_json::{Value, json};

use super::{export, id_of, listed, run, start, succeed};
use crate::destinations::Api;
use crate::participant_news::{commit, destination, version};

in_both_modes!(
    a_correction_survives_a_resend_a_replay_and_a_restore_and_can_be_undone,
    a_transfer_leaves_nothing_of_the_former_runner_on_the_place,
    each_change_reaches_the_news_the_change_feed_and_the_audit_log,
);

async fn a_correction_survives_a_resend_a_replay_and_a_restore_and_can_be_undone(mode: Mode) {
    let pipeline = start(mode, "").await;
    let order = Order::team(1, 2);
    commit(&pipeline, &order).await;
    let id = id_of(&pipeline, "runner1.").await;
    let edit = "--set last_name=Åkerlind --set race=ten --set bib=2 --set option:size=XL --set team_name=Terns";
    succeed(&pipeline, &format!("participants edit {id} {edit}"))
        .await
        .assert_says("Åsa Åkerlind, 10K, bib 2");

    // The provider's new version lists them in another position, with another club.
    let mut resend = version(&order, 1).set("/data/participants/0/club", "Fell Foxes");
    resend.0["data"]["participants"]
        .as_array_mut()
        .unwrap()
        .reverse();
    commit(&pipeline, &resend).await;
    succeed(&pipeline, "events replay --source marathons").await;
    for command in ["cancel", "restore"] {
        succeed(&pipeline, &format!("participants {command} {id}")).await;
    }
    let columns = "last_name,race,bib,club,option:Size,team_name";
    let other = "O'Faolain,Half,,Tarn Striders,M,Terns";
    assert_eq!(
        listed(&pipeline, columns).await,
        ["Åkerlind,10K,2,Fell Foxes,XL,Terns", other]
    );
    assert_eq!(
        export(&pipeline, "revenue --race ten --columns gross").await,
        ["64.90", "20.10"]
    );

    succeed(
        &pipeline,
        &format!("participants edit {id} --reset race --reset bib"),
    )
    .await;
    assert_eq!(
        listed(&pipeline, columns).await,
        ["Åkerlind,Half,,Fell Foxes,XL,Terns", other]
    );
    succeed(
        &pipeline,
        &format!("participants edit {id} --reset-all --reset team_name"),
    )
    .await;
    assert_eq!(
        listed(&pipeline, columns).await[0],
        "Lindqvist,Half,,Fell Foxes,M,Harbour Herons"
    );
    assert_eq!(pipeline.ledger().count("order_corrections").await, 0);
}

async fn a_transfer_leaves_nothing_of_the_former_runner_on_the_place(mode: Mode) {
    let pipeline = start(mode, "").await;
    commit(&pipeline, &Order::new(1)).await;
    let id = id_of(&pipeline, "lindqvist").await;
    succeed(
        &pipeline,
        &format!("participants edit {id} --set club=Corrected --set bib=1050"),
    )
    .await;
    succeed(
        &pipeline,
        &format!("participants|transfer|{id}|--set|full_name=Yusuf Adeyemi|gender=male"),
    )
    .await;
    commit(&pipeline, &version(&Order::new(1), 1)).await;

    let all = succeed(
        &pipeline,
        "export participants --format jsonl --answers --medical",
    )
    .await;
    let mut runner = all.json_lines::<serde_json::Map<String, Value>>().remove(0);
    runner
        .retain(|name, value| !value.is_null() && !name.contains("order") && !name.contains("_id"));
    let expected = json!({
        "first_name": "Yusuf", "last_name": "Adeyemi", "gender": "M", "team_leader": true, "race": "Half",
        "race_event": "lakeside-marathon", "edition": "2026", "currency": "EUR", "bib": "1050",
    });
    assert_eq!(json!(runner), expected);
    let ledger = pipeline.ledger();
    assert_eq!(
        [
            ledger.count("answers").await,
            ledger.count("product_options").await
        ],
        [0, 0]
    );
    assert_eq!(
        ledger
            .count("participants WHERE city IS NOT NULL OR search LIKE '%lindqvist%'")
            .await,
        0
    );

    // The provider now has a third person there, for whom the office's change was not meant.
    let third = (version(&Order::new(1), 2).set("/data/participants/0/first_name", "Mirela"))
        .set("/data/participants/0/email", "mirela@example.org");
    commit(&pipeline, &third).await;
    assert_eq!(listed(&pipeline, "first_name,bib").await, ["Mirela,1050"]);
}

async fn each_change_reaches_the_news_the_change_feed_and_the_audit_log(mode: Mode) {
    let api = Api::accepting().await;
    let pipeline = start(mode, &destination(&api.url, "participant.*")).await;
    succeed(
        &pipeline,
        "participants|add|--set|full_name=Zoë Abara|race=half|birth_date=1980-01-02",
    )
    .await;
    let id = id_of(&pipeline, "abara").await;
    let changed = async || pipeline.ledger().rows("SELECT changed FROM orders").await;
    for line in [
        format!("participants edit {id} --set first_name=Zoe"),
        "bibs assign".to_owned(),
        format!("participants transfer {id} --set last_name=Adeyemi"),
    ] {
        let before = changed().await;
        succeed(&pipeline, &line).await;
        assert_ne!(changed().await, before, "{line}");
    }
    succeed(
        &pipeline,
        &format!("participants edit {id} --set last_name=Adeyemi"),
    )
    .await
    .assert_says("nothing changed");

    let line = |news: Value| {
        let fields = ["first_name", "last_name", "race", "bib", "age_group"];
        let values = fields.map(|field| {
            news["participant"][field]
                .as_str()
                .unwrap_or("-")
                .to_owned()
        });
        format!("{} {}", news["type"].as_str().unwrap(), values.join(" "))
    };
    let expected = [
        "participant.added Zoë Abara Half - 40+",
        "participant.changed - Adeyemi Half 1000 -",
        "participant.changed Zoe Abara Half - 40+",
        "participant.changed Zoe Abara Half 1000 40+",
    ];
    wait::until_eq(
        "the news",
        expected.map(str::to_owned).to_vec(),
        async || {
            let mut lines = Vec::from_iter(
                api.calls()
                    .iter()
                    .map(|call| line(call.text().parse().unwrap())),
            );
            lines.sort();
            lines
        },
    )
    .await;
    let audit = succeed(&pipeline, "audit")
        .await
        .assert_says("transfer participant")
        .assert_says(": first_name");
    crate::privacy::assert_free_of(&audit.text(), &["zoe", "abara", "adeyemi"]);
    assert_eq!(pipeline.ledger().status().await.failed, 0);
    let replay = succeed(&pipeline, "events replay --all").await.text();
    assert!(!replay.contains("expired"), "{replay}");
}

#[tokio::test]
async fn a_correction_does_not_pass_to_the_next_person_whom_the_provider_puts_on_the_place() {
    let pipeline = start(Mode::Embedded, "").await;
    for (number, first) in [(1, json!("Anna Berg")), (2, json!(null))] {
        let mut order = super::entry(number, "");
        order["people"][0]["name"] = first;
        super::post(&pipeline, &[order.clone()]).await;
        let id = id_of(&pipeline, &format!("club{number}@")).await;
        let edit = format!("first_name=Anna last_name=Bergh answer:Medical=asthma bib={number}");
        succeed(&pipeline, &format!("participants edit {id} --set {edit}")).await;
        // The address is the buyer's, and stays.
        order["people"][0]["name"] = "Carl Nyman".into();
        super::post(&pipeline, &[order]).await;
    }
    assert_eq!(
        listed(&pipeline, "full_name,bib").await,
        ["Carl Nyman,1", "Carl Nyman,2"]
    );
    assert_eq!(pipeline.ledger().count("answers").await, 0);
}

#[tokio::test]
async fn undoing_loses_neither_a_runner_nor_what_the_whole_order_shares() {
    let pipeline = start(Mode::Embedded, "").await;
    commit(&pipeline, &Order::team(1, 2)).await;
    let first = id_of(&pipeline, "runner1.").await;
    let second = id_of(&pipeline, "runner2.").await;
    succeed(&pipeline, &format!("participants edit {first} --set bib=7")).await;
    let moved = succeed(
        &pipeline,
        &format!("participants edit {first} --set edition=2062"),
    )
    .await;
    moved
        .assert_says("\"2062\" is new")
        .assert_says("the bib 7 stays in the edition");
    succeed(
        &pipeline,
        &format!("participants edit {second} --reset-all"),
    )
    .await;
    succeed(
        &pipeline,
        &format!("participants transfer {first} --set last_name=Adeyemi"),
    )
    .await;
    succeed(&pipeline, "erase --email runner1.order1@example.org --yes").await;
    for undo in ["--reset-all", "--reset last_name"] {
        run(&pipeline, &format!("participants edit {first} {undo}"))
            .await
            .assert_exit(1)
            .assert_says("cannot be undone");
    }
    assert_eq!(
        listed(&pipeline, "last_name,edition").await,
        ["Adeyemi,2062", "O'Faolain,2062"]
    );
}

#[tokio::test]
async fn a_mistake_is_named_and_changes_nothing() {
    let pipeline = start(Mode::Embedded, "").await;
    commit(&pipeline, &Order::new(1)).await;
    let id = id_of(&pipeline, "lindqvist").await;
    for (change, says) in [
        ("--set surname=Berg", "did you mean `last_name`"),
        ("--set birth_date=01/02/1990", "is ambiguous"),
        ("--set birth_date=2199-01-01", "in the future"),
        ("--set email=nobody", "is not an e-mail address"),
        ("--set race=hallf", "did you mean \"Half\""),
        ("--set bib=twelve", "is not a bib"),
        ("--set status=cancelled", "cancelling or restoring"),
        ("--set club=A --reset club", "both set and reset"),
    ] {
        run(
            &pipeline,
            &format!("participants edit {id} --set city=Nowhere {change}"),
        )
        .await
        .assert_exit(2)
        .assert_says(says);
    }
    run(
        &pipeline,
        &format!("participants transfer {id} --set club=A"),
    )
    .await
    .assert_exit(2)
    .assert_says("needs a name");
    run(&pipeline, "participants cancel B0")
        .await
        .assert_exit(1)
        .assert_says("there is no participant B0");
    assert_eq!(pipeline.ledger().count("order_corrections").await, 0);
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn corrections_and_bibs_move_with_an_installation_to_postgresql() {
    let embedded = start(Mode::Embedded, "").await;
    super::post(&embedded, &[super::entry(1, "Zoë Abara")]).await;
    let id = id_of(&embedded, "abara").await;
    succeed(
        &embedded,
        &format!("participants edit {id} --set first_name=Zoe --set bib=1007"),
    )
    .await;
    let embedded = embedded.stop().await;

    let key = embedded.path("data/baton.key");
    let cluster = start(
        Mode::Cluster,
        &format!("[encryption]\nkeys = [{{ file = {key:?} }}]"),
    )
    .await;
    succeed(
        &cluster,
        &format!("import {}", embedded.path("data").display()),
    )
    .await;
    succeed(&cluster, "events replay --source club").await;
    assert_eq!(listed(&cluster, "first_name,bib").await, ["Zoe,1007"]);
    super::post(
        &cluster,
        &[json!({ "kind": "refund", "number": 1, "at": 2 })],
    )
    .await;
    assert_eq!(listed(&cluster, "first_name").await, [""; 0]);
}
