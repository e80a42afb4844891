//! Searching, sorting, and reports that say so when they are asked for what there is not.

use baton_tests::{Mode, Order};
use serde_json::{Value, json};

use super::{entry, export, id_of, listed, post, run, start, succeed};
use crate::participant_news::commit;

in_both_modes!(
    a_search_finds_a_phone_a_club_a_bib_and_a_name_with_a_comma,
    names_sort_without_their_accents_and_bibs_by_their_numbers,
    revenue_is_given_for_a_period_and_by_order,
    sizes_that_are_answers_are_among_the_products_from_the_smallest,
);

async fn a_search_finds_a_phone_a_club_a_bib_and_a_name_with_a_comma(mode: Mode) {
    let pipeline = start(mode, "").await;
    commit(&pipeline, &Order::new(1)).await;
    let mut odd = entry(1, "Zoë Abara");
    odd["people"][0]["asked"] = json!([{ "q": "Date of birth", "a": "soon" }]);
    post(&pipeline, &[odd]).await;
    let id = id_of(&pipeline, "lindqvist").await;
    succeed(
        &pipeline,
        &format!("participants edit {id} --set bib=E4711"),
    )
    .await;
    // As release 0.1.0 wrote it.
    let older =
        "UPDATE participants SET search = 'asa lindqvist', sort_name = NULL WHERE club IS NOT NULL";
    pipeline.ledger().rows(older).await;
    for words in [
        "Lindqvist, Åsa",
        "lindqvist,asa",
        "tarn striders",
        "e4711",
        "070-174 06 05",
        "+46 70 174 06 05",
        "0046701740605",
    ] {
        assert_eq!(id_of(&pipeline, words).await, id, "{words}");
    }
    assert_eq!(
        id_of(&pipeline, "--warnings").await,
        id_of(&pipeline, "abara").await
    );
    succeed(&pipeline, "participants list --limit 1")
        .await
        .assert_says("1 of 2.");
}

async fn names_sort_without_their_accents_and_bibs_by_their_numbers(mode: Mode) {
    let pipeline = start(mode, "").await;
    let list = "Last name,First name,Bib\nZander,Al,9\nÖberg,Bo,100\nde Wit,Cy,\nÅberg,Di,20\nOber,Ed,\naberg,Al,\n";
    let file = pipeline.installation.write("list.csv", list);
    succeed(&pipeline, &format!("participants import {file}")).await;
    assert_eq!(
        listed(&pipeline, "last_name").await,
        ["aberg", "Åberg", "de Wit", "Ober", "Öberg", "Zander"]
    );
    let by_bib = export(&pipeline, "participants --sort bib --columns last_name").await;
    assert_eq!(
        by_bib,
        ["Zander", "Åberg", "Öberg", "aberg", "de Wit", "Ober"]
    );
}

async fn revenue_is_given_for_a_period_and_by_order(mode: Mode) {
    let pipeline = start(mode, "").await;
    let placed = |number, day: &str, back: Value| {
        let mut order = entry(number, "Some Runner");
        order["placed"] = day.into();
        order["back"] = back;
        order
    };
    for order in [
        placed(1, "2026-01-31T23:59:59Z", json!(null)),
        placed(2, "2026-02-01T00:00:00Z", json!(12.5)),
        placed(3, "2026-02-28T23:59:59Z", json!(null)),
        placed(4, "2026-03-01T00:00:00Z", json!(30)),
        json!({ "kind": "refund", "number": 3, "at": 2 }),
    ] {
        post(&pipeline, &[order]).await;
    }
    let february = "--from 2026-02-01 --to 2026-02-28";
    for race in ["", " --race half"] {
        let lines = export(
            &pipeline,
            &format!("revenue {february} --columns kind,gross{race}"),
        )
        .await;
        assert_eq!(
            lines,
            ["products,60.00", "refunds,-12.50", "cancellations,-30.00"]
        );
    }
    let columns = "order_reference,status,race,amount,refunded,kept";
    let orders = export(
        &pipeline,
        &format!("revenue --by-order --from 2026-02-01 --columns {columns}"),
    )
    .await;
    assert_eq!(
        orders,
        [
            "2,partly refunded,Half,30.00,12.50,17.50",
            "3,cancelled,Half,30.00,,0.00",
            "4,refunded,Half,30.00,30.00,0.00"
        ]
    );
    run(
        &pipeline,
        "export revenue --from 2026-03-01 --to 2026-02-01",
    )
    .await
    .assert_exit(2);
}

async fn sizes_that_are_answers_are_among_the_products_from_the_smallest(mode: Mode) {
    let pipeline = start(mode, "").await;
    let orders = ["XL", "S", "M", "S"]
        .into_iter()
        .zip(1..)
        .map(|(size, number)| {
            let mut order = entry(number, "Some Runner");
            order["people"][0]["asked"] =
                json!([{ "q": "T-shirt", "a": size }, { "q": "Motto", "a": "Onward" }]);
            order
        });
    post(&pipeline, &Vec::from_iter(orders)).await;
    let rows = [
        "ticket,21K,,,4",
        "answer,,T-shirt,S,2",
        "answer,,T-shirt,M,1",
        "answer,,T-shirt,XL,1",
    ];
    assert_eq!(export(&pipeline, "products").await, rows);
}

#[tokio::test]
async fn a_misspelt_name_writes_no_file_and_suggests_the_nearest() {
    let pipeline = start(Mode::Embedded, "").await;
    commit(&pipeline, &Order::new(1)).await;
    let file = pipeline.installation.path("list.csv");
    for (argument, says) in [
        (
            "--race=Hallf",
            "there is no race \"Hallf\"; did you mean \"Half\"?",
        ),
        ("--race=Ultra", "choose from \"10K\", \"Half\""),
        (
            "--columns=answer:How did you hear?",
            "did you mean \"How did you hear of us?\"?",
        ),
        ("--columns=option:Sise", "did you mean \"Size\"?"),
        ("--columns=lastname", "did you mean `last_name`?"),
    ] {
        run(
            &pipeline,
            &format!("export|participants|{argument}|--output={}", file.display()),
        )
        .await
        .assert_exit(2)
        .assert_says(says);
        assert!(!file.exists(), "{argument}");
    }
    assert_eq!(
        export(&pipeline, "participants --race ten").await,
        [""; 0],
        "a race that nobody has entered"
    );
}

#[tokio::test]
async fn an_order_that_is_called_unpaid_after_it_was_paid_is_among_the_warnings() {
    let pipeline = start(Mode::Embedded, "").await;
    post(&pipeline, &[entry(1, "Zoë Abara"), entry(2, "Pia Nyman")]).await;
    let mut unpaid = entry(1, "Zoë Abara");
    unpaid["at"] = 2.into();
    unpaid["owes"] = true.into();
    post(&pipeline, &[unpaid]).await;
    assert_eq!(
        id_of(&pipeline, "--warnings").await,
        id_of(&pipeline, "abara").await
    );
}
