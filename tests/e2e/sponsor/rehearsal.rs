//! The sponsor's guide, as it is written, on a devnet.

use std::{fs, os::unix::process::CommandExt, path::Path};

use lookout_contracts::Rpc;
use lookout_proofs::{Address, Amount};
use rustix::process::{Pid, Signal, kill_process_group};

use crate::process::{LOOKOUT, Process, command, eventually, fixed_address};

const GUIDE: &str = include_str!("../../../docs/guides/sponsor.md");

/// A shell, whose background jobs end with it.
struct Script(Process);

impl Drop for Script {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_raw(self.0.id() as i32).unwrap(), Signal::KILL);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_guides_rehearsal_pays_a_checker() {
    let folder = tempfile::tempdir().unwrap();
    let devnet = Process::start(folder.path(), "devnet", &["devnet", "--json", "--keep"], &[]);
    let keep = devnet.event("keep").await;
    fs::copy(keep["targets"].as_str().unwrap(), folder.path().join("targets.csv")).unwrap();
    let section = GUIDE.split_once("## Rehearse").unwrap().1;
    let script = section.split("```").nth(1).unwrap().trim_start_matches("sh");

    let mut shell = command("sh");
    shell.args(["-ec", &format!("{}wait", script.replace("127.0.0.1:8080", &fixed_address()))]);
    shell.envs(keep["variables"].as_object().unwrap().iter().map(|(name, value)| (name, value.as_str().unwrap())));
    shell.env("PATH", format!("{}:/usr/bin:/bin", Path::new(LOOKOUT).parent().unwrap().display()));
    shell.env("XDG_DATA_HOME", folder.path()).current_dir(&folder).process_group(0);
    let _script = Script(Process::spawn(folder.path(), "rehearsal", shell));

    let rpc = Rpc::new([keep["variables"]["LOOKOUT_RPC"].as_str().unwrap().parse().unwrap()]).unwrap();
    let wallet: Address = script.split_once("--wallet ").unwrap().1[..42].parse().unwrap();
    // This gives up after two minutes.
    eventually("a payment", async || rpc.balance(wallet).await.ok().filter(|paid| *paid > Amount::ZERO)).await;
}
