//! The key that pays: from a keystore file or the environment, and never from an argument, which others can read.

use std::{
    env, fs,
    io::{self, IsTerminal},
    path::{Path, PathBuf},
};

use anyhow::{Context, anyhow, bail};
use eth_keystore::KeystoreError;
use lookout_proofs::{B256, Key};

const SECRET: &str = "LOOKOUT_PRIVATE_KEY";
const PASSWORD: &str = "LOOKOUT_KEYSTORE_PASSWORD";

#[derive(clap::Args)]
pub(crate) struct KeyArgs {
    /// The Ethereum keystore of the account that pays. Without one, LOOKOUT_PRIVATE_KEY holds the key in hex.
    #[arg(long, env = "LOOKOUT_KEYSTORE", value_name = "FILE")]
    keystore: Option<PathBuf>,
    /// A file with the keystore's password. Without one, it comes from LOOKOUT_KEYSTORE_PASSWORD or a prompt.
    #[arg(long, env = "LOOKOUT_PASSWORD_FILE", value_name = "FILE")]
    password_file: Option<PathBuf>,
}

impl KeyArgs {
    pub(crate) fn load(&self) -> anyhow::Result<Key> {
        match (&self.keystore, env::var(SECRET)) {
            (Some(path), _) => self.unlock(path),
            (None, Ok(secret)) => secret.parse().with_context(|| format!("{SECRET} holds no key")),
            (None, Err(_)) => bail!("no key to pay with; give --keystore FILE, or set {SECRET}"),
        }
    }

    fn unlock(&self, path: &Path) -> anyhow::Result<Key> {
        if path.to_str().is_some_and(|text| text.parse::<Key>().is_ok()) {
            bail!("--keystore takes a file, not the key itself; put a bare key in {SECRET}");
        }
        let shown = path.display();
        fs::metadata(path).with_context(|| format!("cannot read the keystore {shown}"))?;
        let password = self.password(path)?;
        // The library panics on some damaged parameters, and its errors could quote the file.
        let secret = match std::panic::catch_unwind(|| eth_keystore::decrypt_key(path, &password)) {
            Ok(Ok(secret)) => B256::try_from(&secret[..]).ok(),
            Ok(Err(KeystoreError::MacMismatch)) => bail!("that is not the password of {shown}"),
            _ => None,
        };
        secret.and_then(|secret| Key::new(secret).ok()).ok_or_else(|| {
            anyhow!("{shown} is not an Ethereum keystore of version 3, as `cast wallet import` writes them")
        })
    }

    fn password(&self, keystore: &Path) -> anyhow::Result<String> {
        match (&self.password_file, env::var(PASSWORD)) {
            (Some(file), _) => {
                let text = fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))?;
                Ok(text.lines().next().unwrap_or_default().to_owned())
            }
            (None, Ok(password)) => Ok(password),
            _ if io::stdin().is_terminal() => {
                Ok(rpassword::prompt_password(format!("Password of {}: ", keystore.display()))?)
            }
            _ => bail!(
                "there is no terminal to ask for the keystore's password; give --password-file, or set {PASSWORD}"
            ),
        }
    }
}
