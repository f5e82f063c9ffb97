//! Starts other people's servers over CAR files, offline and on loopback. `make setup` builds them.

use std::{
    fs,
    io::{BufRead, BufReader, Read},
    path::{Path, PathBuf},
    process::{Child, ChildStdout, Command, Stdio},
};

use serde_json::{Value, json};

fn program(name: &str) -> PathBuf {
    let file = format!("target/peers/{name}{}", std::env::consts::EXE_SUFFIX);
    let mut candidates = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().take(2).map(|root| root.join(&file));
    candidates.find(|path| path.is_file()).unwrap_or_else(|| panic!("{file} is missing; run `make setup`"))
}

/// A child that is killed when dropped. Its output stays open, since Go dies of a closed one.
struct Running(Child, BufReader<ChildStdout>);

impl Running {
    fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Self(child, output)
    }

    fn line_with(&mut self, text: &str) -> String {
        let mut lines = self.1.by_ref().lines().map(Result::unwrap);
        lines.find(|line| line.contains(text)).unwrap_or_else(|| panic!("the peer ended before it said {text:?}"))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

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
        let transports = ["tcp/0", "udp/0/quic-v1", "tcp/0/ws"].map(|rest| format!("/ip4/127.0.0.1/{rest}"));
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
    #[allow(dead_code, reason = "only the benchmarks use Kubo as a client")]
    pub(crate) fn command(&self, args: &[&str]) -> Command {
        ipfs(self.repository.path(), args)
    }
}

/// A storage provider made of go-graphsync, go-data-transfer and go-trustless-utils. It serves one CAR.
pub(crate) struct Provider {
    /// Graphsync and the transports protocol, with the peer id.
    pub(crate) graphsync: String,
    /// Trustless HTTP that gives CARs only.
    pub(crate) http: String,
    _process: Running,
}

impl Provider {
    /// With a `refusal`, it refuses every graphsync retrieval in those words.
    pub(crate) fn start(car: &Path, refusal: Option<&str>) -> Self {
        let mut command = Command::new(program("provider"));
        let mut process = Running::start(command.arg("-car").arg(car).args(["-refuse", refusal.unwrap_or_default()]));
        let addresses: Value = serde_json::from_str(&process.line_with("graphsync")).unwrap();
        let [graphsync, http] = ["graphsync", "http"].map(|name| addresses[name].as_str().unwrap().to_owned());
        Self { graphsync, http, _process: process }
    }
}
