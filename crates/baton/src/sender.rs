//! Signs a body as a provider would, and posts it to an ingress.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use anyhow::Context;
use baton_ingress::{IngressSection, Source};
use baton_verify::Message;
use http::{HeaderMap, HeaderValue, StatusCode, header};
use jiff::Timestamp;
use reqwest::{Client, Url, redirect};

use crate::Usage;
use crate::sample::Sample;

pub struct Sender {
    client: Client,
    base: Url,
}

/// A signed request that has not been sent yet.
pub struct Post {
    url: Url,
    headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Sender {
    /// Posts to `base`, or else to where the configured ingress listens on this machine.
    pub fn new(ingress: &IngressSection, base: Option<Url>) -> anyhow::Result<Self> {
        let client = Client::builder()
            .timeout(Duration::from_secs(60))
            .redirect(redirect::Policy::none());
        let (client, base) = match base {
            Some(base) if base.scheme() == "https" => (client, base),
            // Plain HTTP needs no root certificates, so do not fail if the system has none.
            Some(base) => (client.tls_certs_only([]), base),
            None => {
                let scheme = ingress.tls.as_ref().map_or("http", |_| "https");
                let base = format!("{scheme}://{}", reachable(ingress.listen)).parse()?;
                // Its certificate is for its public name, not for the address that it listens on.
                let client = client.no_proxy().tls_danger_accept_invalid_certs(true);
                (client, base)
            }
        };
        Ok(Self {
            client: client.build()?,
            base,
        })
    }

    pub fn sign(
        &self,
        source: &Source,
        sample: Sample,
        mut headers: HeaderMap,
    ) -> anyhow::Result<Post> {
        let target = format!("/hooks/{}", source.name);
        let mut url = self.base.clone();
        if !url.path().contains(&target) {
            let prefix = self.base.path().trim_end_matches('/');
            url.set_path(&format!("{prefix}{target}"));
        }
        let host = url.authority().parse()?;
        headers.entry(header::HOST).or_insert(host);
        let json = HeaderValue::from_static("application/json");
        headers.entry(header::CONTENT_TYPE).or_insert(json);
        let query = url.query().map_or(String::new(), |q| format!("?{q}"));
        let message = Message {
            url: &source.signed_url(&format!("{}{query}", url.path()), &headers),
            body: sample.body.as_deref().unwrap_or_default(),
            id: &sample.id,
            kind: &sample.kind,
            at: Timestamp::now(),
        };
        let verifier = &source.verifier;
        let signed = match sample.body {
            Some(_) => verifier.sign_anywhere(message, headers),
            None => verifier.sign_sample(message, headers),
        };
        let signed =
            signed.map_err(|error| Usage(format!("cannot sign for {}: {error}", source.name)))?;
        if let Some((_, query)) = signed.url.split_once('?') {
            url.set_query(Some(query));
        }
        Ok(Post {
            url,
            headers: signed.headers,
            body: signed.body,
        })
    }

    pub async fn post(&self, post: Post) -> anyhow::Result<(StatusCode, String)> {
        let origin = post.url.origin().ascii_serialization();
        let request = self.client.post(post.url).headers(post.headers);
        let sent = request.body(post.body).send().await;
        let response = sent.map_err(reqwest::Error::without_url).with_context(|| {
            format!("no answer from the ingress at {origin} (is Baton running?)")
        })?;
        Ok((response.status(), response.text().await?))
    }
}

/// Where a process on this machine finds a listener that is bound to `address`.
pub fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    address
}
