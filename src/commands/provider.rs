//! `lookout provider`: runs the receipt sidecar.

use std::{net::SocketAddr, num::NonZeroU32, path::PathBuf, process::ExitCode, time::Duration};

use anyhow::Context;
use lookout_net::Address;
use lookout_proofs::{Protocol, limits::DEFAULT_BYTE_LIMIT};
use lookout_provider::Config;
use serde_json::json;
use tokio::net::TcpListener;

use crate::terminal::{environment::data_folder, key_file, output, shutdown, values};

/// Sign receipts for checks of your server, beside that server.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  lookout provider --print-key\n  lookout provider --upstream http://127.0.0.1:7777"
)]
pub(crate) struct Args {
    /// Your own server, which each claimed CID is read from again.
    #[arg(long, env = "LOOKOUT_UPSTREAM", value_name = "ADDR", required_unless_present = "print_key")]
    upstream: Option<Address>,
    /// http, bitswap or graphsync, where the address does not show it.
    #[arg(long, env = "LOOKOUT_PROTOCOL")]
    protocol: Option<Protocol>,
    /// Where to take claims.
    #[arg(long, env = "LOOKOUT_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8471", value_parser = values::socket)]
    listen: SocketAddr,
    /// The signing key, made on first use [default: provider-key.json in this user's data folder].
    #[arg(long, env = "LOOKOUT_KEY_FILE", value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// Print the address of the key, to register as the target's signer, and exit.
    #[arg(long, env = "LOOKOUT_PRINT_KEY")]
    print_key: bool,
    /// Claims a second from one client address.
    #[arg(long, env = "LOOKOUT_RATE", value_name = "N", default_value_t = Config::RATE)]
    rate: NonZeroU32,
    /// Claims being read from the server at once.
    #[arg(long, env = "LOOKOUT_CONCURRENCY", value_name = "N", default_value_t = Config::CONCURRENCY)]
    concurrency: NonZeroU32,
    /// The most bytes read for one claim. Keep it at or above the campaign's.
    #[arg(long, env = "LOOKOUT_BYTE_LIMIT", value_name = "SIZE", value_parser = values::size, default_value_t = DEFAULT_BYTE_LIMIT)]
    byte_limit: u64,
    /// The longest time spent on one claim.
    #[arg(long, env = "LOOKOUT_TIMEOUT", value_name = "TIME", value_parser = values::duration, default_value = values::shown(Config::TIMEOUT))]
    timeout: Duration,
    /// Write the signer and the URL as a line of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let path = match args.key_file {
        Some(path) => path,
        None => data_folder("--key-file")?.join("provider-key.json"),
    };
    let key = key_file::load_or_create(&path)?;
    let signer = key.address();
    let did = key.did().to_owned();
    let Some(upstream) = args.upstream.filter(|_| !args.print_key) else {
        if args.json {
            output::json(&json!({"type": "key", "signer": signer, "did": did}))
        } else {
            output::line(signer)
        }?;
        return Ok(ExitCode::SUCCESS);
    };

    let stop = shutdown::on_signal()?;
    let listener = TcpListener::bind(args.listen).await;
    let listener =
        listener.with_context(|| format!("cannot listen on {}; choose another with --listen", args.listen))?;
    let url = format!("http://{}/receipt", listener.local_addr()?);
    if args.json {
        output::json(&json!({"type": "ready", "signer": signer, "did": did, "url": url}))?;
    } else {
        output::line(format_args!("Register this as the target's signer: {signer}\nThe key is in {}", path.display()))?;
        output::line(format_args!("Signing receipts at {url} for content that {upstream} serves"))?;
    }

    let mut config = Config::new(key, upstream);
    config.protocol = args.protocol;
    config.rate = args.rate;
    config.concurrency = args.concurrency;
    config.byte_limit = args.byte_limit;
    config.timeout = args.timeout;
    lookout_provider::serve(config, listener, stop).await;
    Ok(ExitCode::SUCCESS)
}
