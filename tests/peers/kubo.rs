//! Kubo, offline.

use std::{fs, path::Path, process::Command};

use serde_json::{Value, json};

use super::{Running, program};

fn ipfs(repository: &Path, args: &[&str]) -> Command {
    let mut command = Command::new(program("ipfs"));
    command.args(args).env("IPFS_PATH", repository).env("IPFS_TELEMETRY", "off");
    command
}

/// Kubo, serving trustless HTTP and bitswap. Starting it blocks for a few seconds.
pub(crate) struct Kubo {
    pub(crate) http: String,
    /// Bitswap over TCP, QUIC and WebSocket, each with the peer id.
    pub(crate) bitswap: [String; 3],
    _daemon: Running,
    repository: tempfile::TempDir,
}

impl Kubo {
    pub(crate) fn start(cars: &[impl AsRef<Path>]) -> Self {
        Self::start_at("127.0.0.1", cars)
    }

    /// Bitswap is served at this IP. go-libp2p limits the connections from any but a loopback one.
    pub(crate) fn start_at(ip: &str, cars: &[impl AsRef<Path>]) -> Self {
        let repository = tempfile::tempdir().unwrap();
        let ipfs = |args: &[&str]| ipfs(repository.path(), args);
        let run = |args: &[&str]| {
            let output = ipfs(args).output().unwrap();
            assert!(output.status.success(), "ipfs {args:?}: {}", String::from_utf8_lossy(&output.stderr));
            String::from_utf8(output.stdout).unwrap()
        };
        run(&["init", "--empty-repo", "--profile", "test,autoconf-off"]);
        let path = repository.path().join("config");
        let mut config: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
        let transports = ["tcp/0", "udp/0/quic-v1", "tcp/0/ws"].map(|rest| format!("/ip4/{ip}/{rest}"));
        config["Addresses"]["Swarm"] = json!(transports);
        config["Bootstrap"] = json!([]);
        config["Routing"] = json!({ "Type": "none" });
        config["Discovery"] = json!({ "MDNS": { "Enabled": false } });
        config["AutoNAT"] = json!({ "ServiceMode": "disabled" });
        config["Gateway"]["NoFetch"] = json!(true);
        config["Swarm"]["DisableNatPortMap"] = json!(true);
        config["Swarm"]["RelayClient"] = json!({ "Enabled": false });
        config["Plugins"] = json!({ "Plugins": { "telemetry": { "Disabled": true } } });
        for part in ["AutoConf", "AutoTLS", "HTTPRetrieval", "Provide"] {
            config[part] = json!({ "Enabled": false });
        }
        fs::write(&path, config.to_string()).unwrap();
        let files = cars.iter().map(|car| car.as_ref().to_str().unwrap());
        run(&["--offline", "dag", "import", "--pin-roots=false"].into_iter().chain(files).collect::<Vec<_>>());

        let mut daemon = Running::start(&mut ipfs(&["daemon"]));
        let gateway = daemon.line_with("Gateway server listening on");
        daemon.line_with("Daemon is ready");
        let listening = run(&["swarm", "addrs", "listen"]);
        let peer = config["Identity"]["PeerID"].as_str().unwrap();
        let address = |last: fn(&str) -> bool| {
            let found = listening.lines().find(|line| last(line.rsplit('/').next().unwrap()));
            format!("{}/p2p/{peer}", found.unwrap())
        };
        Self {
            http: format!("{}/http", gateway.rsplit(' ').next().unwrap()),
            bitswap: [
                address(|last| last.parse::<u16>().is_ok()),
                address(|last| last == "quic-v1"),
                address(|last| last == "ws"),
            ],
            _daemon: daemon,
            repository,
        }
    }

    /// An `ipfs` command that this daemon carries out.
    pub(crate) fn command(&self, args: &[&str]) -> Command {
        ipfs(self.repository.path(), args)
    }
}
