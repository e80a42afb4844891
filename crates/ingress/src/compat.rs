//! The configuration's types as release 0.1.0 had them. Baton itself does not use them.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use arc_swap::ArcSwap;
use baton_queue::{Keyring, Queue, Refusals};
use baton_settings::{OneOrMany, Period, Resolver, Secret, Size};
use baton_telemetry::Health;
use baton_verify::{Preset, Scheme, SchemeSpec};
use serde::Deserialize;
use tokio_util::sync::CancellationToken;

use crate::source::Tolerance;
use crate::tls::TlsConfig;
use crate::{Ingress, IngressSection, IngressSettings, KeepRefused, Source, SourceSection};

/// [`IngressSection`] without the keys that came later.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct IngressConfig {
    pub listen: SocketAddr,
    pub tls: Option<TlsConfig>,
    pub enqueue_timeout: Period,
    pub header_timeout: Period,
    pub read_timeout: Period,
    pub max_header: Size,
    pub max_connections: u32,
    pub memory_budget: Size,
    pub drain_delay: Period,
}

impl Default for IngressConfig {
    fn default() -> Self {
        let section = IngressSection::default();
        Self {
            listen: section.listen,
            tls: section.tls,
            enqueue_timeout: section.enqueue_timeout,
            header_timeout: section.header_timeout,
            read_timeout: section.read_timeout,
            max_header: section.max_header,
            max_connections: section.max_connections,
            memory_budget: section.memory_budget,
            drain_delay: section.drain_delay,
        }
    }
}

impl IngressConfig {
    pub fn resolve(
        &self,
        sources: &BTreeMap<String, SourceConfig>,
        keyring: Keyring,
        resolver: &mut Resolver,
    ) -> Option<IngressSettings> {
        let sources = (sources.iter()).map(|(name, source)| (name.clone(), source.section()));
        (self.section()).resolve(&sources.collect(), keyring, resolver)
    }

    fn section(&self) -> IngressSection {
        IngressSection {
            listen: self.listen,
            tls: self.tls.clone(),
            enqueue_timeout: self.enqueue_timeout,
            header_timeout: self.header_timeout,
            read_timeout: self.read_timeout,
            max_header: self.max_header,
            max_connections: self.max_connections,
            memory_budget: self.memory_budget,
            drain_delay: self.drain_delay,
            ..IngressSection::default()
        }
    }
}

/// [`SourceSection`] without the keys that came later.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SourceConfig {
    pub provider: String,
    #[serde(default)]
    pub secrets: OneOrMany<Secret>,
    pub tolerance: Option<Tolerance>,
    pub public_url: Option<Secret>,
    #[serde(default)]
    pub allow_unsigned: bool,
    pub max_body: Option<Size>,
    pub sensitive: Option<bool>,
    #[serde(default)]
    pub secret_fields: OneOrMany<String>,
    #[serde(default)]
    pub scheme: SchemeSpec,
}

impl SourceConfig {
    pub fn preset(&self) -> Option<&'static Preset> {
        self.section().preset()
    }

    pub fn is_sensitive(&self) -> bool {
        self.section().is_sensitive()
    }

    pub fn secret_fields(&self) -> Vec<String> {
        self.section().secret_fields()
    }

    pub fn scheme(&self, name: &str, resolver: &mut Resolver) -> Option<Scheme> {
        self.section().scheme(name, resolver)
    }

    pub fn resolve(&self, name: &str, resolver: &mut Resolver) -> Option<Source> {
        self.section().resolve(name, resolver)
    }

    fn section(&self) -> SourceSection {
        SourceSection {
            orders: None,
            order: None,
            provider: self.provider.clone(),
            secrets: self.secrets.clone(),
            tolerance: self.tolerance,
            public_url: self.public_url.clone(),
            account: None,
            verify_token: None,
            allow_unsigned: self.allow_unsigned,
            max_body: self.max_body,
            sensitive: self.sensitive,
            secret_fields: self.secret_fields.clone(),
            scheme: self.scheme.clone(),
            split: None,
            // A program of that release could neither show nor erase what was kept.
            keep_refused: KeepRefused(None),
            expect_every: None,
        }
    }
}

impl Ingress {
    /// As [`from_section`](Self::from_section).
    pub fn new(
        config: IngressConfig,
        settings: Arc<ArcSwap<IngressSettings>>,
        queue: Arc<dyn Queue>,
        refusals: Arc<Refusals>,
        health: &Health,
        draining: CancellationToken,
    ) -> Arc<Self> {
        let section = config.section();
        Self::from_section(section, settings, queue, refusals, health, draining)
    }
}
