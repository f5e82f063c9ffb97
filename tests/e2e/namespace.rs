//! Runs a test on a network of its own, where nothing else can be reached.

use std::{env, fs, process::Command};

/// An address there that is not a loopback one.
pub(crate) const HOST: &str = "10.77.0.1";
const INSIDE: &str = "IN_TEST_NAMESPACE";

/// Whether the caller is in the namespace. If not, this has just run the same test there, and it passed.
///
/// Names are resolved there by port 53 of loopback, with the search domain `svc.test`.
pub(crate) fn entered() -> bool {
    if env::var_os(INSIDE).is_some() {
        return true;
    }
    let resolver = tempfile::NamedTempFile::new().unwrap();
    fs::write(&resolver, "nameserver 127.0.0.1\nsearch svc.test\noptions ndots:2\n").unwrap();
    let script = format!(
        "PATH=$PATH:/usr/sbin; ip link set lo up && ip address add {HOST}/32 dev lo && mount --bind \"$0\" /etc/resolv.conf && exec \"$@\""
    );
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--net", "--mount", "sh", "-c", &script]).arg(resolver.path());
    // The harness names each test's thread after it.
    let test = std::thread::current().name().unwrap().to_owned();
    command.arg(env::current_exe().unwrap()).args(["--exact", &test]).env(INSIDE, "1");
    let output = command.output().unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success() && stdout.contains(" 1 passed"), "{stdout}{stderr}");
    false
}

/// Runs a shell's line that changes the namespace.
pub(crate) fn change(line: &str) {
    assert!(env::var_os(INSIDE).is_some(), "this would change the machine's own settings");
    let status = Command::new("sh").args(["-ec", &format!("PATH=$PATH:/usr/sbin; {line}")]).status().unwrap();
    assert!(status.success(), "{line}");
}
