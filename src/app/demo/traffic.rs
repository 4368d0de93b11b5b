//! The demo's messages: the real sample, and then made-up visitors for whom the model chooses a banner. Each click is a message
//! of its own.

use std::io::{self, BufRead, BufReader};

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

use crate::{
    answers::choose::{Choice, Chooser},
    base::unpack::unpack,
    model::fitted::Fitted,
};

const OPEN_BANDIT: &[u8] = include_bytes!("open-bandit/events.jsonl.gz");

pub const JOIN: &str = r#"join = {key = "id", window = "5s", grace = "1s", click = {event = "click"}}"#;
pub const ACTION: &str = "simulated.banner";
/// More than the default, so that the page soon shows what the other banners would earn.
pub const EXPLORATION: f64 = 0.1;

/// The sample does not say when its clicks came, so all delays are made up. In milliseconds, on average.
const MEAN_DELAY: f64 = 800.0;
/// Each kind of visitor likes one banner, and clicks it so much more in log-odds.
const TASTES: [(&str, &str); 3] = [("student", "red"), ("parent", "green"), ("retired", "blue")];
const LIKING: f64 = 1.6;
const BASE_SCORE: f64 = -5.4;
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
    /// Each with the time at which it is to be published.
    coming_clicks: Vec<(f64, String)>,
}

impl Traffic {
    pub fn new() -> io::Result<Self> {
        let lines = BufReader::new(unpack(Box::new(OPEN_BANDIT))?).lines();
        let real = lines.map(|line| Ok(serde_json::from_str(&line?)?)).collect::<io::Result<_>>()?;
        Ok(Self { real, random: Xoshiro256PlusPlus::seed_from_u64(2017), coming_clicks: Vec::new() })
    }

    pub fn truth() -> String {
        let tastes = TASTES.map(|(visitor, banner)| format!("{visitor} likes {banner}")).join(", ");
        let (rate, kinds) = (|score: f64| 100.0 / (1.0 + (-score).exp()), TASTES.len() as f64);
        let mean_rate =
            |score: f64| (-5..=5).map(|off| rate(score + DISCOUNT_EFFECT * f64::from(off))).sum::<f64>() / 11.0;
        let (liked, other) = (mean_rate(BASE_SCORE + LIKING), mean_rate(BASE_SCORE));
        format!(
            "They are real ones again, with three more fields that alone decide their clicks. The model CHOOSES each banner,\n\
             and the page approaches the truth:\n  \
             simulated.visitor: {tastes}\n  \
             the click rate: {:.1}% with random banners, and {liked:.1}% with the best ones\n  \
             simulated.discount, for {DISCOUNT_STEP} more: {:+.0}%",
            (liked + (kinds - 1.0) * other) / kinds,
            100.0 * (DISCOUNT_STEP * DISCOUNT_EFFECT).exp_m1()
        )
    }

    /// The sample, one message a line.
    pub fn real_messages(&mut self) -> String {
        let mut lines = String::new();
        for (number, RealImpression { x, y, ts }) in self.real.iter().enumerate() {
            // With a null, no warning says that the action has not occurred.
            let x = with_simulated(&json!({"banner": null}), x);
            lines += &format!("{{\"id\":\"real-{number}\",\"x\":{x},\"ts\":{ts}}}\n");
            if *y == 1 {
                let delay = (MEAN_DELAY * self.random.sample::<f64, _>(Exp1)).min(4000.0) as i64;
                lines += &format!("{}\n", json!({"event": "click", "id": format!("real-{number}"), "ts": ts + delay}));
            }
        }
        lines
    }

    /// So many new impressions, and the clicks that have become due.
    pub fn simulated_messages(&mut self, impressions: usize, fitted: &Fitted, now: f64) -> anyhow::Result<Vec<String>> {
        let mut chooser = Chooser::new(fitted, Some(self.random.random()))?;
        let mut messages =
            (0..impressions).map(|_| self.impression(&mut chooser, now)).collect::<Result<Vec<_>, _>>()?;
        messages.extend(self.coming_clicks.extract_if(.., |(due, _)| *due <= now).map(|(_, click)| click));
        Ok(messages)
    }

    fn impression(&mut self, chooser: &mut Chooser<'_>, now: f64) -> anyhow::Result<String> {
        let (kind, discount) = (self.random.random_range(0..TASTES.len()), self.random.random_range(0..=10));
        let real = self.real.choose(&mut self.random).expect("the sample is not empty");
        let x = with_simulated(&json!({"visitor": TASTES[kind].0, "discount": discount}), &real.x);
        let candidates = json!(TASTES.map(|(_, banner)| json!({"simulated": {"banner": banner}})));
        let Choice { index, id, event, .. } =
            chooser.choose(format!(r#"{{"x":{x},"candidates":{candidates}}}"#).as_bytes())?;

        let score = BASE_SCORE + LIKING * f64::from(index == kind) + DISCOUNT_EFFECT * f64::from(discount - 5);
        if self.random.random_bool(1.0 / (1.0 + (-score).exp())) {
            let due = now + MEAN_DELAY * self.random.sample::<f64, _>(Exp1);
            self.coming_clicks.push((due, json!({"event": "click", "id": id}).to_string()));
        }
        Ok(event.to_string())
    }
}

/// A real impression's fields, and these under `simulated`.
fn with_simulated(fields: &Value, real: &RawValue) -> String {
    format!(r#"{{"simulated":{fields},{}"#, &real.get()[1..])
}
