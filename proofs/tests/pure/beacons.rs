//! Beacons, against real ones from both drand networks.

use lookout_proofs::*;
use serde_json::Value;

fn fixture() -> Option<Value> {
    Some(serde_json::from_slice(&std::fs::read(crate::shared::fixture("drand.json")?).unwrap()).unwrap())
}

fn bytes(hex: &Value) -> Bytes {
    hex.as_str().unwrap().parse().unwrap()
}

fn cases(list: &Value) -> impl Iterator<Item = (Beacon, &Value)> {
    let list = list.as_array().unwrap();
    assert!(!list.is_empty());
    list.iter().map(|case| (serde_json::from_value(case.clone()).unwrap(), &case["derived"]))
}

fn source(info: &Value) -> BeaconSource {
    let number = |name: &str| info[name].as_u64().unwrap();
    BeaconSource::new(bytes(&info["public_key"]), number("genesis_time"), number("period") as u32)
}

#[test]
fn real_beacons_pass_with_their_time_and_randomness() {
    let Some(fixture) = fixture() else { return };
    for network in [&fixture["quicknet"], &fixture["default"]] {
        let source = source(&network["info"]);
        for (beacon, derived) in cases(&network["beacons"]) {
            assert_eq!(source.verify(&beacon).unwrap()[..], bytes(&derived["randomness_sha256"])[..]);
            assert_eq!(source.time_of(beacon.round), derived["unix_time"]);
            assert!(source.verify(&Beacon { round: beacon.round + 1, ..beacon }).is_err());
        }
    }
}

#[test]
fn quicknet_has_the_forms_that_the_chain_uses() {
    let Some(fixture) = fixture() else { return };
    let quicknet = &fixture["quicknet"];
    assert_eq!(BeaconSource::quicknet(), source(&quicknet["info"]));
    assert_eq!(BeaconSource::QUICKNET_CHAIN_HASH, quicknet["info"]["hash"]);
    let filecoin = BeaconSource { hash: BeaconHash::Blake2b, ..BeaconSource::quicknet() };
    assert_eq!(filecoin.uncompressed_key().unwrap(), bytes(&quicknet["derived"]["public_key_eip2537"]));
    for (beacon, derived) in cases(&quicknet["beacons"]) {
        assert_eq!(filecoin.verify(&beacon).unwrap()[..], bytes(&derived["blake2b256"])[..]);
        assert_eq!(beacon.uncompressed().unwrap(), bytes(&derived["signature_eip2537"]));
    }
}

#[test]
fn bad_beacons_fail() {
    let Some(fixture) = fixture() else { return };
    for (beacon, _) in cases(&fixture["quicknet"]["must_fail"]) {
        assert_eq!(BeaconSource::quicknet().verify(&beacon), Err(BeaconError::Signature(beacon.round)));
    }
}

#[test]
fn a_local_network_signs_for_its_own_key_only() {
    let signer = BeaconSigner::new(B256::repeat_byte(3), 1000, 1);
    assert!(signer.source().verify(&signer.sign(7)).is_ok());
    assert!(BeaconSource::quicknet().verify(&signer.sign(7)).is_err());
}

#[test]
fn the_first_usable_round_is_never_early() {
    let source = BeaconSource { stride: 10, phase: 2, ..BeaconSource::quicknet() };
    let at = source.time_of(12);
    assert_eq!([0, at - 1, at, at + 1].map(|time| source.first_from(time)), [2, 12, 12, 22]);
    assert_eq!([0, at - 1, at, at + 2].map(|time| source.latest_at(time)), [0, 11, 12, 12]);
}
