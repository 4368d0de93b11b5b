//! Bytes to checked events.
//!
//! Events are held many at a time in [`Events`], whose few buffers serve all of their fields.

mod mixed;
mod parser;
mod plain;
mod rejection;
mod rules;
mod scalar;
mod short;
mod time;
mod transform;
mod walk;

use serde::{Deserialize, Serialize};

pub use parser::{MAX_MESSAGE_BYTES, Parser, Purpose};
pub use rejection::{Reason, Rejection, quoted};
pub use rules::label_path;
pub use time::written as written_time;
pub use transform::TransformSettings;

/// The name of the constant feature.
pub const INTERCEPT: &str = "(intercept)";

/// Room for a long URL as a category.
const MAX_NAME_BYTES: usize = 4096;
/// Five times the largest dimension that the paper fits.
const MAX_FEATURES: usize = 100_000;
/// A long field name repeats in every item of a list, so names can far outgrow their message.
const MAX_BYTES_OF_NAMES: usize = 8 << 20;

/// The `[input]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputSettings {
    /// A field name, or a JSON pointer.
    pub label: String,
    /// Numeric fields that are really ids.
    pub categorical: Vec<String>,
    /// Fields whose text is read as a number.
    pub numeric: Vec<String>,
    /// Fields that give no features.
    pub ignore: Vec<String>,
    /// If any, the only fields that give features.
    pub fields: Vec<String>,
    /// The share of the events without a click that the producer kept.
    pub negative_rate: f64,
}

impl Default for InputSettings {
    fn default() -> Self {
        Self {
            label: "y".into(),
            categorical: Vec::new(),
            numeric: Vec::new(),
            ignore: Vec::new(),
            fields: Vec::new(),
            negative_rate: 1.0,
        }
    }
}

/// The hash by which a feature's name is looked up.
///
/// Names are not compared: with 64 bits, a billion distinct names against a table of 20,000 collide
/// with a probability of one in a million.
pub fn key_of(name: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64(name.as_bytes())
}

/// One named value of an event.
#[derive(Clone, Copy, Debug)]
pub struct Feature {
    pub key: u64,
    pub value: f64,
    name_start: u32,
    name_length: u16,
}

impl Feature {
    fn name_in<'a>(&self, names: &'a [u8]) -> &'a str {
        let name = &names[self.name_start as usize..][..usize::from(self.name_length)];
        std::str::from_utf8(name).expect("names are cut from text between its characters")
    }
}

/// What an event holds besides its features.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Response {
    /// As the family takes it; zero in an event that was parsed to be predicted.
    pub label: f64,
    /// Times the trials.
    pub weight: f64,
    pub offset: f64,
    /// One, unless the label is a share of several.
    pub trials: f64,
    /// Epoch milliseconds; zero unless the model forgets.
    pub time: f64,
}

/// A view of one event in [`Events`].
#[derive(Clone, Copy)]
pub struct Event<'a> {
    pub response: Response,
    pub features: &'a [Feature],
    names: &'a [u8],
}

impl<'a> Event<'a> {
    pub fn name(&self, feature: &Feature) -> &'a str {
        feature.name_in(self.names)
    }
}

/// A run of accepted events, in order.
#[derive(Default)]
pub struct Events {
    /// Each is UTF-8.
    names: Vec<u8>,
    features: Vec<Feature>,
    /// Each event with the end of its features.
    responses: Vec<(Response, usize)>,
    /// A few fields that have held numbers both bare and in quotes.
    mixed: Vec<String>,
}

impl Events {
    pub fn len(&self) -> usize {
        self.responses.len()
    }

    pub fn mixed(&self) -> &[String] {
        &self.mixed
    }

    pub fn iter(&self) -> impl Iterator<Item = Event<'_>> {
        let mut start = 0;
        self.responses.iter().map(move |&(response, end)| {
            let features = &self.features[std::mem::replace(&mut start, end)..end];
            Event { response, features, names: &self.names }
        })
    }

    fn name(&self, feature: &Feature) -> &str {
        feature.name_in(&self.names)
    }

    /// Adds a feature, whose name `write` appends, to the event whose names and features begin at `start`.
    #[inline(always)]
    fn push_feature(
        &mut self,
        start: (usize, usize),
        value: f64,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<(), (Reason, &'static str)> {
        let Self { names, features, .. } = self;
        if features.len() - start.1 >= MAX_FEATURES || names.len() - start.0 > MAX_BYTES_OF_NAMES {
            return Err((Reason::TooLarge, "takes the event past 100,000 features or 8 MiB of names"));
        }
        let name_start = names.len();
        write(names);
        let name = &names[name_start..];
        if name.len() > MAX_NAME_BYTES {
            return Err((Reason::TooLarge, "gives a name longer than 4,096 bytes; input.ignore can leave it out"));
        } else if name == INTERCEPT.as_bytes() {
            return Err((Reason::BadFeature, "has the name of the intercept"));
        }
        features.push(Feature {
            key: xxhash_rust::xxh3::xxh3_64(name),
            value,
            name_start: name_start as u32,
            name_length: name.len() as u16,
        });
        Ok(())
    }

    /// An empty run with room for as much as this one holds.
    pub fn with_like_capacity(&self) -> Self {
        // The margin spares a slightly longer run from doubling its buffers.
        let room = |used: usize| used + used / 8;
        Self {
            names: Vec::with_capacity(room(self.names.len()) + 4096),
            features: Vec::with_capacity(room(self.features.len())),
            responses: Vec::with_capacity(room(self.responses.len())),
            mixed: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests;
