//! The chain under a network: anvil, or Filecoin's VM behind the Lotus stand-in.

use std::time::Duration;

use lookout_contracts::Rpc;
use lookout_devnet::Anvil;
use lookout_kit::{Lotus, LotusConfig, f1_address, f410_address};
use lookout_proofs::{Address, Amount, BeaconSigner, Key};
use serde_json::Value;

pub(crate) enum Chain {
    Anvil(Anvil),
    Lotus(Lotus),
}

impl Chain {
    pub(super) async fn start(lotus: bool, drand: &BeaconSigner) -> Self {
        match lotus {
            true => Self::Lotus(Lotus::start(drand, LotusConfig { finality: 3, ..Default::default() }).await.unwrap()),
            false => Self::Anvil(Anvil::start(Some(Duration::from_secs(1))).await.unwrap()),
        }
    }

    pub(crate) fn anvil(&self) -> &Anvil {
        let Self::Anvil(anvil) = self else { panic!("this network does not run on anvil") };
        anvil
    }

    /// An endpoint for one process. Behind Lotus each has a limit of its own, as it would on a machine of its own.
    pub(super) fn url(&self) -> String {
        match self {
            Self::Anvil(anvil) => anvil.url().to_string(),
            Self::Lotus(lotus) => lotus.another_url().into(),
        }
    }

    /// A client that meets no fault and no limit.
    pub(super) fn direct(&self) -> &Rpc {
        match self {
            Self::Anvil(anvil) => anvil.rpc(),
            Self::Lotus(lotus) => lotus.direct(),
        }
    }

    pub(super) async fn request(&self, method: &str, params: Value) -> Value {
        match self {
            Self::Anvil(anvil) => anvil.request(method, params).await.unwrap(),
            Self::Lotus(lotus) => lotus.request(method, params).await.unwrap(),
        }
    }

    pub(super) fn safe_delay(&self) -> u32 {
        if let Self::Lotus(lotus) = self { lotus.safe_delay() } else { 3 }
    }

    pub(super) async fn funded_key(&self) -> Key {
        match self {
            Self::Anvil(anvil) => anvil.funded_key().await.unwrap(),
            Self::Lotus(lotus) => lotus.funded_key().await.unwrap(),
        }
    }

    pub(super) async fn set_balance(&self, account: Address, balance: Amount) {
        match self {
            Self::Anvil(anvil) => anvil.set_balance(account, balance).await.unwrap(),
            Self::Lotus(lotus) => lotus.set_balance(account, balance).await.unwrap(),
        }
    }

    /// Wallets as their operators type them, each with the address at which the contract pays it.
    pub(super) async fn wallets(&self, count: usize) -> Vec<(String, Address)> {
        let payouts = (0..count).map(|_| Address::new(rand::random()));
        let mut wallets: Vec<_> = payouts.map(|payout| (payout.to_string(), payout)).collect();
        if let Self::Lotus(lotus) = self {
            let id = lotus.create_account(&f1_address(1)).await.unwrap();
            wallets[0] = (f1_address(1), format!("0xff{id:038x}").parse().unwrap());
            wallets[1].0 = f410_address(wallets[1].1);
        }
        wallets
    }
}
