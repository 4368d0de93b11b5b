//! Simulated events and short cuts for the unit tests.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use crate::{
    decode::JsonParser,
    event::{Context, Events, Purpose, Rejection},
    family::FamilyName::{self, *},
    learner::{Learn, Learner},
    model::{Settings, Spec},
    posterior::Level,
    snapshot::{Prediction, Snapshot},
};

/// The first of January 2024, in epoch milliseconds.
pub const START: i64 = 1_704_067_200_000;

pub const FAMILIES: [FamilyName; 10] =
    [Logistic, Binomial, Probit, Poisson, Gamma, Gaussian, Laplace, Cauchy, Huber, SmoothedHuber];

/// The same cases on every run.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2017);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}

pub fn settings(toml: &str) -> Settings {
    crate::config::Config::from_toml(toml).unwrap().settings()
}

/// Clicks at a rate near 10%, with a number, a category, weights and offsets.
pub fn clicks(seed: u64, count: usize) -> Vec<String> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut click = |_| {
        let (price, site) = (random.random_range(-1.0..1.0), random.random_range(0..12));
        let (weight, offset) = (random.random_range(0.5..2.0), random.random_range(-0.5..0.5));
        let score: f64 = -2.5 + 0.8 * price + f64::from(site).sin() + offset;
        let y = random.random_bool(1.0 / (1.0 + (-score).exp()));
        json!({"x": {"price": price, "site": site.to_string()}, "y": y, "weight": weight, "offset": offset})
    };
    (0..count).map(|index| click(index).to_string()).collect()
}

/// Clicks with a number, 1,000 sites of which the nth comes about 1 / n of the time, and a user who never returns.
pub fn crowded(seed: u64, users: std::ops::Range<usize>) -> Vec<String> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let click = |user: usize| {
        let (price, site) = (random.random_range(-1.0..1.0), 1000f64.powf(random.random()).floor());
        let y = random.random_bool(1.0 / (1.0 + (1.0 - price - site.sin()).exp()));
        json!({"user": user.to_string(), "site": site.to_string(), "price": price, "y": y, "ts": START + 1000 * user as i64}).to_string()
    };
    users.map(click).collect()
}

pub fn events(spec: &Spec, messages: &[String]) -> Events {
    let mut parser = JsonParser::new(spec.event_builder());
    let mut events = Events::default();
    for message in messages {
        parser.parse(message.as_bytes(), Context::undated(Purpose::Learn), &mut events).unwrap();
    }
    events
}

pub fn observe(learner: &mut Learner, messages: &[String]) {
    assert!(learner.observe(&events(&learner.state().spec, messages)).is_empty());
}

pub fn predict(snapshot: &Snapshot, message: &str) -> Result<Prediction, Rejection> {
    let mut events = Events::default();
    JsonParser::new(snapshot.spec.event_builder()).parse(
        message.as_bytes(),
        Context::undated(Purpose::Predict),
        &mut events,
    )?;
    Ok(snapshot.predict(&events.get(0), Level::default()))
}

pub fn learner_after(settings: Settings, messages: &[String]) -> Learner {
    let mut learner = Learner::new(Spec::new(settings).unwrap());
    observe(&mut learner, messages);
    learner
}
