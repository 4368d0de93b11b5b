//! Where `POST /events` sends each kind of event.

use crate::{
    app::kafka::Publisher,
    base::setting::SettingError,
    config::Config,
    input::event::{Built, Purpose},
};

pub struct Publishing {
    pub publisher: Publisher,
    /// What an event is read for, unless the request says that it is a click.
    pub purpose: Purpose,
    topic: String,
    clicks_topic: String,
}

impl Publishing {
    pub fn new(config: &Config) -> Result<Self, SettingError> {
        Ok(Self {
            publisher: Publisher::new(&config.kafka)?,
            purpose: if config.join.is_on() { Purpose::Join } else { Purpose::Learn },
            topic: config.kafka.topic.clone(),
            clicks_topic: config.clicks_topic().to_owned(),
        })
    }

    pub fn topic_of(&self, built: Built) -> &str {
        if let Built::Click(_) = built { &self.clicks_topic } else { &self.topic }
    }
}
