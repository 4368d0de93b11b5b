//! One policy's figures, as every answer gives them.

use serde::Serialize;

use crate::{
    math::{
        posterior::{Level, Marginal},
        worth::{Estimate, Worth},
    },
    model::state::Choices,
};

#[derive(Serialize)]
pub struct Policy {
    pub name: String,
    /// The mean label that it would have had.
    pub rate: f64,
    pub lower: f64,
    pub upper: f64,
    /// That less the logged policy's.
    pub difference: f64,
    pub difference_lower: f64,
    pub difference_upper: f64,
    pub effective_events: f64,
}

impl Policy {
    pub fn new(name: impl Into<String>, worth: &Worth, level: Level) -> Self {
        let [rate, difference] =
            [worth.rate(), worth.difference()].map(|Estimate { mean, sd }| Marginal::normal(mean, sd * sd, level));
        Self {
            name: name.into(),
            rate: rate.mean,
            lower: rate.lower,
            upper: rate.upper,
            difference: difference.mean,
            difference_lower: difference.lower,
            difference_upper: difference.upper,
            effective_events: worth.effective_events(),
        }
    }

    /// The logged one and the random one, or none if no event has said how it was chosen.
    pub fn all_of(Choices { logged, random }: &Choices) -> Vec<Self> {
        let all = [("logged", logged), ("random", random)].into_iter().filter(|(_, worth)| !worth.is_empty());
        all.map(|(name, worth)| Self::new(name, worth, Level::default())).collect()
    }
}
