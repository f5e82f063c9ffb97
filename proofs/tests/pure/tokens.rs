//! The three layers: what verifies, and each way of being wrong.

use lookout_proofs::*;
use proptest::prelude::*;

use crate::scene::{Scene, key};

fn honest() -> (Scene, Report) {
    let scene = Scene::new();
    let report = scene.report(&scene.job(0));
    (scene, report)
}

/// The token with one run of its signed bytes replaced, and signed again.
fn edited(token: &Token, key: &Key, old: &[u8], new: &[u8]) -> Token {
    use sha2::Digest;
    let signed = &token.0[67..];
    let at = signed.windows(old.len()).position(|window| window == old).unwrap();
    let signed = [&signed[..at], new, &signed[at + old.len()..]].concat();
    let signature = key.sign_hash(B256::new(sha2::Sha256::digest(&signed).into()));
    Token([&token.0[..3], &signature.0[..64], &signed].concat().into())
}

#[test]
fn a_report_survives_json_with_all_its_layers() {
    let (scene, report) = honest();
    let signed = report.sign(&scene.checker, 5);
    let token: Token = serde_json::from_str(&serde_json::to_string(signed.token()).unwrap()).unwrap();
    assert_eq!(Report::verify(&token).unwrap(), signed);
    assert_eq!((signed.signer(), signed.time()), (scene.checker.address(), 5));
}

#[test]
fn another_checkers_claim_is_refused() {
    let report = honest().1.sign(&key(50), 5);
    assert_eq!(Report::verify(report.token()), Err(TokenError::Layers("the claim is another checker's")));
}

#[test]
fn another_claims_receipt_is_refused() {
    let (scene, mut report) = honest();
    report.receipt = scene.report(&scene.job(1)).receipt;
    let report = report.sign(&scene.checker, 5);
    assert_eq!(Report::verify(report.token()), Err(TokenError::Layers("the receipt is for another claim")));
}

#[test]
fn one_layer_cannot_stand_for_another() {
    let (_, report) = honest();
    assert!(matches!(Receipt::verify(report.claim.token()), Err(TokenError::Malformed(_))));
    assert!(matches!(Claim::verify(report.receipt.unwrap().token()), Err(TokenError::Malformed(_))));
}

#[test]
fn ok_needs_a_digest_and_nothing_else_has_one() {
    let scene = Scene::new();
    for (outcome, digest) in [(Outcome::Ok, None), (Outcome::Failed, Some(B256::ZERO))] {
        assert!(Claim::verify(Claim::new(&scene.job(0), outcome, digest).sign(&scene.checker, 5).token()).is_err());
    }
}

#[test]
fn a_high_s_is_refused() {
    let mut bytes = honest().1.claim.token().0.to_vec();
    let s = secp256k1::SecretKey::from_secret_bytes(bytes[35..67].try_into().unwrap()).unwrap();
    bytes[35..67].copy_from_slice(&s.negate().to_secret_bytes());
    assert_eq!(Claim::verify(&Token(bytes.into())), Err(TokenError::Signature));
}

#[test]
fn a_well_signed_receipt_that_the_contract_would_rebuild_otherwise_is_refused() {
    let (scene, report) = honest();
    let receipt = report.receipt.unwrap();
    let witness = &scene.targets[scene.job(0).target as usize].2;
    assert!(Receipt::verify(&edited(receipt.token(), witness, b"nonce", b"nonce")).is_ok());
    for (old, new) in [
        (&b"\x6eucan/inv@1.0.0"[..], &b"\x73ucan/inv@1.0.0-rc.1"[..]),
        (b"nonce\x40", b"nonce\x41x"),
        (b"iat\x1a", b"iat\x1b\0\0\0\0"),
        (b"\xa8\x63cmd", b"\xa9\x63aud\x60\x63cmd"),
    ] {
        assert!(matches!(Receipt::verify(&edited(receipt.token(), witness, old, new)), Err(TokenError::Malformed(_))));
    }
}

#[test]
fn a_provider_cannot_make_a_report_too_large() {
    let (scene, mut report) = honest();
    let long = "é\0".repeat(50_000);
    report.measurements.message = Some(long.clone());
    report.measurements.headers = (0..100).map(|at| (format!("{at}{long}"), long.clone())).collect();
    let signed = report.sign(&scene.checker, 5);
    assert!(signed.token().0.len() < limits::MAX_TOKEN_BYTES / 2);
    assert!(Report::verify(signed.token()).unwrap().measurements.message.as_ref().unwrap().starts_with("é é "));
    assert_eq!(Report::verify(&Token(vec![0; limits::MAX_TOKEN_BYTES + 1].into())), Err(TokenError::TooLarge));
}

#[test]
fn deep_nesting_in_an_unknown_field_is_refused_without_overflowing_the_stack() {
    let (scene, report) = honest();
    let nested = [&b"\xa9\x61z"[..], &[0x81; 15_000], b"\x00\x63cmd"].concat();
    assert!(Claim::verify(&edited(report.claim.token(), &scene.checker, b"\xa8\x63cmd", &nested)).is_err());
}

#[test]
fn any_changed_or_missing_byte_is_refused() {
    let (scene, report) = honest();
    let good = report.sign(&scene.checker, 5).token().0.clone();
    proptest!(crate::seeded(512), |(at in 0..good.len(), flip in 1..=255u8)| {
        let mut bytes = good.to_vec();
        bytes[at] ^= flip;
        assert!(Report::verify(&Token(bytes.into())).is_err());
        assert!(Report::verify(&Token(good.slice(..at))).is_err());
    });
}
