//! The main paths, in a browser.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::http::StatusCode;
use baton_tests::{Mode, Order, Provider, provider, sample, wait};

use crate::browser::{Browser, ENTER};
use crate::site::{self, ADMIN, Site, text};

const HOSTILE: &str = r#""><img src=x onerror=alert(1)><script>alert(1)</script>{{7*7}}&amp;"#;

pub async fn signed_in(site: &Site) -> Browser {
    let browser = Browser::on(site).await;
    browser.open("/").await;
    browser.type_into("name", "Signe").await;
    browser.type_into("token", &format!("{ADMIN}{ENTER}")).await;
    browser.until_says("Sign out").await;
    browser
}

/// A site with a destination that refuses everything until the flag is set.
pub async fn site_with_destination(mode: Mode) -> (Site, Arc<AtomicBool>) {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, mended) = (
        format!("http://{}", listener.local_addr().unwrap()),
        Arc::new(AtomicBool::new(false)),
    );
    let flag = mended.clone();
    let answer = async move || match flag.load(Ordering::SeqCst) {
        true => (StatusCode::OK, ""),
        false => (StatusCode::INTERNAL_SERVER_ERROR, HOSTILE),
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());
    let mut installation = site::installation(mode).await;
    installation.set(
        "destinations.crm",
        toml::toml! {
            kind = "http"
            url = url
            retry = ["10ms"]
            types = ["order.successful"]
        },
    );
    (Site::start(installation).await, mended)
}

pub async fn until_deliveries(site: &Site, status: &str, count: usize) {
    wait::until_eq(status, count, async || {
        site.api(&format!("deliveries?status={status}")).await["data"]
            .as_array()
            .unwrap()
            .len()
    })
    .await;
}

#[tokio::test]
#[ignore = "needs Chromium: use tests/run"]
async fn an_organiser_finds_cancels_and_erases_a_runner() {
    let site = Site::new(Mode::Embedded).await;
    let browser = signed_in(&site).await;
    browser.click("Registrations").await;
    browser.until_says("Nobody has registered yet").await;
    site.pipeline.land(&Order::team(1, 3).event()).await;
    site.pipeline.land(&Order::new(2).event()).await;
    // On a slow machine the list of duplicates is renewed in the background.
    let flagged = async || site.get("/registrations").await.contains("duplicate?");
    wait::until_eq("the duplicates", true, flagged).await;

    browser
        .type_into("q", &format!("ASA lindqvist{ENTER}"))
        .await;
    let found = browser.until_says("Åsa Lindqvist").await;
    assert!(
        found.matches("duplicate?").count() == 2 && !found.contains("Kwabena"),
        "{found}"
    );
    browser.click("Åsa Lindqvist").await;
    assert!(
        browser
            .until_says("Order ORD-2")
            .await
            .contains("Club|Poster")
    );
    browser.click("Cancel this participant").await;
    browser.until_says("Undo the cancellation").await;
    browser.click("Summary").await;
    assert!(
        browser
            .until_says("3 on the start list")
            .await
            .contains("259.60")
    );

    browser.click("Erase").await;
    browser
        .type_into("email", &format!("runner2.order1@example.org{ENTER}"))
        .await;
    assert!(browser.until_says("What will go").await.contains("Renée"));
    assert!(site.get("/registrations").await.contains("Renée"));
    browser.click("I understand").await;
    browser.click("Erase this person").await;
    browser.until_says("What went").await;
    let left = site.get("/registrations").await;
    assert!(!left.contains("Renée") && left.contains("Kwabena"));

    browser.click("Sign out").await;
    browser.until_says("Sign in to Baton").await;
    let acts = [
        "sign in",
        "cancel participant",
        "look up person",
        "erase person",
    ];
    assert_eq!(
        site.audit().await,
        acts.map(|act| format!("Signe (admin token, 127.0.0.1): {act}"))
    );
}

#[tokio::test]
#[ignore = "needs servers and Chromium: use tests/run"]
async fn an_operator_sees_what_is_stuck_and_sends_it_again() {
    let (site, mended) = site_with_destination(Mode::Cluster).await;
    let exact = Order::new(1).text().replace("64.9", "6490E-2");
    let id = site
        .pipeline
        .land(&Order::new(1).event().with_body(exact))
        .await
        .id;
    until_deliveries(&site, "dead", 1).await;
    let browser = signed_in(&site).await;
    browser.click("1 delivery to crm gave up").await;
    browser.click("Pause").await;
    browser.until_says("Paused.").await;

    mended.store(true, Ordering::SeqCst);
    browser.type_into("id", " ").await;
    browser.click("Retry the ticked").await;
    browser.until_says("1 delivery will be tried again").await;
    until_deliveries(&site, "pending", 1).await;
    browser.click("Resume").await;
    until_deliveries(&site, "delivered", 1).await;

    browser.open(&format!("/events/{id}")).await;
    let page = browser.until_says("Delivered, with 200").await;
    assert!(
        page.matches(HOSTILE).count() == 2 && page.contains("6490E-2"),
        "{page}"
    );
    browser.click("Replay").await;
    browser.until_says("Replayed 1 event.").await;
    browser.open("/events?status=processed").await;
    browser.click("Replay all that match").await;
    browser.until_says("Replayed 1 event.").await;

    let delivery = site.api("deliveries/changes").await["data"][0].take();
    let whole = site
        .api(&format!("deliveries/{}", text(&delivery["id"])))
        .await;
    assert_eq!(whole["history"].as_array().unwrap().len(), 3);
}

/// With `BATON_SCREENSHOTS` naming a folder, it also leaves pictures of each page there.
#[tokio::test]
#[ignore = "needs Chromium: use tests/run"]
async fn every_page_shows_hostile_names_as_text_and_fits_a_phone() {
    let (site, _) = site_with_destination(Mode::Embedded).await;
    let mut hostile = Order::team(1, 2)
        .set("/id", HOSTILE)
        .set("/data/participants/0/last_name", "W".repeat(200));
    for field in ["order_reference", "team_name", "edition_id", "currency"] {
        hostile = hostile.set(&format!("/data/{field}"), HOSTILE);
    }
    for field in [
        "first_name",
        "email",
        "nationality",
        "birth_date",
        "tickets/0/product_name",
        "info/0/label",
    ] {
        hostile = hostile.set(&format!("/data/participants/0/{field}"), HOSTILE);
    }
    let event = site.pipeline.land(&hostile.event()).await.id;
    let order = site.api("orders").await["data"][0]["id"].take();
    let runner = site.api("participants").await["data"][0]["registration_id"].take();
    let delivery = site.api("deliveries").await["data"][0]["id"].take();
    for other in [
        Order::team(2, 3).event(),
        sample::event(Provider::Totus, 1),
        Order::new(3).event().with_body(HOSTILE),
    ] {
        site.pipeline.land(&other).await;
    }
    site.pipeline.land(&Order::new(4).event()).await;
    site.pipeline
        .post(&Order::new(5).event().signed_with("wrong", provider::now()))
        .await;
    let is_kept = async || site.get("/refusals").await.contains("Kept from");
    wait::until_eq("the request to be kept", true, is_kept).await;

    let (browser, folder) = (
        signed_in(&site).await,
        std::env::var("BATON_SCREENSHOTS").ok(),
    );
    let query: String = form_urlencoded::byte_serialize(HOSTILE.as_bytes()).collect();
    let pages = [
        ("/registrations".to_owned(), HOSTILE),
        (format!("/registrations?q={query}&race={query}"), HOSTILE),
        ("/registrations/duplicates".to_owned(), "ORD-4"),
        (format!("/orders/{}", text(&order)), HOSTILE),
        (format!("/participants/{}/edit", text(&runner)), HOSTILE),
        (format!("/participants/{}/move", text(&runner)), HOSTILE),
        (format!("/participants/{}/erase", text(&runner)), HOSTILE),
        ("/registrations/add".to_owned(), HOSTILE),
        ("/registrations?edition=".to_owned(), HOSTILE),
        ("/summary?edition=".to_owned(), HOSTILE),
        ("/summary".to_owned(), HOSTILE),
        ("/exports".to_owned(), "Download"),
        ("/events".to_owned(), HOSTILE),
        (format!("/events/{event}"), HOSTILE),
        ("/deliveries".to_owned(), "crm"),
        (format!("/deliveries/{}", text(&delivery)), "onerror"),
        ("/refusals".to_owned(), "Kept from marathons"),
        ("/erase".to_owned(), "Erase a person"),
        ("/audit".to_owned(), "Signe"),
        ("/".to_owned(), "1 event has failed"),
        (format!("/sign-in?name={query}&next={query}"), "Token"),
    ];
    for (number, (path, words)) in pages.iter().enumerate() {
        browser.emulate(360, "light").await;
        browser.open(path).await;
        browser.until_says(words).await;
        let injected =
            "document.querySelectorAll('script, [onerror], img:not([src^=\"/assets\"])').length";
        assert_eq!(browser.evaluate(injected).await, 0, "{path}");
        assert_eq!(
            browser
                .evaluate("document.documentElement.scrollWidth")
                .await,
            360,
            "{path}"
        );
        let Some(folder) = &folder else { continue };
        for (width, scheme) in [(360, "light"), (1280, "light"), (1280, "dark")] {
            browser.emulate(width, scheme).await;
            let name = format!("{folder}/{number:02}-{width}-{scheme}.png");
            std::fs::write(name, browser.screenshot().await).unwrap();
        }
    }
}
