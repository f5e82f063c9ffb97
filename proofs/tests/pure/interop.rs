//! Our tokens against another UCAN implementation: npm's `iso-ucan`.

use std::process::Command;

use lookout_proofs::*;

use crate::scene::{Scene, key};

fn iso_ucan(action: &str, token: &Token, secret: B256) -> Result<String, String> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/iso-ucan.mjs");
    let ran = Command::new("node").args([script, action, &token.0.to_string(), &secret.to_string()]).output();
    let ran = ran.expect("this test needs Node.js");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    assert!(!text(&ran.stderr).contains("ERR_MODULE_NOT_FOUND"), "iso-ucan is missing; run `make setup`");
    if ran.status.success() { Ok(text(&ran.stdout)) } else { Err(text(&ran.stderr)) }
}

#[test]
fn iso_ucan_accepts_each_layer_and_refuses_a_forged_one() {
    let scene = Scene::new();
    let job = scene.job(0);
    let report = scene.report(&job).sign(&scene.checker, 5);
    for (token, signer, layer) in [
        (report.claim.token(), &scene.checker, "claim"),
        (report.receipt.as_ref().unwrap().token(), &scene.targets[job.target as usize].2, "receipt"),
        (report.token(), &scene.checker, "report"),
    ] {
        assert_eq!(iso_ucan("accept", token, B256::ZERO), Ok(format!("{} /lookout/v1/{layer}", signer.did())));
    }
    let mut forged = report.token().0.to_vec();
    forged[10] ^= 1;
    assert!(iso_ucan("accept", &Token(forged.into()), B256::ZERO).unwrap_err().contains("signature"));
}

#[test]
fn we_accept_a_claim_that_iso_ucan_signed() {
    let scene = Scene::new();
    let signer = key(77);
    let ours = scene.report(&scene.job(0)).claim;
    let theirs = Token(iso_ucan("reissue", ours.token(), signer.secret()).unwrap().parse().unwrap());
    let theirs = Claim::verify(&theirs).unwrap();
    assert_eq!((&*theirs, theirs.signer(), theirs.time()), (&*ours, signer.address(), ours.time()));
}
