//! A PoRep Market manifest: a JSON array of objects whose `pieces` list one deal's pieces. It names no provider.

use std::{fmt, io::Read};

use lookout_net::Address;
use lookout_proofs::piece::Piece;
use serde::{
    Deserialize, Deserializer,
    de::{SeqAccess, Visitor},
};
use serde_json::{Value, value::RawValue};

use super::{
    entry::{self, UNREADABLE, Why},
    error::{Error, unreadable},
    intake::Import,
    limits, unpack,
};

#[derive(Deserialize)]
struct Group<'a> {
    #[serde(borrow)]
    pieces: &'a RawValue,
}

/// Only these fields are taken apart, since a parsed value takes many times the room of its text.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Listed<'a> {
    #[serde(borrow)]
    piece_cid: Option<&'a RawValue>,
    piece_size: Option<&'a RawValue>,
    file_size: Option<&'a RawValue>,
    root_cid: Option<&'a RawValue>,
}

/// Shows each item of a list to a function, and keeps none.
struct Each<F>(F);

impl<'de, F: FnMut(&'de RawValue) -> Result<(), Error>> Visitor<'de> for Each<F> {
    type Value = Result<(), Error>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut ended = Ok(());
        while let Some(item) = list.next_element()? {
            ended = ended.and_then(|()| self.0(item));
        }
        Ok(ended)
    }
}

/// `None` if the value is no list.
fn each<'a>(list: &'a RawValue, take: impl FnMut(&'a RawValue) -> Result<(), Error>) -> Option<Result<(), Error>> {
    serde_json::Deserializer::from_str(list.get()).deserialize_seq(Each(take)).ok()
}

/// Gives each of these providers every piece.
pub fn read(import: &mut Import, file: impl Read, providers: &[Address]) -> Result<(), Error> {
    let mut bytes = Vec::new();
    unpack::text(file).take(limits::MANIFEST as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > limits::MANIFEST {
        return Err(Error::Input("it is over 64 MiB; split it, or use `deals` if it is the market's dump".into()));
    }
    // No cell comes from its free text, so a name in a code page does no harm.
    let text = String::from_utf8_lossy(&bytes);
    let whole: &RawValue = serde_json::from_str(&text)
        .map_err(|error| Error::Input(format!("it is not whole JSON: {error}; fetch it again")))?;
    let mut lists = Vec::new();
    let mut others = 0;
    let mut take = |group: &RawValue| {
        let pieces = group.get().starts_with('{').then(|| serde_json::from_str::<Group>(group.get()).ok()).flatten();
        match pieces.map(|group| group.pieces).filter(|pieces| pieces.get().starts_with('[')) {
            Some(pieces) => lists.push(pieces.to_owned()),
            None => others += 1,
        }
        Ok(())
    };
    each(whole, &mut take).unwrap_or_else(|| take(whole))?;
    if lists.is_empty() {
        return Err(Error::Input("it is no manifest, which is a JSON array of objects that list `pieces`".into()));
    }
    import.summary.leave_out("group", "that list no `pieces`", others);

    for address in providers.iter().map(|address| address.to_string().replace(';', "%3B")) {
        let name = entry::name(&address, b"");
        let mut take = |listed: &RawValue| {
            let listed =
                listed.get().starts_with('{').then(|| serde_json::from_str::<Listed>(listed.get()).ok()).flatten();
            match listed.ok_or(UNREADABLE).and_then(|listed| Ok((piece(&listed)?, short(listed.root_cid)))) {
                Ok((piece, root)) => import.keep(&name, &address, piece, link(&root))?,
                Err(why) => import.leave_out(why),
            }
            Ok(())
        };
        lists.iter().filter_map(|pieces| each(pieces, &mut take)).collect::<Result<(), _>>()?;
    }
    Ok(())
}

/// A field's value, unless it is too long to be a CID or a size.
fn short(field: Option<&RawValue>) -> Value {
    let text = field.map(RawValue::get).filter(|text| text.len() <= 2 * limits::LABEL);
    text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

/// A CID as text, or as Lotus writes it.
fn link(value: &Value) -> Option<&str> {
    value.as_str().or(value["/"].as_str())
}

fn number(value: &Value) -> Option<u64> {
    let float = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    float.filter(|float| float.fract() == 0.0 && *float > 0.0).map(|float| float as u64)
}

fn piece(listed: &Listed<'_>) -> Result<Piece, Why> {
    let cid = entry::cid(link(&short(listed.piece_cid)).ok_or(UNREADABLE)?);
    let piece = entry::piece(cid, number(&short(listed.piece_size)))?;
    // The file's size spares a check the zeros after it. A v2 CID has its own. One that a smaller piece would hold may
    // be a slip, and a check that trusted it would read too little and blame the provider.
    let fits = |size: &u64| (piece.size() / 2 + 1..=piece.size()).contains(size);
    let size = number(&short(listed.file_size)).filter(|size| fits(size) && cid != Some(piece.cid()));
    Ok(size.map_or(piece, |size| Piece::new(piece.root(), piece.height(), size)))
}
