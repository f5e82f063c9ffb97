//! What the decoders give.

/// What a codec read, or what is wrong with the block.
pub(super) type Decoded<T> = Result<T, &'static str>;

/// go-ipld-prime refuses lists and maps that are nested deeper. It also bounds our recursion.
pub(super) const NESTING: usize = 1024;

pub(super) const TOO_DEEP: &str = "it is nested more than 1,024 levels deep";

pub(super) const KEY_TWICE: &str = "a map has a key twice";

pub(super) const KEY_NO_TEXT: &str = "a map has a key that is not text";

pub(super) const TRAILING: &str = "more bytes follow its value";
