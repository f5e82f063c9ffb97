//! Starts the program that holds Filecoin's VM, once for all the chains of this process.

use std::{
    env,
    io::{self, BufRead, BufReader},
    net::SocketAddr,
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::OnceLock,
};

/// The child is never dropped. It ends when its input closes, which is when this process does.
static PEER: OnceLock<Result<(Child, SocketAddr), String>> = OnceLock::new();

/// Where the VM listens. The first call blocks while it compiles the actors, unless `LOOKOUT_VM` names one that runs.
pub(super) fn address() -> Result<SocketAddr, String> {
    if let Ok(named) = env::var("LOOKOUT_VM") {
        let address = named.parse().ok().filter(|address: &SocketAddr| address.ip().is_loopback());
        return address
            .ok_or_else(|| format!("LOOKOUT_VM is {named:?}; set it to the loopback address that `vm` prints"));
    }
    let peer = PEER.get_or_init(|| start().map_err(|why| format!("{why}; run `make setup`")));
    peer.as_ref().map(|(_, address)| *address).map_err(Clone::clone)
}

fn start() -> io::Result<(Child, SocketAddr)> {
    let project = env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from).unwrap_or_default();
    let file = format!("target/peers/vm{}", env::consts::EXE_SUFFIX);
    let program = project.ancestors().take(3).map(|root| root.join(&file)).find(|path| path.is_file());
    let program = program.ok_or_else(|| io::Error::other(format!("{file} is missing")))?;
    let mut command = Command::new(&program);
    // Compiling on every core would starve the tests beside it, which keep real time.
    command.arg(program.with_file_name("actors.car")).env("RAYON_NUM_THREADS", "1");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let line = child.stdout.take().and_then(|output| BufReader::new(output).lines().next()).transpose()?;
    let address = line.and_then(|line| line.parse().ok());
    Ok((child, address.ok_or_else(|| io::Error::other("the VM ended before it listened"))?))
}
