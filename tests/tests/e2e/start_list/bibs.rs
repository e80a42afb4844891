//! A bib is unique in its edition, and never moves by itself.

use std::collections::BTreeSet;

use baton_tests::{Mode, Order};
use futures_util::future::join_all;

use super::{entry, export, id_of, listed, post, run, start, succeed};
use crate::participant_news::{commit, version};

in_both_modes!(
    commands_that_race_each_other_never_give_a_bib_twice,
    a_bib_stays_where_it_is_and_a_full_range_gives_none,
    each_edition_has_its_own_bibs,
);

async fn commands_that_race_each_other_never_give_a_bib_twice(mode: Mode) {
    let pipeline = start(mode, "").await;
    let entries =
        |numbers: std::ops::Range<u32>| Vec::from_iter(numbers.map(|it| entry(it, "Some Runner")));
    post(&pipeline, &entries(0..20)).await;
    let ids = listed(&pipeline, "registration_id").await;
    let lines = Vec::from_iter(
        ids[..6]
            .iter()
            .map(|id| format!("participants edit {id} --set bib=5000")),
    );
    let edits = join_all(lines.iter().map(|line| run(&pipeline, line)));
    let batches = join_all([0; 4].map(|_| succeed(&pipeline, "bibs assign")));
    let more = entries(20..40);
    let (edits, ..) = tokio::join!(edits, batches, post(&pipeline, &more));
    let (won, lost): (Vec<_>, _) = edits.into_iter().partition(|edit| edit.code == Some(0));
    assert_eq!(won.len(), 1);
    for edit in lost {
        edit.assert_exit(1)
            .assert_says("the bib 5000 belongs to Some Runner");
    }
    succeed(&pipeline, "bibs assign").await;
    let bibs = BTreeSet::from_iter(
        listed(&pipeline, "bib")
            .await
            .iter()
            .map(|it| it.parse::<u32>().unwrap()),
    );
    assert_eq!(bibs.len(), 40);
}

async fn a_bib_stays_where_it_is_and_a_full_range_gives_none(mode: Mode) {
    let pipeline = start(mode, "").await;
    let order = Order::team(1, 3);
    commit(&pipeline, &order).await;
    let first = id_of(&pipeline, "runner1.").await;
    let second = id_of(&pipeline, "runner2.").await;
    succeed(&pipeline, "bibs assign --race half")
        .await
        .assert_says("Half (2026): 3 bibs, 1000 to 1002");
    succeed(&pipeline, &format!("participants cancel {first}")).await;
    succeed(
        &pipeline,
        &format!("participants edit {second} --set race=10K"),
    )
    .await
    .assert_says("outside the range of 10K");
    commit(&pipeline, &version(&order, 1)).await;
    post(&pipeline, &[entry(1, "Zoë Abara")]).await;
    succeed(&pipeline, "bibs assign").await;
    succeed(&pipeline, &format!("participants restore {first}")).await;
    let by_bib = "participants --sort bib --columns bib,first_name";
    assert_eq!(
        export(&pipeline, by_bib).await,
        ["1000,Åsa", "1001,Renée", "1002,Kwabena", "1003,Zoë"]
    );

    for name in ["Ash", "Birch", "Cedar", "Dogwood"] {
        succeed(
            &pipeline,
            &format!("participants add --set last_name={name} race=ten"),
        )
        .await;
    }
    post(&pipeline, &[entry(2, "Late Comer")]).await;
    run(&pipeline, "bibs assign")
        .await
        .assert_exit(1)
        .assert_says("10K needs 4 more bibs, and its range has 3 left");
    assert_eq!(pipeline.ledger().count("assigned_bibs").await, 4);
    run(&pipeline, "bibs assign --race hlaf")
        .await
        .assert_exit(2)
        .assert_says("did you mean \"Half\"");
}

async fn each_edition_has_its_own_bibs(mode: Mode) {
    let pipeline = start(mode, "").await;
    let next_years = Order::new(2).set("/data/edition_id", "2027");
    commit(&pipeline, &Order::new(1)).await;
    commit(&pipeline, &next_years).await;
    succeed(&pipeline, "bibs assign").await;
    post(&pipeline, &[entry(1, "Zoë Abara")]).await;
    succeed(&pipeline, "bibs assign").await;
    assert_eq!(
        listed(&pipeline, "edition,bib").await,
        [",1001", "2026,1000", "2027,1000"]
    );
    let of = async |edition| {
        export(
            &pipeline,
            &format!("participants --columns bib --edition {edition}"),
        )
        .await
    };
    assert_eq!(of(2026).await, ["1000"]);
    assert_eq!(
        of(2027).await,
        ["1000", "1001"],
        "an order without an edition is this year's"
    );

    // An order that its provider moves to another edition does not take its bib along.
    commit(
        &pipeline,
        &version(&next_years, 1).set("/data/edition_id", "2026"),
    )
    .await;
    assert_eq!(
        listed(&pipeline, "edition,bib").await,
        [",1001", "2026,1000", "2026,"]
    );
}
