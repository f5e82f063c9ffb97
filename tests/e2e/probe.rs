//! `lookout probe`: exit codes, output formats, and errors in its arguments.

use lookout_devnet::{BitswapServer, Gateway, Health, Store};
use serde_json::{Value, json};

use crate::process::{json_lines, run};

/// Its exit code and what it wrote to stdout and stderr.
async fn probe(args: &[&str]) -> (i32, String, String) {
    let output = run(&[&["probe"], args].concat(), &[]).await;
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), stdout, stderr)
}

async fn probe_json(args: &[&str]) -> (i32, Value) {
    let (code, stdout, stderr) = probe(&[args, &["--json"]].concat()).await;
    let [line] = json_lines(stdout.as_bytes()).try_into().unwrap();
    assert_eq!(stderr, "");
    (code, line)
}

fn content() -> (Store, String) {
    let mut store = Store::default();
    let cid = store.add_file_in_chunks(1, 3000, 1000).to_string();
    (store, cid)
}

#[tokio::test]
async fn the_outcome_decides_the_exit_code_and_a_failure_explains_itself() {
    let (store, cid) = content();
    let gateway = Gateway::start(store.clone()).await.unwrap();
    let peer = BitswapServer::start(store).await.unwrap();
    let http = gateway.address();
    let bitswap = peer.address();

    let (code, ok) = probe_json(&[&cid, "--from", &http]).await;
    assert_eq!(
        (code, &ok["outcome"], ok.get("reason"), &ok["blocks"]),
        (0, &json!("ok"), Some(&Value::Null), &json!(4))
    );
    let (_, other) = probe_json(&[&cid, "--from", "http://127.0.0.1:1", "--from", &bitswap]).await;
    assert_eq!(
        (&other["digest"], &other["bytes"], &other["protocol"]),
        (&ok["digest"], &ok["bytes"], &json!("bitswap"))
    );
    assert_eq!(probe_json(&[&cid, "--from", &http, "--entity-bytes", "-1:*"]).await.1["blocks"], 2);

    let (_, sample) = probe_json(&[&cid, "--from", &http, "--scope", "sample"]).await;
    let (_, again) =
        probe_json(&[&cid, "--from", &http, "--scope", "sample", "--seed", sample["seed"].as_str().unwrap()]).await;
    assert_eq!((&again["digest"], &again["blocks"]), (&sample["digest"], &json!(2)));

    let (code, limited) = probe_json(&[&cid, "--from", &http, "--byte-limit", "1KiB"]).await;
    assert_eq!((code, &limited["outcome"], &limited["reason"]), (3, &json!("inconclusive"), &json!("byte_limit")));
    assert_eq!(probe_json(&[&cid, "--from", "f01234"]).await.1["reason"], "rpc_unavailable");

    gateway.set(Health::Corrupt).await.unwrap();
    let (code, text, _) = probe(&[&cid, "--from", &http]).await;
    assert_eq!(code, 1);
    for part in ["failed (corrupt_block)", "step      transfer", "have another hash", "hint      Check the stored data"]
    {
        assert!(text.contains(part), "{text}");
    }
}

#[tokio::test]
async fn a_batch_reports_in_order_in_each_format() {
    let (store, cid) = content();
    let gateway = Gateway::start(store).await.unwrap();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("targets.csv");
    let path = file.to_str().unwrap();
    let good = gateway.address();
    let rows = [
        format!("good,{good},{cid},block"),
        format!("miner,f01234,{cid},"),
        format!("off # TODO,http://127.0.0.1:1,{cid},"),
    ];
    let write =
        |rows: &[String]| std::fs::write(&file, format!("target,address,cid,scope\n{}\n", rows.join("\n"))).unwrap();

    for (count, expected) in [(1, 0), (2, 3), (3, 1)] {
        write(&rows[..count]);
        assert_eq!(probe(&["--batch", path]).await.0, expected);
    }
    assert!(probe(&["--batch", path]).await.1.ends_with("\n1 ok, 1 failed, 1 inconclusive\n"));
    let lines = json_lines(probe(&["--batch", path, "--json"]).await.1.as_bytes());
    let facts: Vec<_> = lines.iter().map(|line| json!([line["line"], line["outcome"], line["blocks"]])).collect();
    assert_eq!(facts, [json!([2, "ok", 1]), json!([3, "inconclusive", 0]), json!([4, "failed", 0])]);
    let (_, tap, _) = probe(&["--batch", path, "--format", "tap"]).await;
    let points: Vec<_> = tap.lines().filter(|line| !line.starts_with([' ', '#'])).collect();
    let expected = format!(
        "TAP version 13\n1..3\nok 1 - good {cid}\nok 2 - miner {cid} # SKIP inconclusive: rpc_unavailable\nnot ok 3 - off \\# TODO {cid}"
    );
    assert_eq!(points.join("\n"), expected);

    write(&[rows[0].clone(), format!("bad,{good},nonsense,")]);
    let (code, stdout, stderr) = probe(&["--batch", path]).await;
    assert!(code == 2 && stdout.is_empty() && stderr.contains("line 3"), "{stderr}");
}

#[tokio::test]
async fn a_usage_error_exits_2_and_names_its_cause() {
    let cid = content().1;
    let from = "--from=http://127.0.0.1:1";
    for (args, cause) in [
        (&[&*cid][..], "--from"),
        (&["nonsense", from], "is not a CID"),
        (&[&cid, "--from", "sp.example"], "write a URL"),
        (&[&cid, from, "--protocol", "ftp"], "bitswap"),
        (&[&cid, from, "--timeout", "0s"], "above zero"),
        (&[&cid, from, "--entity-bytes", "9:1"], "ends before it starts"),
        (&[&cid, from, "--entity-bytes", "0:1", "--scope", "all"], "scope entity"),
        (&[&cid, from, "--ca-file", "absent.pem"], "absent.pem"),
        (&["--batch", "absent.csv"], "absent.csv"),
    ] {
        let (code, stdout, stderr) = probe(args).await;
        assert!(code == 2 && stdout.is_empty() && stderr.contains(cause), "{args:?}: {code} {stderr}");
    }
}
