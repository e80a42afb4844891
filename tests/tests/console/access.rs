//! Tokens, cookies and forms.

use baton_tests::http::Request;
use baton_tests::{Mode, Order, wait};

use crate::site::{ADMIN, READER, Site};

const PAGES: [&str; 10] = [
    "/",
    "/registrations",
    "/registrations/duplicates",
    "/summary",
    "/exports",
    "/exports/download",
    "/events",
    "/deliveries",
    "/refusals",
    "/audit",
];
const ACTIONS: [&str; 19] = [
    "/registrations/add",
    "/registrations/bibs",
    "/registrations/import",
    "/participants/1/edit",
    "/participants/1/move",
    "/participants/1/transfer",
    "/participants/1/undo",
    "/participants/1/erase",
    "/orders/1/cancel",
    "/events/replay",
    "/events/1/reveal",
    "/api/v1/events/1/reveal",
    "/deliveries/retry",
    "/deliveries/resend",
    "/deliveries/1/reveal",
    "/destinations/pause",
    "/erase",
    "/erase/confirm",
    "/erase/copy",
];

/// The cookie, and the value that its forms carry.
pub async fn sign_in(site: &Site, token: &str) -> (String, String) {
    let answer = site
        .send(Request::new("/sign-in", format!("token={token}")))
        .await;
    let cookie = answer
        .header("set-cookie")
        .unwrap()
        .split(';')
        .next()
        .unwrap()
        .to_owned();
    let page = site
        .send(Request::new("/registrations", "").and("cookie", &cookie))
        .await
        .body;
    let rest = page.split_once(r#"name="csrf" value=""#).unwrap().1;
    (cookie, rest.split('"').next().unwrap().to_owned())
}

#[tokio::test]
async fn without_a_token_there_is_no_data() {
    let site = Site::new(Mode::Embedded).await;
    site.pipeline.land(&Order::new(1).event()).await;
    let made_up = format!("baton_session={}", "A".repeat(43));
    for path in PAGES {
        let answer = site
            .send(Request::new(path, "").and("cookie", &made_up))
            .await;
        assert_eq!((answer.status, &*answer.body), (303, ""), "{path}");
        assert!(answer.header("location").unwrap().starts_with("/sign-in"));
        let answer = site.bearing(READER, path, "").await;
        assert_eq!(
            (answer.status, answer.header("cache-control")),
            (200, Some("no-store")),
            "{path}"
        );
        assert!(
            answer
                .header("content-security-policy")
                .unwrap()
                .starts_with("default-src 'none'")
        );
    }
    for path in site.api("openapi.json").await["paths"]
        .as_object()
        .unwrap()
        .keys()
    {
        let answer = site.send(Request::new(path, "")).await;
        assert_eq!(
            (answer.status, &*answer.field("error")),
            (401, "unauthorized"),
            "{path}"
        );
    }
}

#[tokio::test]
async fn the_read_token_changes_nothing() {
    let site = Site::new(Mode::Embedded).await;
    let (cookie, csrf) = sign_in(&site, READER).await;
    for path in ACTIONS {
        assert_eq!(
            site.bearing(READER, path, "all=true").await.status,
            403,
            "{path}"
        );
        let form = Request::new(path, format!("all=true&csrf={csrf}")).and("cookie", &cookie);
        assert_eq!(site.send(form).await.status, 403, "{path}");
    }
    assert_eq!(
        site.audit().await,
        ["console (read token, 127.0.0.1): sign in"]
    );
}

#[tokio::test]
async fn a_form_counts_only_from_its_own_session_and_site() {
    let site = Site::new(Mode::Embedded).await;
    let ((cookie, csrf), (_, another)) = (sign_in(&site, ADMIN).await, sign_in(&site, ADMIN).await);
    let form = |csrf: &str| {
        Request::new("/events/replay", format!("all=true&csrf={csrf}")).and("cookie", &cookie)
    };
    for forged in [
        form(""),
        form(&another),
        form(&csrf).and("sec-fetch-site", "same-site"),
        form(&csrf).and("origin", "https://elsewhere.example"),
        Request::new("/sign-in", format!("token={ADMIN}")).and("origin", "null"),
    ] {
        assert_eq!(site.send(forged).await.status, 403);
    }
    let answer = site.send(form(&csrf).and("origin", &site.base)).await;
    assert!(
        answer
            .header("location")
            .unwrap()
            .starts_with("/events?done=replayed")
    );
}

#[tokio::test]
async fn signing_in_sets_a_guarded_cookie_and_leads_to_no_other_site() {
    let site = Site::new(Mode::Embedded).await;
    for (next, expected) in [
        ("/events", "/events"),
        ("//a.example", "/"),
        ("/\\a.example", "/"),
        ("/%0Aa", "/"),
    ] {
        let form = Request::new("/sign-in", format!("token={ADMIN}&next={next}"));
        let answer = site.send(form.and("x-forwarded-proto", "https")).await;
        assert_eq!(answer.header("location"), Some(expected));
        let cookie = answer.header("set-cookie").unwrap();
        assert!(cookie.ends_with("; HttpOnly; SameSite=Strict; Secure") && !cookie.contains(ADMIN));
    }
}

#[tokio::test]
async fn signing_out_or_changing_the_token_ends_a_session() {
    let mut site = Site::new(Mode::Embedded).await;
    let ((leaver, csrf), (admin, _)) = (sign_in(&site, READER).await, sign_in(&site, ADMIN).await);
    let visit = |cookie| Request::new("/", "").and("cookie", cookie);
    site.send(Request::new("/sign-out", format!("csrf={csrf}")).and("cookie", &leaver))
        .await;
    assert_eq!(site.send(visit(&leaver)).await.status, 303);
    assert_eq!(site.send(visit(&admin)).await.status, 200);

    site.pipeline
        .installation
        .set("console.admin_token", "a-new-token-for-the-admin");
    wait::until_eq("the reload", 303, async || {
        site.send(visit(&admin)).await.status
    })
    .await;
}

#[tokio::test]
async fn wrong_tokens_are_slowed_while_a_session_goes_on() {
    let site = Site::new(Mode::Embedded).await;
    let (cookie, _) = sign_in(&site, ADMIN).await;
    assert_eq!(
        site.bearing("a-wrong-guess", "/api/v1/events", "")
            .await
            .status,
        401
    );
    wait::until("the slowing", async || {
        let answer = site.bearing("a-wrong-guess", "/api/v1/events", "").await;
        let slowed = answer.status == 429 && answer.header("retry-after").is_some();
        slowed.then_some(()).ok_or(answer.status)
    })
    .await;
    assert_eq!(
        site.send(Request::new("/", "").and("cookie", cookie))
            .await
            .status,
        200
    );
    assert!(
        !site
            .pipeline
            .ingress
            .process
            .stderr()
            .contains("a-wrong-guess")
    );
}
