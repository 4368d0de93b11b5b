//! Passing effects, on simulated clicks whose true scores are known.

use super::{delta::in_rounds, *};
use crate::testing::{Visit, drifting_visits, judge, messages, visits};

const OFF: &str = "model.passing_effects = false";
const LEARNED: usize = 60_000;

/// Each item's effect swings by ±1, once in about 12,000 visits.
fn swinging() -> Vec<Visit> {
    drifting_visits(1, 200, LEARNED + 300, |at, item| (at as f64 / 2000.0 + f64::from(item)).sin())
}

fn fitted(text: &str, visits: &[Visit]) -> Snapshot {
    learner_after(settings(text), &messages(visits)).into_snapshot().unwrap()
}

#[test]
fn forecasts_follow_what_moves_and_the_posterior_does_not() {
    let visits = swinging();
    let (learned, asked) = visits.split_at(LEARNED);
    let (on, off) = (fitted("", learned), fitted(OFF, learned));
    assert_eq!(on.posterior.mean(), off.posterior.mean());
    let (with, without) = (judge(&on, asked), judge(&off, asked));
    assert!(with.error < 0.65 * without.error && with.coverage > 0.9, "{with:?} {without:?}");

    // The figures of quality are those of the forecasts that are served.
    let [with, without] = [on, off].map(|snapshot| snapshot.quality.unwrap().log_loss);
    assert!(with < without - 0.01, "{with} {without}");
}

#[test]
fn where_nothing_moves_they_are_off() {
    for seed in 0..4 {
        assert!(fitted("", &visits(seed, 2000, LEARNED)).passing.is_none(), "{seed}");
    }
}

#[test]
fn what_has_been_forgotten_does_not_look_like_movement() {
    let visits =
        drifting_visits(2, 200, 40_000, |at, item| if at < 20_000 { 2.0 * f64::from(item).sin() } else { 0.0 });
    assert!(fitted("", &visits).passing.is_some());
    for forgetting in ["rolling.window = '4h'", "rolling.half_life = '30m'"] {
        assert!(fitted(forgetting, &visits).passing.is_none(), "{forgetting}");
    }
}

#[test]
fn long_after_the_newest_event_a_forecast_is_the_lasting_one_with_a_wider_interval() {
    let mut visits = swinging();
    let (on, off) = (fitted("", &visits[..LEARNED]), fitted(OFF, &visits[..LEARNED]));
    for visit in &mut visits[LEARNED..] {
        visit.time += 30 * 86_400_000;
        let [ours, lasting] = [&on, &off].map(|snapshot| predict(snapshot, &visit.message()).unwrap());
        assert!((ours.score - lasting.score).abs() < 1e-9 && ours.score_sd > lasting.score_sd);
    }
}

#[test]
fn a_cluster_has_them_too() {
    let visits = swinging();
    let (learned, asked) = visits.split_at(LEARNED);
    let whole = judge(&fitted("", learned), asked);
    for step in [500, 10_000] {
        let sum = judge(&in_rounds("", &[messages(learned)], step).into_snapshot().unwrap(), asked);
        assert!(sum.error < 1.15 * whole.error, "{step}: {sum:?} {whole:?}");
    }
}
