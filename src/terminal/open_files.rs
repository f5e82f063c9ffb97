//! Raises the limit on open files, which starts at 256 on macOS and 1,024 on Linux. Every connection takes one.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Room for a large network's connections, and then the most that every macOS allows.
const WANTED: [u64; 2] = [65_536, 10_240];

/// Where the system refuses, the limit stays as it is, and a check that meets it is inconclusive.
pub(crate) fn raise_limit() {
    let Rlimit { current: Some(current), maximum } = getrlimit(Resource::Nofile) else { return };
    for wanted in WANTED.map(|wanted| wanted.min(maximum.unwrap_or(u64::MAX))) {
        if wanted <= current || setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum }).is_ok() {
            return;
        }
    }
}
