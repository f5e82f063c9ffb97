//! Fuzzes addresses. The normal form is what goes on chain, so it must read back as itself.
#![no_main]

use lookout_net::Address;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(address) = text.parse::<Address>() {
        let normal = address.to_string();
        assert!(!normal.contains(char::is_whitespace), "{normal:?}");
        assert_eq!(normal.parse::<Address>().ok(), Some(address), "{normal:?}");
    }
    drop(text.parse::<lookout_checker::Wallet>());
});
