//! Serde adapters by which one word from a later release costs its reader one value, and not the whole message.

use std::str::FromStr;

use serde::{Deserialize, Deserializer, de::IgnoredAny};

/// An optional word, where an unknown one counts as none.
pub(crate) fn word<'de, T: FromStr, D: Deserializer<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    Ok(Option::<String>::deserialize(deserializer)?.and_then(|word| word.parse().ok()))
}

/// A list without the items that cannot be read.
pub(crate) fn items<'de, T: Deserialize<'de>, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<T>, D::Error> {
    /// Boxed, so that a long list of tiny unknown items takes little memory.
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Item<T> {
        Known(Box<T>),
        Unknown(IgnoredAny),
    }

    let known = |item: Item<T>| if let Item::Known(item) = item { Some(*item) } else { None };
    Ok(Vec::<Item<T>>::deserialize(deserializer)?.into_iter().filter_map(known).collect())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde_json::{Value, json};

    use crate::{
        B256, Measurements, Protocol,
        wire::{JobOffer, ReportResults, ReportStatus},
    };

    #[test]
    fn an_unknown_report_status_keeps_the_report_for_another_try() {
        let answer = json!({"results": [{"status": "parked", "until": 5}, {"status": "accepted"}], "later": true});
        let results = serde_json::from_value::<ReportResults>(answer).unwrap().results;
        assert_eq!([results[0].status, results[1].status], [ReportStatus::Retry, ReportStatus::Accepted]);
    }

    #[test]
    fn a_job_with_an_unknown_protocol_costs_no_other_job() {
        let offer = |slot: u32, protocol: &str| {
            let content = json!({"root": B256::ZERO, "size": 1});
            let target =
                json!({"name": "a", "addresses": [], "protocol": protocol, "scope": "all", "content": content});
            let cid = "bafkreigh2akiscaildcqabsyg3dfr6chu3fgpregiymsck7e7aqa4s52zy";
            json!({"slot": slot, "target": target, "cid": cid, "content_path": [B256::ZERO], "later": [1]})
        };
        let text = Value::from(vec![offer(0, "http"), offer(1, "pigeon"), offer(2, "bitswap")]).to_string();
        let offers: Vec<JobOffer> = super::items(&mut serde_json::Deserializer::from_str(&text)).unwrap();
        assert_eq!(offers.iter().map(|offer| offer.slot).collect::<Vec<_>>(), [0, 2]);
    }

    #[test]
    fn measurements_with_an_unknown_protocol_or_field_are_still_read() {
        for (word, protocol) in [(Some("http"), Some(Protocol::Http)), (Some("pigeon"), None), (None, None)] {
            let fields = BTreeMap::from([("step", Some("request")), ("weather", Some("rain")), ("protocol", word)]);
            let bytes = serde_ipld_dagcbor::to_vec(&fields).unwrap();
            let read: Measurements = serde_ipld_dagcbor::from_slice(&bytes).unwrap();
            assert_eq!((read.protocol, read.step.as_deref()), (protocol, Some("request")));
        }
    }
}
