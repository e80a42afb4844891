//! What the roles under check need from the configuration.

use std::collections::HashMap;

use baton_ingress::IngressSettings;
use baton_queue::{Keyring, QueueSettings, SpoolFolder};
use baton_rules::Rules;
use baton_settings::{Resolver, optional};
use baton_store::DatabaseSettings;
use baton_worker::Redis;

use crate::config::Config;
use crate::service::{Heartbeat, Roles};

/// A part is `None` where none of the roles uses it.
pub(super) struct Needs {
    pub keyring: Keyring,
    pub queue: QueueSettings,
    pub ingress: Option<IngressSettings>,
    pub spool: Option<SpoolFolder>,
    pub rules: Option<Rules>,
    pub database: Option<DatabaseSettings>,
    /// Also `None` where the ledger alone recognises duplicates.
    pub redis: Option<Redis>,
}

impl Needs {
    /// Reads the secrets that these roles read when they start, and no others.
    pub fn resolve(config: &Config, roles: Roles, resolver: &mut Resolver) -> Option<Self> {
        let together = roles == Roles::ALL;
        if !together {
            roles.require_servers(config, resolver);
        }
        warn_of_shared_ports(config, roles, resolver);
        // `baton run` goes on without a console that has no token.
        if roles.console && (!together || config.console.admin_token.is_some()) {
            let tokens = config.console.resolve(resolver);
            if let Some(caution) = tokens.and_then(|tokens| tokens.caution()) {
                resolver.caution("console", caution);
            }
        }
        // It is not called, since that would tell the monitor that Baton runs.
        if let Some(heartbeat) = &config.ops.heartbeat {
            Heartbeat::resolve(heartbeat, roles, resolver);
        }
        if roles.worker {
            config.worker.resolve(resolver);
        }
        let rules = roles.rules(config, resolver);
        let ingress = roles.ingress.then(|| config.ingress(resolver));
        let queue = config.queue(resolver);
        let database = roles.uses_ledger().then(|| config.database(resolver));
        let redis = roles.worker.then(|| config.dedupe.resolve(resolver));
        Some(Self {
            keyring: config.keyring(resolver)?,
            queue: queue?,
            ingress: optional(ingress)?,
            spool: config.spool_folder(resolver).filter(|_| roles.ingress),
            rules: optional(rules)?,
            database: optional(database)?,
            redis: optional(redis)?.flatten(),
        })
    }
}

/// It is no mistake, since the roles under check may run on different machines.
fn warn_of_shared_ports(config: &Config, roles: Roles, resolver: &mut Resolver) {
    let listeners = [
        (true, "ops.listen", config.ops.listen),
        (roles.ingress, "ingress.listen", config.ingress.listen),
        (roles.console, "console.listen", config.console.listen),
    ];
    let mut taken = HashMap::new();
    for (_, key, address) in listeners.into_iter().filter(|(is_used, ..)| *is_used) {
        if let Some(other) = taken.insert(address, key).filter(|_| address.port() != 0) {
            let why =
                format!("is the same as `{other}`, and one process cannot listen there twice");
            resolver.caution(key, why);
        }
    }
}
