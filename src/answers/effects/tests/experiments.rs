//! Simulated experiments whose right answer is known.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::super::*;
use crate::{
    answers::report::Solved,
    family::Link,
    model::fitted::Fitted,
    testing::{learner_after, settings},
};

const START: u64 = 1_700_000_000_000;

fn fit(toml: &str, events: impl Iterator<Item = Value>) -> Fitted {
    learner_after(settings(toml), &Vec::from_iter(events.map(|event| event.to_string()))).into_fitted().unwrap()
}

fn against_a() -> Request {
    Request { versus: Some("A".into()), ..Request::of("variant") }
}

fn of_b<'a>(values: &[ValueEffect<'a>]) -> ValueEffect<'a> {
    values.iter().find(|one| one.value == "B").unwrap().clone()
}

fn covers(fitted: &Fitted, lift: f64) -> bool {
    let Contrast { lift_lower, lift_upper, .. } = of_b(&effects(fitted, &against_a()).unwrap().values).contrast;
    (lift_lower..lift_upper).contains(&Some(lift))
}

/// Of 200 simulations.
fn coverage(is_covered: impl Fn(u64) -> bool + Sync) -> f64 {
    (0..200).into_par_iter().filter(|&seed| is_covered(seed)).count() as f64 / 200.0
}

/// B's share rises from 10% to 50% halfway, while everyone's rate doubles.
fn ramp(seed: u64, count: u64, lift: f64) -> Vec<Value> {
    let mut random = Random::seed_from_u64(seed);
    let event = |at: u64| {
        let (share, rate, half) = if at < count / 2 { (0.1, 0.05, "early") } else { (0.5, 0.1, "late") };
        let is_b = random.random_bool(share);
        let y = random.random_bool(rate * (1.0 + lift * f64::from(is_b)));
        json!({"ts": START + 60_000 * at, "variant": if is_b { "B" } else { "A" }, "is_b": is_b, "half": half, "y": y})
    };
    (0..count).map(event).collect()
}

const VARIANT_ALONE: &str = "input.fields = ['variant']\nmodel.passing_effects = false";

#[test]
fn under_a_ramp_the_intervals_cover_the_true_lift() {
    let covered = coverage(|seed| {
        let lift = [0.0, 0.2, -0.2, 0.0][seed as usize % 4];
        covers(&fit(VARIANT_ALONE, ramp(seed, 20_000, lift).into_iter()), lift)
    });
    println!("under a ramp, intervals cover {covered}");
    assert!((0.92..=0.985).contains(&covered), "{covered}");
}

#[test]
fn a_ramp_is_corrected_once_in_any_order_under_forgetting_and_after_a_merge() {
    let events = ramp(1, 200_000, 0.0);
    let scrambled = Vec::from_iter((0..events.len()).map(|at| events[at * 7919 % events.len()].clone()));
    let mut by_variant = events.clone();
    by_variant.sort_by_key(|event| event["variant"] == "B");
    let texts = Vec::from_iter(events.iter().map(Value::to_string));
    let mut merged = learner_after(settings(VARIANT_ALONE), &texts[..110_000]);
    merged.merge(learner_after(settings(VARIANT_ALONE), &texts[110_000..]).into_state());
    let models = [
        ("scrambled", fit(VARIANT_ALONE, scrambled.into_iter())),
        ("sorted by variant", fit(VARIANT_ALONE, by_variant.into_iter())),
        ("with the time as a field", fit("input.ignore = ['is_b']", events.iter().cloned())),
        ("half-life", fit(&format!("{VARIANT_ALONE}\nrolling.half_life = '100d'"), events.iter().cloned())),
        ("window", fit(&format!("{VARIANT_ALONE}\nrolling.window = '120d'"), events.iter().cloned())),
        ("merged", merged.into_fitted().unwrap()),
    ];
    for (name, fitted) in models {
        let from_file = Solved::from_bytes(Solved::of(fitted).model_file().to_vec()).unwrap().fitted;
        let lift = of_b(&effects(&from_file, &against_a()).unwrap().values).contrast.lift.unwrap();
        assert!(lift.abs() < 0.06, "{name}: {lift}");
    }
}

#[test]
fn what_cannot_be_told_from_time_is_warned_of() {
    let warnings = |fitted: &Fitted, field| effects(fitted, &Request::of(field)).unwrap().remarks.warnings.concat();
    let with_number = fit("input.fields = ['is_b']", ramp(2, 20_000, 0.0).into_iter());
    assert!(warnings(&with_number, "is_b").contains("input.categorical"));
    let in_turn = fit("input.ignore = ['is_b']", ramp(2, 20_000, 0.0).into_iter());
    assert!(warnings(&in_turn, "half").contains("came at different times"));
    assert_eq!(warnings(&in_turn, "variant"), "");
}

/// 4,000 users differ, and come about eight times each. Also returns the true lift.
fn users(seed: u64, effect: f64, is_by_user: bool) -> (Fitted, f64) {
    let mut random = Random::seed_from_u64(seed);
    let scores = Vec::from_iter((0..4000).map(|_| -2.0 + 1.2 * random.sample::<f64, _>(StandardNormal)));
    let event = |_| {
        let user = random.random_range(0..scores.len());
        let is_b = if is_by_user { user % 2 == 1 } else { random.random() };
        let y = random.random_bool(Link::Logit.mean(scores[user] + effect * f64::from(is_b)));
        json!({"user": format!("u{user}"), "variant": if is_b { "B" } else { "A" }, "y": y})
    };
    let fitted = fit("model.terms = 'none'", (0..32_000).map(event));
    let rate = |effect: f64| scores.iter().map(|score| Link::Logit.mean(score + effect)).sum::<f64>();
    (fitted, rate(effect) / rate(0.0) - 1.0)
}

#[test]
fn where_users_keep_their_variant_the_intervals_cover_the_true_lift() {
    let covered = coverage(|seed| {
        let (fitted, lift) = users(seed, 0.2 * (seed % 2) as f64, true);
        covers(&fitted, lift)
    });
    println!("with repeated users, intervals cover {covered}");
    assert!((0.92..=0.985).contains(&covered), "{covered}");
}

#[test]
fn only_a_variant_that_goes_with_its_user_gets_wider_intervals_and_a_looser_split() {
    let request = Request { split: Some("even".into()), ..against_a() };
    let [by_user, by_event] = [true, false].map(|is_by_user| users(7, 0.0, is_by_user).0);
    let [by_user, by_event] = [&by_user, &by_event].map(|fitted| effects(fitted, &request).unwrap());
    assert!(by_user.remarks.notes[0].starts_with("Events with the same \"user\""), "{:?}", by_user.remarks.notes);
    assert!(by_event.remarks.notes[0].starts_with("The split is as stated"), "{:?}", by_event.remarks.notes);
    assert!(by_user.split.unwrap().matches);
}

fn totals(rows: &[(&str, u32, u32)]) -> Fitted {
    fit("", rows.iter().map(|(variant, trials, y)| json!({"variant": variant, "trials": trials, "y": y})))
}

#[test]
fn differences_losses_and_splits_are_those_of_the_textbook() {
    let fitted = totals(&[("A", 90_000, 9000), ("B", 10_000, 1030)]);
    let found = effects(&fitted, &Request { split: Some("A=90%,B=10%".into()), ..against_a() }).unwrap();
    let ValueEffect { observed, contrast, expected_loss, .. } = of_b(&found.values);
    let sd = (0.1f64 * 0.9 / 90_000.0 + 0.103 * 0.897 / 10_000.0).sqrt();
    let z = contrast.difference / sd;
    assert!((observed.unwrap() - 0.103).abs() < 1e-12);
    assert!((contrast.difference - 0.003).abs() < 2e-4);
    assert!(((contrast.difference_upper - contrast.difference_lower) / (3.92 * sd) - 1.0).abs() < 0.03);
    let loss = sd * ((-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt() - z * Link::Probit.mean(-z));
    assert!((expected_loss / loss - 1.0).abs() < 0.1, "{expected_loss} for {loss}");
    assert!(found.verdict.starts_with("No value is clearly the best: the likeliest is B"), "{}", found.verdict);
    assert!(found.split.unwrap().p_value > 0.999);

    // 400 short of an expected 10,400.
    let off = effects(&fitted, &Request { split: Some("A=89.6,B=10.4".into()), ..against_a() }).unwrap();
    let z = 400.0 / (100_000.0f64 * 0.104 * 0.896).sqrt();
    assert!((off.split.unwrap().p_value / (2.0 * Link::Probit.mean(-z)) - 1.0).abs() < 1e-6);
    assert!(off.remarks.warnings[0].contains("\"A\" has 90.0% for a stated 89.6%"));
    for bad in ["A=1", "A=1,A=2", "A=1,C=1", "A=0,B=1", "A,B", ""] {
        assert!(effects(&fitted, &Request { split: Some(bad.into()), ..against_a() }).is_err(), "{bad}");
    }
}

#[test]
fn the_best_is_among_all_values_but_the_retired() {
    let fitted = totals(&[("old", 9000, 900), ("Older", 8000, 400), ("rare", 300, 150)]);
    let listed = |request: Request| {
        let values = effects(&fitted, &request).unwrap().values;
        Vec::from_iter(values.iter().map(|one| (one.value, one.probability_best.round())))
    };
    let all = || Request::of("variant");
    assert_eq!(listed(Request { search: "OLD".into(), ..all() }), [("old", 0.0), ("Older", 0.0)]);
    assert_eq!(listed(Request { limit: 1, ..all() }), [("rare", 1.0)]);
    assert_eq!(listed(Request { limit: 2, best: true, ..all() }), [("rare", 1.0), ("old", 0.0)]);
    assert_eq!(listed(Request { without: vec!["rare".into()], ..all() }), [("old", 1.0), ("Older", 0.0)]);
}

#[test]
fn a_holdout_that_works_through_another_field_is_told_so() {
    let mut random = Random::seed_from_u64(4);
    let event = |at: usize| {
        let is_good = random.random_bool([0.2, 0.9][at % 2]);
        let y = random.random_bool(if is_good { 0.12 } else { 0.04 });
        json!({"variant": (["A", "B"][at % 2]), "offer": if is_good { "good" } else { "poor" }, "age": at % 41, "y": y})
    };
    let events = Vec::from_iter((0..40_000).map(event));
    let fitted = fit("", events.iter().cloned());
    let found = effects(&fitted, &against_a()).unwrap();
    let clicks = events.iter().filter(|event| event["variant"] == "B" && event["y"] == true).count();
    assert_eq!(of_b(&found.values).observed, Some(clicks as f64 / 20_000.0));
    assert_eq!(of_b(&found.values).accounted_for_by, Some("offer"));
    assert!(found.remarks.notes[0].contains("The field \"offer\" accounts for that"));
}

/// On phones B adds so much to the log-odds, and elsewhere nothing.
fn devices(seed: u64, count: usize, effect: f64) -> Fitted {
    let mut random = Random::seed_from_u64(seed);
    let event = |_| {
        let (is_b, is_phone, age) = (random.random::<bool>(), random.random::<bool>(), random.random_range(20..60));
        let y = random.random_bool(Link::Logit.mean(-2.0 + f64::from(is_phone) * (0.5 + effect * f64::from(is_b))));
        json!({"variant": if is_b { "B" } else { "A" }, "device": if is_phone { "phone" } else { "desk" }, "age": age, "y": y})
    };
    fit("model.passing_effects = false", (0..count).map(event))
}

#[test]
fn a_segment_s_interval_covers_a_difference_too_weak_to_be_found_and_equal_segments_seldom_differ() {
    let request = Request { by: Some("device".into()), ..against_a() };
    let covered = coverage(|seed| {
        let fitted = devices(seed, 4000, 0.3);
        let segments = effects(&fitted, &request).unwrap().segmented.unwrap().segments;
        let phones = segments.iter().find(|segment| segment.value == "phone").unwrap();
        let Contrast { effect_lower, effect_upper, .. } = of_b(&phones.values).contrast;
        (effect_lower..effect_upper).contains(&0.3)
    });
    let false_alarms =
        coverage(|seed| effects(&devices(seed, 4000, 0.0), &request).unwrap().segmented.unwrap().segments_differ);
    assert!(covered >= 0.85, "{covered}");
    assert!((0.02..=0.09).contains(&false_alarms), "{false_alarms}");
}

#[test]
fn segments_show_a_pair_that_was_found_and_a_number_s_are_ranges() {
    let fitted = devices(1, 40_000, 0.8);
    let by =
        |field: &str| effects(&fitted, &Request { by: Some(field.into()), ..against_a() }).unwrap().segmented.unwrap();
    assert!(by("device").segments_differ);
    for segment in by("device").segments {
        let score = if segment.value == "phone" { -0.7 } else { -2.0 };
        assert!((of_b(&segment.values).rate - Link::Logit.mean(score)).abs() < 0.012, "{}", segment.value);
    }
    let ages = by("age").segments;
    assert!(ages[0].value.starts_with("20 to ") && ages[ages.len() - 1].value.ends_with(" to 59"));
    assert!((ages.iter().map(|segment| segment.share).sum::<f64>() - 1.0).abs() < 1e-9);
}

/// docs/ab-test.md quotes these figures.
#[test]
fn looking_every_day_finds_more_false_winners() {
    let is_clear =
        |sums: [[u32; 2]; 2]| !covers(&totals(&[("A", sums[0][0], sums[0][1]), ("B", sums[1][0], sums[1][1])]), 0.0);
    let looks = |seed: u64| {
        let (mut random, mut sums) = (Random::seed_from_u64(seed), [[0; 2]; 2]);
        Vec::from_iter((0..28).map(|_| {
            for [visitors, clicks] in &mut sums {
                *visitors += 1000;
                *clicks += (0..1000).filter(|_| random.random_bool(0.05)).count() as u32;
            }
            is_clear(sums)
        }))
    };
    let all: Vec<_> = (0..400).into_par_iter().map(looks).collect();
    let share =
        |step: usize| all.iter().filter(|days| days.iter().rev().step_by(step).any(|day| *day)).count() as f64 / 400.0;
    println!("false winners: {} at the end, {} with weekly looks, {} with daily ones", share(28), share(7), share(1));
    assert!(share(28) < 0.07);
    assert!((0.18..0.32).contains(&share(1)), "{}", share(1));
}
