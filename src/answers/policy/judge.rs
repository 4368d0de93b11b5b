//! Takes a log's events, and adds up what each policy would have earned on them.

use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;

use super::{
    actions::{Actions, Candidates, features_of},
    doubts::{self, Order},
    figures::Policy,
    forecaster::Forecaster,
};
use crate::{
    input::event::{Event, Events, Rejection},
    math::{
        posterior::{Level, SolveError},
        worth::{Trial, Worth},
    },
    model::{learner::Refusal, spec::Spec, state::logged_trial},
};

/// So many events have their candidates in memory at once.
const AT_ONCE: usize = 256;

pub struct Judge<'a> {
    /// By which the log is read.
    spec: Arc<Spec>,
    actions: &'a Actions,
    forecaster: Forecaster,
    records: u64,
    order: Order,
    logged: Worth,
    random: Worth,
    model: Worth,
    /// For each of the commonest values.
    always: Vec<(&'a str, Worth)>,
}

#[derive(Serialize)]
pub struct Verdict {
    pub records: u64,
    pub level: f64,
    /// `logged`, `random` and `model`, and then `always VALUE` from the best down.
    pub policies: Vec<Policy>,
    pub warnings: Vec<String>,
}

/// One event's candidates, as (value, forecast).
struct Forecasts {
    all: Vec<(String, f64)>,
    shown: usize,
}

impl<'a> Judge<'a> {
    pub fn new(spec: Arc<Spec>, actions: &'a Actions, forecaster: Forecaster) -> Self {
        let always = actions.commonest().into_iter().map(|value| (value, Worth::default())).collect();
        let [logged, random, model] = [Worth::default(); 3];
        Self { spec, actions, forecaster, records: 0, order: Order::default(), logged, random, model, always }
    }

    /// Each event comes with the candidates that it lists, and has its probability. Returns those that cannot be judged.
    pub fn take(&mut self, events: &[(Event<'_>, Vec<Event<'_>>)]) -> Result<Vec<Refusal>, SolveError> {
        let (mut refusals, mut first) = (Vec::new(), 0);
        while first < events.len() {
            let count = (self.forecaster.events_left.min(AT_ONCE as u64) as usize).min(events.len() - first);
            let part = &events[first..first + count];
            let forecasts: Vec<_> = part.par_iter().map(|(event, listed)| self.forecasts(event, listed)).collect();
            let (spec, mut shown) = (self.forecaster.spec.clone(), Events::default());
            for (index, ((event, _), forecasts)) in (first..).zip(part.iter().zip(forecasts)) {
                let assembled = forecasts.and_then(|forecasts| {
                    spec.builder()
                        .assemble(features_of(event).into_iter(), event.response, &mut shown)
                        .map(|()| forecasts)
                });
                match assembled {
                    Ok(forecasts) => self.enter(event, &forecasts),
                    Err(rejection) => refusals.push(Refusal { index: Some(index), rejection }),
                }
            }
            self.forecaster.learn(&shown)?;
            first += count;
        }
        Ok(refusals)
    }

    fn forecasts(&self, event: &Event<'_>, listed: &[Event<'_>]) -> Result<Forecasts, Rejection> {
        let Candidates { all, shown, visitor } = self.actions.candidates(event, listed)?;
        let mut variants = Events::default();
        for (_, fields) in &all {
            self.forecaster.spec.builder().assemble(
                visitor.iter().chain(fields).copied(),
                event.response,
                &mut variants,
            )?;
        }
        let values = all.into_iter().map(|(value, _)| value);
        Ok(Forecasts { all: values.zip(self.forecaster.forecasts(&variants, &self.spec)).collect(), shown })
    }

    fn enter(&mut self, event: &Event<'_>, Forecasts { all, shown }: &Forecasts) {
        let probability = event.response.choice.expect("a log's events have it").probability;
        let logged = logged_trial(&event.response, all[*shown].1, &self.spec);
        // Of a policy that takes one of these candidates at random.
        let among = |taken: &[usize]| Trial {
            importance: f64::from(taken.contains(shown)) / (taken.len() as f64 * probability),
            expected: taken.iter().map(|&at| all[at].1).sum::<f64>() / taken.len() as f64,
            ..logged
        };
        let mut indices = Vec::from_iter(0..all.len());
        let best = all.iter().map(|(_, forecast)| *forecast).fold(f64::NEG_INFINITY, f64::max);
        self.records += 1;
        self.order.enter(event.response.label > 0.0, &all[*shown].0, probability);
        self.logged.enter(logged);
        self.random.enter(among(&indices));
        self.model.enter(among(&Vec::from_iter(indices.iter().copied().filter(|&at| all[at].1 == best))));
        indices.sort_by_key(|&at| &all[at].0);
        let by_value: foldhash::HashMap<&str, &[usize]> =
            indices.chunk_by(|&a, &b| all[a].0 == all[b].0).map(|alike| (all[alike[0]].0.as_str(), alike)).collect();
        for (value, worth) in &mut self.always {
            // Where its value is not on offer, it does as the log did.
            worth.enter(by_value.get(value).map_or(logged, |taken| among(taken)));
        }
    }

    pub fn records(&self) -> u64 {
        self.records
    }

    /// `None` if no event counts.
    pub fn into_verdict(mut self, level: Level) -> Option<Verdict> {
        self.always.sort_by(|(_, a), (_, b)| b.rate().mean.total_cmp(&a.rate().mean));
        let general = [("logged", self.logged), ("random", self.random), ("model", self.model)];
        let always = self.always.iter().map(|(value, worth)| (format!("always {value}"), *worth));
        let all = Vec::from_iter(general.into_iter().map(|(name, worth)| (name.to_owned(), worth)).chain(always));
        (!self.logged.is_empty()).then(|| Verdict {
            records: self.records,
            level: level.probability(),
            policies: all.iter().map(|(name, worth)| Policy::new(name, worth, level)).collect(),
            warnings: self.order.doubt().into_iter().chain(doubts::of(&all)).collect(),
        })
    }
}
