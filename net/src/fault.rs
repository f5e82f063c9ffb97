//! Why a host could not be reached.

use std::{error::Error, fmt, io};

/// The system's numbers for "too many open files", which `io::ErrorKind` has no name for.
const OUT_OF_FILES: &[i32] = if cfg!(windows) { &[10024, 10055] } else { &[23, 24] };
/// And for "this machine has no IPv6".
const NO_SUCH_FAMILY: i32 = if cfg!(windows) {
    10047
} else if cfg!(target_os = "linux") {
    97
} else {
    47
};

/// What kind of thing went wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// DNS says that the name has no address.
    NoSuchHost,
    /// The name's own servers fail, while the resolver answers for other names.
    ZoneFailed,
    /// Nothing listens at the address.
    Refused,
    /// The address did not answer.
    Unreachable,
    /// An open connection broke.
    Broken,
    /// The TLS handshake failed, as it would for curl.
    TlsFailed,
    /// The server's TLS needs something that curl has and we lack.
    TlsUnsupported,
    /// The name is not one that TLS can ask for.
    UnusableName,
    /// The guard refused the address.
    Private,
    /// Our resolver gives no answers.
    DnsUnavailable,
    /// Our network is down, or has no route.
    NetworkDown,
    /// This machine lacks files, memory, root certificates or the right time.
    Local,
}

impl Cause {
    /// Whether the other side is to blame.
    pub(crate) fn is_theirs(self) -> bool {
        use Cause::*;
        matches!(self, NoSuchHost | ZoneFailed | Refused | Unreachable | Broken | TlsFailed)
    }

    /// A fault of this kind.
    pub fn with(self, message: impl fmt::Display) -> Fault {
        Fault { cause: self, message: message.to_string() }
    }
}

/// A cause with its particulars.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    /// What kind of thing went wrong.
    pub cause: Cause,
    /// What was seen. It may hold the other side's words.
    pub message: String,
}

impl Fault {
    /// Names a socket error. Those that show no fault of this machine, and no more exact one, are `otherwise`.
    pub fn of(error: &io::Error, otherwise: Cause) -> Self {
        use io::ErrorKind::*;
        let cause = match (error.kind(), error.raw_os_error()) {
            (NetworkDown | NetworkUnreachable | AddrNotAvailable | PermissionDenied, _) => Cause::NetworkDown,
            (_, Some(NO_SUCH_FAMILY)) => Cause::NetworkDown,
            (OutOfMemory | AddrInUse, _) => Cause::Local,
            (_, Some(code)) if OUT_OF_FILES.contains(&code) => Cause::Local,
            (ConnectionRefused, _) => Cause::Refused,
            _ => otherwise,
        };
        cause.with(causes(error))
    }
}

/// An error with its causes, since the outermost one rarely names the fault.
pub fn causes(error: &(dyn Error + 'static)) -> String {
    let mut lines: Vec<_> =
        std::iter::successors(Some(error), |&error| error.source()).map(|e| e.to_string()).collect();
    lines.dedup_by(|cause, outer| outer.contains(cause.as_str()));
    lines.join(": ")
}

/// Turns a library's name for an error, such as `HandshakeFailure`, into words.
pub(crate) fn in_words(name: fmt::Arguments<'_>) -> String {
    let spaced = |letter: char| letter.is_uppercase().then_some(' ').into_iter().chain(letter.to_lowercase());
    name.to_string().chars().flat_map(spaced).collect::<String>().trim_start().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faults_of_this_machine_are_not_the_other_sides() {
        let is_theirs = |error: io::Error| Fault::of(&error, Cause::Unreachable).cause.is_theirs();
        for ours in [io::ErrorKind::NetworkDown, io::ErrorKind::NetworkUnreachable, io::ErrorKind::AddrNotAvailable] {
            assert!(!is_theirs(ours.into()), "{ours}");
        }
        assert!(!is_theirs(io::Error::from_raw_os_error(OUT_OF_FILES[0])));
        for theirs in [io::ErrorKind::ConnectionRefused, io::ErrorKind::TimedOut, io::ErrorKind::HostUnreachable] {
            assert!(is_theirs(theirs.into()), "{theirs}");
        }
    }
}
