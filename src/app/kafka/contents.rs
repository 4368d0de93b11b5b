//! From a Kafka message, in whichever format, to its events.

use std::sync::Arc;

use rdkafka::{
    Message,
    message::{Headers as _, OwnedMessage},
};
use serde_json::Value;

use super::{
    copies::{Copies, headers_of},
    reader::{NotNow, Taken},
    sieve::Sieve,
};
use crate::{
    app::{
        formats::schemas::{Part, Payload, TranscodeError, Transcoder},
        pipeline::{Decoded, Outcomes},
    },
    base::setting::SettingError,
    config::Config,
    input::{
        decode::{Attached, JsonParser},
        event::{Builder, Built, Condition, Context, Draft, Events, MessagePlace, Purpose, Rejection},
    },
};

/// Where a message was read. It has the message itself, if that may become a dead letter.
#[derive(Clone, Default)]
pub struct Place {
    pub partition: i32,
    pub offset: i64,
    pub(super) original: Option<Arc<OwnedMessage>>,
}

impl Place {
    /// Whether the two have one copy of a message.
    pub fn shares_copy_with(&self, other: &Self) -> bool {
        self.original.as_ref().zip(other.original.as_ref()).is_some_and(|(ours, theirs)| Arc::ptr_eq(ours, theirs))
    }
}

pub struct MessageParser {
    transcoder: Transcoder,
    parser: JsonParser,
    wants_key: bool,
    wants_headers: bool,
    sieve: Option<Sieve>,
    is_of_clicks_topic: bool,
    /// A dead letter needs a copy of its message.
    has_dead_letters: bool,
    /// If events age, the learner can refuse a good one for its time.
    ages: bool,
}

impl MessageParser {
    pub fn new(config: &Config, builder: Builder) -> Result<Self, SettingError> {
        Ok(Self {
            transcoder: Transcoder::new(&config.registry, &config.schema, builder.settings().spelling())?,
            wants_key: !builder.settings().key.is_empty(),
            wants_headers: !builder.settings().headers.is_empty(),
            parser: JsonParser::new(builder),
            sieve: None,
            is_of_clicks_topic: false,
            has_dead_letters: !config.kafka.dead_letter_topic.is_empty(),
            ages: config.rolling.forgetting()?.is_on(),
        })
    }

    /// For `join.clicks_topic`, whose offsets are not those of `kafka.topic`.
    pub fn of_clicks_topic(self) -> Self {
        Self { is_of_clicks_topic: true, ..self }
    }

    /// A message that cannot meet the condition may then have no outcome at all.
    pub fn only_with(self, condition: &Condition) -> Self {
        Self { sieve: Sieve::new(condition).filter(|_| !self.wants_key && !self.wants_headers), ..self }
    }

    /// An empty run that will keep all that this parser needs of a message.
    pub fn copies(&self) -> Copies {
        let needs_headers = self.wants_headers || self.has_dead_letters || !self.transcoder.is_idle();
        if needs_headers { Copies::whole() } else { Copies::without_headers() }
    }

    /// The same as [`Self::parse`], for events that carry their labels. `now` is in epoch milliseconds.
    pub fn parse_to_learn(
        &mut self,
        message: &impl Message,
        now: f64,
        decoded: &mut Decoded<Place>,
    ) -> Result<Taken, NotNow> {
        let context = Context::of_message(Purpose::Learn, now, timestamp_of(message));
        self.parse(message, context, &mut decoded.events, &mut decoded.outcomes)
    }

    /// Appends the message's events and their outcomes. After a [`NotNow`] it has appended nothing.
    pub fn parse(
        &mut self,
        message: &impl Message,
        context: Context,
        events: &mut Events,
        outcomes: &mut Outcomes<Place>,
    ) -> Result<Taken, NotNow> {
        let bytes_before = events.bytes();
        let (partition, offset) = (message.partition(), message.offset());
        let Self { is_of_clicks_topic, has_dead_letters, ages, .. } = *self;
        let mut copy = None;
        let note = |outcome: Result<Built, Rejection>| {
            let needs_copy = has_dead_letters && (ages || outcome.is_err());
            let mut original = || copy.get_or_insert_with(|| Arc::new(copy_of(message))).clone();
            outcomes.note(outcome, || Place { partition, offset, original: needs_copy.then(&mut original) });
        };
        let place = Some(MessagePlace { is_of_clicks_topic, partition, offset });
        self.parse_payload(message, Context { place, ..context }, events, note)?;
        Ok(events.bytes() - bytes_before + copy.and(message.payload()).map_or(0, <[u8]>::len))
    }

    fn parse_payload(
        &mut self,
        message: &impl Message,
        context: Context,
        events: &mut Events,
        mut outcome: impl FnMut(Result<Built, Rejection>),
    ) -> Result<(), NotNow> {
        // A tombstone has no schema, whatever its headers say. An empty payload can be Protobuf with all its defaults.
        let is_tombstone = message.payload().is_none();
        let bytes = message.payload().unwrap_or_default();
        if is_tombstone || (self.transcoder.is_idle() && !self.wants_key && !self.wants_headers) {
            if self.sieve.as_ref().is_none_or(|sieve| sieve.may_pass(bytes)) {
                self.parser.parse_all(bytes, &Attached::default(), context, events, outcome);
            }
            return Ok(());
        }
        let headers = message.headers().map_or_else(Vec::new, |headers| {
            headers.iter().map(|header| (header.key, header.value.unwrap_or_default())).collect()
        });
        let payload = Payload { bytes, part: Part::Value, topic: message.topic(), headers: &headers };
        let fill = |draft: &mut Draft<'_>| self.transcoder.read_direct(&payload, draft);
        if let Some(one) = self.parser.parse_direct(bytes.len(), context, events, fill) {
            outcome(one);
            return Ok(());
        }
        let attached = self.attached(message.key(), &payload);
        match attached.and_then(|attached| Ok((attached, self.transcoder.json(&payload)?))) {
            Ok((_, json)) if self.sieve.as_ref().is_some_and(|sieve| !sieve.may_pass(json)) => {}
            Ok((attached, json)) => self.parser.parse_all(json, &attached, context, events, outcome),
            Err(_) if self.parser.builder.skips_unread(context) => {
                events.pass_over(1);
                outcome(Ok(Built::PassedOver));
            }
            Err(TranscodeError::Rejected(rejection)) => outcome(Err(rejection)),
            Err(TranscodeError::NotNow(cause)) => return Err(NotNow(cause)),
        }
        Ok(())
    }

    fn attached(&mut self, key: Option<&[u8]>, value: &Payload<'_>) -> Result<Attached, TranscodeError> {
        let mut attached = Attached::default();
        if let Some(key) = key.filter(|_| self.wants_key) {
            attached.key = Some(match self.transcoder.json(&Payload { bytes: key, part: Part::Key, ..*value }) {
                Ok(json) => value_of(json),
                // A key that is a bare number also starts with a zero.
                Err(TranscodeError::Rejected(_)) => value_of(key),
                Err(not_now) => return Err(not_now),
            });
        }
        if self.wants_headers {
            let of_users = value.headers.iter().filter(|(name, _)| !name.starts_with("__"));
            attached.headers = Some(of_users.map(|(name, value)| (*name, value_of(value))).collect());
        }
        Ok(attached)
    }
}

pub fn copy_of(message: &impl Message) -> OwnedMessage {
    OwnedMessage::new(
        message.payload().map(<[u8]>::to_vec),
        message.key().map(<[u8]>::to_vec),
        message.topic().to_owned(),
        message.timestamp(),
        message.partition(),
        message.offset(),
        headers_of(message),
    )
}

/// In epoch milliseconds.
pub fn timestamp_of(message: &impl Message) -> Option<f64> {
    message.timestamp().to_millis().map(|time| time as f64)
}

/// A JSON object or string is that, other text is a string, and other bytes are one in hexadecimal.
fn value_of(bytes: &[u8]) -> Value {
    match std::str::from_utf8(bytes).ok().filter(|text| !text.contains('\0')) {
        Some(text) if text.starts_with(['{', '"']) => serde_json::from_str(text).unwrap_or_else(|_| text.into()),
        Some(text) => text.into(),
        None => String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}"))).into(),
    }
}
