//! Many small questions in one request, since public nodes count requests and not their size.

use alloy::{primitives::U256, sol_types::SolCall};
use lookout_proofs::{Address, B256, Bytes};
use serde_json::json;

use crate::{
    CampaignState, Contract, Error, PeriodState, Revert,
    abi::{Batcher, Lookout},
    contract::undecodable,
    limits::{MAX_BATCH_CALLS, VIEW_PAGE},
    simulate::Draft,
};

impl Contract {
    /// Whether `sender` has made the [`Call::Transfer`](crate::Call::Transfer) with each of these keys, in order.
    pub async fn are_transferred(&self, sender: Address, keys: &[B256]) -> Result<Vec<bool>, Error> {
        let view =
            |once: &B256| (self.fixed.batcher, Batcher::doneCall { caller: sender, once: *once }.abi_encode().into());
        let answers = self.read_many(&Vec::from_iter(keys.iter().map(view))).await?;
        let decode = |answer: Result<Bytes, _>| Batcher::doneCall::abi_decode_returns(&answer.ok()?).ok();
        answers.into_iter().map(|answer| decode(answer).ok_or_else(undecodable)).collect()
    }

    /// The campaigns with these numbers, which must exist, in order.
    pub async fn campaigns(&self, numbers: &[u64]) -> Result<Vec<CampaignState>, Error> {
        let found = self.read_each(numbers.iter().map(|&campaign| Lookout::getCampaignCall { campaign })).await?;
        Ok(found.iter().map(|found| CampaignState::from_abi(&found._0, &found._1)).collect())
    }

    /// The periods with these campaigns and numbers, which must have been opened, in order.
    pub async fn periods(&self, names: &[(u64, u64)]) -> Result<Vec<PeriodState>, Error> {
        let found = self.read_each(names.iter().map(|&(campaign, period)| Lookout::getPeriodCall { campaign, period }));
        let state = |(&(campaign, number), found): (_, Lookout::getPeriodReturn)| {
            PeriodState::from_abi(self.campaign_name(campaign), number, &found._0, &found._1)
        };
        Ok(names.iter().zip(found.await?).map(state).collect())
    }

    async fn read_each<C: SolCall>(&self, calls: impl Iterator<Item = C>) -> Result<Vec<C::Return>, Error> {
        let views = Vec::from_iter(calls.map(|call| (self.address(), call.abi_encode().into())));
        let decode = |answer: Result<Bytes, Revert>| C::abi_decode_returns(&answer?).map_err(|_| undecodable());
        self.read_many(&views).await?.into_iter().map(decode).collect()
    }

    /// What each of these views returns. The batcher hands back the answer of a call that succeeds, too.
    pub(crate) async fn read_many(&self, views: &[(Address, Bytes)]) -> Result<Vec<Result<Bytes, Revert>>, Error> {
        let item = |(to, data): &(Address, Bytes)| Batcher::Item {
            to: *to,
            value: U256::ZERO,
            gasLimit: U256::ZERO,
            once: B256::ZERO,
            data: data.clone(),
        };
        let mut answers = Vec::with_capacity(views.len());
        for page in views.chunks(VIEW_PAGE) {
            let call = Batcher::runCall { items: page.iter().map(item).collect(), strict: false };
            let results = self.read_from(self.fixed.batcher, call).await?.into_iter();
            answers.extend(results.map(|r| if r.ok { Ok(r.reason) } else { Err(Revert::decode(&r.reason)) }));
        }
        (answers.len() == views.len()).then_some(answers).ok_or_else(undecodable)
    }

    /// Whether each of a batch's recipients has code.
    pub(crate) async fn have_code(&self, from: Address, accounts: &[Address]) -> Result<Vec<bool>, Error> {
        if accounts.len() > 1 {
            let question = Draft { to: None, value: Default::default(), data: code_question(accounts) };
            if let Err(Error::Reverted(Revert::Other(word))) = question.run(self.rpc(), Some(from)).await
                && let Some(bits) = U256::try_from_be_slice(&word).filter(|bits| bits.bit_len() == accounts.len() + 1)
            {
                return Ok((0..accounts.len()).rev().map(|at| bits.bit(at)).collect());
            }
        }
        // A node that drops the data of a revert takes a request for each.
        let mut found = Vec::new();
        for account in accounts {
            let code: Option<Bytes> = self.rpc().request("eth_getCode", json!([account, "pending"])).await?;
            found.push(code.is_some_and(|code| !code.is_empty()));
        }
        Ok(found)
    }
}

/// Creation code that reverts with one word: a 1, and then a bit for each account that has code. It reverts because
/// Lotus gives nothing of what a creation returns.
fn code_question(accounts: &[Address]) -> Bytes {
    const _: () = assert!(MAX_BATCH_CALLS < 256);
    // PUSH1 1
    let mut code = vec![0x60, 0x01];
    for account in accounts {
        // PUSH1 1, SHL, PUSH20 account, EXTCODESIZE, ISZERO, ISZERO, OR
        code.extend([&[0x60, 0x01, 0x1b, 0x73], &account[..], &[0x3b, 0x15, 0x15, 0x17]].concat());
    }
    // PUSH0, MSTORE, PUSH1 32, PUSH0, REVERT
    code.extend([0x5f, 0x52, 0x60, 0x20, 0x5f, 0xfd]);
    code.into()
}
