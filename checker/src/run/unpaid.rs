//! Whether a checker can do without a wallet.

use std::path::Path;

use lookout_net::orchestrator::Client;
use lookout_proofs::wire::Network;
use url::Url;

use crate::{
    limits::MIN_REQUEST_TIMEOUT,
    state::{Folder, NETWORK},
};

/// Whether the orchestrator pays nothing. While it is away, what it last said holds, and else this gives the cause.
pub async fn is_unpaid(
    orchestrators: &[Url],
    probing: &lookout_retrieval::Config,
    state: &Path,
) -> Result<bool, String> {
    let http = probing.http_client(true).map_err(|error| error.to_string())?;
    let mut causes = Vec::new();
    for url in orchestrators {
        let client = Client::new(http.clone(), url.clone()).with_timeout(2 * MIN_REQUEST_TIMEOUT);
        match client.network().await {
            Ok(network) => return Ok(network.unpaid),
            Err(error) => causes.push(format!("{}: {error}", client.name())),
        }
    }
    let saved = Folder::new(state).load::<Network>(NETWORK).ok().flatten();
    saved.map(|network| network.unpaid).ok_or_else(|| causes.join("; "))
}
