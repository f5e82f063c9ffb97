//! Where beacons come from: drand, or the orchestrator's own key where there is no chain.

use lookout_net::Drand;
use lookout_proofs::{B256, Beacon, BeaconSigner, BeaconSource};
use moka::future::Cache;

use crate::{
    error::{Result, ServiceFault},
    limits::{CACHED_BEACONS, CLOCK_CHECK},
};

pub(crate) enum Beacons {
    /// With those that were fetched lately, since many proofs need the same few.
    Drand(Drand, Cache<u64, (Beacon, B256)>),
    Local(Box<BeaconSigner>),
}

impl Beacons {
    pub(crate) fn drand(http: &reqwest::Client, source: &BeaconSource, relays: &[url::Url]) -> Self {
        Self::Drand(Drand::new(http.clone(), source.clone(), relays.to_vec()), Cache::new(CACHED_BEACONS))
    }

    pub(crate) fn source(&self) -> &BeaconSource {
        match self {
            Self::Drand(drand, _) => drand.source(),
            Self::Local(signer) => signer.source(),
        }
    }

    /// Whether drand's newest beacon bears this time out. Local beacons follow the clock, and so say nothing of it.
    pub(crate) async fn confirm(&self, time: u64) -> bool {
        let Self::Drand(drand, _) = self else { return false };
        let latest = drand.latest().await;
        latest.is_ok_and(|(beacon, _)| drand.source().time_of(beacon.round).abs_diff(time) <= CLOCK_CHECK.1)
    }

    /// A verified beacon and its value. Local ones exist at any time, so the caller sees that the time has come.
    pub(crate) async fn get(&self, round: u64) -> Result<(Beacon, B256)> {
        match self {
            Self::Drand(drand, known) => Ok(known
                .try_get_with(round, Box::pin(async { Ok::<_, ServiceFault>(drand.beacon(round).await?) }))
                .await?),
            Self::Local(signer) => {
                let beacon = signer.sign(round);
                let value = signer.source().verify(&beacon).map_err(ServiceFault::damaged)?;
                Ok((beacon, value))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use lookout_devnet::DrandRelay;

    use super::*;
    use crate::{clock, limits::DAY};

    #[tokio::test]
    async fn only_drand_confirms_a_clock_and_only_a_right_one() {
        let now = clock::now();
        let http = lookout_net::http_client(true, &[]).unwrap();
        let signer = BeaconSigner::new(B256::ZERO, now - 9 * DAY, 3);
        let relay = DrandRelay::start(signer.clone()).await.unwrap();
        let drand = Beacons::drand(&http, signer.source(), &[relay.url()]);
        assert!(drand.confirm(now).await && !drand.confirm(now - DAY).await && !drand.confirm(now + DAY).await);
        assert!(!Beacons::Local(Box::new(signer)).confirm(now).await);
    }
}
