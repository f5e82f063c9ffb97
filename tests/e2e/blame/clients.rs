//! Firewalls, certificates, clocks and proxies that ordinary clients get along with.

use std::fs;

use lookout_devnet::Gateway;

use super::{Monitor, content, probe};
use crate::{
    nginx::{Nginx, certificate},
    peers::Kubo,
    process::{LOOKOUT, command, eventually, json_lines, shifted_clock},
};

const P256: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256";
const ISSUED: &str = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE";
const NAMED: &str = "-subj /CN=node -addext subjectAltName=DNS:localhost";

#[tokio::test(flavor = "multi_thread")]
async fn a_tls_server_fails_exactly_where_curl_fails() {
    let temporary = tempfile::tempdir().unwrap();
    let (store, cid) = content();
    let folder = temporary.path();
    let gateway = Gateway::start(store).await.unwrap();
    let make = |name: &str, flags: &[&str]| certificate(folder, name, &flags.join(" "), &[]);
    make("ca", &[P256, "-subj /CN=authority"]);
    let rsa = make("rsa", &["-newkey rsa:2048", ISSUED, NAMED]);
    let cases = [
        (make("p521", &["-newkey ec -pkeyopt ec_paramgen_curve:P-521 -sha512", ISSUED, NAMED]), "ok", ""),
        (make("ed25519", &["-newkey ed25519", ISSUED, NAMED]), "ok", ""),
        (make("own", &[P256, NAMED]), "ok", ""),
        (make("subject", &[P256, ISSUED, "-subj /CN=localhost"]), "ok", ""),
        (
            format!("{rsa} add_header Set-Cookie \"{}\"; add_header X-Large \"{}\";", "a=\x01", "a".repeat(4000)),
            "ok",
            "",
        ),
        (format!("{rsa} {}", format!("add_header X-Large \"{}\";", "a".repeat(4000)).repeat(8)), "ok", ""),
        (make("ed448", &["-newkey ed448", ISSUED, NAMED]), "inconclusive", "that Lookout lacks"),
        (make("marked", &[P256, "-CA ca.pem -CAkey ca.key", NAMED]), "inconclusive", "CA:TRUE"),
        (rsa.replace(" TLSv1.3", "") + "ssl_ciphers ECDHE-RSA-AES128-SHA;", "inconclusive", "that Lookout lacks"),
        (make("stranger", &[P256, "-subj /CN=stranger -addext subjectAltName=DNS:localhost"]), "failed", "self-signed"),
        (
            make("other", &[P256, ISSUED, "-subj /CN=localhost -addext subjectAltName=DNS:other.test"]),
            "failed",
            "but for other.test",
        ),
        (
            certificate(folder, "old", &[P256, ISSUED, NAMED].join(" "), &shifted_clock("@2020-01-01 00:00:00")),
            "failed",
            "expired on 2020-01-03T",
        ),
        (rsa.replace(" TLSv1.3", "") + "ssl_ciphers ECDHE-ECDSA-AES128-SHA;", "failed", "handshake failure"),
        ("ssl; ssl_reject_handshake on;".into(), "failed", "does not know this name"),
        (";".into(), "failed", "not TLS"),
    ];
    let servers = cases.each_ref().map(|(tls, ..)| format!("{tls} location / {{ proxy_pass {}; }}", gateway.address()));
    let nginx = Nginx::start(folder, &servers).await;
    let roots = folder.join("roots.pem");
    fs::write(&roots, ["ca.pem", "own.pem"].map(|name| fs::read(folder.join(name)).unwrap()).concat()).unwrap();

    for (address, (tls, outcome, words)) in nginx.addresses.iter().zip(cases) {
        let url = address.replace("127.0.0.1", "https://localhost");
        let roots = roots.to_str().unwrap();
        let mut curl = tokio::process::Command::new("curl");
        curl.args([
            "--silent",
            "--fail",
            "--http1.1",
            "--noproxy",
            "*",
            "--cacert",
            roots,
            &format!("{url}/ipfs/{cid}?format=car"),
        ]);
        let fetched = curl.output().await.unwrap().status.success();
        // Where OpenSSL has Ed448 turned off, that server serves nobody.
        let (outcome, words) =
            if tls.contains("ed448") && !fetched { ("failed", "handshake") } else { (outcome, words) };
        assert_eq!(fetched, outcome != "failed", "curl, at {tls:.300}");
        let line = probe(&[&cid, "--from", &url, "--ca-file", roots]).await;
        assert!(
            line["outcome"] == outcome && line["message"].as_str().unwrap_or("").contains(words),
            "{tls:.300}: {line}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_clock_three_days_off_is_not_the_targets_fault() {
    let temporary = tempfile::tempdir().unwrap();
    let (store, cid) = content();
    let folder = temporary.path();
    let car = temporary.path().join("held.car");
    fs::write(&car, store.to_car()).unwrap();
    let gateway = Gateway::start(store).await.unwrap();
    let kubo = Kubo::start(&[car]);
    let tls = certificate(folder, "new", &[P256, NAMED].join(" "), &[]);
    let nginx = Nginx::start(folder, &[format!("{tls} location / {{ proxy_pass {}; }}", gateway.address())]).await;
    let url = nginx.addresses[0].replace("127.0.0.1", "https://localhost");
    let trusting = [("SSL_CERT_FILE", folder.join("new.pem").into())];
    let off_by = |days| [&trusting[..], &shifted_clock(days)].concat();

    // `probe` has nobody to ask the time of. Over TCP, libp2p can do without dates.
    for (address, outcome) in [(&url, "inconclusive"), (&kubo.bitswap[0], "ok"), (&kubo.bitswap[1], "inconclusive")] {
        let output =
            command(LOOKOUT).args(["probe", &cid, "--from", address, "--json"]).envs(off_by("-3d")).output().unwrap();
        let line = json_lines(&output.stdout).remove(0);
        assert!(
            line["outcome"] == outcome && (outcome == "ok" || line["message"].to_string().contains("clock")),
            "{line}"
        );
    }
    for days in ["-3d", "+3d"] {
        let own = tempfile::tempdir().unwrap();
        let monitor =
            Monitor::start(own.path(), &format!("new,{url},{cid},http\n"), "--round 2s", [&trusting, &off_by(days)])
                .await;
        assert_eq!(monitor.target("new", |row| row["status"] == "up").await["day"]["failed"], 0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn every_request_has_a_user_agent_and_only_probes_ignore_the_proxy() {
    let temporary = tempfile::tempdir().unwrap();
    let (store, cid) = content();
    let folder = temporary.path();
    let car = temporary.path().join("held.car");
    fs::write(&car, store.to_car()).unwrap();
    let gateway = Gateway::start(store).await.unwrap();
    let kubo = Kubo::start(&[car]);
    let guarded = |upstream: &str| {
        let upgrade =
            "proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;";
        format!("; if ($http_user_agent = '') {{ return 403; }} location / {{ proxy_pass {upstream}; {upgrade} }}")
    };
    let websocket = format!("http://127.0.0.1:{}", kubo.bitswap[2].split('/').nth(4).unwrap());
    let proxy = "; access_log proxied.log combined; return 200;".to_owned();
    let nginx = Nginx::start(folder, &[guarded(&gateway.address()), guarded(&websocket), proxy]).await;
    let log = |name: &str| fs::read_to_string(folder.join(name)).unwrap();

    for address in [nginx.url(0), format!("/ip4/{}/ws", nginx.addresses[1].replace(':', "/tcp/"))] {
        for flags in [&[][..], &["--user-agent", "Example/1.0 (test)"]] {
            assert_eq!(probe(&[&[&cid, "--from", &address], flags].concat()).await["outcome"], "ok", "{address}");
        }
    }
    let expected = "200 hyper\n200 Example/1.0 (test)\n101 hyper\n101 Example/1.0 (test)\n";
    eventually("nginx's log", async || (log("requests.log") == expected).then_some(())).await;

    // Only the proxy knows the first receiver. The second is exempt, and is nginx's first server.
    let flags = format!(
        "--round 1s --user-agent Referee --webhook http://hooks.invalid/a,http://localhost:{}/b",
        &nginx.addresses[0][10..]
    );
    let variables = [
        ("HTTP_PROXY", nginx.url(2).into()),
        ("NO_PROXY", "localhost".into()),
        ("LOOKOUT_WEBHOOK_SECRET", "whsec_c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0".into()),
    ];
    let rows = format!("node,{},{cid},http\n", nginx.url(0));
    let monitor =
        Monitor::start(folder, &rows, &flags, [&variables, &[("LOOKOUT_USER_AGENT", "Checker".into())]]).await;
    monitor.target("node", |row| row["status"] == "up").await;
    let agent = concat!("lookout/", env!("CARGO_PKG_VERSION"));
    eventually("both webhooks", async || {
        (log("proxied.log").contains(agent) && log("requests.log").contains(agent)).then_some(())
    })
    .await;
    assert!(
        log("proxied.log").lines().all(|line| line.contains("POST http://hooks.invalid/a")),
        "{}",
        log("proxied.log")
    );
    assert!(log("requests.log").contains("200 Referee\n") && log("requests.log").contains("200 Checker\n"));
}
