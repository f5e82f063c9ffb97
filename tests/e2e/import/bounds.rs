//! Files that are made to fill memory or time, read under a cap of 1 GiB.

use std::{fs, io::Write};

use crate::process::{LOOKOUT, command};

/// The exit code and the words of a command that reads these bytes as `input`.
fn capped(line: &str, input: &[u8]) -> (Option<i32>, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("input"), input).unwrap();
    let script = format!("ulimit -d {}; exec \"$0\" {line}", 1 << 20);
    let output = command("sh").args(["-c", &script, LOOKOUT]).current_dir(&folder).output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stderr).into())
}

#[test]
fn one_huge_list_is_read_past_or_refused_in_words() {
    let list = |item: &str, bytes: usize| format!("[{}{item}]", format!("{item},").repeat(bytes / (item.len() + 1)));
    let piece = crate::market::piece(1).cid();
    let manifest = format!(r#"[{{"later":{},"pieces":[{{"pieceCid":"{piece}"}}]}}]"#, list("[0]", 16 << 20));
    let (code, said) = capped("targets import manifest input --provider f01", manifest.as_bytes());
    assert!(code == Some(0) && said.contains("Kept 1 row"), "{said}");

    for (item, words) in [("[]", "longer list than any"), (r#"{"aaaaaaaaaaaaaaaaa":[[[0]]]}"#, "missing field")] {
        let (code, said) =
            capped("verify input", format!(r#"{{"type":"export","later":{}}}"#, list(item, 64 << 20)).as_bytes());
        assert!(code == Some(1) && said.contains(words), "{code:?}: {said}");
    }
}

#[test]
fn a_dump_that_unpacks_to_nothing_but_filler_is_refused() {
    let mut packer = zstd::Encoder::new(Vec::new(), 1).unwrap();
    packer.write_all(&vec![b' '; 1 << 20]).unwrap();
    let bomb = [zstd::encode_all(&b"{"[..], 1).unwrap(), packer.finish().unwrap().repeat(100_000)].concat();
    let (code, said) = capped("targets import deals input", &bomb);
    assert!(code == Some(2) && said.contains("64 MiB"), "{code:?}: {said}");
}
