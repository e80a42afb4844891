//! `baton participants import`. How a file is read is tested with its reader, in `crates/sheet`.

use baton_tests::{Mode, Order};
use futures_util::future::join_all;

use super::{export, id_of, listed, run, start, succeed};
use crate::participant_news::commit;

in_both_modes!(
    the_same_file_adds_nobody_again_not_even_at_the_same_time,
    a_bad_row_is_named_by_its_line_and_the_others_are_imported,
    an_imports_event_is_not_said_to_have_expired,
);

const LIST: &str = "Meldeliste 2027\r\n\r\nStartnr;Nachname;Vorname;Jahrgang;Geschlecht;Strecke;T-Shirt\r\n\
    0;Großkopf;Änne;1987;w;21K;M\r\n7;Weber;Jan;1990;m;10k;XL\r\n;;;;;;\r\n0;Weber;Jan;1990;m;10k;S\r\n";

async fn the_same_file_adds_nobody_again_not_even_at_the_same_time(mode: Mode) {
    let pipeline = start(mode, "").await;
    let import = format!(
        "participants import {}",
        pipeline.installation.write("list.csv", LIST)
    );
    let preview = succeed(&pipeline, &format!("{import} --dry-run")).await;
    preview
        .assert_says("birth_year")
        .assert_says("answer:T-Shirt")
        .assert_says("Would add 3 participants");
    assert_eq!(
        pipeline.ledger().count("orders").await + pipeline.ledger().count("events").await,
        0
    );

    join_all([0; 3].map(|_| succeed(&pipeline, &import))).await;
    let id = id_of(&pipeline, "grosskopf").await;
    succeed(
        &pipeline,
        &format!("participants edit {id} --set last_name=Grosz"),
    )
    .await;
    // From now on there is an edition, which the first import did not know.
    commit(&pipeline, &Order::new(1)).await;
    succeed(&pipeline, &import)
        .await
        .assert_says("Added 0 participants. 3 are known");
    let rows = [
        "Grosz,F,1987,Half,,",
        "Lindqvist,F,1988,Half,,35-39",
        "Weber,M,1990,10K,7,",
        "Weber,M,1990,10K,,",
    ];
    assert_eq!(
        listed(&pipeline, "last_name,gender,birth_year,race,bib,age_group").await,
        rows
    );

    for format in ["csv", "xlsx"] {
        let file = pipeline.installation.path(&format!("export.{format}"));
        succeed(
            &pipeline,
            &format!("export participants --output {}", file.display()),
        )
        .await;
        succeed(
            &pipeline,
            &format!("participants import {}", file.display()),
        )
        .await
        .assert_says("Added 0 participants. 4 are known");
    }
}

async fn a_bad_row_is_named_by_its_line_and_the_others_are_imported(mode: Mode) {
    let pipeline = start(mode, "").await;
    commit(&pipeline, &Order::new(1)).await;
    let list = "First name,Last name,Born,Bib,Removed\nÅsa,Lindqvist,09/04/1988,,\nPia,Nyman,25/12/1990,5,\n\
                Ola,Sund,31/02/1990,,\nEva,Holm,01/02/1991,5,\nIda,Falk,01/02/1992,,True\n";
    let import = async |list: &str| {
        let file = pipeline.installation.write("list.csv", list);
        run(
            &pipeline,
            &format!("participants import {file} --race half --map birth_date=Born"),
        )
        .await
    };
    (import(list).await.assert_exit(1))
        .assert_says("line 4 is not imported")
        .assert_says("line 5 is not imported: the bib 5 belongs to Pia Nyman")
        .assert_says("Added 2 participants, 1 of them as cancelled. 1 is known already");
    let mended = list.replace("31/02", "28/02").replace("1991,5", "1991,6");
    import(&mended)
        .await
        .assert_exit(0)
        .assert_says("Added 2 participants");
    let all = export(
        &pipeline,
        "participants --sort name --cancelled --columns last_name,birth_date,edition",
    )
    .await;
    assert_eq!(
        all,
        [
            "Falk,1992-02-01,2026,cancelled",
            "Holm,1991-02-01,2026,registered",
            "Lindqvist,1988-04-09,2026,registered",
            "Nyman,1990-12-25,2026,registered",
            "Sund,1990-02-28,2026,registered",
        ]
    );
}

#[tokio::test]
async fn a_file_that_leaves_a_doubt_imports_nothing_and_says_what_to_add() {
    let pipeline = start(Mode::Embedded, "").await;
    let import = async |list: &str, more: &str| {
        let file = pipeline.installation.write("list.csv", list);
        run(
            &pipeline,
            format!("participants import {file} {more}").trim(),
        )
        .await
    };
    let dates = "Name,DOB\nPia Nyman,03/04/1990\n";
    import(dates, "")
        .await
        .assert_exit(2)
        .assert_says("--date-order");
    import(dates, "--date-order mdy --race hlaf")
        .await
        .assert_exit(2)
        .assert_says("did you mean \"Half\"");
    import("Etunimi,Sukunimi\nPia,Nyman\n", "")
        .await
        .assert_exit(2)
        .assert_says("--map");
    assert_eq!(pipeline.ledger().count("participants").await, 0);
    import(dates, "--date-order mdy")
        .await
        .assert_exit(0)
        .assert_says("No race is named for 1 row");
    import(dates, "--date-order dmy").await.assert_exit(0);
    assert_eq!(listed(&pipeline, "birth_date").await, ["1990-03-04"]);
}

#[tokio::test]
async fn naming_the_race_afterwards_adds_nobody_and_a_races_name_is_no_runner() {
    let pipeline = start(Mode::Embedded, "").await;
    let list = "Name,Club\nHalf,\nOlga Norling,AC\nWaiting list,\nOtto Tveit,BC\n";
    let import = format!(
        "participants import {}",
        pipeline.installation.write("list.csv", list)
    );
    succeed(&pipeline, &import)
        .await
        .assert_says("line 2: it is left out")
        .assert_says("Added 2");
    succeed(&pipeline, &format!("{import} --race half"))
        .await
        .assert_says("Added 0");
}

async fn an_imports_event_is_not_said_to_have_expired(mode: Mode) {
    let pipeline = start(mode, "").await;
    let file = pipeline.installation.write("list.csv", LIST);
    succeed(&pipeline, &format!("participants import {file}")).await;
    let id = pipeline.ledger().until_events(1).await.remove(0).id;

    for command in ["show", "show --raw", "replay"] {
        let report = run(&pipeline, &format!("events {command} {id}")).await;
        let report = report.assert_says("the office made these entries");
        assert!(!report.both_streams().contains("--reveal"));
    }
}
