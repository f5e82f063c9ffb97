//! `lookout targets check`.

use serde_json::json;

use crate::process::{json_lines, run};

const CID: &str = "bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku";

async fn check(text: impl AsRef<[u8]>, flags: &[&str]) -> std::process::Output {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    run(&[&["targets", "check", file.path().to_str().unwrap()], flags].concat(), &[]).await
}

#[tokio::test]
async fn it_shows_normalised_rows_and_whole_targets() {
    let text = format!("\u{feff}Nodes\r\nTarget;Address;CID;Notes\r\n edge ;/dns/sp.example/tcp/443/https;{CID};x\r\n");
    let ran = check(&text, &["--json"]).await;
    let row = json!({
        "target": "edge", "address": "https://sp.example", "protocol": "http", "cid": CID,
        "scope": "sample", "signer": null, "receipt_url": null,
    });
    assert_eq!((ran.status.code(), json_lines(&ran.stdout)), (Some(0), vec![row]));
    assert!(String::from_utf8_lossy(&ran.stderr).contains("not used: Notes"));

    let shown = String::from_utf8(check(&text, &[]).await.stdout).unwrap();
    assert!(shown.contains(&format!("edge    https://sp.example  http      sample  referee  {CID}")), "{shown}");
}

#[tokio::test]
async fn a_bad_row_exits_2_names_its_line_and_writes_nothing() {
    let ran = check(format!("target,address,cid\na,f01,{CID}\nb,f02,oops\n"), &["--json"]).await;
    assert_eq!((ran.status.code(), ran.stdout.len()), (Some(2), 0));
    assert!(String::from_utf8_lossy(&ran.stderr).contains("line 3: `cid` is \"oops\""));
}

#[tokio::test]
async fn a_code_page_is_refused_by_line_until_it_is_named() {
    let file = [b"target,address,cid\r\nZ\xfcrich-1,f01,", CID.as_bytes(), b"\r\n#old,f02,", CID.as_bytes()].concat();
    let ran = check(&file, &["--json"]).await;
    let said = String::from_utf8_lossy(&ran.stderr);
    assert!(ran.status.code() == Some(2) && said.contains("line 2: ") && said.contains("--encoding"), "{said}");

    let rows = json_lines(&check(&file, &["--json", "--encoding", "windows-1252"]).await.stdout);
    assert_eq!((rows.len(), &rows[0]["target"]), (1, &json!("Zürich-1")));

    let ran = check(&file, &["--json", "--encoding", "windows-1251"]).await;
    assert_eq!(json_lines(&ran.stdout)[0]["target"], "Zьrich-1");

    assert_eq!(check(&file, &["--encoding", "klingon"]).await.status.code(), Some(2));
}

#[tokio::test]
async fn every_command_that_reads_a_target_file_takes_an_encoding() {
    let campaign = ["create", "add", "update", "publish"].map(|action| vec!["campaign", action]);
    for command in campaign.into_iter().chain([vec!["probe"], vec!["orchestrator"]]) {
        let ran = run(&[&command[..], &["--encoding", "klingon"]].concat(), &[]).await;
        assert!(String::from_utf8_lossy(&ran.stderr).contains("name one such as windows-1252"), "{command:?}");
    }
}
