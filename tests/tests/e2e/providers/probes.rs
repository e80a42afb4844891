//! Tests of the address, further methods, the provider's own answer, and a path prefix.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use baton_tests::http::Request;
use baton_tests::provider::{hmac_sha256, now};
use baton_tests::{Installation, Mode, Order, Pipeline};

use super::SECRET;
use crate::kept::until_kept;

in_both_modes!(
    probes_are_answered_and_store_nothing,
    a_put_under_the_prefix_is_kept_and_lands_as_the_same_event,
);

async fn probes_are_answered_and_store_nothing(mode: Mode) {
    let mut installation = Installation::new(mode).await;
    for provider in ["woocommerce", "facebook", "mailchimp", "microsoft-graph"] {
        installation.add_source(provider, provider, SECRET);
    }
    installation.set("sources.facebook.verify_token", "second-wind");
    let pipeline = Pipeline::start(installation).await;
    let send = async |method, path: &str, body: &str| {
        pipeline
            .client
            .send(method, &Request::new(&format!("/hooks/{path}"), body))
            .await
    };
    let subscribe = "facebook?hub.mode=subscribe&hub.challenge=%3Cb%3E1&hub.verify_token";

    for (method, path, body, wanted) in [
        ("HEAD", "marathons", "", ""),
        ("GET", "marathons", "", ""),
        ("GET", &format!("mailchimp?token={SECRET}"), "", ""),
        ("POST", "woocommerce", "webhook_id=12", ""),
        ("GET", &format!("{subscribe}=second-wind"), "", "<b>1"),
        (
            "POST",
            "microsoft-graph?validationToken=Test%3A+1",
            "",
            "Test: 1",
        ),
    ] {
        let answer = send(method, path, body).await;
        assert_eq!((answer.status, &*answer.body), (200, wanted), "{path}");
        assert_eq!(
            answer.header("content-type"),
            Some("text/plain; charset=utf-8")
        );
    }
    let head = send("HEAD", "marathons", "").await;
    assert_eq!(head.header("content-length"), Some("0"));
    let wrong = send("GET", &format!("{subscribe}=guess"), "").await;
    wrong.assert_refused(401, "malformed_signature");
    assert!(wrong.body.contains("verify_token"), "{wrong:?}");
    // A 200 would promise to keep these.
    let in_query = send(
        "GET",
        &format!("mailchimp?token={SECRET}&type=subscribe"),
        "",
    )
    .await;
    in_query.assert_refused(405, "method_not_allowed");
    send("GET", "marathons", "{}")
        .await
        .assert_refused(405, "method_not_allowed");
    let in_path = send("GET", &format!("mailchimp/finish/7?token={SECRET}"), "").await;
    in_path.assert_refused(405, "method_not_allowed");
    assert_eq!(send("HEAD", "nobody", "").await.status, 404);

    let probes = pipeline
        .ingress
        .metric("baton_requests_total", &[("outcome", "probe")]);
    assert_eq!(probes.await, 7.0);
    pipeline.land(&Order::new(1).event()).await;
    pipeline.ledger().until_events(1).await;
    until_kept(&pipeline.installation, 0).await;
}

async fn a_put_under_the_prefix_is_kept_and_lands_as_the_same_event(mode: Mode) {
    let mut installation = Installation::new(mode).await;
    installation
        .add_source("crm", "hubspot", "mistyped")
        .set("ingress.path_prefix", "/webhooks");
    let mut pipeline = Pipeline::start(installation).await;
    // HubSpot signs the method and the URL.
    let signed = |method: &str, path: &str| {
        let body = r#"[{"eventId":1,"subscriptionType":"contact.creation"}]"#;
        let time = now() * 1000;
        let start = format!("{method}https://race.example{path}");
        let mac = hmac_sha256(SECRET, &start, format!("{body}{time}").as_bytes());
        Request::new(path, body)
            .with("Host", "race.example")
            .with("X-HubSpot-Request-Timestamp", time)
            .with("X-HubSpot-Signature-v3", BASE64.encode(mac))
    };
    let put = signed("PUT", "/webhooks/hooks/crm?portal=7");
    pipeline
        .client
        .send("PUT", &put)
        .await
        .assert_refused(401, "signature_mismatch");
    until_kept(&pipeline.installation, 1).await;
    pipeline
        .installation
        .set("sources.crm.secrets", vec![SECRET]);
    pipeline.ledger().until_events(1).await;

    pipeline.client.send("PUT", &put).await.assert_stored();
    pipeline
        .post(&signed("POST", "/hooks/crm?portal=7"))
        .await
        .assert_stored();
    pipeline.until_duplicates(2).await;
    let targets = pipeline.ledger().rows("SELECT target FROM events").await;
    assert_eq!(targets, [["/hooks/crm?portal=7"]]);
}
