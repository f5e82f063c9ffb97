//! Sizes, times and addresses as people type them.

use std::{
    net::{SocketAddr, ToSocketAddrs},
    time::Duration,
};

use lookout_net::rpc::Preset;
use lookout_proofs::B256;
use url::Url;

/// A number of bytes above zero, such as `500MB` or `16 MiB`.
pub(crate) fn size(text: &str) -> Result<u64, &'static str> {
    budget(text).ok().filter(|bytes| *bytes > 0).ok_or("write a number above zero and a unit, such as 500MB or 16MiB")
}

/// Like [`size`], or nothing at all.
pub(crate) fn budget(text: &str) -> Result<u64, &'static str> {
    parse_size::parse_size(text.trim()).map_err(|_| "write a number and a unit, such as 100GiB, or 0")
}

/// A duration such as `90`, `90s` or `2h`, in whole seconds.
pub(crate) fn seconds(text: &str) -> Result<u32, String> {
    if let Ok(seconds) = text.parse() {
        return Ok(seconds);
    }
    let duration = humantime::parse_duration(text).map_err(|error| format!("{error}; write a time like 60s or 2h"))?;
    let whole = u32::try_from(duration.as_secs()).ok().filter(|_| duration.subsec_nanos() == 0);
    whole.ok_or_else(|| "use whole seconds, up to 136 years".into())
}

/// A duration above zero, such as `500ms`, `2.5` or `5m`.
pub(crate) fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds.or_else(|| humantime::parse_duration(text).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("write a time above zero, such as 500ms, 10s or 5m")
}

/// A duration as a flag's default, which clap keeps for good.
pub(crate) fn shown(duration: Duration) -> &'static str {
    humantime::format_duration(duration).to_string().leak()
}

/// A host and a port to listen on.
pub(crate) fn socket(text: &str) -> Result<SocketAddr, &'static str> {
    text.to_socket_addrs().ok().and_then(|mut found| found.next()).ok_or("write it like 127.0.0.1:8080")
}

/// An HTTP or HTTPS URL.
pub(crate) fn http_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("write a whole URL that starts with https:// or http://")
}

/// A server to connect to, as a URL or as `HOST:PORT`.
pub(crate) fn server_url(text: &str) -> Result<Url, &'static str> {
    let url =
        Url::parse(&if text.contains("://") { text.trim().to_owned() } else { format!("https://{}", text.trim()) });
    url.ok().filter(|url| url.has_host() && url.port_or_known_default().is_some()).ok_or("write a URL, or HOST:PORT")
}

/// A moment to come, in Unix seconds: a time with its zone, or a wait from now.
pub(crate) fn moment(text: &str) -> Result<u64, String> {
    let now = std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    if let Ok(wait) = humantime::parse_duration(text.trim().trim_start_matches('+')) {
        return Ok(now.saturating_add(wait.as_secs()));
    }
    let with_zone = text.trim().replace(" UTC", "Z").parse::<jiff::Timestamp>();
    let advice = "write a time with its zone, as in 2027-03-01T22:00Z or 2027-03-01T23:00+01:00, or a wait, as in 2h";
    with_zone.ok().and_then(|time| time.as_second().try_into().ok()).ok_or_else(|| advice.into())
}

/// One of Filecoin's public networks.
pub(crate) fn preset(name: &str) -> Result<Preset, &'static str> {
    let found = Preset::ALL.iter().copied().find(|preset| preset.name.eq_ignore_ascii_case(name));
    found.ok_or("use mainnet or calibration; any other chain needs only --rpc")
}

/// Up to 64 hex digits, as a number.
pub(crate) fn seed(text: &str) -> Result<B256, &'static str> {
    let digits = text.trim().trim_start_matches("0x");
    let seed = format!("{digits:0>64}").parse().ok().filter(|_| !text.trim().is_empty());
    seed.ok_or("write up to 64 hex digits, such as 2a")
}

/// A share such as `0.97` or `97%`.
pub(crate) fn share(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().strip_suffix('%').map_or(text.trim().into(), |percent| format!("{}e-2", percent.trim()));
    number.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("write a share such as 0.97 or 97%")
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn decimal_and_binary_units_are_told_apart() {
        assert_eq!(["7", "2gb", " 16 MiB "].map(size), [Ok(7), Ok(2_000_000_000), Ok(16 << 20)]);
        assert_eq!(size("1.5GB"), Ok(1_500_000_000));
        for bad in ["", "0", "MB", "1,5GB", "-1", "5 bits", "99999999TiB"] {
            assert!(size(bad).is_err(), "{bad}");
        }
    }
}
