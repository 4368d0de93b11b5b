//! Impressions and their clicks as separate messages, with the labelled events that they amount to.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use super::Topic;

/// The simulated clicks are late beyond this window.
pub const JOIN: [&str; 2] = ["--set=join.key=id", "--set=join.window=1m"];
pub const KINDS: [&str; 2] = [r#"--set=join.impression={kind="view"}"#, r#"--set=join.click={kind="click"}"#];

pub struct Shop {
    random: Xoshiro256PlusPlus,
    /// Epoch milliseconds, from the start of 2024.
    pub time: i64,
    /// Between two impressions.
    pub spacing: i64,
    pub impressions: usize,
    clicks: Clicks,
}

#[derive(Default)]
struct Clicks {
    joined: u64,
    early: u64,
    repeated: u64,
    late: u64,
    unmatched: u64,
}

/// Some impressions, and all of their clicks. Each message comes with its time.
#[derive(Default)]
pub struct Visits {
    pub impressions: Vec<(i64, String)>,
    pub clicks: Vec<(i64, String)>,
    pub joined: Vec<String>,
}

impl Shop {
    pub fn new(seed: u64) -> Self {
        let random = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self { random, time: 1_704_067_200_000, spacing: 100, impressions: 0, clicks: Clicks::default() }
    }

    /// About a tenth are clicked. Some clicks come early, twice or late, and some have no impression.
    pub fn visits(&mut self, count: usize) -> Visits {
        let mut visits = Visits::default();
        // The last visits' clicks are all in before these begin.
        self.time += 100_000;
        for _ in 0..count {
            self.visit(&mut visits);
        }
        visits.clicks.sort();
        visits
    }

    /// The counts that a report of the join must have, once no click is waiting.
    pub fn clicks(&self) -> Value {
        let Clicks { joined, early, repeated, late, unmatched } = self.clicks;
        let read = joined + repeated + late + unmatched;
        json!({"read": read, "joined": joined, "early": early, "repeated": repeated, "late": late, "unmatched": unmatched, "waiting": 0})
    }

    fn visit(&mut self, visits: &mut Visits) {
        self.time += self.spacing;
        self.impressions += 1;
        // Neighbours differ only beyond the digits of a floating-point number.
        let (id, time, random) = (9_000_000_000_000_000_000 + self.impressions as u64, self.time, &mut self.random);
        let (ad, price) = (random.random_range(0..8), f64::from(random.random_range(-100..100)) / 100.0);
        let x = format!(r#"{{"ad":"{ad}","price":{price}}}"#);
        visits.impressions.push((time, format!(r#"{{"kind":"view","id":{id},"x":{x},"ts":{time}}}"#)));
        let mut click = |id: u64, delay: i64| {
            visits.clicks.push((time + delay, format!(r#"{{"kind":"click","id":"{id}","ts":{}}}"#, time + delay)));
        };
        let is_clicked = random.random_bool(1.0 / (1.0 + (2.3 - f64::from(ad).sin() / 2.0 - price).exp()));
        let is_late = is_clicked && random.random_bool(0.02);
        if is_late {
            click(id, random.random_range(60_001..90_000));
            self.clicks.late += 1;
        } else if is_clicked {
            let delay = random.random_range(-2000..=59_000);
            click(id, delay);
            self.clicks.joined += 1;
            self.clicks.early += u64::from(delay < 0);
            if random.random_bool(0.1) {
                click(id, delay + random.random_range(0..=1000));
                self.clicks.repeated += 1;
            }
        } else if random.random_bool(0.005) {
            click(id / 2 + self.impressions as u64, 0);
            self.clicks.unmatched += 1;
        }
        visits.joined.push(format!(r#"{{"x":{x},"y":{},"ts":{time}}}"#, u8::from(is_clicked && !is_late)));
    }
}

impl Visits {
    /// Both kinds, in the order of their times.
    pub fn mixed(&self) -> Vec<String> {
        let mut all = [&self.impressions[..], &self.clicks].concat();
        all.sort();
        texts(&all)
    }

    pub fn publish(&self, impressions: &Topic, clicks: &Topic) {
        if impressions.name == clicks.name {
            return impressions.publish(&self.mixed());
        }
        clicks.publish(&texts(&self.clicks));
        impressions.publish(&texts(&self.impressions));
    }
}

pub fn texts(messages: &[(i64, String)]) -> Vec<String> {
    messages.iter().map(|(_, text)| text.clone()).collect()
}
