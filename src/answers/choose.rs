//! Chooses among a request's candidates.

use rand::{RngExt, SeedableRng, distr::weighted::WeightedIndex};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;
use serde_json::Value;

use crate::{
    base::{random::fresh_seed, setting::SettingError, wall_clock},
    input::{
        decode::{JsonParser, MAX_MESSAGE_BYTES, MOST_DECODED_BYTES},
        event::{Built, Context, Event, Events, Purpose, Reason, Rejection, Role, quoted},
        offer::Offer,
    },
    model::{fitted::Fitted, spec::Settings},
};

/// One candidate that has been chosen for a visitor.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Choice {
    /// Its place among the request's candidates, from zero.
    pub index: usize,
    /// With which each candidate could have been chosen. None is zero.
    pub probabilities: Vec<f64>,
    /// What a click must give to be joined to this impression. It is a new string, unless the request had its own.
    pub id: Value,
    /// The impression, ready to publish. It has the choice's probability and its candidates.
    pub event: Value,
}

pub struct Chooser<'a> {
    fitted: &'a Fitted,
    parser: JsonParser,
    random: Xoshiro256PlusPlus,
}

impl<'a> Chooser<'a> {
    /// With a seed, the same model makes the same choices for the same requests.
    pub fn new(fitted: &'a Fitted, seed: Option<u64>) -> Result<Self, SettingError> {
        if fitted.spec.actions.is_empty() {
            return Err(SettingError::new(
                "input.action",
                r#"must name the fields that are chosen, as in ["ad"], when the model is learned"#,
            ));
        }
        let random = Xoshiro256PlusPlus::seed_from_u64(seed.unwrap_or_else(fresh_seed));
        Ok(Self { fitted, parser: JsonParser::new(fitted.event_builder()), random })
    }

    pub fn choose(&mut self, request: &[u8]) -> Result<Choice, Rejection> {
        let (settings, now) = (&self.fitted.spec.settings, wall_clock::milliseconds());
        if request.len() > MAX_MESSAGE_BYTES {
            return Err(Rejection::new(
                Reason::TooLarge,
                format!("the request is longer than {MAX_MESSAGE_BYTES} bytes"),
            ));
        }
        let offer = Offer::read(request, &settings.input)?;
        self.check_visitor(&offer)?;
        let events = self.events_of(&offer, now)?;
        let values = offer.candidates.iter().map(|candidate| candidate.value);
        let probabilities = self.fitted.probabilities_of_choice(events.iter().zip(values));
        let index = self.random.sample(WeightedIndex::new(&probabilities).expect("each is above zero"));

        let new_id = format!("{:016x}{:016x}", fresh_seed(), fresh_seed());
        let (id, event) =
            offer.into_impression((index, probabilities[index]), (new_id, now), &settings.input, &settings.join)?;
        if settings.join.is_on() {
            self.check_impression(&event, now)?;
        }
        Ok(Choice { index, probabilities, id, event })
    }

    /// A field of the model that lies beside `x` would be left out, and the choice be for no one in particular.
    fn check_visitor(&self, offer: &Offer) -> Result<(), Rejection> {
        let Settings { input, join, .. } = &self.fitted.spec.settings;
        let is_needed_there = |key: &String| join.fields().chain(input.filter.keys()).any(|own| own == key);
        let is_stray = |key: &&String| self.fitted.traffic.fields.contains_key(*key) && !is_needed_there(key);
        match offer.keys_beside_visitor().find(is_stray).filter(|_| input.field_with(Role::Features).is_some()) {
            Some(key) => {
                let message = format!(r#"the visitor's field {} must be within "x""#, quoted(key));
                Err(Rejection::new(Reason::BadField, message))
            }
            None => Ok(()),
        }
    }

    /// One for each candidate.
    fn events_of(&mut self, offer: &Offer, now: f64) -> Result<Events, Rejection> {
        let spec = &self.fitted.spec;
        let (mut events, mut bytes) = (Events::default(), 0);
        for index in 0..offer.candidates.len() {
            let of_candidate =
                |Rejection { reason, message }| Rejection::new(reason, format!("candidate {index}: {message}"));
            let text = serde_json::to_vec(&offer.event(index, &spec.settings.input)).expect("it is plain data");
            self.parser.parse(&text, Context::dated(Purpose::Predict, now), &mut events).map_err(of_candidate)?;
            bytes += text.len();
            if bytes.max(events.bytes()) > MOST_DECODED_BYTES {
                let message =
                    format!("the visitor's fields, once for each candidate, take over {MOST_DECODED_BYTES} bytes");
                return Err(Rejection::new(Reason::TooLarge, message));
            }
        }
        let has_action =
            |event: Event<'_>| event.features.iter().any(|feature| spec.is_action(event.name(feature).field()));
        if let Some(index) = events.iter().position(|event| !has_action(event)) {
            return Err(spec.missing_action(&format!("candidate {index}")));
        }
        Ok(events)
    }

    /// It is better refused now than when it is read from the topic.
    fn check_impression(&mut self, event: &Value, now: f64) -> Result<(), Rejection> {
        let context = Context::dated(Purpose::Join, now);
        match self.parser.parse(event.to_string().as_bytes(), context, &mut Events::default())? {
            Built::Impression(_) => Ok(()),
            _ => Err(Rejection::new(
                Reason::BadField,
                "the event would be no impression, by [join], input.filter or input.skip",
            )),
        }
    }
}

#[cfg(test)]
mod tests;
