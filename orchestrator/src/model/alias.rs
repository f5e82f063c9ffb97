//! A target's name where no address may show. A file without names makes each address its target's name.

use std::net::{Ipv4Addr, Ipv6Addr};

use data_encoding::HEXLOWER;
use lookout_net::Address;
use lookout_proofs::{B256, Cid, Target};
use sha2::{Digest, Sha256};

/// Whether a text holds a URL, a multiaddr, an IP address or a CID, whatever stands around it.
pub(crate) fn is_revealing(text: &str) -> bool {
    let runs = |of: fn(char) -> bool| text.split(move |sign| !of(sign));
    let has_v4 =
        |run: &str| Vec::from_iter(run.split('.')).windows(4).any(|parts| parts.join(".").parse::<Ipv4Addr>().is_ok());
    // A colon may also stand before or after it.
    let has_v6 =
        |run: &str| [run, run.trim_matches(':')].iter().any(|run| run.len() > 4 && run.parse::<Ipv6Addr>().is_ok());
    ["://", "/ip4/", "/ip6/", "/dns"].iter().any(|mark| text.contains(mark))
        || runs(|sign| sign.is_ascii_digit() || sign == '.').any(has_v4)
        || runs(|sign| sign.is_ascii_hexdigit() || sign == ':').any(has_v6)
        || runs(|sign| sign.is_ascii_alphanumeric()).any(|run| run.len() > 40 && run.parse::<Cid>().is_ok())
}

/// Whether a target's name shows the host of one of its addresses, or a host that only an inner network knows.
pub(crate) fn shows_host(target: &Target) -> bool {
    let name = target.name.to_ascii_lowercase();
    let hosts =
        Vec::from_iter(target.addresses.iter().filter_map(|address| address.parse::<Address>().ok()?.host_name()));
    let mut words = name.split(|sign: char| !sign.is_ascii_alphanumeric() && !".-_".contains(sign));
    is_revealing(&name) || words.any(|word| hosts.iter().any(|host| host == word) || has_inner_zone(word))
}

/// Whether a host's name is in a zone that nobody can register.
pub(crate) fn has_inner_zone(host: &str) -> bool {
    let zones = [".internal", ".local", ".localhost", ".localdomain", ".lan", ".home", ".corp", ".home.arpa"];
    zones.iter().any(|zone| host.ends_with(zone))
}

/// What stands for a name. Without the secret, nobody can try every address to find it.
pub(crate) fn masked(name: &str, secret: B256) -> String {
    format!("node-{}", HEXLOWER.encode(&Sha256::new_with_prefix(secret).chain_update(name).finalize()[..6]))
}

/// What stands for a name that holds an address.
pub(crate) fn alias(name: &str, secret: B256) -> Option<String> {
    is_revealing(name).then(|| masked(name, secret))
}

#[cfg(test)]
mod tests {
    use super::is_revealing;

    #[test]
    fn an_address_is_found_inside_any_text() {
        let cid = "of-bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku";
        for text in
            ["10.0.0.8:8080/gw", "edge-10.0.0.7", "To 10.0.0.9.", "1.10.0.0.7.x", "[fd00::7]:80", "http://nas", cid]
        {
            assert!(is_revealing(text), "{text}");
        }
        assert!(is_revealing("gw:fd00::7") && is_revealing("fd00::7: new disks"));
        assert!(!["edge-1.example", "v1.2.3", "eu::west", "f01234", "At 12:30:00"].into_iter().any(is_revealing));
    }
}
