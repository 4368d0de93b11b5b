//! Four weeks of views, and the purchases that follow within a week.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{Daemon, eventually};

pub const LOOKS: [&str; 5] = [
    "--set=join.key=id",
    r#"--set=join.impression={kind="view"}"#,
    r#"--set=join.click={kind="purchase"}"#,
    "--set=join.window=7d",
    "--set=join.first_look=1h",
];
const HOUR: i64 = 3_600_000;
const DAY: i64 = 24 * HOUR;
const AGES: [i64; 5] = [HOUR, 4 * HOUR, 16 * HOUR, 64 * HOUR, 7 * DAY];
const START: i64 = 1_704_067_200_000;

pub struct Offer {
    pub name: &'static str,
    pub rate: f64,
    longest_days: f64,
    first_day: i64,
}

pub const OFFERS: [Offer; 4] = [
    Offer { name: "steady", rate: 0.1, longest_days: 7.0, first_day: 0 },
    Offer { name: "quick", rate: 0.1, longest_days: 1.0, first_day: 0 },
    Offer { name: "poor", rate: 0.05, longest_days: 7.0, first_day: 0 },
    Offer { name: "new", rate: 0.2, longest_days: 7.0, first_day: 26 },
];

pub struct Offers {
    /// In the order of their times, up to the last view.
    pub messages: Vec<String>,
    pub last_purchase: i64,
    /// Each with its time, and that of its purchase.
    views: Vec<(i64, Option<i64>)>,
}

impl Offers {
    pub fn new(count: i64) -> Self {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(30);
        let (mut messages, mut views) = (Vec::new(), Vec::new());
        for id in 0..count {
            let ts = START + 28 * DAY * id / count;
            let on_offer = OFFERS.iter().filter(|offer| ts >= START + offer.first_day * DAY).count();
            let offer = &OFFERS[random.random_range(0..on_offer)];
            let delay = (offer.longest_days * DAY as f64 * random.random::<f64>().powi(3)) as i64;
            let bought = Some(ts + delay).filter(|time| random.random_bool(offer.rate) && *time < START + 28 * DAY);
            messages.push((ts, json!({"kind": "view", "id": id, "offer": offer.name, "ts": ts})));
            messages.extend(bought.map(|ts| (ts, json!({"kind": "purchase", "id": id, "ts": ts}))));
            views.push((ts, bought));
        }
        messages.sort_by_key(|(time, _)| *time);
        let last_purchase = views.iter().filter_map(|(_, bought)| *bought).max().unwrap();
        Self { messages: messages.iter().map(|(_, message)| message.to_string()).collect(), last_purchase, views }
    }

    /// How many records the looks give that end by this time.
    pub fn looks_until(&self, time: i64) -> usize {
        let of_view = |&(shown, bought): &(i64, Option<i64>)| {
            let is_open = move |look: &usize| *look == 0 || bought.is_none_or(|bought| bought > shown + AGES[look - 1]);
            (0..AGES.len()).filter(is_open).filter(move |&look| shown + AGES[look] <= time)
        };
        self.views.iter().flat_map(of_view).count()
    }

    #[track_caller]
    pub fn assert_counted(&self, posterior: &Value, until: i64) {
        let impressions = self.views.iter().filter(|(shown, _)| shown + HOUR <= until).count();
        let counts = [&posterior["records"], &posterior["join"]["looks"]["records"]];
        assert_eq!(counts, [impressions, self.looks_until(until)], "{}", posterior["join"]);
    }

    /// For a daemon that has been sent all the messages. Their windows have long been over.
    pub fn await_all(&self, daemon: &Daemon) {
        let has_all =
            |served: &Value| served["join"]["looks"]["records"].as_u64() >= Some(self.looks_until(i64::MAX) as u64);
        eventually("all looks", || Some(daemon.get("/posterior").1).filter(has_all));
        // Any that were to count twice would follow.
        std::thread::sleep(std::time::Duration::from_secs(1));
        let served = daemon.get("/posterior").1;
        self.assert_counted(&served, i64::MAX);
        assert_eq!(
            served["join"]["clicks"]["joined"],
            self.views.iter().filter(|(_, bought)| bought.is_some()).count()
        );
    }
}
