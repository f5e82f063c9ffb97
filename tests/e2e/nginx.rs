//! Real nginx in front of other servers, and certificates from real openssl.

use std::{ffi::OsString, fs, path::Path};

use tokio::net::TcpStream;

use crate::process::{Process, command, eventually, fixed_address};

pub(crate) struct Nginx {
    /// Where each server listens, in the order in which they were given.
    pub(crate) addresses: Vec<String>,
    process: Process,
}

impl Nginx {
    /// Each server's settings begin with what follows its address in `listen`. Zone `slow` takes a request a second.
    pub(crate) async fn start(folder: &Path, servers: &[String]) -> Self {
        let addresses: Vec<_> = servers.iter().map(|_| fixed_address()).collect();
        let servers =
            addresses.iter().zip(servers).map(|(address, rest)| format!("server {{ listen {address} {rest} }}\n"));
        let temporary =
            ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path tmp;"));
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
            http {{
                {} log_format short '$status $http_user_agent'; access_log requests.log short;
                limit_req_zone $server_port zone=slow:1m rate=1r/s;
                {}
            }}",
            temporary.concat(),
            servers.collect::<String>(),
        );
        fs::write(folder.join("nginx.conf"), config).unwrap();
        let mut nginx = command(if Path::new("/usr/sbin/nginx").exists() { "/usr/sbin/nginx" } else { "nginx" });
        nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder);
        let mut process = Process::spawn(folder, "nginx", nginx);
        eventually("nginx to listen", async || {
            assert!(process.is_running());
            TcpStream::connect(addresses.last().unwrap()).await.ok()
        })
        .await;
        Self { addresses, process }
    }

    pub(crate) fn url(&self, server: usize) -> String {
        format!("http://{}", self.addresses[server])
    }

    /// How many requests it has refused for their rate.
    pub(crate) fn refusals(&self) -> usize {
        self.process.stderr().matches("limiting requests").count()
    }
}

/// Makes `NAME.pem` and its key with `openssl req`, and gives the settings of a TLS server that presents it.
pub(crate) fn certificate(folder: &Path, name: &str, flags: &str, env: &[(&str, OsString)]) -> String {
    let args = format!("req -x509 -nodes -days 2 -keyout {name}.key -out {name}.pem {flags}");
    let made = command("openssl")
        .args(args.split_whitespace())
        .envs(env.iter().cloned())
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    format!("ssl http2; ssl_protocols TLSv1.2 TLSv1.3; ssl_certificate {name}.pem; ssl_certificate_key {name}.key;")
}
