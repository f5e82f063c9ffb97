use lookout_proofs::{Cid, Protocol, ScopeKind};
use proptest::{prelude::*, test_runner::RngSeed};

use super::*;

const A: &str = "bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku";
const B: &str = "QmUNLLsPACCz1vLxQVkXqqLX5R1X345qqfHbsf67hvA3Nn";
const SIGNER: &str = "0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf";

fn clean() -> String {
    format!(
        "target,address,cid,protocol,scope,signer,receipt_url\n\
         Zürich 1,https://a.example,{A},http,all,{SIGNER},https://a.example/receipt\n\
         Zürich 1,https://a.example,{B},,,,\n\
         sp,f01234,{A},graphsync,,,\n"
    )
}

fn rows(bytes: impl AsRef<[u8]>) -> Result<Vec<Row>, String> {
    let mut rows = Vec::new();
    let read = read_targets(bytes.as_ref(), None, usize::MAX, |row| {
        rows.push(Row { line: 0, ..row.clone() });
        Ok(())
    });
    read.and_then(|(_, summary)| summary.tokens.refuse()).map(|()| rows).map_err(|error| error.to_string())
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn rows_that_share_a_name_make_one_target() {
    let (listed, summary) = read_targets(clean().as_bytes(), None, usize::MAX, |_| Ok(())).unwrap();
    let [zurich, sp] = &listed[..] else { panic!("{listed:?}") };
    assert_eq!((summary.rows, zurich.target.name.as_str(), zurich.target.scope), (3, "Zürich 1", ScopeKind::All));
    assert_eq!(zurich.target.signer.unwrap().to_string(), SIGNER);
    assert_eq!(zurich.content.iter().collect::<Vec<Cid>>(), [B.parse().unwrap(), A.parse().unwrap()]);
    assert_eq!(
        (sp.target.protocol, sp.target.scope, sp.target.content.size),
        (Some(Protocol::Graphsync), ScopeKind::Sample, 1)
    );
}

#[test]
fn order_and_repeats_do_not_change_a_root() {
    let text = format!("target,address,cid\nx,f01,{A}\nx,f01,{B}\ny,f02,{B}\ny,f02,{A}\ny,f02,{B}\n");
    let (listed, _) = read_targets(text.as_bytes(), None, usize::MAX, |_| Ok(())).unwrap();
    assert!(std::sync::Arc::ptr_eq(&listed[0].content, &listed[1].content));
}

#[test]
fn targets_that_are_not_kept_are_still_counted_and_checked() {
    let first = |text: String| read_targets(text.as_bytes(), None, 1, |_| Ok(()));
    let (listed, summary) = first(clean()).unwrap();
    assert_eq!((listed.len(), summary.targets, summary.cids), (1, 2, 3));
    let error = first(clean() + &format!("half,f02,{A},,,{SIGNER},\n")).unwrap_err();
    assert!(error.to_string().starts_with("line 5: "), "{error}");
}

#[test]
fn files_as_people_save_them_read_as_the_clean_one() {
    let text = clean();
    let quoted: String = text.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect();
    let (header, body) = text.split_once('\n').unwrap();
    let saved: [Vec<u8>; 17] = [
        format!("\u{feff}{text}").into(),
        utf16(&format!("\u{feff}{}", text.replace(',', "\t").replace('\n', "\r\n")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        format!("{text}\u{1a}").into(),
        format!("sep=;\n{}", text.replace(',', ";")).into(),
        text.replace(',', " ,\u{a0}").into(),
        quoted.into(),
        format!("{}\n{body}", header.to_uppercase().replace('_', " ")).into(),
        text.replace(",http,all", ",HTTP,All").replace(A, &A.to_uppercase()).into(),
        text.replace(",http,all", ",ｈｔｔｐ,all.").into(),
        format!("[Draft] Our nodes, December,,\n\n{text}").into(),
        text.replace('\n', "\n\n,,,,,,\n  \n# a comment\n").into(),
        text.replace('\n', ",,\n").into(),
        text.replacen(",,,,\n", &format!("\n\u{feff}{header}\n"), 1).into(),
        [b"notes,", header.as_bytes(), b"\n"]
            .into_iter()
            .chain(body.split_inclusive('\n').flat_map(|row| [b"\"caf\xe9\nlines\",", row.as_bytes()]))
            .flatten()
            .copied()
            .collect(),
    ];
    let expected = rows(&text).unwrap();
    for file in saved {
        assert_eq!(rows(&file).as_ref(), Ok(&expected), "{}", String::from_utf8_lossy(&file));
    }
}

#[test]
fn json_in_each_shape_reads_as_the_table() {
    let objects = [("x", A), ("y", B)]
        .map(|(name, cid)| format!(r#"{{"Target":" {name}","address":"f01","cid":"{cid}","scope":null}}"#));
    let expected = rows(format!("target,address,cid\nx,f01,{A}\ny,f01,{B}")).unwrap();
    let list = objects.join(",\n");
    for text in
        [objects.join("\r\n\r\n"), format!("\u{feff}[\n{list}]"), format!(r#"{{"version":1,"targets":[{list}]}}"#)]
    {
        assert_eq!(rows(&text).as_ref(), Ok(&expected), "{text}");
    }
}

#[test]
fn saturn_nodes_and_spark_tasks_import() {
    let nodes = format!(
        r#"[{{"id":"n1","ip":"192.0.2.7","url":"https://n1.example","weight":50,"complianceCid":"{A}","core":false}}]"#
    );
    let node = &rows(nodes).unwrap()[0];
    assert_eq!((node.target.as_str(), node.cid.to_string()), ("n1", A.to_owned()));
    let address: lookout_net::Address = node.address.parse().unwrap();
    assert_eq!(address.http_url().unwrap(), "https://l1s.saturn.ms");
    assert_eq!(address.ip(), Some([192, 0, 2, 7].into()));

    let round = format!(r#"{{"roundId":"7","retrievalTasks":[{{"cid":"{B}","minerId":"f01234","clients":["f05"]}}]}}"#);
    let task = &rows(round).unwrap()[0];
    assert_eq!((task.target.as_str(), task.address.as_str(), task.protocol), ("f01234", "f01234", None));
}

#[test]
fn a_misspelt_column_is_pointed_out() {
    let summary = read_rows(clean().replace("scope", "scoep").as_bytes(), None, |_| Ok(())).unwrap();
    assert_eq!(Vec::from_iter(summary.ignored), ["scoep"]);
}

#[test]
fn each_fault_names_its_line_and_cause() {
    let head = format!("Title\r\ntarget,address,cid,protocol,notes\r\n\r\nx,f01,{A},bitswap,\"two\r\nlines\"\r\n\r\n");
    let json = format!("[\n{{\"target\":\"x\",\"address\":\"f01\",\"cid\":\"{A}\"}},\n");
    for (file, expected) in [
        (format!("{head}y,f01,nonsense"), "line 7: `cid` is \"nonsense\""),
        (format!("{head},f01,{A}"), "line 7: `target` is missing"),
        (format!("{head}y,gopher://x,{A}"), "line 7: `address` is"),
        (
            format!("{head}y,https://a.example,{A},bitswap"),
            "line 7: `protocol` is \"bitswap\": https://a.example cannot",
        ),
        (format!("{head}x,f01,{B},http"), "line 7: target \"x\" has `protocol` http here and bitswap"),
        (format!("{head}y,f01,{A},,a,b"), "line 7: 6 cells under 5 columns"),
        (format!("{head}y,f01,{A}/file"), "line 7: a content list holds bare CIDs"),
        (format!("{head}y,f01,bafkqaaa"), "line 7: an identity CID"),
        (
            format!("{}y,f01,{A},,\"open\nz,f01,{A}\n", head.trim_end_matches("\r\n").to_owned() + "\n"),
            "line 6: a quote opens here",
        ),
        (
            format!("target,address,cid\nx,f01,\"{}", "a".repeat(2 << 20)),
            "line 2: the row that starts here is over 1 MiB",
        ),
        (
            format!("target,address,cid,signer\nx,f01,{A},{SIGNER}"),
            "line 2: target \"x\": `signer` and `receipt_url` go together",
        ),
        ("\ntarget,address\nx,f01".into(), "line 2: the header has no `cid` column"),
        ("target,address,cid,CID\n".into(), "line 1: columns \"cid\" and \"CID\" mean the same"),
        (format!("x,f01,{A}"), "line 1: no header was found"),
        ("PK\u{3}\u{4}\u{14}\0".into(), "line 1: this is a spreadsheet"),
        ("id,ip\n".repeat(10_000) + &clean(), "line 1: the header has no `cid` column"),
        ("\n".repeat(10_000) + &clean(), "line 1: the first 100 lines are blank"),
        ("target,address,cid\n".into(), "there are no targets"),
        ("".into(), "there are no targets"),
        ("[]".into(), "there are no targets"),
        (format!("{json}{{\"target\":\"y\",\n\"address\":\"f01\"}}]"), "line 3: `cid` is missing"),
        (format!("{json}{{\"cid\":[]}}]"), "line 3: \"cid\" must be one string"),
        (format!("{json}{{\"address\":\"f01\",\"cid\":\"{A}\"}}]"), "line 3: `target` is missing"),
        (format!("{json}{{\"target\":null,\"address\":\"f01\",\"cid\":\"{A}\"}}]"), "line 3: `target` is missing"),
        (format!("Our nodes\n{json}"), "line 1: JSON starts on line 2"),
        (format!("{json}oops]"), "line 3: the JSON cannot be read here"),
    ] {
        let error = rows(&file).unwrap_err();
        assert!(error.starts_with(expected), "{error:?} does not start with {expected:?}");
    }
}

fn names(bytes: &[u8], encoding: Option<&str>) -> Result<(Vec<String>, String), String> {
    let mut names = Vec::new();
    let read = read_rows(bytes, encoding.map(|name| name.parse().unwrap()), |row| {
        names.push(row.target);
        Ok(())
    });
    read.map(|summary| (names, summary.notes().join("\n"))).map_err(|error| error.to_string())
}

#[test]
fn an_unquoted_line_that_starts_with_a_hash_is_a_comment() {
    let header = "target,address,cid";
    let row = format!("x,f01,{A}");
    let object = format!(r#"{{"target":"x","address":"f01","cid":"{A}"}}"#);
    for text in [
        format!("{header}\n#y,f02,{B}\n{row}\n  # z,f03,{B}\n\u{feff}#w,f04,{B}"),
        format!("{header}\n# a,\"quote that stays open\n{row}\n#1,2,3,4,5"),
        format!("{header}\n{}{row}", format!("#y,f02,{B}\n").repeat(20_000)),
        format!("{}{header}\n{row}", "# one, of many\n".repeat(200)),
        format!("#{header}\n{row}"),
        format!("# ours\n# {header}\n#y,f02,{B}\n{row}\n{header}"),
        format!("# cid,address,target\nTitle\n{header}\n{row}"),
        format!("#,{header}\n1,{row}"),
        format!("notes\t{header}\tmore\n\t{row}\t\"two\n#lines\"\n#\t{row}").replace(',', "\t"),
        format!("```csv\n{header}\n// y,f02,{B}\n{row}\n```"),
        format!("```json\n// ours\n{object}\n```\n"),
        format!("# ours\n{object}\n#{object}\n"),
        format!("[\n  # {object},\n  {object}\n]"),
    ] {
        assert_eq!(names(text.as_bytes(), None).map(|(names, _)| names), Ok(vec!["x".into()]), "{text:.300}");
    }
    let (kept, notes) =
        names(format!("{header}\n\"#1\",f01,{A}\n#2,f01,{A}\n# prose\na#3,f01,{A}").as_bytes(), None).unwrap();
    assert_eq!(kept, ["#1", "a#3"]);
    assert!(notes.contains("skipped as comments (1)"), "{notes}");
    assert_eq!(names(format!("notes\ttarget\taddress\tcid\n\t#1\tf01\t{A}").as_bytes(), None).unwrap().0, ["#1"]);
    assert!(rows(format!("{header}\n#a\n#b\ny,f01,oops")).unwrap_err().starts_with("line 4: "));
    assert!(rows(format!("# ours\n{header}\n#{row}")).unwrap_err().starts_with("there are no targets"));
}

#[test]
fn a_legacy_encoding_is_refused_by_line_until_it_is_named() {
    for (encoding, written) in [
        ("windows-1252", &["Zürich-1"][..]),
        ("windows-1252", &["São Paulo", "Besançon", "Málaga"]),
        ("windows-1250", &["Łódź", "Wrocław", "Gdańsk"]),
        ("windows-1251", &["Москва", "Новосибирск"]),
        ("Shift_JIS", &["東京データセンター", "大阪のノード"]),
        ("GBK", &["北京节点", "上海数据中心"]),
        ("EUC-KR", &["서울 노드", "부산 데이터"]),
    ] {
        // The first byte that is not ASCII may come long after the start.
        for plain in [0, 2000] {
            let all = [vec!["plain"; plain], written.to_vec()].concat();
            let text =
                all.iter().fold("target;address;cid".to_owned(), |text, name| text + &format!("\r\n{name};f01;{A}"));
            let bytes = encoding_rs::Encoding::for_label(encoding.as_bytes()).unwrap().encode(&text).0;
            let error = names(&bytes, None).unwrap_err();
            assert!(error.starts_with(&format!("line {}: ", plain + 2)) && error.contains("--encoding"), "{error}");
            let (read, _) = names(&bytes, Some(encoding)).unwrap();
            assert_eq!(read, all);
            assert_eq!(names(text.as_bytes(), None).unwrap(), (read, String::new()));
        }
    }
}

#[test]
fn a_named_encoding_loses_to_a_byte_order_mark() {
    let file = |name: &[u8]| [b"target,address,cid\n", name, b",f01,", A.as_bytes(), b"\n"].concat();
    let read = Ok((vec!["Zürich".to_owned()], String::new()));
    assert_eq!(names(&file(b"Z\x9frich"), Some("MacRoman")), read);
    assert_eq!(names(&file(b"Z\xfcrich"), Some("cp1252")), read);
    assert_eq!(names(&[b"\xef\xbb\xbf", &file("Zürich".as_bytes())[..]].concat(), Some("1252")), read);
    assert!(names(&file(b"Z\xfcrich"), Some("utf-8")).unwrap_err().contains("--encoding"));
    let unmarked = utf16(&String::from_utf8(file("Zürich".as_bytes())).unwrap(), u16::to_le_bytes);
    assert!(names(&unmarked, None).unwrap_err().contains("--encoding"));
    assert_eq!(names(&unmarked, Some("utf-16le")), read);
    assert!("klingon".parse::<Encoding>().is_err());

    // No one encoding reads both halves of files that were joined.
    let error = names(&[file("Zürich".as_bytes()), file(b"Gen\xe8ve")].concat(), None).unwrap_err();
    assert!(error.starts_with("line 4: `target`") && error.contains("--encoding"), "{error}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn one_damaged_byte_loses_no_row_in_silence(at in 53..clean().len(), byte: u8) {
        let mut bytes = clean().into_bytes();
        bytes[at] = byte;
        match read_targets(&bytes[..], None, usize::MAX, |_| Ok(())) {
            Ok((_, summary)) => prop_assert_eq!(summary.rows + summary.commented, 3),
            Err(error) => prop_assert!(error.to_string().starts_with("line "), "{}", error),
        }
    }
}

#[test]
fn a_piece_is_listed_by_its_v2_cid_and_over_http_only() {
    let piece = lookout_proofs::piece::Piece::new([7; 32], 30, 127 << 28);
    let v1 = piece.v1_cid();
    let v2 = piece.cid();
    for text in [
        format!("address,cid\nf01,{v2}"),
        format!("address,cid,piece_size\nf01,{v2},32GiB"),
        format!("address;Piece CID;Piece Size\nf01;{v1};3,43597E+10"),
        format!(r#"{{"minerId":"f01","pieceCid":"{v1}","pieceSize":34359738368}}"#),
    ] {
        assert_eq!(rows(&text).unwrap()[0].cid, v2, "{text}");
    }
    assert_eq!(rows(format!("address,cid,piece_cid,piece_size\nf01,{A},{v1},n/a")).unwrap()[0].cid.to_string(), A);
    for (row, words) in [
        (format!("f01,{v1},,"), "`piece_size` is empty"),
        (format!("f01,{v1},34091302912,"), "34359738368 is the next"),
        (format!("f01,{v1},128GiB,"), "larger than 64 GiB"),
        (format!("f01,{v2},1GiB,"), "has the padded size 34359738368"),
        (format!("f01,{v2},,graphsync"), "HTTP only"),
        (format!("/dns/a.example/tcp/1,{v2},,"), "HTTP only"),
        (format!("f01,{v2},,\nf01,{A},,bitswap"), "a target of their own"),
        (format!("f01,{v2}/a,,"), "no paths"),
    ] {
        let error = rows(format!("address,cid,piece_size,protocol\n{row}")).unwrap_err();
        assert!(error.contains(words), "{row}: {error}");
    }
}
