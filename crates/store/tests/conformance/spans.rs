//! A store that remembers gives the same answers as one that does not, whoever changes the orders.

use std::time::Duration;

use baton_store::{
    Amendment, BibChange, Breakdown, Email, Listing, NewEvent, PersonMatcher, Selection, Store,
};

use crate::Place;
use crate::sample::order_event;

on_both!(
    every_kind_of_change_shows_at_once,
    a_span_that_has_not_changed_is_not_read_again,
    what_release_0_1_0_erases_without_a_mark_is_not_kept,
    free_text_is_counted_over_all_spans,
);

const NAMES: [&str; 7] = ["Ines", "Bo", "Kenji", "Maren", "Signe", "Tove", "Orla"];

fn entry(number: u128, reference: &str, version: i64, name: &str) -> NewEvent {
    let mut event = order_event(number, reference, version, &[name, "Mate"]);
    let order = event.order.as_mut().unwrap();
    order.edition = Some((2026 + number % 2).to_string());
    order.participants[0].email = Some(format!("{}@example.org", name.to_lowercase()));
    order.participants[0].nationality = Some(name.to_owned());
    event
}

/// A store that remembers spans of two orders, and another process's, which does not.
async fn stores(place: &Place) -> (Store, Store) {
    let plain = place.store().await;
    for (number, name) in (1..).zip(NAMES) {
        plain.record(&[entry(number, name, 1, name)]).await.unwrap();
    }
    (place.unmigrated().remembering(2), plain)
}

fn search(text: &str) -> Listing {
    let mut listing = Listing::default();
    listing.text = Some(text.to_owned());
    listing
}

/// All that is read by span, as text.
async fn answers(store: &Store) -> Vec<String> {
    let mut all = vec![
        format!("{:?}", store.tickets().await.unwrap()),
        format!("{:?}", store.editions().await.unwrap()),
        format!("{:?}", store.answer_labels().await.unwrap()),
    ];
    let mut one_race = Selection::default();
    one_race.filter.race = Some("Marathon".into());
    one_race.filter.edition = Some("2027".into());
    for selection in [Selection::default(), one_race] {
        for by in [
            Breakdown::Nationality,
            Breakdown::Product,
            Breakdown::ProductOption,
        ] {
            all.push(format!(
                "{:?}",
                store.counts_of(by, &selection).await.unwrap()
            ));
        }
        all.push(format!(
            "{:?}",
            store.ticket_counts(&selection).await.unwrap()
        ));
        all.push(format!("{:?}", store.revenue_of(&selection).await.unwrap()));
        all.push(format!("{:?}", store.deductions(&selection).await.unwrap()));
        let mut listing = Listing::default();
        listing.selection = selection;
        for cancelled in [None, Some(true)] {
            listing.cancelled = cancelled;
            all.push(store.count_listed(&listing).await.unwrap().to_string());
        }
    }
    for text in [
        "ines",
        "mate, tove",
        "zoe",
        "#77",
        "mate 77",
        "070 174 06 05",
        "%",
        " ",
    ] {
        let listing = search(text);
        all.push(format!("{:?}", store.list_places(&listing).await.unwrap()));
        all.push(store.count_listed(&listing).await.unwrap().to_string());
    }
    all
}

async fn every_kind_of_change_shows_at_once(place: Place) {
    let (remembering, plain) = stores(&place).await;
    let mut before = Vec::new();
    let mut check = async |change: &str| {
        let expected = answers(&plain).await;
        assert_ne!(expected, before, "{change} changed nothing");
        assert_eq!(answers(&remembering).await, expected, "after {change}");
        before = expected;
    };
    check("the start").await;

    for number in 10..14 {
        let new = entry(number, &number.to_string(), 1, "Zoe");
        plain.record(&[new]).await.unwrap();
        check("a new order").await;
    }
    plain.record(&[entry(21, "Bo", 2, "Zoe")]).await.unwrap();
    check("a new version").await;

    let orders = plain.orders(None, 10).await.unwrap();
    for stored in &orders[..3] {
        let id = stored.registration_id(&stored.order.participants[0]);
        plain.set_cancelled(stored.id, &id, true).await.unwrap();
        check("a cancellation").await;
    }

    let stored = &orders[3];
    let id = stored.registration_id(&stored.order.participants[1]);
    let mut amendment = Amendment::default();
    amendment.bib = BibChange::Set("77".into());
    plain.amend(stored.id, &id, &amendment, None).await.unwrap();
    check("a bib").await;
    amendment.set = [("first_name".parse().unwrap(), "Zoe".into())].into();
    plain.amend(stored.id, &id, &amendment, None).await.unwrap();
    check("a correction").await;

    let refund =
        "UPDATE orders SET version = version, refunded = '10.00' WHERE reference = 'Signe'";
    place.execute(refund).await;
    check("a refund").await;

    let ines = PersonMatcher::new([&Email::new("ines@example.org")]);
    plain.erase_runners(&ines, &orders[0]).await.unwrap();
    check("an erasure").await;
}

async fn nations(store: &Store) -> usize {
    let all = Selection::default();
    let counts = store.counts_of(Breakdown::Nationality, &all).await;
    counts.unwrap().len()
}

async fn a_span_that_has_not_changed_is_not_read_again(place: Place) {
    let (remembering, _) = stores(&place).await;
    // Another test's open transaction can make the second look list the orders as changed.
    nations(&remembering).await;
    assert_eq!(nations(&remembering).await, 8);
    let unmarked = "UPDATE participants SET nationality = 'IE'";
    let mark = "UPDATE orders SET version = version WHERE reference = 'Ines'";
    place.execute(&format!("{unmarked}; {mark}")).await;
    assert_eq!(nations(&remembering).await, 6);
}

async fn what_release_0_1_0_erases_without_a_mark_is_not_kept(place: Place) {
    let (remembering, plain) = stores(&place).await;
    let set = |value: &str| format!("UPDATE product_options SET value = {value}");
    place.execute(&set("'ines@example.org'")).await;
    answers(&remembering).await;
    place.execute(&set("NULL")).await;
    assert_eq!(answers(&remembering).await, answers(&plain).await);
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn search_keys_that_are_filled_in_later_are_found() {
    let place = Place::postgres().await;
    let (remembering, _) = stores(&place).await;
    let as_in_0_1_0 = "UPDATE participants SET search = '', sort_name = NULL";
    place.execute(as_in_0_1_0).await;
    let club = search("harriers");
    let worker = place.client().await;
    let hold = "BEGIN; SELECT FROM orders FOR UPDATE";
    worker.batch_execute(hold).await.unwrap();
    assert_eq!(remembering.count_listed(&club).await.unwrap(), 0);
    worker.batch_execute("ROLLBACK").await.unwrap();
    assert_eq!(remembering.list_places(&club).await.unwrap().len(), 14);
}

async fn free_text_is_counted_over_all_spans(place: Place) {
    let (remembering, plain) = stores(&place).await;
    let mut wordy = entry(9, "Kenji", 2, "Kenji");
    let runner = &mut wordy.order.as_mut().unwrap().participants[0];
    runner.products[1].options[0].value = Some("long ".repeat(50_000));
    plain.record(&[wordy]).await.unwrap();
    assert_eq!(answers(&remembering).await, answers(&plain).await);
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_change_that_commits_after_a_later_one_is_noticed() {
    let place = Place::postgres().await;
    let (remembering, plain) = stores(&place).await;
    let slow = place.client().await;
    let change = "BEGIN; UPDATE orders SET edition = '2030' WHERE reference = 'Ines'";
    slow.batch_execute(change).await.unwrap();
    plain.record(&[entry(9, "Zoe", 1, "Zoe")]).await.unwrap();
    assert_eq!(answers(&remembering).await, answers(&plain).await);
    slow.batch_execute("COMMIT").await.unwrap();
    assert_eq!(answers(&remembering).await, answers(&plain).await);
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn answers_are_right_when_too_many_orders_have_changed_to_list_them() {
    let place = Place::postgres().await;
    let (remembering, plain) = stores(&place).await;
    answers(&remembering).await;
    // While this stays open, every later change is listed again at each look.
    let old = place.client().await;
    old.batch_execute("BEGIN; SELECT pg_current_xact_id()")
        .await
        .unwrap();
    let many = "INSERT INTO orders (id, source, reference, event_id, version)
                SELECT gen_random_uuid(), source, number, event_id, version
                FROM orders, generate_series(1, 10000) AS number WHERE reference = 'Ines'";
    place.execute(many).await;

    for (number, name) in [(8, "Zoe"), (9, "Yara")] {
        plain
            .record(&[entry(number, "Ines", number as i64, name)])
            .await
            .unwrap();
        assert_eq!(answers(&remembering).await, answers(&plain).await);
    }
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_span_that_the_statistics_take_for_empty_is_not_joined_row_by_row() {
    const ORDERS: i64 = 3000;
    let place = Place::postgres().await;
    drop(stores(&place).await);
    // Coarse statistics stand in for a table in which a span is under a hundredth of the rows.
    let many = format!(
        "INSERT INTO orders (id, source, reference, event_id, version, edition)
             SELECT gen_random_uuid(), source, number, event_id, version, '2030'
             FROM orders, generate_series(1, {ORDERS}) AS number WHERE reference = 'Ines';
         INSERT INTO participants (order_id, position, participant_id, registration_id, team_leader)
             SELECT id, 0, reference, reference, FALSE FROM orders WHERE edition = '2030';
         SET default_statistics_target = 1; ANALYZE"
    );
    place.execute(&many).await;
    let remembering = place.unmigrated().remembering(500);
    let mut selection = Selection::default();
    selection.filter.edition = Some("2030".into());

    let counts = remembering.counts_of(Breakdown::Nationality, &selection);
    assert_eq!(counts.await.unwrap()[0].count, ORDERS as u64);

    // A connection reports what it has done, at the latest, before it leaves the list.
    drop(remembering);
    let observer = place.client().await;
    let number = async |sql| observer.query_one(sql, &[]).await.unwrap().get::<_, i64>(0);
    let others = "SELECT count(*) FROM pg_stat_activity
                  WHERE datname = current_database() AND pid <> pg_backend_pid()";
    let left = async { while number(others).await > 0 {} };
    tokio::time::timeout(Duration::from_secs(60), left)
        .await
        .unwrap();
    let scans =
        "SELECT seq_scan + idx_scan FROM pg_stat_user_tables WHERE relname = 'cancellations'";
    let scans = number(scans).await;
    assert!((1..ORDERS / 10).contains(&scans), "{scans} scans");
}
