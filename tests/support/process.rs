//! Runs the built `lookout` binary as a user would.

#[path = "wait.rs"]
mod wait;

use std::{
    ffi::{OsStr, OsString},
    fs::{self, File},
    net::TcpListener,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Output, Stdio},
    sync::atomic::{AtomicU32, Ordering},
    time::Duration,
};

use serde_json::Value;

pub(crate) use self::wait::{eventually, now};

pub(crate) const LOOKOUT: &str = env!("CARGO_BIN_EXE_lookout");

/// A command that sees none of the caller's settings, and whose defaults name no public host.
pub(crate) fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("LOOKOUT_") && name != "LOOKOUT_LOG") {
        command.env_remove(name);
    }
    command.env("LOOKOUT_LOTUS_RPC", "http://127.0.0.1:1").env("LOOKOUT_IPNI", "http://127.0.0.1:1");
    // An outline that one command keeps must not reach another test, or the user's own cache.
    static CACHES: AtomicU32 = AtomicU32::new(0);
    let cache = format!("caches/{}-{}", std::process::id(), CACHES.fetch_add(1, Ordering::Relaxed));
    command.env("XDG_CACHE_HOME", Path::new(env!("CARGO_TARGET_TMPDIR")).join(cache));
    command.env_remove("FIL_WALLET_ADDRESS").env("RUST_BACKTRACE", "0").stdin(Stdio::null());
    command
}

/// Runs `lookout` to its end, off the test's own thread, which may be serving it.
pub(crate) async fn run(args: &[&str], env: &[(&str, &str)]) -> Output {
    let mut command = command(LOOKOUT);
    command.args(args).envs(env.iter().copied());
    tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap()
}

/// The variables under which libfaketime shifts a process's wall clock.
pub(crate) fn shifted_clock(by: &str) -> [(&'static str, OsString); 4] {
    let folders = fs::read_dir("/usr/lib").unwrap().map(|entry| entry.unwrap().path()).chain(["/usr/lib".into()]);
    let library = folders.map(|folder| folder.join("faketime/libfaketimeMT.so.1")).find(|library| library.exists());
    let library = library.expect("this test needs libfaketime; run `make setup`");
    let settings = [("FAKETIME", by), ("FAKETIME_DONT_FAKE_MONOTONIC", "1"), ("FAKETIME_DISABLE_SHM", "1")];
    let [a, b, c] = settings.map(|(variable, value)| (variable, value.into()));
    [("LD_PRELOAD", library.into()), a, b, c]
}

/// Every whole line as JSON.
pub(crate) fn json_lines(bytes: &[u8]) -> Vec<Value> {
    let whole = bytes.split_inclusive(|byte| *byte == b'\n').filter(|line| line.ends_with(b"\n"));
    let parse =
        |line| serde_json::from_slice(line).unwrap_or_else(|_| panic!("not JSON: {}", String::from_utf8_lossy(line)));
    whole.map(parse).collect()
}

/// A long-running process. Dropping it kills it, and shows the end of its output if the test is failing.
pub(crate) struct Process {
    command: Command,
    child: Child,
    logs: [PathBuf; 2],
}

impl Process {
    /// Starts `lookout`, with its output in `NAME.out` and `NAME.err` under `folder`.
    pub(crate) fn start(folder: &Path, name: &str, args: &[impl AsRef<OsStr>], env: &[(&str, OsString)]) -> Self {
        let mut command = command(LOOKOUT);
        command.args(args).envs(env.iter().cloned());
        Self::spawn(folder, name, command)
    }

    /// Like `start`, for any command.
    pub(crate) fn spawn(folder: &Path, name: &str, mut command: Command) -> Self {
        let logs = ["out", "err"].map(|ending| folder.join(format!("{name}.{ending}")));
        let [out, err] = logs.each_ref().map(|path| File::options().create(true).append(true).open(path).unwrap());
        let child = command.stdout(out).stderr(err).spawn().unwrap();
        Self { command, child, logs }
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// What it has written to stdout, over all its lives.
    pub(crate) fn stdout(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.logs[0]).unwrap_or_default()).into_owned()
    }

    pub(crate) fn stderr(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.logs[1]).unwrap_or_default()).into_owned()
    }

    pub(crate) fn events(&self) -> Vec<Value> {
        json_lines(self.stdout().as_bytes())
    }

    /// Waits for the first line of JSON with this `type`.
    pub(crate) async fn event(&self, kind: &str) -> Value {
        eventually(kind, async || self.events().into_iter().find(|event| event["type"] == kind)).await
    }

    pub(crate) fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub(crate) async fn exit(&mut self) -> ExitStatus {
        eventually("the process to exit", async || self.child.try_wait().unwrap()).await
    }

    #[cfg(unix)]
    pub(crate) fn signal(&self, signal: rustix::process::Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.child), signal).unwrap();
    }

    /// SIGKILL.
    pub(crate) fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Kills it if it still runs, and starts the same command again.
    pub(crate) fn restart(&mut self) {
        self.kill();
        self.child = self.command.spawn().unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            for (path, text) in self.logs.iter().zip([self.stdout(), self.stderr()]) {
                let lines: Vec<&str> = text.lines().collect();
                eprintln!("--- end of {}\n{}", path.display(), lines[lines.len().saturating_sub(25)..].join("\n"));
            }
        }
    }
}

/// The JSON at a URL, or `None` while there is no good answer.
pub(crate) async fn get(url: &str) -> Option<Value> {
    static CLIENT: std::sync::LazyLock<reqwest::Client> = std::sync::LazyLock::new(|| {
        // A pooled connection would belong to another test's runtime.
        lookout_net::client_builder(true, &[])
            .no_proxy()
            .pool_max_idle_per_host(0)
            .timeout(Duration::from_secs(10))
            .build()
            .unwrap()
    });
    CLIENT.get(url).send().await.ok()?.error_for_status().ok()?.json().await.ok()
}

/// `127.0.0.1:PORT` for a process that must come back on the same port. It lies below the range that the system
/// hands out, so no other socket takes it in between.
pub(crate) fn fixed_address() -> String {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let ports = (0..12_000)
        .map(|_| 20_000 + (std::process::id() % 12_000 * 101 + NEXT.fetch_add(1, Ordering::Relaxed)) % 12_000);
    ports.map(|port| format!("127.0.0.1:{port}")).find(|address| TcpListener::bind(address).is_ok()).unwrap()
}
