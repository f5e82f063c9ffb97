//! Statements with typed parameters and rows, in the one dialect that SQLite and PostgreSQL share.

use std::borrow::Cow;

use lookout_proofs::{Address, B256};
use serde::{Serialize, de::DeserializeOwned};
use sqlx::{
    AssertSqlSafe, Database, Encode, Row as _, Type, ValueRef as _, any::AnyRow, database::HasStatementCache,
    query::Query,
};

use crate::error::{Result, ServiceFault};

/// A statement and its parameters, which it calls `$1`, `$2` and so on.
macro_rules! sql {
    ($text:expr $(, $param:expr)* $(,)?) => {
        $crate::store::sql::Sql::new($text, $crate::store::sql::row![$($param),*])
    };
}

/// The values of one row.
macro_rules! row {
    ($($param:expr),* $(,)?) => { vec![$($crate::store::sql::Param::value(&$param)),*] };
}
pub(super) use {row, sql};

/// Outside input only ever travels in `values`. The text is literals and numbers.
pub(super) struct Sql {
    text: Cow<'static, str>,
    values: Vec<Value>,
    stays_prepared: bool,
}

pub(super) enum Value {
    Int(i64),
    Text(Option<String>),
    Blob(Vec<u8>),
}

impl Sql {
    /// Only a literal stays prepared: a text that is made for one call would push others out of a connection's cache.
    pub(super) fn new(text: impl Into<Cow<'static, str>>, values: Vec<Value>) -> Self {
        let text = text.into();
        Self { stays_prepared: matches!(text, Cow::Borrowed(_)), text, values }
    }

    /// Keeps a made text prepared where the same one comes often.
    pub(super) fn prepared_if(self, is_frequent: bool) -> Self {
        Self { stays_prepared: is_frequent, ..self }
    }

    pub(super) fn query<D: Database + HasStatementCache>(self) -> Query<'static, D, D::Arguments>
    where
        i64: Encode<'static, D> + Type<D>,
        Option<String>: Encode<'static, D> + Type<D>,
        Vec<u8>: Encode<'static, D> + Type<D>,
    {
        let query = sqlx::query(AssertSqlSafe(self.text)).persistent(self.stays_prepared);
        self.values.into_iter().fold(query, |query, value| match value {
            Value::Int(number) => query.bind(number),
            Value::Text(text) => query.bind(text),
            Value::Blob(bytes) => query.bind(bytes),
        })
    }
}

/// `($from, $from + 1, ...)`, for `count` parameters.
pub(super) fn placeholders(from: usize, count: usize) -> String {
    format!("({})", (from..from + count).map(|number| format!("${number}")).collect::<Vec<_>>().join(","))
}

/// A value that is stored as JSON.
pub(super) struct Json<T>(pub T);

pub(super) trait Param {
    fn value(&self) -> Value;
}

pub(super) trait Column: Sized {
    fn read(row: &AnyRow, at: usize) -> Result<Self>;
}

pub(super) trait Row: Sized {
    fn from_row(row: &AnyRow) -> Result<Self>;
}

macro_rules! params {
    ($($kind:ty: |$it:ident| $value:expr;)*) => {
        $(impl Param for $kind {
            fn value(&self) -> Value {
                let $it = self;
                $value
            }
        })*
    };
}

params! {
    u64: |it| Value::Int(i64::try_from(*it).unwrap_or(i64::MAX));
    u32: |it| Value::Int((*it).into());
    bool: |it| Value::Int((*it).into());
    // PostgreSQL's text cannot hold a NUL, and would fail the whole transaction.
    str: |it| Value::Text(Some(it.replace('\0', " ")));
    String: |it| it.as_str().value();
    Option<&str>: |it| it.map_or(Value::Text(None), Param::value);
    [u8]: |it| Value::Blob(it.to_vec());
    Address: |it| it.as_slice().value();
    B256: |it| it.as_slice().value();
}

impl<T: Param + ?Sized> Param for &T {
    fn value(&self) -> Value {
        T::value(self)
    }
}

impl<T: Serialize> Param for Json<T> {
    fn value(&self) -> Value {
        Value::Text(Some(serde_json::to_string(&self.0).expect("stored types have only text and numbers as keys")))
    }
}

impl<T: Serialize> Param for Option<Json<T>> {
    fn value(&self) -> Value {
        self.as_ref().map_or(Value::Text(None), Param::value)
    }
}

macro_rules! columns {
    ($($kind:ty: |$it:ident: $stored:ty| $read:expr;)*) => {
        $(impl Column for $kind {
            fn read(row: &AnyRow, at: usize) -> Result<Self> {
                let $it: $stored = row.try_get(at)?;
                $read
            }
        })*
    };
}

columns! {
    u64: |it: i64| it.try_into().map_err(ServiceFault::damaged);
    u32: |it: i64| it.try_into().map_err(ServiceFault::damaged);
    bool: |it: i64| Ok(it != 0);
    String: |it: String| Ok(it);
    Vec<u8>: |it: Vec<u8>| Ok(it);
    Address: |it: &[u8]| it.try_into().map_err(ServiceFault::damaged);
    B256: |it: &[u8]| it.try_into().map_err(ServiceFault::damaged);
}

impl<T: Column> Column for Option<T> {
    fn read(row: &AnyRow, at: usize) -> Result<Self> {
        if row.try_get_raw(at)?.is_null() { Ok(None) } else { T::read(row, at).map(Some) }
    }
}

impl<T: DeserializeOwned> Column for Json<T> {
    fn read(row: &AnyRow, at: usize) -> Result<Self> {
        serde_json::from_str(row.try_get(at)?).map(Json).map_err(ServiceFault::damaged)
    }
}

impl<T: Column> Row for T {
    fn from_row(row: &AnyRow) -> Result<Self> {
        T::read(row, 0)
    }
}

macro_rules! tuples {
    ($(($($kind:ident $at:literal),*))*) => {
        $(impl<$($kind: Column),*> Row for ($($kind,)*) {
            fn from_row(row: &AnyRow) -> Result<Self> {
                Ok(($($kind::read(row, $at)?,)*))
            }
        })*
    };
}

tuples! {
    (A 0, B 1)
    (A 0, B 1, C 2)
    (A 0, B 1, C 2, D 3)
    (A 0, B 1, C 2, D 3, E 4)
    (A 0, B 1, C 2, D 3, E 4, F 5)
    (A 0, B 1, C 2, D 3, E 4, F 5, G 6)
    (A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7)
}
