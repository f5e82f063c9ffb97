//! A PoRep Market manifest: a JSON array of objects whose `pieces` list one deal's pieces. It names no provider.

use std::io::Read;

use lookout_proofs::piece::Piece;
use lookout_retrieval::Address;
use serde::Deserialize;
use serde_json::{Value, value::RawValue};

use crate::{
    Error, Import,
    entry::{self, UNREADABLE, Why},
    error::unreadable,
    limits, unpack,
};

#[derive(Deserialize)]
struct Group<'a> {
    #[serde(borrow)]
    pieces: Vec<&'a RawValue>,
}

/// Gives each of these providers every piece.
pub fn read(import: &mut Import<'_>, file: impl Read, providers: &[Address]) -> Result<(), Error> {
    let mut bytes = Vec::new();
    unpack::text(file).take(limits::MANIFEST as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > limits::MANIFEST {
        return Err(Error::Input("it is over 64 MiB; split it, or use `deals` if it is the market's dump".into()));
    }
    // No cell comes from its free text, so a name in a code page does no harm.
    let text = String::from_utf8_lossy(&bytes);
    let groups: serde_json::Result<Vec<&RawValue>> = if text.trim_start().starts_with('[') {
        serde_json::from_str(&text)
    } else {
        serde_json::from_str(&text).map(|group| vec![group])
    };
    let groups = groups.map_err(|error| Error::Input(format!("it is not whole JSON: {error}; fetch it again")))?;
    let lists = Vec::from_iter(groups.iter().filter_map(|group| serde_json::from_str::<Group>(group.get()).ok()));
    if lists.is_empty() {
        return Err(Error::Input("it is no manifest, which is a JSON array of objects that list `pieces`".into()));
    }
    import.summary.leave_out("group", "that list no `pieces`", (groups.len() - lists.len()) as u64);

    for address in providers.iter().map(|address| address.to_string().replace(';', "%3B")) {
        let name = entry::name(&address, b"");
        for listed in lists.iter().flat_map(|group| &group.pieces) {
            let listed: Value = serde_json::from_str(listed.get()).unwrap_or_default();
            match piece(&listed) {
                Ok(piece) => import.keep(&name, &address, piece, link(&listed["rootCid"]))?,
                Err(why) => import.leave_out(why),
            }
        }
    }
    Ok(())
}

/// A CID as text, or as Lotus writes it.
fn link(value: &Value) -> Option<&str> {
    value.as_str().or(value["/"].as_str())
}

fn number(value: &Value) -> Option<u64> {
    let float = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    float.filter(|float| float.fract() == 0.0 && *float > 0.0).map(|float| float as u64)
}

fn piece(listed: &Value) -> Result<Piece, Why> {
    let cid = entry::cid(link(&listed["pieceCid"]).ok_or(UNREADABLE)?);
    let piece = entry::piece(cid, number(&listed["pieceSize"]))?;
    // The file's size spares a check the zeros after it. A v2 CID has its own. One that a smaller piece would hold may
    // be a slip, and a check that trusted it would read too little and blame the provider.
    let fits = |size: &u64| (piece.size() / 2 + 1..=piece.size()).contains(size);
    let size = number(&listed["fileSize"]).filter(|size| fits(size) && cid != Some(piece.cid()));
    Ok(size.map_or(piece, |size| Piece::new(piece.root(), piece.height(), size)))
}
