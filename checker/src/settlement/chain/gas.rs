//! What a checker sends with its own gas, where its relays have not.

use std::sync::{Arc, OnceLock};

use lookout_contracts::{Call, Error, FileStorage, MemoryStorage, Revert, Sender};
use lookout_proofs::{Amount, Key};

use crate::{
    link::Chain,
    state::{Folder, Notices},
};

const GAS: &str = "gas";

/// The balance of the checker's own key on one chain.
pub(crate) struct Gas {
    pub(crate) key: Key,
    pub(crate) folder: Folder,
    pub(crate) notices: Arc<Notices>,
    /// Made when it is first needed, since most checkers have no gas.
    pub(crate) sender: OnceLock<Sender>,
}

impl Gas {
    /// Whether the checker's own key holds any money.
    pub(crate) async fn is_held(&self, chain: &Chain) -> bool {
        let balance = chain.read(|| chain.contract.rpc().balance(self.key.address())).await;
        balance.is_ok_and(|balance| balance > Amount::ZERO)
    }

    /// Lands calls with the checker's own gas, and gives the first refusal of work that is not done already.
    pub(crate) async fn send(&self, chain: &Chain, calls: &[Call]) -> Result<(), Error> {
        let sender = self.sender.get_or_init(|| {
            let contract = chain.contract.clone();
            let key = self.key.clone();
            let name = format!("transactions-{}.json", contract.campaign_name(0).chain_id);
            match FileStorage::open(self.folder.path(&name)) {
                Ok(storage) => Sender::new(contract, key, storage),
                // None of a checker's calls can take effect twice, so it is better to forget them than not to send.
                Err(_) => Sender::new(contract, key, MemoryStorage::default()),
            }
        });
        let outcomes = sender.send(calls, None).await;
        match &outcomes {
            Err(why @ Error::Unfunded { .. }) => {
                self.notices.problem(GAS, format!("The checker is short of gas: {why}."))
            }
            Err(error) => tracing::debug!("a transaction did not land: {error}"),
            Ok(_) => self.notices.solved(GAS),
        }
        let refusal: Option<Revert> = outcomes?.into_iter().filter_map(Result::err).find(|revert| !revert.is_done());
        refusal.map_or(Ok(()), |revert| Err(revert.into()))
    }
}
