//! Which roles a process plays.

use baton_rules::Rules;
use baton_settings::Resolver;

use crate::config::Config;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Roles {
    pub ingress: bool,
    pub worker: bool,
    pub console: bool,
}

impl Roles {
    pub const INGRESS: Self = Self {
        ingress: true,
        worker: false,
        console: false,
    };
    pub const WORKER: Self = Self {
        ingress: false,
        worker: true,
        console: false,
    };
    pub const CONSOLE: Self = Self {
        ingress: false,
        worker: false,
        console: true,
    };
    pub const ALL: Self = Self {
        ingress: true,
        worker: true,
        console: true,
    };

    pub fn uses_ledger(self) -> bool {
        self.worker || self.console
    }

    /// The outer `None` means that these roles need no rules, and the inner one a mistake.
    pub fn rules(self, config: &Config, resolver: &mut Resolver) -> Option<Option<Rules>> {
        match self.worker {
            true => Some(config.worker_rules(resolver)),
            false => self.console.then(|| config.rules(resolver)),
        }
    }

    /// For roles that run apart. With an embedded queue or ledger, each would see only its own events.
    pub fn require_servers(self, config: &Config, resolver: &mut Resolver) {
        const APART: &str = "is needed to run the roles apart; without servers, use `baton run`";
        resolver.require(config.queue.url.is_some(), "queue.url", APART);
        let has_database = config.database.url.is_some();
        resolver.require(has_database || !self.uses_ledger(), "database.url", APART);
    }
}
