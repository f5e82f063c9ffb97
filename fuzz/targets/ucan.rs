//! Fuzzes tokens. The input is signed first, so that what lies behind the signature is reached too.
#![no_main]

use std::sync::LazyLock;

use lookout_proofs::{B256, Claim, Hello, Key, Receipt, Report, Token};
use sha2::{Digest, Sha256};

static KEY: LazyLock<Key> = LazyLock::new(|| Key::generate(|| B256::with_last_byte(1).0));

libfuzzer_sys::fuzz_target!(|signed: &[u8]| {
    let signature = KEY.sign_hash(B256::new(Sha256::digest(signed).into()));
    let token = Token([b"\x82\x58\x40", &signature.0[..64], signed].concat().into());
    let kinds = [Claim::verify(&token).is_ok(), Report::verify(&token).is_ok(), Hello::verify(&token).is_ok()];
    assert!(kinds.into_iter().filter(|is| *is).count() <= 1);
    // A receipt has one form only, which is the one that the contract rebuilds.
    if let Ok(receipt) = Receipt::verify(&token) {
        assert_eq!((*receipt).clone().sign(&KEY, receipt.time()).token(), &token);
    }
});
