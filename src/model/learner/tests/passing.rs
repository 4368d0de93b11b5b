//! Passing effects, on simulated clicks whose true scores are known.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{delta::in_rounds, *};
use crate::testing::{Visit, drifting_visits, judge, messages, visits};

const OFF: &str = "model.passing_effects = false";
const LEARNED: usize = 60_000;

/// Each item's effect swings by ±1, once in about 12,000 visits.
fn swinging() -> Vec<Visit> {
    drifting_visits(1, 200, LEARNED + 300, |at, item| (at as f64 / 2000.0 + f64::from(item)).sin())
}

fn fit_to(text: &str, visits: &[Visit]) -> Fitted {
    testing::fit_to(text, &messages(visits))
}

#[test]
fn forecasts_follow_what_moves_and_the_posterior_does_not() {
    let visits = swinging();
    let (learned, asked) = visits.split_at(LEARNED);
    let (on, off) = (fit_to("", learned), fit_to(OFF, learned));
    assert_eq!(on.posterior.mean(), off.posterior.mean());
    let (with, without) = (judge(&on, asked), judge(&off, asked));
    assert!(with.error < 0.65 * without.error, "{with:?} {without:?}");

    // The figures of quality are those of the forecasts that are served.
    let [with, without] = [on, off].map(|fitted| fitted.quality.unwrap().log_loss);
    assert!(with < without - 0.01, "{with} {without}");
}

/// Items keep a random shift for `span` visits. `glide` takes them to the next: it maps 0..1 onto the share of the way.
fn wandering(span: f64, glide: fn(f64) -> f64) -> Vec<Visit> {
    drifting_visits(3, 200, 70_500, |at, item| {
        let place = at as f64 / span + f64::from(item) / 20.0;
        let shift = |knot: u64| Xoshiro256PlusPlus::seed_from_u64(20 * knot + u64::from(item)).sample(StandardNormal);
        let [from, to]: [f64; 2] = [shift(place as u64), shift(place as u64 + 1)];
        0.7 * (from + glide(place.fract()) * (to - from))
    })
}

/// Twenty items at one moment are too few to measure coverage by, so it is averaged over twenty moments.
#[test]
fn intervals_are_neither_narrow_nor_wide_while_items_move_and_users_do_not() {
    let (evenly, suddenly) = (|way| way, f64::floor);
    for (drift, visits) in [
        ("fast", wandering(1500.0, evenly)),
        ("slow", wandering(15_000.0, evenly)),
        ("sudden", wandering(15_000.0, suddenly)),
    ] {
        let mut learner = learner_after(settings(""), &messages(&visits[..30_000]));
        let mut coverage = 0.0;
        for end in (32_000..=70_000).step_by(2000) {
            observe(&mut learner, &messages(&visits[end - 2000..end]));
            let fitted = Learner::resume(learner.state().clone()).into_fitted().unwrap();
            coverage += judge(&fitted, &visits[end..end + 500]).coverage / 20.0;
        }
        assert!((0.92..0.985).contains(&coverage), "{drift}: {coverage}");
    }
}

#[test]
fn where_nothing_moves_they_are_off() {
    for seed in 0..4 {
        assert!(fit_to("", &visits(seed, 2000, LEARNED)).passing.is_none(), "{seed}");
    }
}

#[test]
fn what_has_been_forgotten_does_not_look_like_movement() {
    let visits =
        drifting_visits(2, 200, 40_000, |at, item| if at < 20_000 { 2.0 * f64::from(item).sin() } else { 0.0 });
    assert!(fit_to("", &visits).passing.is_some());
    for forgetting in ["rolling.window = '4h'", "rolling.half_life = '30m'"] {
        assert!(fit_to(forgetting, &visits).passing.is_none(), "{forgetting}");
    }
}

#[test]
fn long_after_the_newest_event_a_forecast_is_the_lasting_one_with_a_wider_interval() {
    let mut visits = swinging();
    let (on, off) = (fit_to("", &visits[..LEARNED]), fit_to(OFF, &visits[..LEARNED]));
    for visit in &mut visits[LEARNED..] {
        visit.time += 30 * 86_400_000;
        let [ours, lasting] = [&on, &off].map(|fitted| predict(fitted, &visit.message()).unwrap());
        assert!((ours.score - lasting.score).abs() < 1e-9);
        assert!(ours.score_sd > lasting.score_sd);
    }
}

#[test]
fn a_cluster_has_them_too() {
    let visits = swinging();
    let (learned, asked) = visits.split_at(LEARNED);
    let whole = judge(&fit_to("", learned), asked);
    for step in [500, 10_000] {
        let sum = judge(&in_rounds("", &[messages(learned)], step).into_fitted().unwrap(), asked);
        assert!(sum.error < 1.15 * whole.error, "{step}: {sum:?} {whole:?}");
    }
}
