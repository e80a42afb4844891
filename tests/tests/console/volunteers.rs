//! The token that sees the start list and nothing else.

use baton_tests::http::Request;
use baton_tests::{Mode, wait};

use crate::access::sign_in;
use crate::race::{self, VOLUNTEER, assert_holds, assert_lacks, runner};
use crate::site::{ADMIN, READER, text};

in_both_modes!(the_list_and_its_search_give_no_contact_away);

/// Every path in the routers' source, so that a new route is walked too.
fn routes() -> Vec<&'static str> {
    let sources = [
        include_str!("../../../crates/console/src/router.rs"),
        include_str!("../../../crates/console/src/api/mod.rs"),
    ];
    let texts = sources.iter().flat_map(|source| source.split('"'));
    let paths = texts.filter(|text| text.starts_with('/') && !text.contains(char::is_whitespace));
    let is_open = |path: &&str| {
        ["/sign-", "/assets/", "/api/v1/openapi"]
            .iter()
            .any(|it| path.starts_with(it))
    };
    let others = ["/registrations/import", "/registrations/", "/no-such-page"];
    paths.filter(|path| !is_open(path)).chain(others).collect()
}

#[tokio::test]
async fn every_other_route_is_closed() {
    let site = race::site(Mode::Embedded).await;
    let asa = runner(&site, "asa").await;
    let (cookie, csrf) = sign_in(&site, VOLUNTEER).await;
    assert!(routes().len() > 45);
    for route in routes() {
        let id = if route.starts_with("/participants") {
            "registration_id"
        } else {
            "order_id"
        };
        let path = route
            .replace("{id}", text(&asa[id]))
            .replace("{change}", "edit");
        for form in [String::new(), format!("csrf={csrf}")] {
            assert_eq!(
                site.bearing(VOLUNTEER, &path, &form).await.status,
                403,
                "{path}"
            );
            let in_session = Request::new(&path, form).and("cookie", &cookie);
            assert_eq!(site.send(in_session).await.status, 403, "{path}");
        }
    }
    assert_eq!(
        site.bearing(VOLUNTEER, "/registrations", "&").await.status,
        403
    );
}

async fn the_list_and_its_search_give_no_contact_away(mode: Mode) {
    let site = race::site(mode).await;
    let list = async |query| {
        site.bearing(VOLUNTEER, &format!("/registrations{query}"), "")
            .await
            .body
    };
    let page = list("").await;
    assert_holds(
        &page,
        &[
            "Åsa Lindqvist",
            "Lakeside Half",
            "Tarn Striders",
            "3 runners",
        ],
    );
    let private = [
        "example.org",
        "70174",
        "1988-",
        "Alder",
        "Salbutamol",
        "cake",
        "/orders/",
        "/exports",
        "/events",
    ];
    assert_lacks(&page, &private);
    assert_holds(&list("?q=renee&sort=bib&race=half").await, &["1 runner<"]);
    for query in ["?q=runner1.order1", "?q=701740605"] {
        assert_holds(&list(query).await, &["Nobody matches"]);
        assert_holds(&site.get(&format!("/registrations{query}")).await, &["Åsa"]);
    }
}

#[tokio::test]
async fn a_volunteer_lands_on_the_list_until_the_token_changes() {
    let mut site = race::site(Mode::Embedded).await;
    for (next, expected) in [
        ("", "/registrations"),
        ("/audit", "/registrations"),
        ("/registrations?q=a", "/registrations?q=a"),
    ] {
        let form = Request::new("/sign-in", format!("token={VOLUNTEER}&next={next}"));
        assert_eq!(site.send(form).await.header("location"), Some(expected));
    }
    let (cookie, _) = sign_in(&site, VOLUNTEER).await;
    assert_eq!(
        site.audit().await[0],
        "console (volunteer token, 127.0.0.1): sign in"
    );
    site.pipeline
        .installation
        .set("console.volunteer_token", "a-new-token-for-volunteers");
    let visit = || Request::new("/registrations", "").and("cookie", &cookie);
    wait::until_eq("the reload", 303, async || site.send(visit()).await.status).await;
    let fresh = site.bearing("a-new-token-for-volunteers", "/registrations", "");
    assert_eq!(fresh.await.status, 200);
}

#[tokio::test]
async fn the_token_must_differ_from_the_others() {
    let mut installation = race::installation(Mode::Embedded).await;
    for other in [ADMIN, READER] {
        installation.set("console.volunteer_token", other);
        let check = installation.baton(&["check"]).await;
        check.assert_exit(2).assert_says("must differ");
    }
}
