//! The tokens and passwords in a file's addresses. They stay out of its targets, which are shown and passed on.

use std::collections::HashMap;

use lookout_net::{Access, Address};
use lookout_proofs::Cid;

use super::row::Row;
use crate::table::Error;

/// By the target's name and address.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Tokens {
    given: HashMap<(String, String), Given>,
    first_line: Option<u64>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Given {
    first: Access,
    /// Where a row has another, as signed URLs do.
    by_cid: HashMap<Cid, Access>,
}

impl Tokens {
    pub(super) fn add(&mut self, row: &Row) {
        let Some(access) = &row.access else { return };
        self.first_line.get_or_insert(row.line);
        let new = || Given { first: access.clone(), by_cid: HashMap::new() };
        let given = self.given.entry((row.target.clone(), row.address.clone())).or_insert_with(new);
        if given.first != *access {
            given.by_cid.insert(row.cid, access.clone());
        }
    }

    /// What a request for this CID sends to each of a target's addresses.
    pub fn of(&self, target: &str, addresses: &[Address], cid: Cid) -> Vec<(Address, Access)> {
        let access = |address: &Address| {
            let given = self.given.get(&(target.to_owned(), address.to_string()))?;
            Some((address.clone(), given.by_cid.get(&cid).unwrap_or(&given.first).clone()))
        };
        addresses.iter().filter(|_| !self.given.is_empty()).filter_map(access).collect()
    }

    /// An error if there are any, for a list that other machines get.
    pub fn refuse(&self) -> Result<(), Error> {
        let problem = "`address` has a query or a password, which checkers cannot be given; leave it out, or use \
            `lookout audit`, which keeps it on this machine";
        self.first_line.map_or(Ok(()), |line| Err(Error::at(line, problem)))
    }
}
