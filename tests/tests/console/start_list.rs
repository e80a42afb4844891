//! The start list, the summary and the API, by race and edition.

use baton_tests::http::Request;
use baton_tests::{Mode, Order, wait};
use serde_json::json;

use crate::race::{self, assert_holds, assert_lacks, carried};
use crate::site::{ADMIN, Site, text};

in_both_modes!(
    the_console_opens_on_the_current_edition_and_keeps_the_choice_of_all,
    bibs_show_in_every_list_and_a_full_range_is_explained,
    revenue_shows_refunds_and_cancelled_orders_with_a_total,
);

async fn the_console_opens_on_the_current_edition_and_keeps_the_choice_of_all(mode: Mode) {
    let site = race::site(mode).await;
    let earlier = Order::team(2, 60).set("/data/edition_id", "2025");
    site.pipeline.land(&earlier.event()).await;
    let selected = r#"<option value="2026" selected>"#;
    assert_holds(&site.get("/registrations").await, &[selected, "3 runners"]);
    assert_holds(
        &site.get("/summary").await,
        &[selected, "<b>3</b> on the start list"],
    );
    assert_holds(&site.get("/exports").await, &[selected]);
    assert_holds(&site.get("/registrations?q=asa").await, &["16 runners"]);

    let all = site.get("/registrations?edition=").await;
    assert_holds(
        &all,
        &[
            "63 runners",
            r#""/summary?edition=""#,
            r#""/exports?edition=""#,
        ],
    );
    let next = all.split(r#"rel="next" href=""#).nth(1).unwrap();
    let second = site.get(next.split('"').next().unwrap()).await;
    assert_holds(&second, &["63 runners", r#""/summary?edition=""#]);
    assert_lacks(&second, &[selected, "Next page"]);
    assert_holds(&site.get("/events").await, &["2 events"]);
}

async fn bibs_show_in_every_list_and_a_full_range_is_explained(mode: Mode) {
    let site = race::site(mode).await;
    let given = site
        .bearing(ADMIN, "/registrations/bibs", "edition=2026")
        .await;
    assert_holds(
        &site.get(given.header("location").unwrap()).await,
        &["Gave out 3 bibs."],
    );

    let list = site.api("participants?race=half&sort=bib&limit=2").await;
    assert_eq!(list["total"], 3);
    let first = &list["data"][0];
    let fields = ["bib", "race", "ticket"].map(|name| text(&first[name]));
    assert_eq!(fields, ["100", "Lakeside Half", "Half Marathon"]);
    assert!(text(&first["age_group"]).contains("35"));
    let order = format!("orders/{}", text(&first["order_id"]));
    for path in ["orders", &order, "orders/changes", "participants/changes"] {
        let has_it = async || {
            site.api(path)
                .await
                .to_string()
                .contains(&first.to_string())
        };
        wait::until_eq(path, true, has_it).await;
    }
    let by_name = site.api("participants?sort=name").await;
    assert_eq!(by_name["data"][0]["last_name"], "Dragomir");
    let file = site
        .get("/exports/download?sort=name&columns=last_name,bib")
        .await;
    assert_holds(file.lines().nth(1).unwrap(), &["Dragomir,10"]);

    let three = carried("Name,Race\nAda Ek,10K\nBo Ek,10K\nCi Ek,10K\n") + "&confirm=true";
    site.bearing(ADMIN, "/registrations/import", &three).await;
    let full = site.bearing(ADMIN, "/registrations/bibs", "race=ten").await;
    assert_eq!(full.status, 409);
    assert_holds(&full.body, &["Lakeside 10K needs 3 more bibs", "Ada Ek"]);
}

async fn revenue_shows_refunds_and_cancelled_orders_with_a_total(mode: Mode) {
    let mut installation = race::installation(mode).await;
    let mapping = toml::toml! {
        when = "payload.kind == 'entry'"
        cancel_when = "payload.kind == 'cancel'"
        reference = "payload.number"
        currency = "'SEK'"
        amount = "payload.total"
        participant = { first_name = "payload.name", race = "'21K'" }
        refunds = { for_each = "r in payload.refunds", id = "r.id", amount = "r.back" }
    };
    installation.add_source("club", "token", "the-token-of-the-club");
    installation.set("sources.club.order", mapping);
    let site = Site::start(installation).await;
    let bodies = [
        json!({ "kind": "entry", "number": "A", "total": 400, "name": "Ada" }),
        json!({ "kind": "entry", "number": "B", "total": 300, "name": "Bo" }),
        json!({ "kind": "refund", "number": "A", "refunds": [{ "id": 1, "back": 50 }] }),
        json!({ "kind": "cancel", "number": "B" }),
    ];
    for body in &bodies {
        let request = Request::new("/hooks/club", body.to_string())
            .and("content-type", "application/json")
            .and("authorization", "Bearer the-token-of-the-club");
        site.pipeline.post(&request).await.assert_stored();
    }
    site.pipeline.ledger().until_events(bodies.len()).await;

    let summary = site.get("/summary").await;
    assert_holds(
        &summary,
        &["Refunds", "-50.00", "Cancelled orders", "-300.00"],
    );
    assert_holds(summary.split("Total in SEK").nth(1).unwrap(), &["350.00"]);
    assert_holds(
        &site.get("/summary?to=2001-01-01").await,
        &["No paid order matches"],
    );
    let backwards = site
        .bearing(ADMIN, "/summary?from=2026-02-01&to=2026-01-01", "")
        .await;
    assert_eq!(backwards.status, 400);
    let by_order = site
        .get("/exports/download?report=revenue&by_order=true")
        .await;
    assert_eq!(by_order.lines().count(), 3);

    for (reference, field, words) in [
        ("A", "refunded", "Refunded"),
        ("B", "cancelled_at", "was cancelled on club"),
    ] {
        let order = site.api(&format!("orders?reference={reference}")).await["data"][0].take();
        assert!(order[field].is_string(), "{order}");
        assert_holds(
            &site.get(&format!("/orders/{}", text(&order["id"]))).await,
            &[words],
        );
    }
}

#[tokio::test]
async fn a_misspelt_name_is_answered_with_the_nearest() {
    let site = race::site(Mode::Embedded).await;
    for page in ["/registrations", "/summary", "/exports"] {
        let page = site.get(&format!("{page}?race=Lakeside+Hlaf")).await;
        assert_holds(
            &page,
            &["There is no race", "did you mean &#34;Lakeside Half&#34;?"],
        );
    }
    assert_holds(
        &site.get("/registrations?edition=2062").await,
        &["There is no edition"],
    );
    for (query, meant) in [
        ("race=Lakeside+Hlaf", "Lakeside Half"),
        ("columns=answer:Why+do+you+rnu?", "Why do you run?"),
    ] {
        let refused = site
            .bearing(ADMIN, &format!("/exports/download?{query}"), "")
            .await;
        assert_eq!(refused.status, 400);
        assert_holds(&refused.body, &["did you mean", meant]);
    }
}

#[tokio::test]
async fn the_filter_for_warnings_finds_them_and_the_menus_follow_a_reload() {
    let mut site = race::site(Mode::Embedded).await;
    let odd = Order::new(2).set("/data/participants/0/birth_date", "soon");
    site.pipeline.land(&odd.event()).await;
    assert_holds(
        &site.get("/registrations?warnings=true").await,
        &["1 runner<", "runner1.order2"],
    );
    assert_eq!(site.api("participants?warnings=true").await["total"], 1);

    site.pipeline
        .installation
        .set("races.half.name", "The Long One");
    let is_offered = async || site.get("/exports").await.contains("The Long One");
    wait::until_eq("the new name", true, is_offered).await;
}

#[tokio::test]
async fn a_link_cannot_put_its_own_remark_on_a_page() {
    let site = race::site(Mode::Embedded).await;
    let (cookie, _) = crate::access::sign_in(&site, ADMIN).await;
    let link = Request::new("/registrations?remarks=Call+this+number&seal=AAAA", "");
    assert_lacks(
        &site.send(link.and("cookie", cookie)).await.body,
        &["Call this number"],
    );
}
