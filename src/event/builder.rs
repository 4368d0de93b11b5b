//! One message's fields to one checked event, or to the reason why not.

use std::sync::Arc;

use super::{
    draft::{Draft, Scratch},
    events::{Events, Response},
    open::OpenEvent,
    rejection::Rejection,
    response,
    rules::Rules,
    settings::InputSettings,
    time,
    transform::{TransformSettings, Transforms},
};
use crate::{
    family::{Family, Link},
    setting::SettingError,
};

/// What an event is built for. Only learning needs a label.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Learn,
    Predict,
}

/// What the caller knows of a message besides its contents. Times are epoch milliseconds.
#[derive(Clone, Copy)]
pub struct Context {
    pub purpose: Purpose,
    /// The wall clock, which an event that ages may not be far ahead of.
    pub now: Option<f64>,
    /// The time of an event that has no `ts`.
    pub default_time: Option<f64>,
}

impl Context {
    /// For a message of which no time is known.
    pub fn undated(purpose: Purpose) -> Self {
        Self { purpose, now: None, default_time: None }
    }

    /// For a message that has just been made.
    pub fn dated(purpose: Purpose, now: f64) -> Self {
        Self { purpose, now: Some(now), default_time: Some(now) }
    }
}

/// Builds events under one set of settings. Each thread uses its own clone.
#[derive(Clone)]
pub struct Builder {
    recipe: Arc<Recipe>,
    scratch: Scratch,
}

/// All that the settings say about events.
struct Recipe {
    rules: Rules,
    transforms: Option<Transforms>,
    family: Arc<dyn Family>,
    /// Makes up for the events without a click that the producer left out.
    learning_offset: f64,
    /// How far ahead of the wall clock an event may be; `None` unless events age.
    skew: Option<f64>,
}

impl Builder {
    /// `degree` is that of the statistics.
    pub fn new(
        settings: &InputSettings,
        transform: &TransformSettings,
        family: Arc<dyn Family>,
        degree: usize,
        skew: Option<f64>,
    ) -> Result<Self, SettingError> {
        let recipe = Recipe {
            rules: Rules::new(settings, family.link().is_binary(), degree)?,
            learning_offset: learning_offset(settings.negative_rate, family.link())?,
            transforms: Transforms::new(transform)?,
            family,
            skew,
        };
        Ok(Self { recipe: Arc::new(recipe), scratch: Scratch::default() })
    }

    /// Appends to `events` the event whose fields `fill` gives to the draft. After any error, from `fill` or from the
    /// checks, `events` is as it was.
    #[inline]
    pub fn build<E: From<Rejection>>(
        &mut self,
        context: Context,
        events: &mut Events,
        fill: impl FnOnce(&mut Draft<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut draft = Draft::new(&self.recipe.rules, &mut self.scratch, OpenEvent::new(events));
        let checked = fill(&mut draft).and_then(|()| Ok(self.recipe.complete(&mut draft, context)?));
        match checked {
            Ok(response) => {
                draft.event.accept(response);
                Ok(())
            }
            Err(error) => {
                draft.event.discard();
                Err(error)
            }
        }
    }
}

impl Recipe {
    /// Checks a draft that has all its fields, and transforms its features.
    fn complete(&self, draft: &mut Draft<'_>, context: Context) -> Result<Response, Rejection> {
        if let Some(fault) = draft.fault.take() {
            return Err(fault);
        }
        let is_learning = context.purpose == Purpose::Learn;
        let roles = &draft.roles;
        let trials = response::trials(roles)?;
        let label = if is_learning { response::label(&roles.label, trials, &*self.family, &self.rules)? } else { 0.0 };
        let mut response = response::weighted(label, trials, roles, &self.rules)?;
        let time = response::time(&roles.time)?.or(context.default_time);

        if let Some(transforms) = &self.transforms {
            transforms.apply(&mut draft.event, time, self.rules.max_magnitude)?;
        }
        if is_learning {
            response.offset += self.learning_offset;
            if let Some(skew) = self.skew {
                time::check_for_ageing(time, context.now, skew)?;
            }
        }
        Ok(Response { time, ..response })
    }
}

fn learning_offset(negative_rate: f64, link: Link) -> Result<f64, SettingError> {
    let problem = if !(1e-15..=1.0).contains(&negative_rate) {
        format!("must be above 0 and at most 1, but is {negative_rate}")
    } else if negative_rate < 1.0 && link != Link::Logit {
        "is exact only in the logistic family; give the kept events a weight of 1 / rate instead".into()
    } else {
        return Ok(-negative_rate.ln());
    };
    Err(SettingError::new("input.negative_rate", problem))
}
