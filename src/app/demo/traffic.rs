//! The demo's messages: the real sample and then made-up impressions, each with its click as a message of its own.

use std::io::{self, BufRead, BufReader};

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;
use serde_json::{json, value::RawValue};

use crate::base::unpack::unpack;

const OPEN_BANDIT: &[u8] = include_bytes!("open-bandit/events.jsonl.gz");

pub const JOIN: &str = r#"join = {key = "id", window = "5s", grace = "1s", click = {event = "click"}}"#;

/// The sample does not say when its clicks came, so all delays are made up. In milliseconds, on average.
const MEAN_DELAY: f64 = 800.0;
/// With the effects below this gives the sample's own click rate, so that the two do not clash in the forecasts.
const BASE_SCORE: f64 = -5.57;
const BANNERS: [(&str, f64); 3] = [("red", 0.6), ("green", 0.0), ("blue", -0.6)];
/// A discount is 0 to 10, so its typical step is 3.
const DISCOUNT_EFFECT: f64 = 0.15;
const DISCOUNT_STEP: f64 = 3.0;

#[derive(Deserialize)]
struct RealImpression {
    x: Box<RawValue>,
    y: u8,
    ts: i64,
}

pub struct Traffic {
    real: Vec<RealImpression>,
    random: Xoshiro256PlusPlus,
    simulated: u64,
    /// Each with the time at which it is to be published.
    coming_clicks: Vec<(f64, String)>,
}

impl Traffic {
    pub fn new() -> io::Result<Self> {
        let lines = BufReader::new(unpack(Box::new(OPEN_BANDIT))?).lines();
        let real = lines.map(|line| Ok(serde_json::from_str(&line?)?)).collect::<io::Result<_>>()?;
        Ok(Self { real, random: Xoshiro256PlusPlus::seed_from_u64(2017), simulated: 0, coming_clicks: Vec::new() })
    }

    pub fn truth() -> String {
        let average = BANNERS.iter().map(|(_, effect)| effect.exp()).sum::<f64>() / BANNERS.len() as f64;
        let lifts =
            BANNERS.map(|(name, effect)| format!("{name} {:+.0}%", 100.0 * (effect.exp() / average - 1.0))).join(", ");
        format!(
            "They are real ones again, with two more fields that alone decide their clicks. The page approaches the truth:\n  \
             simulated.banner, against its average: {lifts}\n  \
             simulated.discount, for {DISCOUNT_STEP} more: {:+.0}%",
            100.0 * (DISCOUNT_STEP * DISCOUNT_EFFECT).exp_m1()
        )
    }

    /// The sample, one message a line.
    pub fn real_messages(&mut self) -> String {
        let mut lines = String::new();
        for (number, RealImpression { x, y, ts }) in self.real.iter().enumerate() {
            lines += &format!("{{\"id\":\"real-{number}\",\"x\":{x},\"ts\":{ts}}}\n");
            if *y == 1 {
                let delay = (MEAN_DELAY * self.random.sample::<f64, _>(Exp1)).min(4000.0) as i64;
                lines += &format!("{}\n", json!({"event": "click", "id": format!("real-{number}"), "ts": ts + delay}));
            }
        }
        lines
    }

    /// So many new impressions, and the clicks that have become due. Their time is that of their publishing.
    pub fn simulated_messages(&mut self, impressions: usize, now: f64) -> Vec<String> {
        let mut messages = Vec::from_iter((0..impressions).map(|_| self.impression(now)));
        messages.extend(self.coming_clicks.extract_if(.., |(due, _)| *due <= now).map(|(_, click)| click));
        messages
    }

    fn impression(&mut self, now: f64) -> String {
        self.simulated += 1;
        let id = format!("simulated-{}", self.simulated);
        let (banner, effect) = BANNERS.choose(&mut self.random).expect("there are banners");
        let discount = self.random.random_range(0..=10);
        let score = BASE_SCORE + effect + DISCOUNT_EFFECT * f64::from(discount - 5);
        if self.random.random_bool(1.0 / (1.0 + (-score).exp())) {
            let due = now + MEAN_DELAY * self.random.sample::<f64, _>(Exp1);
            self.coming_clicks.push((due, json!({"event": "click", "id": id}).to_string()));
        }
        let real = self.real.choose(&mut self.random).expect("the sample is not empty");
        let real_fields = &real.x.get()[1..];
        format!(
            r#"{{"id":"{id}","x":{{"simulated":{},{real_fields}}}"#,
            json!({"banner": banner, "discount": discount})
        )
    }
}
