//! From the JSON of a message to its events.

use std::sync::Arc;

use serde_json::Value;

use super::{
    json::{self, JsonDecoder, MAX_MESSAGE_BYTES},
    shapes::{Attached, Shapes},
    split,
};
use crate::input::event::{Builder, Built, Context, Draft, Events, Reason, Rejection};

/// In one message.
const MOST_EVENTS: usize = 10_000;
/// The events of one message or one request may take this much once they have been read.
pub const MOST_DECODED_BYTES: usize = 64 << 20;

/// Each thread uses its own clone.
#[derive(Clone)]
pub struct JsonParser {
    pub(super) decoder: JsonDecoder,
    shapes: Option<Arc<Shapes>>,
    pub builder: Builder,
}

/// What has one outcome.
enum Part<'m> {
    Text(&'m [u8]),
    /// An event that has yet to be reshaped.
    Tree(Value),
    /// Of `input.events`.
    EmptyList,
}

impl JsonParser {
    pub fn new(builder: Builder) -> Self {
        Self { decoder: JsonDecoder::default(), shapes: Shapes::new(builder.settings()).map(Arc::new), builder }
    }

    /// Appends one event to `events`. A rejected one leaves `events` as it was.
    #[inline]
    pub fn parse(&mut self, event: &[u8], context: Context, events: &mut Events) -> Result<Built, Rejection> {
        let part = if self.shapes.is_none() { Part::Text(event) } else { Part::Tree(json::tree_of(event)?) };
        self.parse_part(part, &Attached::default(), context, events)
    }

    /// The same for a message that may hold several. `outcome` is told of each in turn, and at least once.
    #[inline]
    pub fn parse_all(
        &mut self,
        message: &[u8],
        attached: &Attached,
        context: Context,
        events: &mut Events,
        mut outcome: impl FnMut(Result<Built, Rejection>),
    ) {
        let texts = if self.shapes.is_none() && message.starts_with(b"{") {
            // Nearly every message is one event, so lines are looked for only when it is not.
            match self.parse_plain(message, context, events) {
                Err(rejection) if rejection.reason == Reason::Malformed => match split::lines(message) {
                    Some(lines) => lines,
                    None => return outcome(Err(rejection)),
                },
                one => return outcome(one),
            }
        } else {
            split::items(message).or_else(|| split::lines(message)).unwrap_or_else(|| vec![message])
        };
        let parts = self.parts_of(texts);
        if let Err(rejection) = check_count(parts.len(), attached) {
            return outcome(Err(rejection));
        }
        let most_bytes = events.bytes() + MOST_DECODED_BYTES;
        for part in parts {
            let part = check_room(events, most_bytes).and(part);
            outcome(part.and_then(|part| self.parse_part(part, attached, context, events)));
        }
    }

    /// The same for a message of so many bytes in another format, whose fields `fill` finds. `None`, with `events` as it
    /// was, if the message must go by way of JSON: to be reshaped or split, or for what is wrong with it to be told.
    #[inline]
    pub fn parse_direct(
        &mut self,
        bytes: usize,
        context: Context,
        events: &mut Events,
        fill: impl FnOnce(&mut Draft<'_>) -> Option<()>,
    ) -> Option<Result<Built, Rejection>> {
        if self.shapes.is_some() || bytes > MAX_MESSAGE_BYTES {
            return None;
        }
        let mut is_read = false;
        let built = self.builder.build(context, events, |draft| {
            is_read = fill(draft).is_some() && !draft.has_repeat();
            if is_read { Ok(()) } else { Err(Rejection::new(Reason::UnsupportedFormat, String::new())) }
        });
        is_read.then_some(built)
    }

    #[inline]
    fn parse_plain(&mut self, event: &[u8], context: Context, events: &mut Events) -> Result<Built, Rejection> {
        self.builder.build(context, events, |draft| self.decoder.read(event, draft))
    }

    /// At least one for each text, but it stops at the first text that is one too many.
    fn parts_of<'m>(&self, texts: Vec<&'m [u8]>) -> Vec<Result<Part<'m>, Rejection>> {
        let (mut parts, mut copied) = (Vec::new(), 0);
        for text in texts.into_iter().take(MOST_EVENTS + 1) {
            match self.shapes.as_ref().map(|shapes| shapes.events_of(json::tree_of(text)?, &mut copied)) {
                None => parts.push(Ok(Part::Text(text))),
                Some(Ok(trees)) if trees.is_empty() => parts.push(Ok(Part::EmptyList)),
                Some(Ok(trees)) => parts.extend(trees.into_iter().map(|tree| Ok(Part::Tree(tree)))),
                Some(Err(rejection)) => parts.push(Err(rejection)),
            }
        }
        parts
    }

    #[inline]
    fn parse_part(
        &mut self,
        part: Part<'_>,
        attached: &Attached,
        context: Context,
        events: &mut Events,
    ) -> Result<Built, Rejection> {
        match part {
            Part::Text(event) => self.parse_plain(event, context, events),
            Part::Tree(mut event) => {
                self.shapes.iter().for_each(|shapes| shapes.reshape(&mut event, attached));
                self.parse_plain(&serde_json::to_vec(&event).expect("a tree is JSON"), context, events)
            }
            Part::EmptyList => {
                events.pass_over(1);
                Ok(Built::PassedOver)
            }
        }
    }
}

fn check_room(events: &Events, most_bytes: usize) -> Result<(), Rejection> {
    if events.bytes() <= most_bytes {
        return Ok(());
    }
    Err(Rejection::new(
        Reason::TooLarge,
        format!("the features of the message's earlier events take over {MOST_DECODED_BYTES} bytes"),
    ))
}

/// Every event gets a copy of what is attached to its message.
fn check_count(count: usize, Attached { key, headers }: &Attached) -> Result<(), Rejection> {
    let attached_bytes = || [key, headers].into_iter().flatten().map(|value| value.to_string().len()).sum::<usize>();
    let problem = if count > MOST_EVENTS {
        format!("the message holds more than {MOST_EVENTS} events")
    } else if count > 1 && count * attached_bytes() > MAX_MESSAGE_BYTES {
        format!("the message's key and headers, once for each of its events, are longer than {MAX_MESSAGE_BYTES} bytes")
    } else {
        return Ok(());
    };
    Err(Rejection::new(Reason::TooLarge, problem))
}
