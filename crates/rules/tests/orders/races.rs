//! `[races]`: which race a ticket is for, its edition, and age groups.

use baton_registration::{Field, Order, Participant};
use baton_rules::Races;
use serde_json::json;

use crate::bodies::tito;
use crate::rig::{Shop, rules, with};

fn races(settings: &str) -> Races {
    rules("tito", settings).unwrap().races
}

#[test]
fn the_pattern_that_spells_out_the_most_takes_a_ticket() {
    let races = races(
        r#"
        races.half = { name = "Half Marathon", tickets = ["Half*", "21K*", "Été [21]"] }
        races.relay = { tickets = "half* relay*" }
    "#,
    );
    for (ticket, race) in [
        ("Half, early bird", "Half Marathon"),
        ("21k", "Half Marathon"),
        ("ÉTÉ  [21]", "Half Marathon"),
        ("Half Marathon Relay / team", "relay"),
        ("Marathon", "Marathon"),
    ] {
        assert_eq!(races.name_for(None, ticket), race, "{ticket}");
    }
}

#[test]
fn an_age_is_counted_on_race_day_or_at_the_years_end() {
    let group = |age_on: &str, field: Field, born: &str| {
        let races = races(&format!(
            "races.half = {{ date = 2027-02-28, age_groups = [18, 35, 40], age_on = '{age_on}' }}"
        ));
        let mut runner = Participant::default();
        runner.set(&Field::Race, "half");
        runner.set(&field, born);
        races
            .age_group(&Order::default(), &runner)
            .unwrap_or_default()
    };
    for (born, on_race_day, at_year_end) in [
        ("1992-02-28", "35-39", "35-39"),
        ("1992-02-29", "18-34", "35-39"),
        ("2009-03-01", "U18", "18-34"),
        ("1950-01-01", "40+", "40+"),
        ("0001-01-01", "", ""),
    ] {
        assert_eq!(
            group("race-day", Field::BirthDate, born),
            on_race_day,
            "{born}"
        );
        assert_eq!(
            group("year-end", Field::BirthDate, born),
            at_year_end,
            "{born}"
        );
    }
    assert_eq!(group("year-end", Field::BirthYear, "1992"), "35-39");
    assert_eq!(
        group("race-day", Field::BirthYear, "1992"),
        "",
        "the year does not settle it"
    );
    assert_eq!(group("race-day", Field::BirthYear, "1990"), "35-39");
}

#[tokio::test]
async fn an_order_without_an_edition_gets_that_of_its_next_race_and_keeps_it() {
    let race = |year| {
        format!(
            "races.h{year} = {{ name = 'Half', tickets = 'half*', edition = {year}, date = {year}-05-09 }}\n"
        )
    };
    let late = with(
        tito(),
        [
            ("/reference", json!("LATE")),
            ("/completed_at", json!("2027-06-01T00:00:00Z")),
        ],
    );
    let events = [
        ("registration.finished", tito()),
        ("registration.finished", late),
    ];
    let mut shop = Shop::after("tito", &(race(2027) + &race(2028)), &events).await;
    shop.rules.races = races(&race(2029));
    shop.replay().await;
    let editions = shop
        .orders()
        .await
        .into_iter()
        .map(|it| it.order.edition.unwrap());
    assert_eq!(Vec::from_iter(editions), ["2027", "2028"]);
}

#[test]
fn each_mistake_in_a_race_is_named_by_its_key() {
    for (settings, says) in [
        (
            "races.a.bibs = '500-100'",
            "races.a.bibs: expected rising numbers",
        ),
        ("races.a.age_groups = [18]", "needs the race's `date`"),
        (
            "races.a = { date = 2027-05-09, age_groups = [40, 18] }",
            "must rise",
        ),
        ("races.a.date = '9 May'", "races.a.date: expected a day"),
        (
            "races = { a.tickets = 'Half*', b.tickets = 'half*' }",
            "[races.a] has \"half*\" too",
        ),
        (
            "races = { a.name = 'Half', b.name = 'half' }",
            "the same name",
        ),
    ] {
        let mistakes = rules("tito", settings).err().unwrap();
        assert!(mistakes.contains(says), "{mistakes}");
    }
}
