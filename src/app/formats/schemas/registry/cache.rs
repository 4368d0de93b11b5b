//! The schemas that have been fetched, and the wait for one that cannot be had.
//!
//! While the registry itself is in trouble the stream waits, so that nothing is lost. A fault of one id is waited out only
//! for a while, so that no message can stop the stream.

use std::time::{Duration, Instant};

use super::{
    client::{Client, FetchError, escaped},
    documents,
    patience::Patience,
};
use crate::{
    app::formats::schemas::{
        framing::{Part, Payload, SchemaId},
        schema::{Schema, TranscodeError},
    },
    base::setting::SettingError,
    config::RegistrySettings,
    input::event::{Reason, Rejection},
};

/// Beyond so many, all are forgotten and fetched again as they are needed.
const MOST_SCHEMAS: usize = 1000;
/// A registry's replicas can lag behind the one that a producer has just registered with.
const REPLICA_LAG: Duration = Duration::from_secs(5);
/// For an id that is denied or fails while others are served. A fault of one replica passes in some dozens of tries.
const LONGEST_DENIAL: Duration = Duration::from_secs(30);
/// A schema that cannot be had is asked for again after this long, or after `REPLICA_LAG` if its wait was cut short.
const ASKED_AGAIN: Duration = Duration::from_secs(60);

/// For one topic.
pub struct Registry {
    client: Client,
    /// An id may be one schema for keys and another for values.
    known: foldhash::HashMap<(Part, SchemaId), Result<Schema, Refusal>>,
    patience: Patience,
    /// When a key last turned out to be a plain number.
    plain_key_at: Option<Instant>,
}

struct Refusal {
    cause: String,
    until: Instant,
}

impl Registry {
    pub fn new(settings: &RegistrySettings) -> Result<Self, SettingError> {
        let client = Client::new(settings)?;
        Ok(Self { client, known: Default::default(), patience: Patience::default(), plain_key_at: None })
    }

    /// Asks the registry nothing.
    #[inline]
    pub fn at_hand(&self, part: Part, id: SchemaId) -> Option<&Schema> {
        self.known.get(&(part, id))?.as_ref().ok()
    }

    /// The one with this id, which `payload` names.
    pub fn schema(&mut self, id: SchemaId, payload: &Payload<'_>) -> Result<&Schema, TranscodeError> {
        let key = (payload.part, id);
        let refuse = |cause: String| TranscodeError::Rejected(Rejection::new(Reason::UnsupportedFormat, cause));
        let is_settled =
            |known: &Result<Schema, Refusal>| known.as_ref().err().is_none_or(|refusal| Instant::now() < refusal.until);
        if !self.known.get(&key).is_some_and(is_settled) {
            if !id.is_possible() {
                return Err(refuse(format!("the message names schema {id}, which no registry can have")));
            }
            // Each such key would be another id to ask for.
            if may_be_number(payload) && self.plain_key_at.is_some_and(|at| at.elapsed() < ASKED_AGAIN) {
                return Err(refuse("the keys are plain numbers".into()));
            }
            let fetched = self.fetch(id, payload).inspect(|_| self.patience.forget(id))?;
            if fetched.is_err() && may_be_number(payload) {
                self.plain_key_at = Some(Instant::now());
            }
            if self.known.len() == MOST_SCHEMAS {
                self.known.clear();
            }
            self.known.insert(key, fetched);
        }
        self.known[&key].as_ref().map_err(|refusal| refuse(refusal.cause.clone()))
    }

    /// The only error is that it must be asked again.
    fn fetch(&mut self, id: SchemaId, payload: &Payload<'_>) -> Result<Result<Schema, Refusal>, TranscodeError> {
        let (cause, longest) = match documents::fetch(&self.client, id, &payload.subject()) {
            Ok(schema) => return Ok(Ok(schema)),
            Err(FetchError::Unusable(problem)) => {
                (format!("the registry's schema {id} cannot be used: {problem}"), Duration::ZERO)
            }
            Err(FetchError::Unknown) => {
                (format!("registry.url has no schema {id}, or lacks one that it refers to"), REPLICA_LAG)
            }
            Err(FetchError::Refused(cause)) if self.answers("/schemas/types") => {
                (format!("registry.url does not give schema {id}: {cause}"), REPLICA_LAG)
            }
            Err(FetchError::Denied(cause)) if self.serves_others(payload) => {
                (format!("registry.url gives other schemas, but not {id}: {cause}"), LONGEST_DENIAL)
            }
            Err(FetchError::Unavailable(cause) | FetchError::Refused(cause) | FetchError::Denied(cause)) => {
                self.patience.forget(id);
                return Err(TranscodeError::NotNow(format!("waiting for schema {id} from registry.url: {cause}")));
            }
        };
        // Keys that have once turned out to be plain numbers are not waited for again.
        let longest = if may_be_number(payload) && self.plain_key_at.is_some() { Duration::ZERO } else { longest };
        let now = Instant::now();
        let Some(waited) = self.patience.wait(id, longest, now) else { return Err(TranscodeError::NotNow(cause)) };
        if payload.part == Part::Key && waited >= REPLICA_LAG {
            tracing::warn!("a key is taken as plain bytes, since {cause}");
        }
        Ok(Err(Refusal { cause, until: now + if waited < longest { REPLICA_LAG } else { ASKED_AGAIN } }))
    }

    /// Whether it still gives a schema that it has given before, or else the topic's newest.
    fn serves_others(&self, payload: &Payload<'_>) -> bool {
        let subject = Payload { part: Part::Value, ..*payload }.subject();
        let given = self.known.iter().find(|((part, _), known)| *part == Part::Value && known.is_ok());
        given.is_some_and(|((_, id), _)| documents::fetch(&self.client, *id, &subject).is_ok())
            || self.answers(&format!("/subjects/{}/versions/latest", escaped(&subject)))
    }

    fn answers(&self, path: &str) -> bool {
        self.client.json::<serde_json::Value>(&self.client.url(path)).is_ok()
    }
}

/// Kafka's `LongSerializer` writes eight bytes, and nearly always a zero first, as a prefix has.
fn may_be_number(payload: &Payload<'_>) -> bool {
    payload.part == Part::Key && payload.bytes.len() == 8 && payload.framed().is_some_and(|one| one.of_header.is_none())
}
