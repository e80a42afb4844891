//! A site with configured races and a team on its start list.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use baton_tests::{Installation, Mode, Order};
use serde_json::{Value, json};

use crate::site::{self, Site, text};

pub const VOLUNTEER: &str = "volunteer-token-for-the-tests";

pub async fn installation(mode: Mode) -> Installation {
    let mut installation = site::installation(mode).await;
    let races = toml::toml! {
        [half]
        name = "Lakeside Half"
        tickets = ["Half*", "21K*"]
        date = "2026-05-09"
        bibs = "100-199"
        age_groups = [18, 35, 40]

        [ten]
        name = "Lakeside 10K"
        tickets = ["10K*"]
        bibs = "500-501"
    };
    installation
        .set("races", races)
        .set("console.volunteer_token", VOLUNTEER);
    installation
}

/// Åsa, who has a medical answer, Renée and Kwabena, in the half marathon of 2026.
pub fn team() -> Order {
    let answers = json!([
        { "label": "Medication", "value": "Salbutamol" },
        { "label": "Why do you run?", "value": "For the view,\nand the cake" },
    ]);
    Order::team(1, 3).set("/data/participants/0/info", answers)
}

pub async fn site(mode: Mode) -> Site {
    let site = Site::start(installation(mode).await).await;
    site.pipeline.land(&team().event()).await;
    site
}

/// The first participant that the search finds, with their medical answers.
pub async fn runner(site: &Site, search: &str) -> Value {
    let query = format!("participants?medical=true&q={search}");
    site.api(&query).await["data"][0].take()
}

/// The path of one of a participant's forms.
pub fn form_of(runner: &Value, name: &str) -> String {
    format!("/participants/{}/{name}", text(&runner["registration_id"]))
}

/// A file as the import's preview carries it.
pub fn carried(file: &str) -> String {
    format!("carried={}", BASE64.encode(file))
}

#[track_caller]
pub fn assert_holds(page: &str, expected: &[&str]) {
    for words in expected {
        assert!(page.contains(words), "no {words:?} in {page}");
    }
}

#[track_caller]
pub fn assert_lacks(page: &str, unwanted: &[&str]) {
    for words in unwanted {
        assert!(!page.contains(words), "{words:?} is in {page}");
    }
}
