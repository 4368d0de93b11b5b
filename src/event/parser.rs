//! One message to one checked event, or to the reason why not.

use std::{fmt::Display, hint::black_box, sync::Arc};

use super::{
    Events, InputSettings, Reason, Rejection, Response,
    mixed::Spellings,
    plain,
    rejection::quoted,
    rules::{MAX_MAGNITUDE, Rules},
    scalar::Scalar,
    time,
    transform::{Draft, TransformSettings, Transforms},
    walk::{self, Fields},
};
use crate::{
    family::{Family, Link},
    setting::SettingError,
};

/// Four times Kafka's default limit, and ten times a dense event with 20,000 features.
pub const MAX_MESSAGE_BYTES: usize = 4 << 20;

/// What an event is parsed for. Only learning needs a label.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Learn,
    Predict,
}

/// Parses messages under one set of `[input]` settings. Each thread uses its own clone.
#[derive(Clone)]
pub struct Parser {
    rules: Arc<Rules>,
    transforms: Option<Arc<Transforms>>,
    family: Arc<dyn Family>,
    /// Makes up for the events without a click that the producer left out.
    learning_offset: f64,
    /// The time of an event that has no `ts`, in epoch milliseconds.
    pub default_time: Option<f64>,
    /// The wall clock, if the caller has one.
    pub now: Option<f64>,
    /// How far ahead of `now` an event may be; `None` unless events age.
    skew: Option<f64>,
    /// The dotted name of the field being read; kept between messages for its capacity.
    path: String,
    spellings: Spellings,
    /// For the short cut, which is left out for the next `detours` messages.
    padded: Vec<u8>,
    pub(super) detours: usize,
}

impl Parser {
    /// `degree` is that of the statistics.
    pub fn new(
        settings: &InputSettings,
        transform: &TransformSettings,
        family: Arc<dyn Family>,
        degree: usize,
        skew: Option<f64>,
    ) -> Result<Self, SettingError> {
        let rules = Arc::new(Rules::new(settings, family.link().is_binary(), degree)?);
        let rate = settings.negative_rate;
        if !(1e-15..=1.0).contains(&rate) {
            return Err(SettingError::new(
                "input.negative_rate",
                format!("must be above 0 and at most 1, but is {rate}"),
            ));
        } else if rate < 1.0 && family.link() != Link::Logit {
            let problem = "is exact only in the logistic family; give the kept events a weight of 1 / rate instead";
            return Err(SettingError::new("input.negative_rate", problem));
        }
        let transforms = Transforms::new(transform)?.map(Arc::new);
        Ok(Self {
            rules,
            transforms,
            family,
            learning_offset: -rate.ln(),
            default_time: None,
            now: None,
            skew,
            path: String::new(),
            spellings: Spellings::default(),
            padded: Vec::new(),
            detours: 0,
        })
    }

    /// Appends the message's event to `events`. A rejected message leaves `events` as it was.
    pub fn parse(&mut self, message: &[u8], purpose: Purpose, events: &mut Events) -> Result<(), Rejection> {
        let (names, features, mixed) = (events.names.len(), events.features.len(), events.mixed.len());
        let response = text_of(message).and_then(|text| self.read(text, events)).and_then(|fields| {
            let (response, time) = (self.response(&fields, purpose)?, time_of(&fields.time)?.or(self.default_time));
            if let Some(transforms) = &self.transforms {
                transforms.apply(
                    &mut Draft { events, start: (names, features), max_magnitude: self.rules.max_magnitude },
                    time,
                )?;
            }
            match self.skew.filter(|_| purpose == Purpose::Learn) {
                Some(skew) => Ok(Response { time: time::for_ageing(time, self.now, skew)?, ..response }),
                None => Ok(response),
            }
        });
        match response {
            Ok(response) => events.responses.push((response, events.features.len())),
            Err(_) => {
                events.names.truncate(names);
                events.features.truncate(features);
                events.mixed.truncate(mixed);
            }
        }
        response.map(drop)
    }

    fn read<'a>(&mut self, text: &'a str, events: &mut Events) -> Result<Fields<'a>, Rejection> {
        // A stream's events are mostly alike, so one that the short cut cannot read speaks for the next few.
        const DETOURS: usize = 15;
        if let Some(fewer) = self.detours.checked_sub(1) {
            self.detours = fewer;
        } else {
            let start = (events.names.len(), events.features.len());
            if let Some(fields) = plain::read(text, &self.rules, &mut self.padded, &mut self.spellings, events) {
                return Ok(fields);
            }
            events.names.truncate(start.0);
            events.features.truncate(start.1);
            self.detours = DETOURS;
        }
        walk::walk(text, &self.rules, &mut self.path, &mut self.spellings, events)
    }

    fn response(&self, fields: &Fields<'_>, purpose: Purpose) -> Result<Response, Rejection> {
        let trials = optional("trials", &fields.trials, "a whole number, 1 to 1e15", |n| n >= 1.0 && n.fract() == 0.0)?;
        let (label, correction) = match purpose {
            Purpose::Learn => (self.label(&fields.label, trials)?, self.learning_offset),
            Purpose::Predict => (0.0, 0.0),
        };
        let (weight, trials) = (positive("weight", &fields.weight)?.unwrap_or(1.0), trials.unwrap_or(1.0));
        // The compiler would otherwise take a logarithm for every event, to spare a branch.
        let exposure = positive("exposure", &fields.exposure)?.map_or(0.0, |exposure| black_box(exposure).ln());
        let limit = self.rules.max_magnitude;
        let offset =
            optional("offset", &fields.offset, format_args!("a number within ±{limit:e}"), |n| n.abs() <= limit)?;
        let offset = offset.unwrap_or(0.0) + exposure + correction;
        Ok(Response { label, weight: weight * trials, offset, trials, time: 0.0 })
    }

    fn label(&self, value: &Scalar<'_>, trials: Option<f64>) -> Result<f64, Rejection> {
        let name = || quoted(&self.rules.label_name);
        if let Scalar::Absent = value {
            let message = format!("the label {} is missing (input.label names it)", name());
            return Err(Rejection::new(Reason::MissingLabel, message));
        }
        let refuse = |allowed: &dyn Display| {
            Rejection::new(Reason::BadLabel, format!("the label {} is {value}, but must be {allowed}", name()))
        };
        // No family takes NaN, so each describes its own labels for anything that is no number.
        let (number, limit) = (value.number_or_truth().unwrap_or(f64::NAN), self.rules.max_magnitude);
        match trials {
            Some(trials) if (0.0..=trials).contains(&number) && number.fract() == 0.0 => Ok(number / trials),
            Some(trials) => Err(refuse(&format_args!("a whole number from 0 to its {trials} trials"))),
            None => match self.family.label(number) {
                Ok(label) if label.abs() <= limit => Ok(label),
                Ok(_) => Err(refuse(&format_args!("within ±{limit:e}"))),
                Err(allowed) => Err(refuse(&allowed)),
            },
        }
    }
}

fn text_of(message: &[u8]) -> Result<&str, Rejection> {
    if message.len() > MAX_MESSAGE_BYTES {
        let message = format!("the message is longer than {MAX_MESSAGE_BYTES} bytes");
        return Err(Rejection::new(Reason::TooLarge, message));
    }
    let message = match message {
        // Confluent's serializers put a zero and a schema's id in front.
        [0, _, _, _, _, rest @ ..] if rest.trim_ascii().starts_with(b"{") && rest.trim_ascii().ends_with(b"}") => rest,
        [0, _, _, _, _, ..] | [b'O', b'b', b'j', 1, ..] => {
            return Err(Rejection::new(
                Reason::UnsupportedFormat,
                "the message looks like Avro or Protobuf, but events must be JSON",
            ));
        }
        _ => message,
    };
    let is_text = |byte: &u8| *byte >= b' ' || byte.is_ascii_whitespace();
    if !message.trim_ascii_start().starts_with(b"{") && !message.iter().take(64).all(is_text) {
        return Err(Rejection::new(
            Reason::UnsupportedFormat,
            "the message is binary, as Avro and Protobuf are, but events must be JSON",
        ));
    }
    let text = simdutf8::compat::from_utf8(message)
        .map_err(|error| Rejection::new(Reason::Malformed, format!("not UTF-8 text: {error}")))?;
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    match text.trim_ascii_start().bytes().next() {
        Some(b'{') => Ok(text),
        None => Err(Rejection::new(Reason::Empty, "the message is empty")),
        Some(_) => {
            let message = format!("an event is one JSON object, but this is {}", quoted(text));
            Err(Rejection::new(Reason::Malformed, message))
        }
    }
}

fn optional(
    name: &str,
    value: &Scalar<'_>,
    allowed: impl Display,
    accept: impl Fn(f64) -> bool,
) -> Result<Option<f64>, Rejection> {
    match (value, value.number()) {
        (Scalar::Absent, _) => Ok(None),
        (_, Some(number)) if number.abs() <= MAX_MAGNITUDE && accept(number) => Ok(Some(number)),
        _ => Err(Rejection::new(Reason::BadField, format!("{name} is {value}, but must be {allowed}"))),
    }
}

fn positive(name: &str, value: &Scalar<'_>) -> Result<Option<f64>, Rejection> {
    optional(name, value, "a number above 0 and at most 1e15", |number| number > 0.0)
}

fn time_of(value: &Scalar<'_>) -> Result<Option<f64>, Rejection> {
    match value {
        Scalar::Absent => Ok(None),
        Scalar::Number(milliseconds) => Ok(Some(*milliseconds)),
        Scalar::Text(text) => time::of_text("ts", text).map(Some),
        other => Err(Rejection::new(
            Reason::BadField,
            format!("ts is {other}, but must be epoch milliseconds or an RFC 3339 time"),
        )),
    }
}
