//! The names that the public view gives the targets. One that shows a host is replaced.

use std::{collections::HashMap, sync::Arc};

use lookout_proofs::{B256, Target};
use tokio::{sync::Mutex, time::timeout};

use crate::{
    catalog::Catalog,
    limits::STORE_PING,
    model::alias::{masked, shows_host},
};

#[derive(Default)]
pub(crate) struct Masks {
    targets: Arc<[Target]>,
    /// Each target's public name by its own, and the other way round.
    shown: HashMap<String, String>,
    own: HashMap<String, String>,
}

impl Masks {
    /// `None` for a target that is gone, since nothing says any more what its name shows.
    pub(crate) fn shown(&self, name: &str) -> Option<&str> {
        self.shown.get(name).map(String::as_str)
    }

    pub(super) fn own(&self, shown: &str) -> Option<&str> {
        self.own.get(shown).map(String::as_str)
    }
}

/// Keeps the masks of the current targets.
pub(crate) struct Masker {
    catalog: Arc<Catalog>,
    secret: B256,
    kept: Mutex<Arc<Masks>>,
}

impl Masker {
    pub(crate) fn new(catalog: Arc<Catalog>, secret: B256) -> Self {
        Self { catalog, secret, kept: Mutex::default() }
    }

    /// While the store is away, these are the last ones.
    pub(crate) async fn masks(&self) -> Arc<Masks> {
        let targets = timeout(STORE_PING, self.catalog.current_targets()).await.ok().and_then(Result::ok);
        let mut kept = self.kept.lock().await;
        if let Some(targets) = targets.filter(|targets| !Arc::ptr_eq(&kept.targets, targets)) {
            let shown = |target: &Target| {
                if shows_host(target) { masked(&target.name, self.secret) } else { target.name.clone() }
            };
            let shown = HashMap::<String, String>::from_iter(targets.iter().map(|it| (it.name.clone(), shown(it))));
            let own = shown.iter().map(|(own, shown)| (shown.clone(), own.clone())).collect();
            *kept = Arc::new(Masks { targets, shown, own });
        }
        kept.clone()
    }
}
