//! Wallet addresses in their Ethereum and Filecoin forms (spec.filecoin.io, "Address", and FIP-0048).

use std::{fmt, str::FromStr};

use data_encoding::BASE32_NOPAD;
use lookout_contracts::unpayable;
use lookout_proofs::{Address, KeyError, parse_address, printable};

/// The first 12 bytes of the 0x address that stands for an actor id.
const ID_MASK: [u8; 12] = [0xff, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
const CHECKSUM_BYTES: usize = 4;

/// Where an operator wants to be paid: a well-formed address, whose account may yet prove not to exist.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Wallet {
    text: String,
    pub(crate) account: Account,
}

/// What the contract needs in order to pay a wallet.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Account {
    /// Nothing more: paying it creates it.
    Ethereum(Address),
    /// The id of this existing Filecoin account. Money sent to an id that does not exist goes nowhere.
    Native(String),
}

/// A wallet that could never be paid.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the wallet {wallet:?} could never be paid: {why}")]
pub struct WalletError {
    wallet: String,
    why: String,
}

impl WalletError {
    pub(crate) fn new(wallet: &str, why: impl fmt::Display) -> Self {
        // A secret key pasted by mistake must not reach a log.
        let secret = wallet.len() >= 64 && wallet.trim_start_matches("0x").bytes().all(|byte| byte.is_ascii_hexdigit());
        let wallet = if secret { "(not shown)".into() } else { printable(wallet).into_owned() };
        Self { wallet, why: why.to_string() }
    }
}

impl Wallet {
    /// Refuses an address from which nobody could take the money, such as a precompile's.
    pub(crate) fn check(&self) -> Result<(), WalletError> {
        let address = match &self.account {
            Account::Ethereum(address) => Some(*address),
            Account::Native(native) => masked(native),
        };
        address.and_then(unpayable).map_or(Ok(()), |why| Err(WalletError::new(&self.text, why)))
    }
}

impl From<Address> for Wallet {
    fn from(address: Address) -> Self {
        Self { text: address.to_string(), account: Account::of(address) }
    }
}

impl Account {
    fn of(address: Address) -> Self {
        match address.strip_prefix(ID_MASK.as_slice()).and_then(<[u8]>::first_chunk) {
            Some(id) => Self::Native(format!("f0{}", u64::from_be_bytes(*id))),
            None => Self::Ethereum(address),
        }
    }
}

/// The 0x address of an id address such as `f01234`.
pub(crate) fn masked(id_address: &str) -> Option<Address> {
    let digits = id_address.strip_prefix(['f', 't'])?.strip_prefix('0')?;
    let id = digits.parse::<u64>().ok().filter(|id| *id <= i64::MAX as u64 && id.to_string() == digits)?;
    Some(Address::from_slice(&[ID_MASK.as_slice(), &id.to_be_bytes()].concat()))
}

impl FromStr for Wallet {
    type Err = WalletError;

    fn from_str(text: &str) -> Result<Self, WalletError> {
        let text = text.trim();
        let account = parse(text).map_err(|why| WalletError::new(text, why))?;
        let wallet = Self { text: text.to_owned(), account };
        wallet.check().map(|()| wallet)
    }
}

fn parse(text: &str) -> Result<Account, String> {
    let lower = text.to_ascii_lowercase();
    if let Some(digits) = lower.strip_prefix("0x") {
        return parse_address(text).map(Account::of).map_err(|error| match error {
            KeyError::Checksum => error.to_string(),
            _ if digits.len() != 40 => {
                format!("its length is wrong: 40 hex digits follow 0x, not {}; copy it again", digits.len())
            }
            _ => "only the digits 0-9 and a-f follow 0x; copy it again".into(),
        });
    }
    let rest = lower.strip_prefix(['f', 't']).unwrap_or_default();
    if let Some(encoded) = rest.strip_prefix("410f") {
        // Protocol 4, in the namespace of the Ethereum address manager, actor 10.
        return Ok(Account::of(Address::from_slice(&payload(&[4, 10], encoded, 20)?)));
    }
    match rest.split_at_checked(1) {
        Some(("0", _)) => _ = masked(&lower).ok_or("a number below 2^63, with no leading zero, follows f0")?,
        Some(("1", encoded)) => _ = payload(&[1], encoded, 20)?,
        Some(("3", encoded)) => _ = payload(&[3], encoded, 48)?,
        Some(("2", _)) => {
            return Err("f2 names a contract or a multisig; use its f0 address".into());
        }
        _ => return Err("a wallet address starts with 0x, f410f, f0, f1 or f3".into()),
    }
    Ok(Account::Native(lower))
}

/// The payload of a base32 address whose binary form starts with `prefix`.
fn payload(prefix: &[u8], encoded: &str, length: usize) -> Result<Vec<u8>, String> {
    let expected = BASE32_NOPAD.encode_len(length + CHECKSUM_BYTES);
    if encoded.len() != expected {
        let by = encoded.len().abs_diff(expected);
        let way = if encoded.len() < expected { "short" } else { "long" };
        return Err(format!("its length is wrong: it is {by} too {way}; copy it again"));
    }
    let mistyped = || "its checksum is wrong, which points to a typing mistake; copy it again".to_owned();
    let mut payload = BASE32_NOPAD.decode(encoded.to_ascii_uppercase().as_bytes()).map_err(|_| mistyped())?;
    let checksum = payload.split_off(length);
    let hash = blake2b_simd::Params::new().hash_length(CHECKSUM_BYTES).hash(&[prefix, &payload].concat());
    if hash.as_bytes() == checksum { Ok(payload) } else { Err(mistyped()) }
}

impl fmt::Display for Wallet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    // The examples of the Filecoin specification and of the Filecoin documentation's page on address types.
    const F1: &str = "f17uoq6tp427uzv7fztkbsnn64iwotfrristwpryy";
    const F3: &str = "f3vvmn62lofvhjd2ugzca6sof2j2ubwok6cj4xxbfzz4yuxfkgobpihhd2thlanmsh3w2ptld2gqkn2jvlss4a";
    const F410: &str = "f410f2oekwcmo2pueydmaq53eic2i62crtbeyuzx2gmy";
    const ETHEREUM: &str = "0xd388ab098ed3e84c0d808776440b48f685198498";

    fn account(text: &str) -> Account {
        text.parse::<Wallet>().unwrap().account
    }

    #[test]
    fn every_form_of_one_ethereum_account_agrees() {
        let address: Address = ETHEREUM.parse().unwrap();
        let testnet = F410.replacen('f', "t", 1);
        for text in [ETHEREUM, &address.to_string(), F410, &testnet, &F410.to_uppercase(), &format!(" {F410}\r\n")] {
            assert_eq!(account(text), Account::Ethereum(address), "{text}");
        }
    }

    #[test]
    fn native_accounts_are_left_to_the_chain() {
        for text in [F1, F3, "f01234", "t01234"] {
            assert_eq!(account(text), Account::Native(text.into()));
        }
        let masked_id = "0xff000000000000000000000000000000000004d2";
        assert_eq!(masked("f01234"), masked_id.parse().ok());
        assert_eq!(account(masked_id), Account::Native("f01234".into()));
    }

    #[test]
    fn each_mistake_is_named() {
        let checksummed = ETHEREUM.parse::<Address>().unwrap().to_string();
        for (text, named) in [
            (&ETHEREUM[..41], "length"),
            (&checksummed.replacen('d', "D", 1), "checksum"),
            (&ETHEREUM.replace('d', "g"), "digits"),
            (&Address::ZERO.to_string(), "zero address"),
            (&Address::with_last_byte(1).to_string(), "precompile"),
            ("0xfe00000000000000000000000000000000000006", "precompile"),
            ("0xff00000000000000000000000000000000000005", "built-in actor"),
            ("f05", "built-in actor"),
            (&F1[..40], "1 too short"),
            (&format!("{F3}aa"), "2 too long"),
            (&F1.replace("uoq", "ouq"), "checksum"),
            (&F3.replace("vvm", "vmv"), "checksum"),
            (&F410.replace("oek", "eok"), "checksum"),
            ("f0", "number"),
            ("f0+12", "number"),
            ("f09223372036854775808", "number"),
            ("f24vg6ut43yw2h2jqydgbg2xq7x6f4kub3bg6as6i", "f0 address"),
            ("", "starts with"),
            ("bc1qxy", "starts with"),
        ] {
            let error = text.parse::<Wallet>().unwrap_err().to_string();
            assert!(error.contains(named), "{error}");
        }
    }

    #[test]
    fn the_usual_address_for_throwing_pay_away_is_taken() {
        let dead = "0x000000000000000000000000000000000000dEaD";
        assert_eq!(account(dead), Account::Ethereum(dead.parse().unwrap()));
    }

    #[test]
    fn a_pasted_secret_key_is_not_repeated() {
        let secret = "ab".repeat(32);
        for text in [format!("0x{secret}"), secret] {
            assert!(!text.parse::<Wallet>().unwrap_err().to_string().contains("abab"));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn one_wrong_character_is_always_caught(good in prop::sample::select(vec![F1, F3, F410]), at: prop::sample::Index, wrong in "[a-z0-9é]") {
            let at = 1 + at.index(good.len() - 1);
            let text = format!("{}{wrong}{}", &good[..at], &good[at + 1..]);
            prop_assert_eq!(text.parse::<Wallet>().is_ok(), text == good);
        }
    }
}
