//! A target's address, in every form that providers advertise.

mod access;
mod content_path;
mod forms;
mod parse;
mod pasted;
#[cfg(test)]
mod tests;

pub use self::{
    access::Access,
    content_path::{ByteRange, ContentPath, RequestError},
    forms::{Address, AddressError, HttpAddress, Kind, PeerAddress, Route, Transport},
    parse::peer_id,
    pasted::Pasted,
};
