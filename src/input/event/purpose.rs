//! What a message is read for, and what it turns out to be.

/// What an event is built for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It has its label.
    Learn,
    /// It is an impression or a click, as the `[join]` settings say; or it has its label and no key.
    Join,
    /// Only clicks are wanted. Without `join.click` every message is one.
    FindClicks,
    Predict,
}

impl Purpose {
    /// Whether the events will be learned from.
    #[inline(always)]
    pub fn learns(self) -> bool {
        matches!(self, Self::Learn | Self::Join)
    }
}

/// What a message is, by the filter and the join's conditions.
#[derive(Clone, Copy, PartialEq)]
pub enum MessageKind {
    Event,
    Impression,
    Click,
    /// It is passed over.
    Other,
}
