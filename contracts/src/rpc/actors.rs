//! From Filecoin's own addresses to the actor ids that a contract can pay.

use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Block, Failure, Kind, Rpc};
use crate::{Error, limits::FILECOIN_FINALITY};

#[derive(Deserialize)]
struct TipSet {
    #[serde(rename = "Cids")]
    key: Vec<Value>,
}

impl Rpc {
    /// The actor id of a Filecoin address such as `f1...` or `f0123`, or `None` where no such account exists.
    ///
    /// Ids are handed out in order, so a reorg can give a new account's id to another. An account that the newest
    /// final tipset lacks is therefore [`Error::TooNew`]. A miner actor is [`Error::Stop`], since a contract cannot
    /// pay one.
    pub async fn lookup_id(&self, address: &str) -> Result<Option<u64>, Error> {
        if self.id_at(address, None).await?.is_none() {
            return Ok(None);
        }
        let height = self.final_height().await?;
        let tipset: TipSet = self.request("Filecoin.ChainGetTipSetByHeight", json!([height, null])).await?;
        let Some(id) = self.id_at(address, Some(&tipset.key)).await? else {
            let head = self.head().await?;
            // The account may be an epoch newer than `latest`, and a tipset's state is that of the one before it.
            let epochs = u32::try_from(head.number.saturating_sub(height) + 2).unwrap_or(u32::MAX);
            let wait = self.block_time(&head).await.max(Duration::from_secs(1)).saturating_mul(epochs);
            return Err(Error::TooNew { address: address.to_owned(), wait });
        };
        let number = id.get(2..).and_then(|number| number.parse().ok());
        let number = number.ok_or_else(|| Error::Retry(format!("the RPC node gave {id:?} as an ID address")))?;
        // An f1 or f3 address is made from a key, so it is never a miner's.
        if !matches!(address.get(1..2), Some("1" | "3")) {
            self.refuse_miner(&id).await?;
        }
        Ok(Some(number))
    }

    /// The ID address of an account that exists at a tipset, or else at the head.
    async fn id_at(&self, address: &str, tipset: Option<&[Value]>) -> Result<Option<String>, Error> {
        let found = async {
            let id: String = self.request("Filecoin.StateLookupID", json!([address, tipset])).await?;
            // Lotus hands an ID address back unexamined, so only asking for the actor shows that it exists.
            let exists = address.get(1..2) != Some("0")
                || !self.request::<Value>("Filecoin.StateGetActor", json!([id, tipset])).await?.is_null();
            Ok::<_, Failure>(exists.then_some(id))
        };
        match found.await {
            Err(Failure { kind: Kind::NoAccount, .. }) => Ok(None),
            Err(Failure { kind: Kind::NoMethod, .. }) => Err(Error::Stop(format!(
                "the RPC node is not Filecoin's, so it cannot resolve {address}; use a 0x address"
            ))),
            found => Ok(found?),
        }
    }

    /// What the node holds to be final, or what is final on any node where it does not say.
    async fn final_height(&self) -> Result<u64, Error> {
        match self.request::<Option<Block>>("eth_getBlockByNumber", json!(["finalized", false])).await {
            Ok(Some(block)) => Ok(block.number),
            Err(failure) if failure.kind.is_silence() => Err(failure.into()),
            Ok(None) | Err(_) => Ok(self.head().await?.number.saturating_sub(FILECOIN_FINALITY)),
        }
    }

    /// Earnings of a miner actor could never be paid out, so only a clear "no miner" lets an actor pass.
    async fn refuse_miner(&self, id: &str) -> Result<(), Error> {
        let unknown = |why: &dyn std::fmt::Display| {
            let fix = "use the account's f1, f3 or 0x address, or another node";
            Err(Error::Retry(format!("the RPC node does not say whether {id} is a miner actor ({why}); {fix}")))
        };
        match self.request::<Value>("Filecoin.StateMinerInfo", json!([id, null])).await {
            Err(Failure { kind: Kind::NoMiner, .. }) => Ok(()),
            Err(failure) if !failure.kind.is_silence() => unknown(&failure),
            Ok(Value::Null) => unknown(&"no answer"),
            Ok(_) => Err(Error::Stop(format!(
                "{id} is a storage provider's miner actor, which cannot take a contract's payment; use its owner's address"
            ))),
            Err(failure) => Err(failure.into()),
        }
    }
}
