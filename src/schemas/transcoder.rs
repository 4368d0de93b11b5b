//! Finds each message's schema, and reads the message by it.

use std::time::{Duration, Instant};

use super::{
    framing::{Framed, Headers, Part, SchemaId, framed},
    json_writer::JsonWriter,
    local,
    registry::{FetchError, Registry},
    schema::{Schema, take_indices},
};
use crate::{
    config::{RegistrySettings, SchemaSettings},
    decode::{FlatEvent, MAX_MESSAGE_BYTES},
    event::{Reason, Rejection},
    setting::SettingError,
};

/// Beyond so many, all are forgotten and fetched again as they are needed.
const MOST_SCHEMAS: usize = 1000;
/// A registry's replicas can lag behind the one that a producer has just registered with.
const REPLICA_LAG: Duration = Duration::from_secs(5);
/// A schema that cannot be had is asked for again after this long. Only one is waited for in that time, so that garbage
/// cannot hold the stream up.
const ASKED_AGAIN: Duration = Duration::from_secs(60);
/// Avro's own prefix for a single object. Eight bytes of the schema's fingerprint follow.
const SINGLE_OBJECT: [u8; 2] = [0xc3, 0x01];

#[derive(Debug)]
pub enum TranscodeError {
    /// The message will never give an event.
    Rejected(Rejection),
    /// The message may be good, but its schema cannot be had for now. It must be offered again.
    NotNow(String),
}

pub struct Transcoder {
    registered: Option<Registered>,
    local: Option<Schema>,
    json: JsonWriter,
}

struct Registered {
    registry: Registry,
    known: foldhash::HashMap<SchemaId, Result<Schema, Refusal>>,
    /// When the last wait for a schema that the registry lacks began.
    waited_from: Option<Instant>,
}

struct Refusal {
    cause: String,
    made: Instant,
}

impl Transcoder {
    pub fn new(registry: &RegistrySettings, schema: &SchemaSettings) -> Result<Self, SettingError> {
        let registry = (!registry.url.is_empty()).then(|| Registry::new(registry)).transpose()?;
        Ok(Self {
            registered: registry.map(|registry| Registered { registry, known: Default::default(), waited_from: None }),
            local: schema.file.as_deref().map(|path| local::load(path, &schema.message)).transpose()?,
            json: JsonWriter::default(),
        })
    }

    /// Whether it leaves every message as it is.
    pub fn is_idle(&self) -> bool {
        self.registered.is_none() && self.local.is_none()
    }

    /// A short cut past [`Self::json`] for a message's value, if that is flat and its schema is at hand.
    #[inline]
    pub fn read_flat(&self, bytes: &[u8], headers: &Headers<'_>, event: &mut FlatEvent<'_, '_>) -> Option<()> {
        if bytes.is_empty() {
            return None;
        }
        match (&self.registered, &self.local, framed(bytes, Part::Value, headers)) {
            (Some(registered), _, Some(Framed { id, of_header, body })) => {
                registered.known.get(&id)?.as_ref().ok()?.read_flat(of_header, body, event)
            }
            (_, Some(schema), _) if !is_json(bytes) => schema.read_flat(None, bytes, event),
            _ => None,
        }
    }

    /// A message that has no schema is left as it is.
    pub fn json<'a>(
        &'a mut self,
        bytes: &'a [u8],
        part: Part,
        headers: &Headers<'a>,
    ) -> Result<&'a [u8], TranscodeError> {
        if bytes.is_empty() || bytes.len() > MAX_MESSAGE_BYTES {
            return Ok(bytes);
        }
        let framed = framed(bytes, part, headers);
        match (&mut self.registered, &self.local, framed) {
            (Some(registered), _, Some(Framed { id, of_header, body })) => {
                registered.schema(id)?.read(of_header, body, &mut self.json).map_err(TranscodeError::Rejected)
            }
            (_, Some(schema), framed) if matches!(part, Part::Value) && !is_json(bytes) => {
                read_locally(schema, bytes, framed, &mut self.json).map_err(TranscodeError::Rejected)
            }
            _ => Ok(bytes),
        }
    }
}

impl Registered {
    fn schema(&mut self, id: SchemaId) -> Result<&Schema, TranscodeError> {
        let is_settled = |known: &Result<Schema, Refusal>| {
            known.as_ref().err().is_none_or(|refusal| refusal.made.elapsed() < ASKED_AGAIN)
        };
        if !self.known.get(&id).is_some_and(is_settled) {
            let fetched = self.fetch(id)?;
            if self.known.len() == MOST_SCHEMAS {
                self.known.clear();
            }
            self.known.insert(id, fetched);
        }
        let refuse =
            |refusal: &Refusal| TranscodeError::Rejected(Rejection::new(Reason::UnsupportedFormat, &refusal.cause));
        self.known[&id].as_ref().map_err(refuse)
    }

    fn fetch(&mut self, id: SchemaId) -> Result<Result<Schema, Refusal>, TranscodeError> {
        let cause = match self.registry.fetch(id) {
            Ok(schema) => return Ok(Ok(schema)),
            Err(FetchError::Unavailable(cause)) => {
                return Err(TranscodeError::NotNow(format!("waiting for schema {id} from {cause}")));
            }
            Err(FetchError::Unusable(problem)) => format!("the registry's schema {id} cannot be used: {problem}"),
            Err(FetchError::Unknown) => {
                let cause = format!("registry.url has no schema {id}, or lacks one that it refers to");
                self.waited_from.take_if(|start| start.elapsed() > ASKED_AGAIN);
                if self.waited_from.get_or_insert_with(Instant::now).elapsed() < REPLICA_LAG {
                    return Err(TranscodeError::NotNow(cause));
                }
                cause
            }
        };
        Ok(Err(Refusal { cause, made: Instant::now() }))
    }
}

/// `POST /events` publishes JSON, whatever else the topic holds.
fn is_json(bytes: &[u8]) -> bool {
    bytes.ends_with(b"}") && bytes.strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
}

/// The message may be bare, or have a prefix. A bare one can look as if it had, so that is tried first.
fn read_locally<'a>(
    schema: &Schema,
    bytes: &'a [u8],
    framed: Option<Framed<'a>>,
    json: &'a mut JsonWriter,
) -> Result<&'a [u8], Rejection> {
    let Err(rejection) = schema.read(None, bytes, json).map(drop) else { return Ok(json.written()) };
    let body = match (framed, schema) {
        (Some(Framed { of_header: None, mut body, .. }), Schema::ProtoMessage(..)) => {
            take_indices(&mut body).map(|_| body)
        }
        (Some(Framed { of_header: None, body, .. }), _) => Some(body),
        _ => bytes.strip_prefix(&SINGLE_OBJECT).and_then(|rest| rest.get(8..)),
    };
    schema.read(None, body.ok_or(rejection)?, json)
}
