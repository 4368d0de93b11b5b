//! The event that is being appended to [`Events`], and the limits on its features.

use super::{
    events::{Events, Feature, Record, Response},
    rejection::Reason,
    sightings::Sightings,
};
use crate::input::name::{Name, key_of};

/// Room for a long URL as a category.
pub const MAX_NAME_BYTES: usize = 4096;
/// Five times the largest dimension that the paper fits.
const MAX_FEATURES: usize = 100_000;
/// A long field name repeats in every item of a list, so names can far outgrow their message.
const MAX_BYTES_OF_NAMES: usize = 8 << 20;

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

/// A feature that a decoder has named by itself.
#[derive(Clone, Copy)]
pub struct FlatFeature {
    pub value: f64,
    /// The length of `site` in `site=news`. For a number it is the whole name's.
    pub field_length: u32,
    pub name_length: u32,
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
    /// `names`.
    ///
    /// Says whether all fit, with no value beyond ±`limit`. If not, the event must be discarded.
    #[inline(always)]
    pub fn push_all(&mut self, names: &[u8], features: &[FlatFeature], limit: f64) -> bool {
        let mut all_fit = features.len() <= MAX_FEATURES;
        let (first, mut end) = (self.names_start, 0);
        self.events.features.extend(features.iter().map(|&FlatFeature { value, field_length, name_length }| {
            let start = end;
            end += name_length as usize;
            all_fit &= check_name(&names[start..end]).is_ok() & (value.abs() <= limit);
            feature(&names[start..end], first + start, field_length as usize, value)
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

    #[inline(always)]
    pub fn accept(&mut self, response: Response) {
        self.events.records.push(Record { response, features_end: self.events.features.len() });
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
