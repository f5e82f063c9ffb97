//! The EIP-712 messages that let a checker act on chain without gas.

use alloy_primitives::{Address, B256};
use alloy_sol_types::{SolStruct, eip712_domain};
use serde::{Deserialize, Serialize};

use crate::{Campaign, Key, Signature, SumNode};

mod typed {
    alloy_sol_types::sol! {
        struct Join { uint64 campaign; address checker; uint64 nonce; uint64 deadline; }
        struct Admit { uint64 campaign; address checker; uint64 nonce; uint64 deadline; }
        struct Leave { uint64 campaign; address checker; uint64 nonce; uint64 deadline; }
        struct Commit { uint64 campaign; uint64 period; address checker; address payout; bytes32 root; uint32 count; }
    }
}

fn signing_hash(campaign: Campaign, message: &impl SolStruct) -> B256 {
    message.eip712_signing_hash(&eip712_domain! {
        name: "Lookout",
        version: "1",
        chain_id: campaign.chain_id,
        verifying_contract: campaign.contract,
    })
}

/// What a signature over a [`Membership`] agrees to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MembershipAction {
    /// The checker joins.
    Join,
    /// The sponsor or referee lets the checker into a campaign that has no bond.
    Admit,
    /// The checker leaves.
    Leave,
}

/// One change to a checker's place in a campaign.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Membership {
    /// The campaign.
    pub campaign: Campaign,
    /// The checker.
    #[schema(value_type = String)]
    pub checker: Address,
    /// The checker's nonce in the contract.
    pub nonce: u64,
    /// The last second at which the signature is good.
    pub deadline: u64,
}

impl Membership {
    /// The hash that is signed to agree to an action.
    pub fn signing_hash(&self, action: MembershipAction) -> B256 {
        let Self { campaign: whole @ Campaign { id: campaign, .. }, checker, nonce, deadline } = *self;
        match action {
            MembershipAction::Join => signing_hash(whole, &typed::Join { campaign, checker, nonce, deadline }),
            MembershipAction::Admit => signing_hash(whole, &typed::Admit { campaign, checker, nonce, deadline }),
            MembershipAction::Leave => signing_hash(whole, &typed::Leave { campaign, checker, nonce, deadline }),
        }
    }

    /// The leave that undoes this join, at any time.
    pub fn departure(&self) -> Self {
        // The deadline is the largest number that every JSON reader keeps exact.
        Self { nonce: self.nonce.saturating_add(1), deadline: (1 << 53) - 1, ..*self }
    }

    /// Agrees to an action.
    pub fn sign(&self, action: MembershipAction, key: &Key) -> Signature {
        key.sign_hash(self.signing_hash(action))
    }
}

/// A checker's root and count for a period.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Commitment {
    /// The campaign.
    pub campaign: Campaign,
    /// The period's number.
    pub period: u64,
    /// The checker.
    #[schema(value_type = String)]
    pub checker: Address,
    /// Where its earnings go.
    #[schema(value_type = String)]
    pub payout: Address,
    /// The sum tree's root.
    pub root: SumNode,
}

/// A commitment that anyone can put on chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct SignedCommitment {
    /// The commitment.
    pub commitment: Commitment,
    /// The checker's signature.
    pub signature: Signature,
}

impl Commitment {
    /// The hash that the checker signs.
    pub fn signing_hash(&self) -> B256 {
        let Self { campaign, period, checker, payout, root: SumNode { hash: root, count } } = *self;
        signing_hash(campaign, &typed::Commit { campaign: campaign.id, period, checker, payout, root, count })
    }

    /// Signs it as the checker.
    pub fn sign(self, key: &Key) -> SignedCommitment {
        SignedCommitment { commitment: self, signature: key.sign_hash(self.signing_hash()) }
    }
}

impl SignedCommitment {
    /// Whether its checker signed it.
    pub fn is_authentic(&self) -> bool {
        self.signature.recover(self.commitment.signing_hash()) == Some(self.commitment.checker)
    }
}
