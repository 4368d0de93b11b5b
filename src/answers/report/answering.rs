//! What a request for forecasts may ask for, over HTTP, on the command line and from Python alike.

use serde::Deserialize;

use crate::{
    answers::effects::{NoEffects, check_named},
    base::random::fresh_seed,
    input::event::{Event, Events},
    math::posterior::Level,
    model::fitted::{Answer, Comparison, Fitted, Missing},
};

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Asking {
    pub level: Level,
    pub missing: Missing,
    pub explain: bool,
    /// Whether all events are scored under one draw, for Thompson sampling.
    pub sample: bool,
    pub seed: Option<u64>,
}

#[derive(Debug, thiserror::Error)]
pub enum BadAsking {
    #[error("seed has no use without sample=true")]
    Seed,
    #[error("an explanation is of the posterior's mean, so explain does not go with sample")]
    Both,
    #[error(transparent)]
    Encoding(#[from] NoEffects),
}

impl Asking {
    pub fn check(&self, fitted: &Fitted) -> Result<(), BadAsking> {
        if self.seed.is_some() && !self.sample {
            return Err(BadAsking::Seed);
        } else if self.sample && self.explain {
            return Err(BadAsking::Both);
        } else if self.explain || self.missing == Missing::Average {
            check_named(fitted)?;
        }
        Ok(())
    }

    /// After [`Self::check`]: how the first of two events stands to the second.
    pub fn compare<'a>(self, fitted: &'a Fitted, two: &'a Events) -> Comparison<'a> {
        let [a, b] = [0, 1].map(|index| fitted.ask(two.get(index), self.missing));
        fitted.compare(&a, &b, self.level)
    }

    /// After [`Self::check`]: the function that answers each event.
    pub fn answering<'a>(self, fitted: &'a Fitted) -> impl Fn(Event<'a>) -> Answer<'a> {
        let drawing = self.sample.then(|| fitted.drawing(self.seed.unwrap_or_else(fresh_seed)));
        move |event| {
            let question = fitted.ask(event, self.missing);
            let mut answer = fitted.answer(&question, self.level);
            answer.explanation = self.explain.then(|| fitted.explain(&question, self.level));
            if let Some(draw) = &drawing {
                draw(&question, &mut answer);
            }
            answer
        }
    }
}
