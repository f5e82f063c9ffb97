//! Leaves, and the packed proof that opens the drawn ones.

use alloy_primitives::{Address, B256, Bytes};
use rs_merkle::Hasher;
use serde::{Deserialize, Serialize};

use crate::{Period, Receipt, SumTree, Token, TokenError, key::DID_PREFIX, sum_tree::SumHasher, ucan::sha256};

const FORMAT: u8 = 1;

/// All that is kept of a receipted check in order to prove it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Leaf {
    /// The checker's slot.
    pub slot: u32,
    /// A receipt that passed [`crate::Job::check_receipt`].
    pub receipt: Token,
    /// The path of the job's CID in its target's content list.
    #[schema(value_type = Vec<String>)]
    pub content_path: Vec<B256>,
}

/// Why a commitment cannot be proven from what is in hand.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ProofError {
    /// The tree has no leaves.
    #[error("there is no receipted check to prove")]
    Empty,
    /// A drawn slot's leaf is missing, or is not the one in the tree.
    #[error("the leaf committed for slot {0} is not in hand")]
    Leaf(u32),
    /// A drawn leaf holds no sound receipt.
    #[error(transparent)]
    Receipt(#[from] TokenError),
}

impl Leaf {
    /// Its hash in the sum tree.
    pub fn hash(&self) -> Result<B256, TokenError> {
        let (signature, signed) = self.receipt.parts()?;
        Ok(SumHasher::hash(&[signature.as_slice(), sha256(signed).as_slice()].concat()).hash)
    }
}

impl SumTree {
    /// The slots that a challenge draws, in order. A slot may come up more than once.
    pub fn drawn_slots(&self, period: &Period, checker: Address, challenge: B256) -> Vec<u32> {
        period.ranks(checker, challenge, self.root().count).filter_map(|rank| self.slot_of(rank)).collect()
    }

    /// The proof for a challenge. `leaves` must hold those of the [`SumTree::drawn_slots`], and may hold others.
    pub fn prove(
        &self,
        period: &Period,
        checker: Address,
        challenge: B256,
        leaves: &[Leaf],
    ) -> Result<Bytes, ProofError> {
        if self.root().count == 0 {
            return Err(ProofError::Empty);
        }
        let mut proof = vec![FORMAT];
        for slot in self.drawn_slots(period, checker, challenge) {
            let leaf = leaves.iter().find(|leaf| leaf.slot == slot && leaf.hash().ok() == self.leaf(slot));
            let (leaf, path) = leaf.zip(self.path(slot)).ok_or(ProofError::Leaf(slot))?;
            pack_leaf(leaf, &mut proof)?;
            proof.extend(path.into_iter().flat_map(|node| node.to_bytes()));
        }
        Ok(proof.into())
    }
}

fn pack_leaf(leaf: &Leaf, proof: &mut Vec<u8>) -> Result<(), TokenError> {
    let receipt = Receipt::verify(&leaf.receipt)?;
    let cid = receipt.cid.to_bytes();
    proof.extend(leaf.slot.to_be_bytes());
    proof.extend(receipt.time().to_be_bytes());
    proof.extend(&receipt.did().as_bytes()[DID_PREFIX.len()..]);
    proof.extend(receipt.claim);
    proof.extend(receipt.chain_signature().ok_or(TokenError::Signature)?.0);
    // A `Cid` holds a digest of at most 64 bytes, so its length fits a byte.
    proof.push(cid.len() as u8);
    proof.extend(cid);
    proof.extend(leaf.content_path.iter().flatten());
    Ok(())
}
