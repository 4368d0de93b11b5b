//! How a field's values become features.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Reading {
    #[default]
    AsItComes,
    Categorical,
    Ignored,
    /// Text that is no number is refused.
    Numeric,
    /// Such text is a category.
    LearnedNumber,
    /// A category whose values are `true` and `false`, or `t` and `f`.
    Truth {
        is_short: bool,
    },
}

impl Reading {
    /// Whether text may become something else than its own category.
    #[inline(always)]
    pub(super) fn converts_text(self) -> bool {
        !matches!(self, Self::AsItComes | Self::Categorical | Self::Ignored)
    }
}
