use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use super::*;
use crate::{
    input::{
        decode::JsonParser,
        event::{Context, Purpose, Reason},
    },
    testing::START,
};

const HOUR: i64 = 3_600_000;
const DAY: i64 = 24 * HOUR;

/// Clicks from `START` on, one every `step` milliseconds, whose weights are multiplied by `share` of their age.
fn dated(count: usize, step: i64, share: impl Fn(i64) -> f64) -> Vec<String> {
    let date = |(event, at): (String, i64)| {
        let (mut event, share): (Value, _) =
            (serde_json::from_str(&event).unwrap(), share((count as i64 - 1 - at) * step));
        (event["ts"], event["weight"]) = (json!(START + at * step), json!(event["weight"].as_f64().unwrap() * share));
        (share > 0.0).then(|| event.to_string())
    };
    clicks(1, count).into_iter().zip(0..).filter_map(date).collect()
}

fn orders(events: Vec<String>) -> [Vec<String>; 3] {
    let (reversed, mut shuffled) = (events.iter().rev().cloned().collect(), events.clone());
    shuffled.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
    [events, reversed, shuffled]
}

/// Checks that `rolling` is the same as weighting each event by `share` of its age.
fn check(rolling: &str, share: impl Fn(i64) -> f64) {
    // The last event is at a whole hour.
    let (count, step) = (36_001, 10_000);
    let fit =
        |model: &str, rolling: &str, events: &[String]| learner_after(settings(&format!("{model}\n{rolling}")), events);
    let [quadratic, sextic, adaptive] =
        [QUADRATIC, SEXTIC, UNIT_PRIOR].map(|model| fit(model, "", &dated(count, step, &share)));
    for events in orders(dated(count, step, |_| 1.0)) {
        assert!(distance(fit(QUADRATIC, rolling, &events), quadratic.clone()) < 1e-9);
        assert!(mode_distance(fit(SEXTIC, rolling, &events), sextic.clone()) < 1e-7);
        let error = distance(fit(UNIT_PRIOR, rolling, &events), adaptive.clone());
        assert!(error < 0.3, "{error}");
    }
}

#[test]
fn a_half_life_equals_explicit_age_weights_in_any_order() {
    check("rolling.half_life = '20h'", |age| 0.5f64.powf(age as f64 / (20 * HOUR) as f64));
}

#[test]
fn a_window_equals_a_fit_of_the_records_inside_it_in_any_order() {
    check("rolling = {window = '48h', panes = 12}", |age| f64::from(age <= 48 * HOUR));
}

#[test]
fn a_model_that_forgets_follows_a_flipped_sign_and_forecasts_better() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    // 3,600 events an hour; the coefficient is 1 for 30 hours, and then -1 for five.
    let event = |at: i64| {
        let (x, slope): (f64, _) = (random.random_range(-1.0..1.0), if at < 108_000 { 1.0 } else { -1.0 });
        json!({"x": [x], "y": random.random_bool(1.0 / (1.0 + (1.0 - slope * x).exp())), "ts": START + 1000 * at})
            .to_string()
    };
    let events = Vec::from_iter((0..126_000).map(event));
    let fit = |text: &str| {
        let fitted = fit_to(&format!("audit.horizon = 2000\n{text}"), &events);
        let quality = fitted.quality.unwrap();
        (fitted.posterior.mean()[1], quality.log_loss < quality.base_rate_log_loss)
    };
    for text in ["rolling.half_life = '1h'", "rolling.window = '4h'", &format!("rolling.half_life = '1h'\n{QUADRATIC}")]
    {
        assert!(matches!(fit(text), (-1.2..-0.8, true)), "{text}: {:?}", fit(text));
    }
    assert!(matches!(fit("model.passing_effects = false"), (0.5.., false)));
    // Passing effects mend the forecasts, though not the coefficient.
    assert!(matches!(fit(""), (0.5.., true)));
}

#[test]
fn after_months_an_unused_feature_is_back_at_its_prior_and_the_rest_is_new() {
    let event = |name: &str, at: i64| json!({"x": {name: 1}, "y": at % 3 == 0, "ts": START + at}).to_string();
    let old = Vec::from_iter((0..20_000).map(|at| event("old", at)));
    let new = Vec::from_iter((0..900).map(|at| event("new", 300 * DAY + at)));
    for text in ["rolling.half_life = '1s'", "rolling.window = '1s'", &format!("rolling.half_life = '1s'\n{QUADRATIC}")]
    {
        let fit = |events: &[String]| moments(learner_after(settings(&format!("prior.variance = 4\n{text}")), events));
        let (both, alone) = (fit(&[&old[..], &new].concat()), fit(&new));
        assert_eq!(both["old"], (0.0, 2.0));
        assert!((both["new"].0 - alone["new"].0).abs() < 1e-3 && (both["new"].1 - alone["new"].1).abs() < 1e-3);
    }
}

fn refusals(learner: &mut Learner, messages: &[String]) -> Vec<String> {
    let (mut parser, mut refusals) = (JsonParser::new(learner.state().spec().event_builder()), Vec::new());
    let context = Context { now: Some((START + 4000 * DAY) as f64), ..Context::undated(Purpose::Learn) };
    for message in messages {
        let mut events = Events::default();
        refusals.extend(parser.parse(message.as_bytes(), context, &mut events).err());
        refusals.extend(learner.observe(&events).into_iter().map(|refusal| refusal.rejection));
    }
    assert!(refusals.iter().all(|rejection| rejection.reason == Reason::BadTime));
    refusals.into_iter().map(|rejection| rejection.message).collect()
}

#[test]
fn one_wrongly_dated_event_is_refused_and_changes_nothing() {
    let (good, fresh) = (dated(500, 1000, |_| 1.0), || learner_after(settings("rolling.half_life = '1h'"), &[]));
    for (ts, cause) in [
        (json!(START + 1000 * DAY), "rolling.longest_gap"),
        (json!(START + 5000 * DAY), "in the future"),
        (json!(4711), "no time after March 1973"),
        (json!(null), "has no ts"),
    ] {
        for at in [0, 7, 300] {
            let (mut events, mut learner, mut clean) = (good.clone(), fresh(), fresh());
            events.insert(at, json!({"y": 1, "ts": ts}).to_string());
            let refused = refusals(&mut learner, &events);
            assert!(refused.len() == 1 && refused[0].contains(cause), "{refused:?}");
            observe(&mut clean, &good);
            assert_eq!(learner.state().counts().records, 500);
            assert!(distance(learner, clean) < 1e-9);
        }
    }
}

#[test]
fn a_stream_that_really_moves_on_is_followed_and_shuffled_years_are_no_leap() {
    let mut learner = learner_after(settings("rolling.half_life = '1h'"), &dated(500, 1000, |_| 1.0));
    let later = Vec::from_iter((0..300).map(|at| json!({"y": 1, "ts": START + 1000 * DAY + at}).to_string()));
    assert_eq!((refusals(&mut learner, &later).len(), learner.state().counts().records), (100, 700));
    for events in orders(dated(300, 10 * DAY, |_| 1.0)) {
        assert!(refusals(&mut learner_after(settings("rolling.half_life = '1h'"), &[]), &events).is_empty());
    }
}

#[test]
fn a_few_events_that_are_ahead_by_any_amount_do_not_age_the_model() {
    for (rolling, step) in [("half_life = '1h'", 100), ("window = '2h'", 100), ("half_life = '40s'", 1)] {
        let (good, text) = (dated(20_000, step, |_| 1.0), format!("prior.variance = 1\nrolling.{rolling}"));
        let clean = learner_after(settings(&text), &good);
        for (at, copies, ahead) in
            [(0, 1, 30 * DAY), (7, 2, DAY), (5000, 1, 30 * DAY), (5000, 10, 200_000 * step), (20_000, 1, DAY)]
        {
            let odd = json!({"y": 0, "weight": 0.01, "ts": START + ahead}).to_string();
            let events = [&good[..at], &vec![odd; copies], &good[at..]].concat();
            let learner = learner_after(settings(&text), &events);
            assert_eq!(learner.state().counts().records, events.len() as u64);
            let distance = distance(learner, clean.clone());
            assert!(distance < 0.1, "{rolling}, {copies} at {at}: {distance}");
        }
    }
}
