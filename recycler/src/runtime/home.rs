//! The process's one hub, from the first use until a `shutdown` that finds it empty.

use std::sync::{Arc, Once};

use crate::config::Config;
use crate::locking::unpoisoned;
use crate::mutator::Hub;
use crate::platform::unforked::{Mutex, MutexGuard};
use crate::probes::Stats;

/// What outlasts a hub. It owns no memory.
#[derive(Clone, Copy, Default)]
struct Legacy {
    config: Config,
    stats: Stats,
}

struct Home {
    hub: Option<Arc<Hub>>,
    /// Counts only while there is no hub.
    legacy: Option<Legacy>,
}

static HOME: Mutex<Home> = Mutex::new(Home {
    hub: None,
    legacy: None,
});

fn home() -> MutexGuard<'static, Home> {
    unpoisoned(HOME.lock())
}

/// Makes one if there is none. It stays the process's for as long as this is kept.
pub(crate) fn hub() -> Arc<Hub> {
    static WATCHES_FORKS: Once = Once::new();
    WATCHES_FORKS.call_once(super::fork::watch);
    let Home { hub, legacy } = &mut *home();
    Arc::clone(hub.get_or_insert_with(|| {
        let Legacy { config, stats } = legacy.unwrap_or_default();
        let hub = Hub::new(config);
        hub.count_on_from(stats);
        hub.pacer.set_summons(super::control::start);
        Arc::new(hub)
    }))
}

pub(crate) fn existing_hub() -> Option<Arc<Hub>> {
    home().hub.clone()
}

fn hub_and_legacy() -> (Option<Arc<Hub>>, Legacy) {
    let home = home();
    (home.hub.clone(), home.legacy.unwrap_or_default())
}

pub(super) fn config() -> Config {
    let (hub, legacy) = hub_and_legacy();
    hub.map_or(legacy.config, |hub| hub.config())
}

pub(super) fn set_config(config: Config) {
    let Home { hub, legacy } = &mut *home();
    match hub {
        Some(hub) => hub.set_config(config),
        None => legacy.get_or_insert_default().config = config.clamped(),
    }
}

pub(super) fn stats() -> Stats {
    let (hub, legacy) = hub_and_legacy();
    hub.map_or(legacy.stats, |hub| hub.poll_stats())
}

/// Frees the hub, unless an object, a thread or a collector still needs it.
pub(super) fn vacate() {
    let mut home = home();
    // Nobody can come by another reference, or make an object, without this lock.
    let is_spent = |hub: &mut Arc<Hub>| Arc::get_mut(hub).is_some_and(|hub| hub.is_empty());
    if let Some(hub) = home.hub.take_if(is_spent) {
        let (config, stats) = (hub.config(), hub.stats());
        home.legacy = Some(Legacy { config, stats });
        crate::pointer::forget_views();
    }
}
