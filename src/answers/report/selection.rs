//! Which coefficients a document holds, and how.

use std::ops::Range;

use crate::{input::name::Name, math::posterior::Level};

#[derive(Default)]
pub struct Selection {
    /// Only this many: those furthest from zero in standard deviations, the furthest first.
    pub top: Option<usize>,
    pub prefix: String,
    /// Only names that hold this, in any case.
    pub search: String,
    /// If any, just these names, under whichever encoding.
    pub names: Vec<String>,
    /// The page of the result that is wanted: so many are passed over, and at most so many are given.
    pub offset: usize,
    pub limit: Option<usize>,
    pub level: Level,
}

impl Selection {
    /// Whether it says anything about which coefficients are wanted. If not, it means those that are [listed](crate::model::fitted::Fitted::listed).
    pub fn reaches_tail(&self) -> bool {
        self.top.is_some() || self.is_filtered() || self.offset > 0 || self.limit.is_some()
    }

    pub(super) fn is_filtered(&self) -> bool {
        !self.prefix.is_empty() || !self.search.is_empty()
    }

    pub(super) fn page(&self) -> Range<usize> {
        self.offset..self.offset.saturating_add(self.limit.unwrap_or(usize::MAX))
    }

    /// The test that `prefix` and `search` put a name to.
    pub(super) fn filter(&self) -> impl Fn(Name<'_>) -> bool {
        let search = self.search.to_lowercase();
        move |name| {
            let name = name.text();
            let is_lower_case = || name.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase());
            let holds_search =
                || if is_lower_case() { name.contains(&search) } else { name.to_lowercase().contains(&search) };
            name.starts_with(&self.prefix) && (search.is_empty() || holds_search())
        }
    }
}
