//! `[sources.NAME]`, as it is written and as it is resolved.

use std::time::Duration;

use baton_queue::MAX_BODY;
use baton_settings::{OneOrMany, Period, Resolver, Secret, Size};
use baton_verify::{Preset, Scheme, SchemeSpec, Verifier};
use secrecy::ExposeSecret;
use serde::Deserialize;

use super::Source;

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SourceSection {
    /// A preset's name, or `custom`.
    pub provider: String,
    /// A request may be signed with any of them, which allows a secret to be rotated.
    #[serde(default)]
    pub secrets: OneOrMany<Secret>,
    /// How far the signed time may be from the clock, either way.
    pub tolerance: Option<Tolerance>,
    /// Where the provider reaches `/hooks/NAME`, for schemes that sign the URL.
    pub public_url: Option<Secret>,
    /// A value of the source's own that the provider signs and does not send.
    pub account: Option<String>,
    /// A second secret, which some providers show when they test the address.
    pub verify_token: Option<Secret>,
    #[serde(default)]
    pub allow_unsigned: bool,
    pub max_body: Option<Size>,
    /// Whether bodies are sealed. The provider's preset gives the default.
    pub sensitive: Option<bool>,
    /// Fields that are masked wherever a payload is shown, beside those of the preset.
    #[serde(default)]
    pub secret_fields: OneOrMany<String>,
    /// Replaces parts of the preset, or describes a custom provider.
    #[serde(default)]
    pub scheme: SchemeSpec,
    /// Whether each item of a batch is an event of its own. The scheme gives the default.
    pub split: Option<bool>,
    /// How long a request that was refused for its signature or its time is kept.
    #[serde(default)]
    pub keep_refused: KeepRefused,
    /// A longer silence is a problem.
    pub expect_every: Option<Period>,
    /// Whether its orders become registrations. The provider's preset gives the default.
    pub orders: Option<bool>,
    /// Replaces parts of the preset's order mapping, or describes the orders. Only workers read it.
    pub order: Option<serde_json::Value>,
}

/// A length of time, or `"off"`.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Tolerance(pub(super) Option<Duration>);

impl TryFrom<String> for Tolerance {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let if_zero = "zero would refuse every request; \"off\" ignores the clock";
        period_or_off(&text, if_zero).map(Self)
    }
}

/// A length of time, or `"off"`.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct KeepRefused(pub Option<Duration>);

impl Default for KeepRefused {
    fn default() -> Self {
        Self(Some(Duration::from_hours(7 * 24)))
    }
}

impl TryFrom<String> for KeepRefused {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        period_or_off(&text, "must be more than zero; \"off\" keeps nothing").map(Self)
    }
}

fn period_or_off(text: &str, if_zero: &str) -> Result<Option<Duration>, String> {
    if text.trim().eq_ignore_ascii_case("off") {
        return Ok(None);
    }
    match text.parse::<Period>()?.0 {
        Duration::ZERO => Err(if_zero.to_owned()),
        period => Ok(Some(period)),
    }
}

impl SourceSection {
    pub fn preset(&self) -> Option<&'static Preset> {
        Preset::named(&self.provider)
    }

    pub fn is_sensitive(&self) -> bool {
        let by_default = self.preset().is_some_and(|preset| preset.sensitive);
        self.sensitive.unwrap_or(by_default)
    }

    pub fn secret_fields(&self) -> Vec<String> {
        let of_preset = self.preset().map_or(&[][..], |preset| preset.secret_fields);
        let of_preset = of_preset.iter().map(|field| field.to_string());
        of_preset.chain(self.secret_fields.to_vec()).collect()
    }

    /// The source's scheme. It reads no secret, so a worker can call it.
    pub fn scheme(&self, name: &str, resolver: &mut Resolver) -> Option<Scheme> {
        resolver.require_name(&format!("sources.{name}"), name);
        resolver.require(
            self.expect_every.is_none_or(|every| !every.0.is_zero()),
            &format!("sources.{name}.expect_every"),
            "must be more than zero; leave it out to allow any silence",
        );
        let known = self.preset().is_some() || self.provider == "custom";
        let at = if known { "scheme" } else { "provider" };
        let scheme = Scheme::resolve(&self.provider, &self.scheme);
        let scheme = resolver.accept(&format!("sources.{name}.{at}"), scheme)?;
        let account = self.account.as_deref().unwrap_or_default().trim();
        resolver.require(
            !(scheme.signs_account() && account.is_empty()),
            &format!("sources.{name}.account"),
            format!(
                "is missing, and this provider signs it; `baton providers {}` says what it is",
                self.provider
            ),
        );
        let scheme = scheme.with_account(account);
        let scheme = match self.split {
            Some(split) => {
                resolver.accept(&format!("sources.{name}.split"), scheme.with_split(split))?
            }
            None => scheme,
        };
        Some(match self.tolerance {
            Some(Tolerance(tolerance)) => scheme.with_tolerance(tolerance),
            None => scheme,
        })
    }

    pub fn resolve(&self, name: &str, resolver: &mut Resolver) -> Option<Source> {
        let key = |key: &str| format!("sources.{name}.{key}");
        let max_body = self.max_body.unwrap_or(Size::mib(5));
        resolver.require(
            (1..=MAX_BODY).contains(&max_body.0),
            &key("max_body"),
            format!(
                "must be from 1 byte to {}, which is what the broker takes",
                Size(MAX_BODY)
            ),
        );
        let public_url = self.public_url.as_ref().and_then(|url| {
            let url = resolver.secret(&key("public_url"), url)?;
            resolver.accept(&key("public_url"), address(url.expose_secret()))
        });
        let scheme = self.scheme(name, resolver);
        let verify_token = (self.verify_token.as_ref())
            .and_then(|token| resolver.secret(&key("verify_token"), token));
        let secrets = resolver.secrets(&key("secrets"), &self.secrets)?;
        let verifier = if self.allow_unsigned {
            Verifier::allowing_unsigned(scheme?, &secrets)
        } else {
            Verifier::new(scheme?, &secrets)
        };
        let verifier = match (verifier, verify_token) {
            (Ok(verifier), Some(token)) => verifier.with_verify_token(token),
            (Ok(verifier), None) => verifier,
            (Err(error), _) => {
                return resolver.refuse(&key(&format!("secrets.{}", error.index)), error);
            }
        };
        // A PEM block or a JWKS normally ends in a line break, which is no mistake.
        let is_padded = |text: &str| {
            text != text.trim() && !text.contains("-----BEGIN") && !text.starts_with('{')
        };
        Some(Source {
            has_padded_secret: (secrets.iter()).any(|secret| is_padded(secret.expose_secret())),
            name: name.to_owned(),
            scheme_headers: verifier.scheme().headers(),
            verifier,
            secrets,
            max_body,
            sensitive: self.is_sensitive(),
            public_url,
            config: self.clone(),
        })
    }
}

/// Checks that `text` is an HTTP URL. It is not normalised, since the provider signs it as written.
fn address(text: &str) -> Result<String, &'static str> {
    match url::Url::parse(text) {
        Ok(url) if url.scheme().starts_with("http") && url.has_host() => Ok(text.to_owned()),
        _ => Err("must be a URL such as https://example.org/hooks/NAME"),
    }
}
