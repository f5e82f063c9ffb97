//! Reads each provider's name and service URL from the registry.

use std::collections::HashMap;

use alloy_primitives::U256;
use lookout_proofs::Address;

use super::{
    abi::{Entry, getProvidersByProductTypeCall},
    caller::{Answer, Caller},
};
use crate::import::{
    entry::{self, UNREADABLE, Why},
    error::Error,
    limits,
    summary::Summary,
};

const PDP: u8 = 0;
/// Entries in a row that cannot be read, after which the contract is taken for no registry.
const BAD_RUN: u64 = 3;

pub(super) struct Provider {
    pub(super) id: u64,
    pub(super) name: String,
    pub(super) url: Result<String, Why>,
    is_active: bool,
}

impl Provider {
    fn of(Entry { id, info, product, values }: &Entry, allow_private: bool) -> Self {
        let url = product.keys.iter().zip(values).find(|(key, _)| key[..] == *b"serviceURL").map(|(_, url)| url);
        let url = url.ok_or("whose provider has no service URL").and_then(|url| entry::service_url(url, allow_private));
        let name = entry::name(&format!("pdp-{id}"), &info.name);
        Self { id: id.saturating_to(), name, url, is_active: info.isActive && product.isActive }
    }
}

/// The providers by their accounts, or `None` where there is no registry. One that has left still owes its live sets.
pub(super) fn read(
    caller: &mut Caller<'_>,
    registry: Address,
    allow_private: bool,
    summary: &mut Summary,
) -> Result<Option<HashMap<Address, Provider>>, Error> {
    let mut providers = HashMap::<Address, Provider>::new();
    let mut offset = 0;
    let mut limit = limits::PROVIDER_PAGE;
    let mut bad_run = 0;
    while offset < limits::TARGETS as u64 {
        let from = U256::from(offset);
        let most = U256::from(limit);
        let call = getProvidersByProductTypeCall { kind: PDP, onlyActive: false, offset: from, limit: most };
        let page = match caller.one(registry, &call)? {
            Answer::Value(page) => page,
            Answer::Odd if offset == 0 => return Ok(None),
            _ if bad_run == BAD_RUN => return Ok(None),
            _ if limit > 1 => {
                limit = limit.div_ceil(4);
                continue;
            }
            _ => {
                summary.leave_out("provider", UNREADABLE, 1);
                offset += 1;
                bad_run += 1;
                continue;
            }
        };
        summary.read("provider", page.entries.len() as u64);
        for entry in &page.entries {
            // An account that left and came back has two entries.
            let provider = Provider::of(entry, allow_private);
            if provider.is_active || !providers.get(&entry.info.account).is_some_and(|known| known.is_active) {
                providers.insert(entry.info.account, provider);
            }
        }
        if !page.hasMore {
            break;
        }
        offset += if page.entries.is_empty() { limit } else { page.entries.len() as u64 };
        limit = limits::PROVIDER_PAGE.min(2 * limit);
        bad_run = 0;
    }
    Ok(Some(providers))
}
