//! Checked events. They are held many at a time, so that a few buffers serve all of their fields.

use std::{num::NonZeroU32, ops::Range};

use super::{roles::Role, sightings::Sightings};
use crate::input::name::{Name, NameKind};

/// In features. Looking up so many takes about as long as a fetch from memory.
const LOOK_AHEAD: usize = 64;

/// One named value of an event.
#[derive(Clone, Copy, Debug, Default)]
pub struct Feature {
    /// Its name's.
    pub key: u64,
    pub value: f64,
    /// Where the name lies among those of its event.
    pub(super) name_start: u32,
    pub(super) name_length: u16,
    /// For a number it is the whole name's.
    pub(super) field_length: u16,
}

impl Feature {
    #[inline(always)]
    pub fn is_number(&self) -> bool {
        self.field_length == self.name_length
    }

    #[inline(always)]
    pub(super) fn name_range(&self) -> Range<usize> {
        self.name_start as usize..self.name_start as usize + usize::from(self.name_length)
    }

    #[inline(always)]
    pub(super) fn name<'a>(&self, text: &'a str) -> Name<'a> {
        Name::new(text, self.field_length.into(), if self.is_number() { NameKind::Number } else { NameKind::Value })
    }
}

pub(super) fn as_text(names: &[u8]) -> &str {
    simdutf8::basic::from_utf8(names).expect("a decoder gives only UTF-8")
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
    /// Only of an event that is to be learned.
    pub choice: Option<LoggedChoice>,
}

/// How an event's action came to be shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LoggedChoice {
    pub probability: f64,
    /// How many it lists.
    pub candidates: Option<NonZeroU32>,
}

/// A view of one event in [`Events`].
#[derive(Clone, Copy)]
pub struct Event<'a> {
    pub response: Response,
    pub features: &'a [Feature],
    /// As many again from later events, for a caller that fetches ahead what it will need.
    pub coming: &'a [Feature],
    names: &'a str,
}

impl<'a> Event<'a> {
    #[inline(always)]
    pub fn name(&self, feature: &Feature) -> Name<'a> {
        feature.name(&self.names[feature.name_range()])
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
    records: Vec<Record>,
    pub(super) sightings: Sightings,
    pub(super) passed_over: u64,
    pub(super) ids: Vec<String>,
}

#[derive(Debug)]
struct Record {
    response: Response,
    /// Where its features and their names end, and those of the next event begin.
    features_end: usize,
    names_end: usize,
}

impl Events {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// How many events the filter has turned away.
    pub fn passed_over(&self) -> u64 {
        self.passed_over
    }

    /// Whether any event has had a value in this role.
    pub fn have(&self, role: Role) -> bool {
        self.sightings().of_role(role).events > 0
    }

    /// One for each event if a field is [copied](super::InputSettings::copied), and otherwise none.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    pub fn sightings(&self) -> &Sightings {
        &self.sightings
    }

    /// Of each event, or NaN.
    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.records.iter().map(|record| record.response.time.unwrap_or(f64::NAN))
    }

    pub fn get(&self, index: usize) -> Event<'_> {
        self.event(index, |names| as_text(&self.names[names]))
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Event<'_>> {
        // All the names together are checked many times as fast as each by itself.
        let text = as_text(&self.names);
        (0..self.len()).map(
            #[inline(always)]
            |index| self.event(index, |names| &text[names]),
        )
    }

    #[inline(always)]
    fn event<'a>(&'a self, index: usize, text_of: impl FnOnce(Range<usize>) -> &'a str) -> Event<'a> {
        let Record { response, features_end, names_end } = self.records[index];
        let before = index.checked_sub(1).map(|before| &self.records[before]);
        let features = &self.features[before.map_or(0, |before| before.features_end)..features_end];
        let coming =
            self.features.get(features_end + LOOK_AHEAD - features.len().min(LOOK_AHEAD)..).unwrap_or_default();
        Event {
            response,
            features,
            coming: &coming[..features.len().min(coming.len())],
            names: text_of(before.map_or(0, |before| before.names_end)..names_end),
        }
    }

    /// Appends a copy of another run's event, with this label.
    pub fn push_labelled(&mut self, event: &Event<'_>, label: f64) {
        self.names.extend_from_slice(event.names.as_bytes());
        self.features.extend_from_slice(event.features);
        self.end_event(Response { label, ..event.response });
    }

    /// The same with another response, and with one more value.
    pub fn push_with(&mut self, event: &Event<'_>, response: Response, name: Name<'_>) {
        self.names.extend([event.names, name.text()].iter().flat_map(|text| text.bytes()));
        self.features.extend_from_slice(event.features);
        self.features.push(Feature {
            key: name.key(),
            value: 1.0,
            name_start: event.names.len() as u32,
            name_length: name.text().len() as u16,
            field_length: name.field().len() as u16,
        });
        self.end_event(response);
    }

    #[inline(always)]
    pub(super) fn end_event(&mut self, response: Response) {
        self.records.push(Record { response, features_end: self.features.len(), names_end: self.names.len() });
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
