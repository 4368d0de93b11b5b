//! Checked events. They are held many at a time, so that a few buffers serve all of their fields.

use super::{roles::Role, sightings::Sightings};
use crate::input::name::{Name, NameKind};

/// One named value of an event.
#[derive(Clone, Copy, Debug)]
pub struct Feature {
    /// Its name's.
    pub key: u64,
    pub value: f64,
    /// Where the name lies in [`Events::names`].
    pub(super) name_start: u32,
    pub(super) name_length: u16,
    /// For a number it is the whole name's.
    pub(super) field_length: u16,
}

impl Feature {
    pub(super) fn name_in<'a>(&self, names: &'a [u8]) -> Name<'a> {
        let name = &names[self.name_start as usize..][..usize::from(self.name_length)];
        let text = std::str::from_utf8(name).expect("names are cut from text between its characters");
        let kind = if self.field_length == self.name_length { NameKind::Number } else { NameKind::Value };
        Name::new(text, self.field_length.into(), kind)
    }
}

/// What an event holds besides its features.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Response {
    /// As the family takes it; zero in an event that is only to be predicted.
    pub label: f64,
    /// The event's weight times its trials.
    pub weight: f64,
    pub offset: f64,
    /// One, unless the label is a share of several. Zero for an event without exposure.
    pub trials: f64,
    /// Epoch milliseconds. A model that forgets has checked it, and learns from no event without one.
    pub time: Option<f64>,
}

/// A view of one event in [`Events`].
#[derive(Clone, Copy)]
pub struct Event<'a> {
    pub response: Response,
    pub features: &'a [Feature],
    names: &'a [u8],
}

impl<'a> Event<'a> {
    pub fn name(&self, feature: &Feature) -> Name<'a> {
        feature.name_in(self.names)
    }

    pub fn without_features(self) -> Self {
        Self { features: &[], ..self }
    }
}

/// A run of accepted events, in order.
#[derive(Debug, Default)]
pub struct Events {
    /// The features' names, one after another. Each is UTF-8.
    pub(super) names: Vec<u8>,
    pub(super) features: Vec<Feature>,
    pub(super) records: Vec<Record>,
    pub(super) sightings: Sightings,
    pub(super) passed_over: u64,
}

#[derive(Debug)]
pub(super) struct Record {
    pub response: Response,
    /// Where its features end, and those of the next event begin.
    pub features_end: usize,
}

impl Events {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// How many events the filter has turned away.
    pub fn passed_over(&self) -> u64 {
        self.passed_over
    }

    /// Whether any event has had a label.
    pub fn have_labels(&self) -> bool {
        self.sightings().of_role(Role::Label).events > 0
    }

    pub fn sightings(&self) -> &Sightings {
        &self.sightings
    }

    pub fn get(&self, index: usize) -> Event<'_> {
        let start = if index == 0 { 0 } else { self.records[index - 1].features_end };
        let record = &self.records[index];
        Event { response: record.response, features: &self.features[start..record.features_end], names: &self.names }
    }

    pub fn iter(&self) -> impl Iterator<Item = Event<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Appends a copy of another run's event, with this label.
    pub fn push_labelled(&mut self, event: &Event<'_>, label: f64) {
        let span = |feature: &Feature| (feature.name_start, feature.name_start + u32::from(feature.name_length));
        let (start, end) =
            event.features.iter().map(span).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0, 0));
        let new_start = self.names.len() as u32;
        self.names.extend_from_slice(&event.names[start as usize..end as usize]);
        let moved = |feature: &Feature| Feature { name_start: feature.name_start - start + new_start, ..*feature };
        self.features.extend(event.features.iter().map(moved));
        self.records.push(Record { response: Response { label, ..event.response }, features_end: self.features.len() });
    }

    /// Takes over what another run has noticed of its fields.
    pub fn add_notes_of(&mut self, other: &Self) {
        self.sightings.add(other.sightings());
    }

    pub fn pass_over(&mut self, count: u64) {
        self.passed_over += count;
    }

    /// About the memory that the events take.
    pub fn bytes(&self) -> usize {
        self.names.len() + size_of_val(&*self.features) + size_of_val(&*self.records)
    }

    /// An empty run with room for as much as this one holds.
    pub fn with_like_capacity(&self) -> Self {
        // The margin spares a slightly longer run from doubling its buffers.
        let room = |used: usize| (used + used / 8).min(1 << 18);
        Self {
            names: Vec::with_capacity(room(self.names.len())),
            features: Vec::with_capacity(room(self.features.len())),
            records: Vec::with_capacity(room(self.records.len())),
            ..Self::default()
        }
    }
}
