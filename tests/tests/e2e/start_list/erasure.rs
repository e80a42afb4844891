//! Whatever the office has entered about a person goes when they are erased.

use baton_tests::{Mode, Order, Pipeline};
use serde_json::json;

use super::{entry, export, id_of, listed, post, run, start, succeed};
use crate::destinations::Api;
use crate::participant_news::{commit, destination, version};
use crate::privacy::{assert_free_of, at_rest};

in_both_modes!(
    a_corrected_runner_is_erased_by_the_old_address_or_the_new,
    either_side_of_a_transfer_is_erased_without_the_other,
    a_runner_without_an_address_is_erased_by_their_registration_id,
);

async fn assert_gone(pipeline: &Pipeline, marks: &[&str]) {
    assert_free_of(&at_rest(&pipeline.installation).await, marks);
}

async fn a_corrected_runner_is_erased_by_the_old_address_or_the_new(mode: Mode) {
    let api = Api::accepting().await;
    let pipeline = start(mode, &destination(&api.url, "participant.*")).await;
    for (number, address) in [(1, "club1@example.org"), (2, "mended2@example.org")] {
        post(&pipeline, &[entry(number, "Zoë Abara")]).await;
        let id = id_of(&pipeline, "abara").await;
        let edit =
            format!("--set first_name=Zuleika last_name=Obasanjo email=mended{number}@example.org");
        succeed(&pipeline, &format!("participants edit {id} {edit}")).await;
        succeed(&pipeline, &format!("erase --email {address} --yes")).await;
        succeed(&pipeline, "events replay --source club").await;
        assert_eq!(listed(&pipeline, "last_name").await, [""; 0]);
        assert_gone(
            &pipeline,
            &[
                "abara",
                "zuleika",
                "obasanjo",
                &format!("club{number}@"),
                &format!("mended{number}@"),
            ],
        )
        .await;
    }
    assert_eq!(
        export(&pipeline, "revenue --columns gross").await,
        ["60.00"]
    );
}

async fn either_side_of_a_transfer_is_erased_without_the_other(mode: Mode) {
    let api = Api::accepting().await;
    let pipeline = start(mode, &destination(&api.url, "participant.*")).await;
    let order = Order::team(1, 2);
    commit(&pipeline, &order).await;
    for (former, successor) in [("runner1.", "Adeyemi"), ("runner2.", "Brightwater")] {
        let id = id_of(&pipeline, former).await;
        let person = format!("first_name=Sam last_name={successor} email={successor}@example.org");
        succeed(
            &pipeline,
            &format!("participants transfer {id} --set {person}"),
        )
        .await;
    }
    succeed(&pipeline, "erase --email runner1.order1@example.org --yes").await;
    assert_eq!(
        listed(&pipeline, "last_name").await,
        ["Adeyemi", "Brightwater"]
    );
    assert_gone(&pipeline, &["runner1.order1", "åsa"]).await;

    succeed(&pipeline, "erase --email brightwater@example.org --yes").await;
    assert_gone(&pipeline, &["brightwater"]).await;
    commit(&pipeline, &version(&order, 1)).await;
    assert_eq!(
        listed(&pipeline, "last_name").await,
        ["Adeyemi"],
        "the place does not go back"
    );
    succeed(&pipeline, "erase --email runner2.order1@example.org --yes").await;
    assert_gone(
        &pipeline,
        &["runner1.order1", "åsa", "runner2.order1", "faolain"],
    )
    .await;
}

async fn a_runner_without_an_address_is_erased_by_their_registration_id(mode: Mode) {
    let pipeline = start(mode, "").await;
    let mut family = entry(1, "Zoë Abara");
    let child = json!({ "id": 2, "name": "Pim Quillfeather", "distance": "10K", "asked": [{ "q": "Asthma?", "a": "Salbutamol" }] });
    family["people"].as_array_mut().unwrap().push(child);
    post(&pipeline, &[family.clone()]).await;
    let file = pipeline
        .installation
        .write("list.csv", "Name,Race\nOdile Marchetti,10K\n");
    let import = format!("participants import {file}");
    succeed(&pipeline, &import).await;

    for name in ["quillfeather", "marchetti"] {
        let id = id_of(&pipeline, name).await;
        succeed(&pipeline, &format!("erase --registration {id}"))
            .await
            .assert_says("nothing has changed");
        succeed(&pipeline, &format!("erase --registration {id} --yes")).await;
        run(&pipeline, &format!("participants cancel {id}"))
            .await
            .assert_exit(1);
    }
    family["at"] = 2.into();
    post(&pipeline, &[family]).await;
    succeed(&pipeline, &import)
        .await
        .assert_says("Added 0 participants");
    assert_eq!(listed(&pipeline, "last_name").await, ["Abara"]);
    // The embedded queue's log still holds the resend, so only the ledger is looked at.
    for event in pipeline
        .ledger()
        .events()
        .await
        .iter()
        .filter(|it| it.source == "club")
    {
        let body = String::from_utf8(pipeline.ledger().raw(event).await).unwrap();
        assert_free_of(&body, &["quillfeather", "salbutamol"]);
    }
    assert_eq!(
        pipeline
            .ledger()
            .count("order_histories WHERE CAST(content AS text) LIKE '%Quill%'")
            .await,
        0
    );
}
