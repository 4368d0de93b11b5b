//! The event that is being appended to [`Events`], and the limits on its features.

use super::{
    events::{Events, Feature, Record, Response},
    rejection::Reason,
    sightings::Lookout,
};
use crate::input::name::{Name, key_of};

/// Room for a long URL as a category.
const MAX_NAME_BYTES: usize = 4096;
/// Five times the largest dimension that the paper fits.
const MAX_FEATURES: usize = 100_000;
/// A long field name repeats in every item of a list, so names can far outgrow their message.
const MAX_BYTES_OF_NAMES: usize = 8 << 20;
const MOST_MIXED_FIELDS: usize = 8;

/// Why a feature cannot be added. The text follows the name of the field or the feature.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Unfit {
    #[error("takes the event past 100,000 features or 8 MiB of names")]
    TooMany,
    #[error("gives a name longer than 4,096 bytes; input.ignore can leave it out")]
    LongName,
    #[error("has the name of the intercept")]
    Intercept,
}

impl Unfit {
    pub fn reason(self) -> Reason {
        match self {
            Self::TooMany | Self::LongName => Reason::TooLarge,
            Self::Intercept => Reason::BadFeature,
        }
    }
}

/// It must end in [`Self::accept`], [`Self::pass_over`] or [`Self::discard`].
pub struct OpenEvent<'a> {
    events: &'a mut Events,
    /// The lengths of the run's buffers before this event.
    names_start: usize,
    features_start: usize,
    mixed_start: usize,
}

impl<'a> OpenEvent<'a> {
    pub fn new(events: &'a mut Events) -> Self {
        Self {
            names_start: events.names.len(),
            features_start: events.features.len(),
            mixed_start: events.mixed_fields.len(),
            events,
        }
    }

    #[inline(always)]
    pub fn lookout(&mut self) -> &mut Lookout {
        &mut self.events.lookout
    }

    pub fn features(&self) -> &[Feature] {
        &self.events.features[self.features_start..]
    }

    pub fn features_mut(&mut self) -> &mut [Feature] {
        &mut self.events.features[self.features_start..]
    }

    pub fn name(&self, feature: &Feature) -> Name<'_> {
        feature.name_in(&self.events.names)
    }

    /// Adds a feature whose name `write` appends to a buffer. That returns the length of the name's field.
    #[inline(always)]
    pub fn push(&mut self, value: f64, write: impl FnOnce(&mut Vec<u8>) -> usize) -> Result<(), Unfit> {
        let names = &mut self.events.names;
        let name_start = names.len();
        let count = self.events.features.len() - self.features_start;
        if count >= MAX_FEATURES || name_start - self.names_start > MAX_BYTES_OF_NAMES {
            return Err(Unfit::TooMany);
        }
        let field_length = write(names);
        let name = &names[name_start..];
        check_name(name)?;
        self.events.features.push(feature(name, name_start, field_length, value));
        Ok(())
    }

    /// Gives an event that has no features yet all of them at once. Their names lie one after another at the start of
    /// `names`, and each comes as (length of its name, length of its field, value).
    ///
    /// Says whether all fit, with no value beyond ±`limit`. If not, the features must be cleared.
    #[inline(always)]
    pub fn push_all(
        &mut self,
        names: &[u8],
        features: impl ExactSizeIterator<Item = (usize, usize, f64)>,
        limit: f64,
    ) -> bool {
        let mut all_fit = features.len() <= MAX_FEATURES;
        let (first, mut end) = (self.names_start, 0);
        self.events.features.extend(features.map(|(length, field_length, value)| {
            let start = end;
            end += length;
            all_fit &= check_name(&names[start..end]).is_ok() & (value.abs() <= limit);
            feature(&names[start..end], first + start, field_length, value)
        }));
        self.events.names.extend_from_slice(&names[..end]);
        all_fit && end <= MAX_BYTES_OF_NAMES
    }

    pub fn remove(&mut self, index: usize) {
        self.events.features.remove(self.features_start + index);
    }

    /// Removes a feature, and puts the last one in its place.
    pub fn swap_remove(&mut self, index: usize) {
        self.events.features.swap_remove(self.features_start + index);
    }

    pub fn clear_features(&mut self) {
        self.events.names.truncate(self.names_start);
        self.events.features.truncate(self.features_start);
    }

    /// Notes a field that has held numbers both bare and in quotes.
    pub fn note_mixed(&mut self, field: &str) {
        let noted = &mut self.events.mixed_fields;
        if noted.len() < MOST_MIXED_FIELDS && noted.iter().all(|other| other != field) {
            noted.push(field.into());
        }
    }

    #[inline(always)]
    pub fn accept(&mut self, response: Response) {
        self.events.records.push(Record { response, features_end: self.events.features.len() });
    }

    pub fn pass_over(&mut self) {
        self.events.passed_over += 1;
        self.discard();
    }

    /// Leaves the run as it was, but for the fields that it has seen.
    pub fn discard(&mut self) {
        self.clear_features();
        self.events.mixed_fields.truncate(self.mixed_start);
    }
}

#[inline(always)]
fn check_name(name: &[u8]) -> Result<(), Unfit> {
    if name.len() > MAX_NAME_BYTES {
        Err(Unfit::LongName)
    } else if name == Name::INTERCEPT.text().as_bytes() {
        Err(Unfit::Intercept)
    } else {
        Ok(())
    }
}

#[inline(always)]
fn feature(name: &[u8], name_start: usize, field_length: usize, value: f64) -> Feature {
    Feature {
        key: key_of(name),
        value,
        name_start: name_start as u32,
        name_length: name.len() as u16,
        field_length: field_length as u16,
    }
}
