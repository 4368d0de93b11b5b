//! Simulated events and short cuts for the unit tests.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use crate::{
    family::FamilyName::{self, *},
    input::{
        decode::JsonParser,
        event::{Context, Events, Purpose, Rejection},
        name::{Name, StoredName},
    },
    math::{features::Encoder, posterior::Level},
    model::{
        fitted::{Fitted, Prediction},
        learner::{Learn, Learner},
        spec::{Settings, Spec},
    },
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

/// Its field ends at the first `=`.
pub fn name(text: &str) -> Name<'_> {
    StoredName(text).read()
}

pub fn column_names(encoder: &Encoder) -> Vec<String> {
    encoder.names().iter().map(|name| name.as_name().shown().into_owned()).collect()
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
    assert!(learner.observe(&events(learner.state().spec(), messages)).is_empty());
}

pub fn predict(fitted: &Fitted, message: &str) -> Result<Prediction, Rejection> {
    let mut events = Events::default();
    let mut parser = JsonParser::new(fitted.event_builder());
    parser.parse(message.as_bytes(), Context::undated(Purpose::Predict), &mut events)?;
    Ok(fitted.predict(&events.get(0), Level::default()))
}

pub fn learner_after(settings: Settings, messages: &[String]) -> Learner {
    let mut learner = Learner::new(Spec::new(settings).unwrap());
    observe(&mut learner, messages);
    learner
}

pub fn fit_to(toml: &str, messages: &[String]) -> Fitted {
    learner_after(settings(toml), messages).into_fitted().unwrap()
}

/// A simulated click whose true score is known.
pub struct Visit {
    pub user: u32,
    pub item: u32,
    pub score: f64,
    pub clicked: bool,
    /// A second apart.
    pub time: i64,
}

impl Visit {
    pub fn message(&self) -> String {
        let (user, item) = (self.user.to_string(), self.item.to_string());
        json!({"user": user, "item": item, "y": u8::from(self.clicked), "ts": self.time}).to_string()
    }
}

/// Of so many users and a tenth as many items, the nth comes about 1 / (n + 20) of the time. Their effects have the
/// standard deviations 0.7 and 0.5. `drift` is added to the score, and is given a visit's index and item.
pub fn drifting_visits(seed: u64, users: u32, count: usize, drift: impl Fn(usize, u32) -> f64) -> Vec<Visit> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut effects = |count: u32, sd: f64| {
        Vec::from_iter((0..count).map(|_| sd * random.sample::<f64, _>(rand_distr::StandardNormal)))
    };
    let (of_users, of_items) = (effects(users, 0.7), effects(users / 10, 0.5));
    let visit = |at: usize| {
        let mut rank = |values: u32| (20.0 * (1.0 + f64::from(values) / 20.0).powf(random.random()) - 20.0) as u32;
        let (user, item) = (rank(users), rank(users / 10));
        let score = -1.0 + of_users[user as usize] + of_items[item as usize] + drift(at, item);
        let clicked = random.random_bool(1.0 / (1.0 + (-score).exp()));
        Visit { user, item, score, clicked, time: START + 1000 * at as i64 }
    };
    (0..count).map(visit).collect()
}

pub fn visits(seed: u64, users: u32, count: usize) -> Vec<Visit> {
    drifting_visits(seed, users, count, |_, _| 0.0)
}

pub fn messages(visits: &[Visit]) -> Vec<String> {
    visits.iter().map(Visit::message).collect()
}

/// How a model's forecasts compare with the true scores.
#[derive(Debug)]
pub struct Judgement {
    /// The root mean square.
    pub error: f64,
    /// Of the 95% intervals.
    pub coverage: f64,
}

pub fn judge(fitted: &Fitted, visits: &[Visit]) -> Judgement {
    let mut squares = 0.0;
    let mut covered = 0.0;
    for visit in visits {
        let forecast = predict(fitted, &visit.message()).unwrap();
        squares += (forecast.score - visit.score).powi(2);
        covered += f64::from((forecast.score - visit.score).abs() < 1.96 * forecast.score_sd);
    }
    Judgement { error: (squares / visits.len() as f64).sqrt(), coverage: covered / visits.len() as f64 }
}

/// As their texts.
pub fn warnings(fitted: &Fitted) -> Vec<String> {
    crate::answers::warnings::of(fitted).iter().map(ToString::to_string).collect()
}
