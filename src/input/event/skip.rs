//! `input.skip`: spans of a stream that are to be passed over, as when it is read again without a robot's clicks.

use serde_json::Value;

use super::{
    settings::SkipSettings,
    time,
    watched::{Test, Watched, WatchedFields},
};
use crate::base::setting::SettingError;

/// Each event is held against all of them.
const MOST_RULES: usize = 1000;

/// Where in Kafka an event was read.
#[derive(Clone, Copy)]
pub struct MessagePlace {
    pub is_of_clicks_topic: bool,
    pub partition: i32,
    pub offset: i64,
}

pub(super) struct Skip {
    settings: SkipSettings,
    from: Option<f64>,
    to: Option<f64>,
    test: Test,
}

impl Skip {
    pub fn all(settings: &[SkipSettings], watched: &WatchedFields) -> Result<Vec<Self>, SettingError> {
        if settings.len() > MOST_RULES {
            return Err(SettingError::new("input.skip", format!("has more than {MOST_RULES} rules")));
        }
        let rule = |(index, one)| {
            Self::new(one, watched).map_err(|problem| SettingError::new(format!("input.skip[{index}]"), problem))
        };
        settings.iter().enumerate().map(rule).collect()
    }

    fn new(settings: &SkipSettings, watched: &WatchedFields) -> Result<Self, String> {
        let read = |key: &str, value: &Value| {
            let milliseconds = time::of_text(key, &value.as_str().map_or_else(|| value.to_string(), String::from))?;
            time::checked(key, milliseconds).map(|_| milliseconds)
        };
        let end = |key, value: &Option<Value>| {
            value.as_ref().map(|value| read(key, value).map_err(|error| error.message)).transpose()
        };
        let (from, to) = (end("from", &settings.from)?, end("to", &settings.to)?);
        if *settings == (SkipSettings { clicks_topic: settings.clicks_topic, ..SkipSettings::default() }) {
            Err("would skip every event; give it from, to, partition, offsets or where".into())
        } else if from.zip(to).is_some_and(|(from, to)| from > to)
            || settings.offsets.is_some_and(|[first, last]| first > last)
        {
            Err("ends before it begins".into())
        } else if settings.offsets.is_some() && settings.partition.is_none() {
            Err("has offsets, which need a partition".into())
        } else {
            Ok(Self { settings: settings.clone(), from, to, test: watched.test(&settings.condition) })
        }
    }

    /// Whether it covers a message whatever that holds.
    pub fn covers_all_at(&self, place: Option<MessagePlace>) -> bool {
        self.settings.condition.is_empty() && self.covers(None, place, &[])
    }

    /// An event whose time or place is not known is in no span of those.
    pub fn covers(&self, time: Option<f64>, place: Option<MessagePlace>, watched: &[Watched]) -> bool {
        let SkipSettings { partition, offsets, clicks_topic, .. } = self.settings;
        let is_here = |place: MessagePlace| {
            place.is_of_clicks_topic == clicks_topic
                && Some(place.partition) == partition
                && offsets.is_none_or(|[first, last]| (first..=last).contains(&place.offset))
        };
        self.from.is_none_or(|from| time.is_some_and(|time| time >= from))
            && self.to.is_none_or(|to| time.is_some_and(|time| time <= to))
            && (partition.is_none() || place.is_some_and(is_here))
            && self.test.passes(watched)
    }
}
