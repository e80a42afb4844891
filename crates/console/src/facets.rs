//! The race menus and the duplicate flags of the registration pages. Finding them takes a pass over
//! all registrations, so they are cached once that is slow.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use baton_operations::{Choices, Error, Operations};
use baton_rules::Rules;
use tokio::sync::Mutex;
use tokio::time::Instant;

/// Facets that load faster than this are loaded anew for every page.
const QUICK: Duration = Duration::from_millis(50);
/// Slower ones are kept for this many times as long as they took, which bounds the database's load.
const REUSE: u32 = 30;
const DUPLICATES: usize = 10_000;

pub(crate) struct Facets {
    pub choices: Choices,
    /// The duplicate keys that several participants share.
    pub duplicates: BTreeSet<i64>,
}

#[derive(Clone, Default)]
pub(crate) struct FacetsCache(Arc<Mutex<Option<Cached>>>);

struct Cached {
    facets: Arc<Facets>,
    /// The menus depend on its `[races]`, which a reload can change.
    rules: Arc<Rules>,
    took: Duration,
    renew_at: Instant,
}

impl FacetsCache {
    /// Only the first page waits for slow facets. Later pages get the cached ones at once, while
    /// stale ones are renewed in the background.
    pub async fn get(&self, ops: &Operations, rules: Arc<Rules>) -> Result<Arc<Facets>, Error> {
        let mut slot = self.0.lock().await;
        slot.take_if(|cached| !Arc::ptr_eq(&cached.rules, &rules));
        let Some(cached) = slot.as_mut().filter(|cached| cached.took > QUICK) else {
            return Ok(slot.insert(load(ops, rules).await?).facets.clone());
        };
        if cached.renew_at <= Instant::now() {
            cached.renew_at = Instant::now() + cached.took * REUSE;
            let cache = self.clone();
            let ops = ops.clone();
            let stale = cached.facets.clone();
            tokio::spawn(async move {
                // An error is ignored here, since the page's own queries will report it.
                if let Ok(fresh) = load(&ops, rules).await {
                    // After a change or a reload meanwhile, these are out of date already.
                    let mut slot = cache.0.lock().await;
                    if slot
                        .as_ref()
                        .is_some_and(|it| Arc::ptr_eq(&it.facets, &stale))
                    {
                        *slot = Some(fresh);
                    }
                }
            });
        }
        Ok(cached.facets.clone())
    }

    /// Makes the next page load new facets, so that whoever made a change sees its effect.
    pub async fn invalidate(&self) {
        *self.0.lock().await = None;
    }
}

async fn load(ops: &Operations, rules: Arc<Rules>) -> Result<Cached, Error> {
    let started = Instant::now();
    let facets = Arc::new(Facets {
        choices: ops.choices(&rules.races).await?,
        duplicates: ops.store.shared_duplicate_keys(DUPLICATES).await?,
    });
    let took = started.elapsed();
    Ok(Cached {
        facets,
        rules,
        took,
        renew_at: Instant::now() + took * REUSE,
    })
}
