//! Picks up changed sources, secrets and certificates without a restart.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use baton_console::Tokens;
use baton_ingress::IngressSettings;
use baton_queue::{Refusals, RejectedConfig};
use baton_rules::Rules;
use baton_settings::{Resolver, Secret};
use metrics::{describe_gauge, gauge};
use tokio::signal::unix::Signal;

use super::watched::Watched;
use super::{Roles, swappable};
use crate::config::{Config, ConfigFile, own_key};

/// Files are polled, since a swapped symlink or a network mount raises no file event.
const POLL: Duration = Duration::from_secs(1);
/// Files must be unchanged for this long, so that a half-written one is not taken.
const SETTLE: Duration = Duration::from_millis(100);

/// The settings that a reload replaces.
pub(super) struct Live {
    ingress: Option<IngressSettings>,
    rules: Option<Rules>,
    tokens: Option<Tokens>,
}

impl Live {
    pub fn resolve(config: &Config, roles: Roles, resolver: &mut Resolver) -> Option<Self> {
        let live = Self {
            ingress: roles.ingress.then(|| config.ingress(resolver)).flatten(),
            rules: roles.rules(config, resolver).flatten(),
            tokens: (roles.console.then(|| config.console.resolve(resolver))).flatten(),
        };
        resolver.mistakes().is_empty().then_some(live)
    }
}

pub(super) struct Reloader {
    pub ingress: Option<Arc<ArcSwap<IngressSettings>>>,
    pub rules: Option<Arc<ArcSwap<Rules>>>,
    pub tokens: Option<Arc<ArcSwap<Tokens>>>,
    /// The file as it was at the start.
    started: ConfigFile,
    roles: Roles,
    watched: Watched,
    own_key: own_key::KeyInUse,
}

impl Reloader {
    pub fn new(file: ConfigFile, roles: Roles, live: Live, resolver: &Resolver) -> Self {
        log_file_cautions(&file, resolver);
        live.ingress.iter().for_each(log_cautions);
        live.tokens.iter().for_each(log_token_caution);
        let mut watched = Watched::default();
        watched.add([(file.path.clone(), Some(file.digest))]);
        watched.add(resolver.digests());
        // The key file is watched even while it is missing, so that one that is copied in gets
        // loaded.
        let key = file.config.data_dir(&file.resolver()).key_file();
        if file.config.is_embedded() {
            watched.add([(key.clone(), None)]);
        }
        Self {
            ingress: live.ingress.map(swappable),
            rules: live.rules.map(swappable),
            tokens: live.tokens.map(swappable),
            started: file,
            own_key: own_key::KeyInUse::read(key),
            roles,
            watched,
        }
    }

    pub async fn watch(mut self, mut hangup: Signal, refusals: &Refusals) -> Infallible {
        describe_gauge!(
            "baton_config_reload_ok",
            "0 while the configuration on disk is refused."
        );
        gauge!("baton_config_reload_ok").set(1);
        loop {
            let mut due = tokio::time::timeout(POLL, hangup.recv()).await.is_ok();
            while self.watched.have_changed() {
                due = true;
                tokio::time::sleep(SETTLE).await;
            }
            if !due {
                continue;
            }
            let outcome = self.reload().await;
            gauge!("baton_config_reload_ok").set(u8::from(outcome.is_ok()));
            let rejected = outcome.err().map(|cause| self.rejection(&cause));
            match &rejected {
                None => tracing::info!("reloaded the configuration"),
                Some(RejectedConfig { cause, .. }) => {
                    tracing::error!(cause, "kept the old configuration");
                }
            }
            refusals.report(|report| report.rejected = rejected);
        }
    }

    fn rejection(&self, cause: &anyhow::Error) -> RejectedConfig {
        let rules = self.rules.as_ref().filter(|_| self.roles.worker);
        RejectedConfig {
            at: jiff::Timestamp::now(),
            cause: format!("{cause:#}"),
            destinations: rules.map(|rules| rules.load().routes.keys().cloned().collect()),
        }
    }

    async fn reload(&mut self) -> anyhow::Result<()> {
        self.own_key.rescue_if_replaced()?;
        let mut file = ConfigFile::read(&self.started.path)?;
        let config = &mut file.config;
        let started = &self.started.config;
        let needs_restart = fixed_part(config) != fixed_part(started);
        // These keep their values from the start. They decide where the key file is, and that must
        // stay beside the ledger that is in use.
        config.data_dir.clone_from(&started.data_dir);
        config.queue.clone_from(&started.queue);
        config.database.clone_from(&started.database);
        // An erasure must search the spool that is in use.
        (config.ingress.spool_dir).clone_from(&started.ingress.spool_dir);
        let has_key = (self.rules.as_ref()).is_some_and(|rules| !rules.load().keyring.is_empty());
        // If the key in use has gone missing, a new one must not be made: bodies are still being
        // sealed with the old one.
        anyhow::ensure!(
            !(has_key && own_key::is_missing(&file)),
            "the key that is sealing bodies is in neither {} nor `encryption.keys`; put it back",
            file.config.data_dir(&file.resolver()).key_file().display()
        );
        own_key::provide(&file).await?;
        let mut resolver = file.resolver();
        let live = file.resolve_with(&mut resolver, |config, resolver| {
            Live::resolve(config, self.roles, resolver)
        });
        // Watch them even if the reload failed, since a missing file may be about to appear.
        self.watched.add(resolver.digests());
        let live = live?;
        log_file_cautions(&file, &resolver);
        if let (Some(current), Some(mut rules)) = (&self.rules, live.rules) {
            // Events of a source that was just removed may still be in the queue.
            for (name, source) in &current.load().sources {
                let entry = rules.sources.entry(name.clone());
                entry.or_insert_with(|| source.clone());
            }
            current.store(Arc::new(rules));
        }
        if let (Some(current), Some(settings)) = (&self.ingress, live.ingress) {
            log_cautions(&settings);
            current.store(Arc::new(settings));
        }
        if let (Some(current), Some(tokens)) = (&self.tokens, live.tokens) {
            log_token_caution(&tokens);
            current.store(Arc::new(tokens));
        }
        if needs_restart {
            tracing::warn!("addresses, limits and servers change only with a restart");
        }
        Ok(())
    }
}

/// The settings that only a restart can change.
fn fixed_part(config: &Config) -> Config {
    let mut ingress = config.ingress.clone();
    ingress.tls = None;
    let mut console = config.console.clone();
    // Only whether there is a token is fixed, since that decides whether there is a console.
    console.admin_token = console.admin_token.map(|_| Secret::Env(String::new()));
    console.read_token = None;
    console.volunteer_token = None;
    Config {
        sources: Default::default(),
        encryption: Default::default(),
        destinations: Default::default(),
        lookups: Default::default(),
        races: Default::default(),
        console,
        ingress,
        ..config.clone()
    }
}

fn log_file_cautions(file: &ConfigFile, resolver: &Resolver) {
    for caution in file.cautions(resolver, "") {
        tracing::warn!("{caution}");
    }
}

fn log_token_caution(tokens: &Tokens) {
    if let Some(caution) = tokens.caution() {
        tracing::warn!("{caution}");
    }
}

fn log_cautions(settings: &IngressSettings) {
    for (source, settings) in &settings.sources {
        for caution in settings.cautions() {
            tracing::warn!(source, "this source {caution}");
        }
    }
}
