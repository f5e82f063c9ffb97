//! Parts of a list.

/// Which rows of a list are wanted.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Span {
    pub limit: u64,
    pub offset: u64,
}

/// Some rows of a list, and how many it has in all.
pub(crate) struct Page<T> {
    pub rows: Vec<T>,
    pub total: u64,
}

impl Span {
    pub(crate) const ALL: Self = Self::first(u64::MAX);

    pub(crate) const fn first(limit: u64) -> Self {
        Self { limit, offset: 0 }
    }

    pub(crate) fn of<T>(self, rows: Vec<T>) -> Page<T> {
        let total = rows.len() as u64;
        Page { rows: rows.into_iter().skip(self.offset.min(total) as usize).take(self.limit as usize).collect(), total }
    }
}

impl<T> Page<T> {
    pub(crate) fn map<U>(self, each: impl FnMut(T) -> U) -> Page<U> {
        Page { rows: self.rows.into_iter().map(each).collect(), total: self.total }
    }
}
