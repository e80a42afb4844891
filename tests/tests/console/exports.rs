//! Reports as files.

use std::process::Command;

use baton_tests::outcome::Outcome;
use baton_tests::{Mode, Order};
use serde_json::{Value, json};

use crate::site::{ADMIN, Site, text};

in_both_modes!(
    each_report_leaves_out_the_cancelled_but_revenue_keeps_them,
    a_phone_can_be_dialled_from_abroad_wherever_it_is_shown,
);

const FORMULA: &str = "=SUM(A1:A9)";
const MARKUP: &str = "<r><t>x</t></r>";

async fn site_with_a_team(mode: Mode) -> Site {
    let site = Site::new(mode).await;
    let order = Order::team(1, 3)
        .set("/data/participants/0/club", FORMULA)
        .set("/data/participants/0/address/city", MARKUP)
        .set("/data/participants/0/address/zip", "00120")
        .set("/data/participants/0/nationality", "DE")
        .set("/data/participants/1/info/0/label", "Medical conditions")
        .set("/data/participants/1/info/0/value", "Asthma");
    site.pipeline.land(&order.event()).await;
    site
}

async fn export(site: &Site, arguments: &str) -> Outcome {
    let arguments: Vec<_> = ["export"].into_iter().chain(arguments.split(' ')).collect();
    site.pipeline.installation.baton(&arguments).await
}

async fn lines(site: &Site, arguments: &str) -> Vec<String> {
    let file = export(site, arguments).await.assert_exit(0).text();
    file.lines().map(str::to_owned).collect()
}

async fn each_report_leaves_out_the_cancelled_but_revenue_keeps_them(mode: Mode) {
    let site = site_with_a_team(mode).await;
    site.cancel("kwabena").await;
    let plain = async |report: &str| {
        lines(&site, &format!("{report} --format plain-csv")).await[1..].to_vec()
    };
    assert_eq!(
        plain("participants --columns first_name").await,
        ["Åsa", "Renée"]
    );
    assert_eq!(
        plain("participants --columns first_name --cancelled").await[2],
        "Kwabena,cancelled"
    );
    assert_eq!(plain("participants --edition 1999").await, [""; 0]);
    assert!(plain("emergency").await[1].ends_with("Bo Lindqvist,+46 701740606"));
    assert_eq!(
        plain("teams --columns team_name,size,members").await,
        ["Harbour Herons,2,Åsa Lindqvist | Renée O'Faolain"]
    );
    assert_eq!(
        plain("products").await,
        [
            "ticket,Half Marathon,,,2",
            "add_on,Shirt,,,2",
            "option,Shirt,Size,M,2"
        ]
    );
    assert_eq!(
        plain("revenue").await,
        [
            "EUR,products,6.00,194.70,11.02,183.68",
            "EUR,products,25.00,60.30,12.06,48.24"
        ]
    );
}

async fn a_phone_can_be_dialled_from_abroad_wherever_it_is_shown(mode: Mode) {
    let site = Site::new(mode).await;
    let sent = |number| json!({ "country_code": 44, "number": number });
    let order = Order::team(1, 1)
        .set("/data/participants/0/phone", sent("07700 900123"))
        .set("/data/participants/0/ice", sent("(0)20 7946-0018"));
    site.pipeline.land(&order.event()).await;
    let stored = site.pipeline.ledger();
    let stored = stored.rows("SELECT phone_number FROM participants").await;
    assert_eq!(stored, [["07700 900123"]]);

    let runner = site.api("participants").await["data"][0].take();
    for shown in [
        lines(&site, "emergency --format plain-csv").await.concat(),
        lines(&site, "participants --format jsonl").await.concat(),
        site.get(&format!("/orders/{}", text(&runner["order_id"])))
            .await,
        site.get("/api/v1/orders/changes").await,
        runner.to_string(),
    ] {
        assert!(
            shown.contains("+44 7700 900123") && shown.contains("+44 20 7946 0018"),
            "{shown}"
        );
    }
    let leader = lines(&site, "teams --format plain-csv --columns leader_phone").await;
    assert_eq!(leader[1], "+44 7700 900123");
}

#[tokio::test]
async fn plain_csv_guards_arithmetic_in_every_column_and_leaves_numbers_bare() {
    let site = Site::new(Mode::Embedded).await;
    let order = Order::new(1)
        .set("/data/amount", -5)
        .set("/data/participants/0/club", "-2+3")
        .set("/data/participants/0/info/0/value", "+1-(2)")
        .set("/data/participants/0/ice", json!({ "number": "-2+3" }))
        .set("/data/participants/0/phone/number", "70-174 06 05")
        .set("/data/participants/0/address/zip", "-2");
    site.pipeline.land(&order.event()).await;
    let columns = "club,emergency_phone,phone,postal_code,order_amount";
    let file = lines(
        &site,
        &format!("participants --format plain-csv --answers --columns {columns}"),
    )
    .await;
    assert_eq!(file[1], "'-2+3,'-2+3,+46 70-174 06 05,-2,-5.00,'+1-(2)");
}

#[tokio::test]
async fn columns_can_be_chosen_and_text_stays_text_in_csv() {
    let site = site_with_a_team(Mode::Embedded).await;
    let chosen = "participants --nationality ioc --age-at 2027-04-08 \
                  --columns club=Klubb,phone,postal_code,nationality,option:size=Shirt";
    assert_eq!(
        lines(&site, chosen).await[..2],
        [
            "\u{feff}Klubb,phone,postal_code,nationality,Shirt,age",
            "'=SUM(A1:A9),'+46 701740605,'00120,GER,M,38"
        ]
    );
    assert_eq!(
        lines(
            &site,
            &format!("{chosen} --format plain-csv --delimiter semicolon")
        )
        .await[1],
        "'=SUM(A1:A9);+46 701740605;00120;GER;M;38"
    );
    for (unclear, why) in [
        ("nme", "choose from"),
        ("age", "needs the date"),
        ("club,city=club", "two columns"),
    ] {
        export(&site, &format!("participants --columns {unclear}"))
            .await
            .assert_exit(2)
            .assert_says(why);
    }
}

#[tokio::test]
async fn medical_answers_and_emergency_contacts_stay_off_the_start_list_unless_asked_for() {
    let site = site_with_a_team(Mode::Embedded).await;
    let usual = lines(&site, "participants --answers").await.concat();
    assert!(
        usual.contains("Club|Poster")
            && !usual.contains("Asthma")
            && !usual.contains("Bo Lindqvist")
    );
    let asked = lines(&site, "emergency --medical").await.concat();
    assert!(asked.contains("Asthma") && !asked.contains("Club|Poster"));
}

#[tokio::test]
async fn the_console_gives_the_same_file_across_pages_and_both_are_recorded() {
    let site = Site::new(Mode::Embedded).await;
    let orders: Vec<_> = (0..300).map(|number| Order::new(number).event()).collect();
    futures_util::future::join_all(orders.iter().map(|order| site.pipeline.deliver(order))).await;
    site.pipeline.ledger().until_events(300).await;
    let download = site
        .bearing(ADMIN, "/exports/download?format=csv", "")
        .await;
    assert!(
        download
            .header("content-disposition")
            .unwrap()
            .starts_with("attachment")
    );
    assert_eq!(download.body.lines().count(), 301);
    assert_eq!(download.body, export(&site, "participants").await.text());
    let expected = [
        "bearer (admin token, 127.0.0.1): export participants",
        "command line: export participants",
    ];
    assert_eq!(site.audit().await, expected);
}

#[tokio::test]
#[ignore = "needs openpyxl: use tests/run"]
async fn another_reader_finds_text_dates_and_numbers_in_the_workbook() {
    const READ: &str = "import json, openpyxl, sys
print(json.dumps([[c.data_type, c.value] for c in openpyxl.load_workbook(sys.argv[1]).active[2]], default=str))";
    let site = site_with_a_team(Mode::Embedded).await;
    let file = json!(site.pipeline.installation.path("list.xlsx"));
    let columns = "club,city,phone,postal_code,birth_date,order_amount";
    lines(
        &site,
        &format!("participants --columns {columns} --output {}", text(&file)),
    )
    .await;
    let python = std::env::var("BATON_TEST_PYTHON").expect("tests/run installs the reader");
    let read = Outcome::of(Command::new(python).args(["-c", READ, text(&file)])).await;
    let expected = json!([
        ["s", FORMULA],
        ["s", MARKUP],
        ["s", "+46 701740605"],
        ["s", "00120"],
        ["d", "1988-04-09 00:00:00"],
        ["n", 255],
    ]);
    assert_eq!(read.assert_exit(0).json_lines::<Value>(), [expected]);
}
