//! Rules out most messages that cannot meet a condition, by a search that is much faster than parsing them.

use memchr::memmem::Finder;

use crate::input::event::Condition;

/// The values of which one of the condition's fields must have one.
pub struct Sieve(Vec<Finder<'static>>);

impl Sieve {
    /// `None` unless some field must be plain text. A number can be written in many ways.
    pub fn new(condition: &Condition) -> Option<Self> {
        let is_word = |text: &String| !text.is_empty() && text.parse::<f64>().is_err();
        let values = condition.values().find(|values| values.texts().iter().all(is_word))?;
        Some(Self(values.texts().iter().map(|text| Finder::new(text).into_owned()).collect()))
    }

    /// An escape can hide a value.
    #[inline]
    pub fn may_pass(&self, json: &[u8]) -> bool {
        self.0.iter().any(|value| value.find(json).is_some()) || memchr::memchr(b'\\', json).is_some()
    }
}
