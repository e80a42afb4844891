//! The part of the configuration that says what events mean, and where they go.

use std::collections::BTreeMap;

use baton_queue::{Fate, Keyring, SealError, SpoolFolder, Unreadable};
use baton_registration::Platform;
use baton_verify::Scheme;
use serde_json::Value;

use crate::interpret::Interpreted;
use crate::mapping::Scope;
use crate::record::Keyed;
use crate::{Endpoint, Lookups, OrderMapping, Races, Route, SourceWatch, Watchlist};

/// The part of the configuration that a worker can reload without a restart.
pub struct Rules {
    pub sources: BTreeMap<String, SourceRules>,
    pub keyring: Keyring,
    pub routes: BTreeMap<String, Route>,
    /// Empty in a process that only replays.
    pub endpoints: BTreeMap<String, Endpoint>,
    /// By source, for those that send orders. Read it through [`Self::platform`].
    #[doc(hidden)]
    pub platforms: BTreeMap<String, &'static Platform>,
    /// By source, for those whose orders are read by expressions.
    #[doc(hidden)]
    pub order_mappings: BTreeMap<String, OrderMapping>,
    #[doc(hidden)]
    pub races: Races,
    #[doc(hidden)]
    pub watchlist: Watchlist,
    /// The ingress's spool, which an erasure searches if it is on this host.
    #[doc(hidden)]
    pub spool: Option<SpoolFolder>,
    pub(crate) scope: Scope<'static>,
}

#[derive(Clone)]
pub struct SourceRules {
    pub scheme: Scheme,
    /// Whether the source sends orders. They are World's Marathons' unless a platform or a
    /// mapping is set.
    pub registers: bool,
    pub sensitive: bool,
    pub secret_fields: Vec<String>,
}

/// Why this worker cannot turn a message into an event.
#[derive(Debug, thiserror::Error)]
pub enum Obstacle {
    #[error(transparent)]
    Unreadable(#[from] Unreadable),
    #[error("the source {0:?} is not in this worker's configuration")]
    UnknownSource(String),
    #[error(transparent)]
    Seal(#[from] SealError),
}

impl Obstacle {
    /// Defers a message whose format, source or key is unknown, since in a rolling upgrade the
    /// ingress may learn of them before a worker does. Parks any other.
    pub fn fate(&self) -> Fate {
        match self {
            Self::Unreadable(Unreadable::NewerFormat(_))
            | Self::UnknownSource(_)
            | Self::Seal(SealError::UnknownKey) => Fate::Defer,
            Self::Unreadable(_) | Self::Seal(_) => Fate::Park(self.to_string()),
        }
    }
}

impl Rules {
    pub fn new(
        sources: BTreeMap<String, SourceRules>,
        keyring: Keyring,
        mut routes: BTreeMap<String, Route>,
        lookups: &Lookups,
    ) -> Self {
        for route in routes.values_mut() {
            route.take_fingerprint(lookups);
        }
        let watch = SourceWatch {
            expect_every: None,
            keep_refused: None,
        };
        Self {
            watchlist: Watchlist {
                sources: sources.keys().map(|name| (name.clone(), watch)).collect(),
                destinations: routes.keys().cloned().collect(),
                has_spool: false,
            },
            sources,
            keyring,
            routes,
            endpoints: BTreeMap::new(),
            platforms: BTreeMap::new(),
            order_mappings: BTreeMap::new(),
            races: Races::default(),
            spool: None,
            scope: Scope::of_lookups(lookups),
        }
    }

    /// The platform whose orders the source sends, unless it sends none or only a mapping reads them.
    #[doc(hidden)]
    pub fn platform(&self, source: &str) -> Option<&'static Platform> {
        let named = self.platforms.get(source).copied();
        let registers = self.sources.get(source)?.registers;
        let is_mapped = self.order_mappings.contains_key(source);
        named
            .or_else(|| (!is_mapped).then(Platform::fallback))
            .filter(|_| registers)
    }

    /// The platform whose keys are used to find people and answers in a payload. Any source may
    /// have orders in the ledger, such as one that has been renamed or removed since.
    #[doc(hidden)]
    pub fn platform_for(&self, source: &str, payload: Option<&Value>) -> &'static Platform {
        self.platform(source)
            .unwrap_or_else(|| payload.map_or_else(Platform::fallback, Platform::guess))
    }

    /// Gives the event its deliveries, to every destination or `only` to one. It gets the warnings
    /// of all, since they replace those that it has.
    #[doc(hidden)]
    pub fn route_keyed(&self, mut interpreted: Interpreted, only: Option<&str>) -> Keyed {
        let scope = self.scope.with_event(&interpreted);
        let plans: Vec<_> = (self.routes.values())
            .filter(|route| route.passes_over(&interpreted).is_none())
            .map(|route| route.plan(&interpreted, &scope))
            .collect();
        drop(scope);
        let has_secrets = self.has_secrets(&interpreted.event.envelope);
        let warnings = plans.iter().flat_map(|plan| plan.warnings(has_secrets));
        interpreted.event.warnings.extend(warnings);
        let deliveries = (plans.into_iter())
            .filter(|plan| only.is_none_or(|only| only == plan.destination))
            .map(|plan| plan.into_delivery());
        interpreted.with_deliveries(deliveries.collect())
    }
}
