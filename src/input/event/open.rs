//! The event that is being appended to [`Events`], and the limits on its features.

use super::{
    events::{Events, Feature, Response, as_text},
    rejection::Reason,
    sightings::Sightings,
};
use crate::input::name::{Name, key_of};

/// Room for a long URL as a category.
pub const MAX_NAME_BYTES: usize = 4096;
/// Five times the largest dimension that the paper fits.
pub const MAX_FEATURES: usize = 100_000;
/// A long field name repeats in every item of a list, so names can far outgrow their message.
pub const MAX_BYTES_OF_NAMES: usize = 8 << 20;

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
}

impl<'a> OpenEvent<'a> {
    pub fn new(events: &'a mut Events) -> Self {
        Self { names_start: events.names.len(), features_start: events.features.len(), events }
    }

    #[inline(always)]
    pub fn sightings(&mut self) -> &mut Sightings {
        &mut self.events.sightings
    }

    pub fn features(&self) -> &[Feature] {
        &self.events.features[self.features_start..]
    }

    pub fn features_mut(&mut self) -> &mut [Feature] {
        &mut self.events.features[self.features_start..]
    }

    pub fn name(&self, feature: &Feature) -> Name<'_> {
        feature.name(as_text(&self.events.names[self.names_start..][feature.name_range()]))
    }

    /// Adds a feature whose name `write` appends to a buffer. That returns the length of the name's field. The feature has no
    /// key until [`Self::hash_names`].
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
        if name.len() > MAX_NAME_BYTES {
            return Err(Unfit::LongName);
        } else if field_length == name.len() && name == Name::INTERCEPT.text().as_bytes() {
            return Err(Unfit::Intercept);
        }
        let name_start = (name_start - self.names_start) as u32;
        let (name_length, field_length) = (name.len() as u16, field_length as u16);
        self.events.features.push(Feature { key: 0, value, name_start, name_length, field_length });
        Ok(())
    }

    /// How many features it has, and how many bytes their names take.
    #[inline(always)]
    pub fn size(&self) -> (usize, usize) {
        (self.events.features.len() - self.features_start, self.events.names.len() - self.names_start)
    }

    /// As [`Self::push`], for features that are known to fit. Their names, which follow those that it has, are `names`.
    #[inline(always)]
    pub fn extend(&mut self, names: &[u8], features: &[Feature]) {
        self.events.names.extend_from_slice(names);
        self.events.features.extend_from_slice(features);
    }

    /// Of its features from this one on. A name that was written a moment ago, in pieces, is slow to read as a whole, so
    /// this is best done late.
    #[inline(always)]
    pub fn hash_names(&mut self, first: usize) {
        let names = &self.events.names[self.names_start..];
        for feature in &mut self.events.features[self.features_start + first..] {
            feature.key = key_of(&names[feature.name_range()]);
        }
    }

    pub fn remove(&mut self, index: usize) {
        self.events.features.remove(self.features_start + index);
    }

    /// Removes a feature, and puts the last one in its place.
    pub fn swap_remove(&mut self, index: usize) {
        self.events.features.swap_remove(self.features_start + index);
    }

    #[inline(always)]
    pub fn accept(&mut self, response: Response) {
        self.events.end_event(response);
    }

    /// For the event that has just been accepted.
    #[cold]
    pub fn keep_id(&mut self, id: &str) {
        self.events.ids.push(id.to_owned());
    }

    pub fn pass_over(&mut self) {
        self.events.passed_over += 1;
        self.discard();
    }

    /// Leaves the run as it was. The event may start again.
    pub fn discard(&mut self) {
        self.events.names.truncate(self.names_start);
        self.events.features.truncate(self.features_start);
    }
}
