//! The `lookout probe` command that makes a check again, on any machine.

use std::borrow::Cow;

use lookout_net::{Address, ContentPath};
use lookout_proofs::{Scope, limits::DEFAULT_BYTE_LIMIT, piece::Piece, printable};

use crate::{Guide, Limits, Reason, Request};

/// The flags with which the checks were made, such as `--ca-file`, each with its value.
#[derive(Debug, Clone, Default)]
pub struct ProbeFlags(pub Vec<(&'static str, String)>);

/// A word for a POSIX shell, which stays one after it has been a spreadsheet's cell.
fn quoted(word: &str) -> Cow<'_, str> {
    if !word.is_empty() && word.chars().all(|sign| sign.is_ascii_alphanumeric() || "%+,-./:=@_".contains(sign)) {
        return word.into();
    }
    // A cell that seems to begin after a semicolon is guarded with an apostrophe, which would close our quote. Behind
    // an empty pair of quotes there is nothing to guard.
    format!("'{}'", printable(word).replace('\'', r"'\''").replace(';', ";''")).into()
}

impl ProbeFlags {
    /// The command that shows a request's failure. It needs no outline, and holds no token.
    ///
    /// A private address has none, since `probe` would go where a stranger's name points.
    pub fn command(&self, request: &Request, reason: Option<Reason>) -> Option<String> {
        if reason == Some(Reason::PrivateAddress) {
            return None;
        }
        let mut flags = Vec::from_iter(request.addresses.iter().map(|address| ("--from", address.clone())));
        let is_web = |text: &String| text.parse().is_ok_and(|address: Address| address.protocol().is_some());
        let protocol = request.protocol.filter(|_| !request.addresses.iter().all(is_web));
        flags.extend(protocol.map(|protocol| ("--protocol", protocol.to_string())));
        flags.push(("--scope", request.scope.kind().to_string()));
        let is_one = matches!(request.scope, Scope::Block | Scope::Sample(_));
        let branch = match &request.guide {
            Guide::Outline(outline) if is_one => {
                outline.window(request.scope).map(|window| outline.branch(window.index))
            }
            Guide::Branch(branch) => Some(branch.clone()),
            _ => None,
        };
        match branch {
            Some(branch) => flags.push(("--window", branch.to_string())),
            None => flags.extend(request.scope.seed().map(|seed| ("--seed", seed.to_string()))),
        }
        let Limits { bytes, timeout, .. } = request.limits;
        let usual =
            if is_one && Piece::of(&request.cid).is_some() { DEFAULT_BYTE_LIMIT } else { Limits::default().bytes };
        if bytes != usual {
            flags.push((
                "--byte-limit",
                if bytes % (1 << 20) == 0 { format!("{}MiB", bytes >> 20) } else { bytes.to_string() },
            ));
        }
        flags.push(("--timeout", humantime::format_duration(timeout).to_string().replace(' ', "")));

        let content = ContentPath { cid: request.cid, path: request.path.clone() }.to_string();
        let mut command = format!("lookout probe {}", quoted(&content));
        for (flag, value) in flags.iter().chain(&self.0) {
            command += &format!(" {flag}{}{}", if value.starts_with('-') { '=' } else { ' ' }, quoted(value));
        }
        Some(command)
    }
}

#[cfg(all(test, unix))]
mod tests {
    use lookout_proofs::as_cell;

    use super::*;

    #[test]
    fn a_word_is_the_same_after_a_spreadsheet_and_a_shell() {
        for word in ["http://h/a;=$(echo$IFS'x');=", "a; -b;\"@c;", "`echo`\\'; +'", "", "{a,b}*~ !"] {
            let line = as_cell(&format!("printf %s {}", quoted(word)));
            let output = std::process::Command::new("sh").args(["-c", &line]).output().unwrap();
            assert_eq!(String::from_utf8_lossy(&output.stdout), word);
        }
    }
}
