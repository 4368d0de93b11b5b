//! Made-up clicks from a known model. Their feature names start with `simulated.`, so that they
//! share no coefficient with the real sample but the intercept.

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

/// A click rate near 10%, so that the effects show within a minute.
const BASE_SCORE: f64 = -2.3;
const BANNERS: [(&str, f64); 3] = [("red", 0.6), ("green", 0.0), ("blue", -0.6)];
const DISCOUNT_EFFECT: f64 = 1.0;

pub struct Simulation(Xoshiro256PlusPlus);

impl Simulation {
    pub fn new() -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(2017))
    }

    pub fn description() -> String {
        let banners = BANNERS.map(|(name, effect)| format!("{name} {effect:+}")).join(", ");
        format!(
            "Their coefficients are at /posterior?prefix=simulated. The truth that they approach:\n  \
             simulated.discount is {DISCOUNT_EFFECT}; the banners differ from their average by {banners}."
        )
    }

    pub fn next_event(&mut self) -> String {
        let (banner, effect) = BANNERS.choose(&mut self.0).expect("there are banners");
        let discount = f64::from(self.0.random_range(-10..=10)) / 10.0;
        let score = BASE_SCORE + effect + DISCOUNT_EFFECT * discount;
        let clicked = self.0.random_bool(1.0 / (1.0 + (-score).exp()));
        let x = json!({"simulated": {"traffic": true, "banner": banner, "discount": discount}});
        json!({"x": x, "y": u8::from(clicked)}).to_string()
    }
}
