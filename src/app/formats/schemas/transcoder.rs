//! Finds each message's schema, and reads the message by it.

use super::{
    framing::{Framed, Part, Payload},
    json_writer::JsonWriter,
    local,
    registry::Registry,
    schema::{Schema, TranscodeError},
};
use crate::{
    base::setting::SettingError,
    config::{RegistrySettings, SchemaSettings},
    input::{
        decode::MAX_MESSAGE_BYTES,
        event::{Draft, Rejection},
        spelling::Spelling,
    },
};

/// Avro's own prefix for a single object. Eight bytes of the schema's fingerprint follow.
const SINGLE_OBJECT: [u8; 2] = [0xc3, 0x01];

pub struct Transcoder {
    registry: Option<Registry>,
    local: Option<Schema>,
    json: JsonWriter,
}

impl Transcoder {
    pub fn new(registry: &RegistrySettings, schema: &SchemaSettings, spelling: Spelling) -> Result<Self, SettingError> {
        Ok(Self {
            registry: (!registry.url.is_empty()).then(|| Registry::new(registry)).transpose()?,
            local: schema.file.as_deref().map(|path| local::load(path, &schema.message)).transpose()?,
            json: JsonWriter::new(spelling),
        })
    }

    /// Whether it leaves every message as it is.
    pub fn is_idle(&self) -> bool {
        self.registry.is_none() && self.local.is_none()
    }

    /// A short cut past [`Self::json`] for a message's value, if its schema is at hand.
    #[inline]
    pub fn read_direct(&self, payload: &Payload<'_>, draft: &mut Draft<'_>) -> Option<()> {
        let framed = payload.framed().filter(|_| self.registry.is_some());
        match framed.and_then(|framed| Some((self.registry.as_ref()?.at_hand(payload.part, framed.id)?, framed))) {
            Some((schema, Framed { of_header, body, .. })) => schema.read_direct(of_header, body, draft),
            None => bare_schema(self.local.as_ref(), payload, framed)?.read_direct(None, payload.bytes, draft),
        }
    }

    /// A message that has no schema is left as it is.
    pub fn json<'a>(&'a mut self, payload: &Payload<'a>) -> Result<&'a [u8], TranscodeError> {
        if payload.bytes.len() > MAX_MESSAGE_BYTES {
            return Ok(payload.bytes);
        }
        let Self { registry, local, json } = self;
        let Some((registry, framed)) = registry.as_mut().zip(payload.framed()) else {
            return match bare_schema(local.as_ref(), payload, None) {
                Some(schema) => read_locally(schema, payload, json).map_err(TranscodeError::Rejected),
                None => Ok(payload.bytes),
            };
        };
        let Framed { id, of_header, body } = framed;
        // Bare Avro that starts with `false` looks as if it had a prefix.
        if let Some(schema) = bare_schema(local.as_ref(), payload, Some(framed))
            && registry.at_hand(payload.part, id).is_none_or(|known| known.read(of_header, body, json).is_err())
            && schema.read(None, payload.bytes, json).is_ok()
        {
            return Ok(json.written());
        }
        registry.schema(id, payload)?.read(of_header, body, json).map_err(TranscodeError::Rejected)
    }
}

/// That of `schema.file`, unless the payload cannot be of it. `framed` is how a registry would take the payload.
#[inline]
fn bare_schema<'s>(local: Option<&'s Schema>, payload: &Payload<'_>, framed: Option<Framed<'_>>) -> Option<&'s Schema> {
    let names_another = framed.is_some_and(|framed| framed.of_header.is_some());
    local.filter(|_| payload.part == Part::Value && !names_another && !is_json(payload.bytes))
}

/// `POST /events` publishes JSON, whatever else the topic holds.
fn is_json(bytes: &[u8]) -> bool {
    bytes.ends_with(b"}") && bytes.strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
}

/// The message may be bare, or have a prefix. A bare one can look as if it had, so that is tried first.
fn read_locally<'a>(schema: &Schema, payload: &Payload<'a>, json: &'a mut JsonWriter) -> Result<&'a [u8], Rejection> {
    let Err(rejection) = schema.read(None, payload.bytes, json).map(drop) else { return Ok(json.written()) };
    let body = match (payload.framed(), schema) {
        (Some(Framed { of_header, body, .. }), Schema::ProtoMessage(file, _)) => {
            file.split_type(of_header, body).map(|(_, body)| body)
        }
        (Some(Framed { of_header: None, body, .. }), _) => Some(body),
        _ => payload.bytes.strip_prefix(&SINGLE_OBJECT).and_then(|rest| rest.get(8..)),
    };
    schema.read(None, body.ok_or(rejection)?, json)
}
