//! Fuzzes piece CIDs, outlines and paths.
#![no_main]

use lookout_proofs::{
    B256, Cid, Scope, Seed,
    piece::{Named, Outline, Paths, zeros},
};

/// Whatever reads as a piece CID or an outline is written back as the same bytes.
fn round_trips(input: &[u8]) {
    if let Ok(cid) = Cid::try_from(input) {
        match Named::of(&cid) {
            Some(Ok(Named::V2(piece))) => assert_eq!(piece.cid(), cid),
            Some(Ok(named)) => assert_eq!(named.v1_cid(), cid),
            Some(Err(_)) | None => {}
        }
    }
    if let Ok(outline) = Outline::from_bytes(input) {
        assert_eq!(outline.to_bytes(), input);
    }
}

/// A fuzzer would never find a root, so each byte also stands for a window that is zero or not.
fn paths(input: &[u8]) {
    let [height, seed, windows @ ..] = input else { return };
    let window = |byte: &u8| if byte.is_multiple_of(2) { zeros(15) } else { [byte >> 2; 32] };
    let Some(outline) = Outline::new(height % 24, &Vec::from_iter(windows.iter().map(window))) else { return };
    for scope in [Scope::Block, Scope::Sample(Seed(B256::repeat_byte(*seed)))] {
        let piece = outline.piece();
        let window = outline.window(scope);
        assert_eq!(outline.paths(scope).and_then(|paths| paths.window(piece, scope)), window);
        let offered = Paths(windows.to_vec().into()).window(piece, scope);
        assert!(offered.is_none() || offered == window);
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    round_trips(input);
    paths(input);
});
