//! Lists, a page at a time.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::problem::Result;
use crate::base::text::{Invalid, is_label, require};
use crate::store::Window;

const MAX_LIMIT: i64 = 1000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The `next` of the page before.
    after: Option<String>,
    /// How many items at most.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<i64>,
}

/// Part of a list, in ascending order.
#[derive(Serialize, ToSchema)]
pub struct Page<T> {
    items: Vec<T>,
    /// Pass it as `after` for more; null on the last page.
    next: Option<String>,
}

impl Paging {
    /// Asks for one item more than the page holds, to learn whether another page follows.
    pub fn by_name(&self) -> Result<Window<&str>> {
        let (after, limit) = (self.after.as_deref().unwrap_or_default(), self.limit.unwrap_or(100));
        let is_in_range = (1..=MAX_LIMIT).contains(&limit);
        require!(is_in_range, "limit", "it must be 1 to {MAX_LIMIT}, not {limit}");
        require!(is_label(after, 64), "after", "it must be the `next` of an earlier page");
        Ok(Window { after, limit: limit + 1 })
    }

    pub fn by_number(&self) -> Result<Window<i64>> {
        let Window { after, limit } = self.by_name()?;
        let after = if after.is_empty() { Ok(0) } else { after.parse() };
        let after = after.map_err(|_| Invalid::new("after", "it must be a whole number"))?;
        Ok(Window { after, limit })
    }

    pub fn page<T, K: ToString>(&self, mut items: Vec<T>, key: impl Fn(&T) -> K) -> Json<Page<T>> {
        let limit = self.limit.unwrap_or(100) as usize;
        let more = items.len() > limit;
        items.truncate(limit);
        let next = items.last().filter(|_| more).map(|last| key(last).to_string());
        Json(Page { items, next })
    }
}
