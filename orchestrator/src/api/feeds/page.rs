//! Lists in pages, as JSON or as CSV.

use axum::{
    Json,
    http::{HeaderName, header},
    response::{IntoResponse, Response},
};
use lookout_net::sheet;
use serde::{Deserialize, Serialize, ser::SerializeMap};
use utoipa::{IntoParams, ToSchema};

use crate::{
    limits::{MAX_PAGE, PAGE},
    store::{Page, Span},
};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Format {
    #[default]
    Json,
    Csv,
}

#[derive(Debug, Clone, Copy, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Formatted {
    #[serde(default)]
    #[param(inline, required = false)]
    pub format: Format,
}

#[derive(Debug, Clone, Copy, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// Rows in the page: 100 unless given, and 1000 at most.
    limit: Option<u64>,
    /// Rows to pass over. An answer's `next` is the offset of the page after it.
    offset: Option<u64>,
    #[serde(default)]
    #[param(inline, required = false)]
    format: Format,
}

/// A row of a list.
pub(super) trait Listed: Serialize {
    /// The list's name in JSON.
    const NAME: &'static str;
    /// The fields that CSV has, separated by spaces. A dot leads into an object.
    const COLUMNS: &'static str;
}

/// Declares a row's list, and the shape of a page of it for the OpenAPI document.
macro_rules! listed {
    ($page:ident { $name:ident: $row:ty }, $columns:expr) => {
        impl $crate::api::feeds::page::Listed for $row {
            const NAME: &'static str = stringify!($name);
            const COLUMNS: &'static str = $columns;
        }

        /// One page of a list.
        #[derive(utoipa::ToSchema)]
        #[expect(dead_code, reason = "it only describes what `Paging::answer` writes")]
        pub(super) struct $page {
            $name: Vec<$row>,
            /// Rows in the whole list.
            total: u64,
            /// The offset of the next page, if there is one.
            next: Option<u64>,
        }
    };
}
pub(super) use listed;

struct Written<'a, T>(&'a Page<T>, Option<u64>);

impl<T: Listed> Serialize for Written<'_, T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(3))?;
        map.serialize_entry(T::NAME, &self.0.rows)?;
        map.serialize_entry("total", &self.0.total)?;
        map.serialize_entry("next", &self.1)?;
        map.end()
    }
}

impl Paging {
    pub(super) fn span(self) -> Span {
        Span { limit: self.limit.unwrap_or(PAGE).clamp(1, MAX_PAGE), offset: self.offset.unwrap_or(0) }
    }

    pub(super) fn answer<T: Listed>(self, page: Page<T>) -> Response {
        let next = Some(self.span().offset.saturating_add(self.span().limit)).filter(|next| *next < page.total);
        if self.format == Format::Json {
            return Json(Written(&page, next)).into_response();
        }
        let mut response = csv(T::COLUMNS, &page.rows);
        response.headers_mut().insert(HeaderName::from_static("x-total-count"), page.total.into());
        response.headers_mut().extend(next.map(|next| (HeaderName::from_static("x-next-offset"), next.into())));
        response
    }
}

impl Formatted {
    /// The whole value as JSON, or these rows of it as CSV.
    pub(super) fn answer(self, whole: &impl Serialize, columns: &str, rows: &[impl Serialize]) -> Response {
        if self.format == Format::Json { Json(whole).into_response() } else { csv(columns, rows) }
    }
}

fn csv(columns: &str, rows: &[impl Serialize]) -> Response {
    ([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], sheet::csv(columns, rows)).into_response()
}
