//! A field stays of the kind that it has been learned as, however a later event writes it.
//!
//! A name of the wrong kind never gets a place, so only names that have none need be looked at.

use super::places::Places;
use crate::input::{
    event::MAX_MAGNITUDE,
    name::{Name, NameBuf, key_of},
    spelling::{AsNumber, as_number, is_whole_number, spellings_of, truth},
};

/// Whether a category's values are codes is told from so many places.
const LOOKED_AT: usize = 4096;

/// What a feature is taken for instead.
pub enum Reread {
    Absent,
    /// At this place.
    Number(u32, f64),
    Value(NameBuf),
}

impl Places {
    /// For a feature whose name has no place. `None` if it is what it seems.
    #[inline]
    pub(super) fn reread(&self, name: Name<'_>, value: f64) -> Option<Reread> {
        match name.value() {
            Some(text) if value == 1.0 => self.reread_text(name.field(), text),
            Some(_) => None,
            None => self.reread_number(name.field(), value),
        }
    }

    /// As in `"price": "3.5"` or `"price": "n/a"`, where prices are numbers.
    #[inline]
    fn reread_text(&self, field: &str, text: &str) -> Option<Reread> {
        let Some(place) = self.find(key_of(field)) else {
            return self.known(field, spellings_of(Some(text).filter(|text| text.len() <= 5).and_then(truth)?));
        };
        match as_number(text) {
            AsNumber::Number(number) if number.abs() <= MAX_MAGNITUDE => Some(Reread::Number(place as u32, number)),
            AsNumber::Absent => Some(Reread::Absent),
            _ => None,
        }
    }

    /// As in `"ad": 23`, where ads are `"17"` and `"41"`.
    fn reread_number(&self, field: &str, number: f64) -> Option<Reread> {
        if number.fract() != 0.0 || !self.names().has_field(field) {
            return None;
        }
        let digits = (number + 0.0).to_string();
        let as_truth = || self.known(field, spellings_of([0.0, 1.0].contains(&number).then_some(number == 1.0)?));
        self.known(field, [&digits]).or_else(as_truth).or_else(|| {
            let values = self.names().iter().take(LOOKED_AT).filter(|name| name.category() == Some(field));
            let value = values
                .filter_map(Name::value)
                .find(|value| as_number(value) != AsNumber::Absent && *value != "(absent)")?;
            let spelled = match truth(value) {
                Some(_) if [0.0, 1.0].contains(&number) => spellings_of(number == 1.0)[usize::from(value.len() == 1)],
                _ if is_whole_number(value) => &digits,
                _ => return None,
            };
            Some(Reread::Value(NameBuf::value(field, spelled)))
        })
    }

    /// The first of these values that has a place.
    fn known<const N: usize>(&self, field: &str, values: [&str; N]) -> Option<Reread> {
        let mut names = values.into_iter().map(|value| NameBuf::value(field, value));
        names.find(|name| self.find(name.as_name().key()).is_some()).map(Reread::Value)
    }
}
