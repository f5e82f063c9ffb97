//! Where beacons come from: drand, or the orchestrator's own key where there is no chain.

use lookout_proofs::{B256, Beacon, BeaconSigner, BeaconSource};
use lookout_retrieval::Drand;
use moka::future::Cache;

use crate::{
    error::{Fault, Result},
    limits::CACHED_BEACONS,
};

pub(crate) enum Beacons {
    /// With those that were fetched lately, since many proofs need the same few.
    Drand(Drand, Cache<u64, (Beacon, B256)>),
    Local(Box<BeaconSigner>),
}

impl Beacons {
    pub(crate) fn drand(drand: Drand) -> Self {
        Self::Drand(drand, Cache::new(CACHED_BEACONS))
    }

    pub(crate) fn source(&self) -> &BeaconSource {
        match self {
            Self::Drand(drand, _) => drand.source(),
            Self::Local(signer) => signer.source(),
        }
    }

    /// A verified beacon and its value. Local ones exist at any time, so the caller sees that the time has come.
    pub(crate) async fn get(&self, round: u64) -> Result<(Beacon, B256)> {
        match self {
            Self::Drand(drand, known) => {
                Ok(known.try_get_with(round, Box::pin(async { Ok::<_, Fault>(drand.beacon(round).await?) })).await?)
            }
            Self::Local(signer) => {
                let beacon = signer.sign(round);
                let value = signer.source().verify(&beacon).map_err(Fault::damaged)?;
                Ok((beacon, value))
            }
        }
    }
}
