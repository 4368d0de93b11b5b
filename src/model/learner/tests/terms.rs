//! Curves and pairs, in simulated shops whose true rates are known.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use super::{
    delta::{dealt, in_rounds},
    *,
};
use crate::{
    answers::effects::{self, Request},
    model::{fitted::Missing, spec::Spec},
    testing::START,
};

#[derive(Clone, Copy)]
struct Visit {
    ad: u32,
    device: u32,
    country: u32,
    age: f64,
    price: f64,
}

const DEFAULTS: &str = "";

type Truth = fn(Visit) -> f64;

const ADDITIVE: Truth = |v| -2.0 + 0.3 * f64::from(v.ad) - 0.2 * f64::from(v.device) + 0.01 * v.age;
const BENDS: Truth = |v| -2.0 + 1.5 * (-((v.age - 40.0) / 10.0).powi(2)).exp() - 0.6 * (v.price / 20.0).ln();
const TASTES: Truth = |v| -2.0 + f64::from(v.ad == v.device) + 0.025 * (f64::from(v.ad) - 1.5) * (v.age - 44.0);
const NO_MAIN_EFFECT: Truth = |v| -2.0 + if (v.ad + v.country).is_multiple_of(2) { 0.5 } else { -0.5 };

fn rate(score: f64) -> f64 {
    1.0 / (1.0 + (-score).exp())
}

fn visits(seed: u64, count: usize) -> Vec<Visit> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let visit = |_| Visit {
        ad: random.random_range(0..4),
        device: random.random_range(0..3),
        country: random.random_range(0..6),
        age: random.random_range(18.0..70.0f64).round(),
        price: (3.0 + 0.7 * random.sample::<f64, _>(rand_distr::StandardNormal)).exp(),
    };
    (0..count).map(visit).collect()
}

fn message(Visit { ad, device, country, age, price }: Visit, label: f64, at: usize) -> String {
    let [ad, device, country] = [ad, device, country].map(|value| value.to_string());
    let x = json!({"ad": ad, "device": device, "country": country, "age": age, "price": price});
    json!({"x": x, "y": label, "ts": START + 1000 * at as i64}).to_string()
}

fn clicked(visits: &[Visit], truth: impl Fn(usize, Visit) -> f64) -> Vec<String> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(99);
    let click = |(at, &visit)| message(visit, f64::from(random.random_bool(rate(truth(at, visit)))), at);
    visits.iter().enumerate().map(click).collect()
}

fn shop(truth: Truth, count: usize) -> Vec<String> {
    clicked(&visits(1, count), |_, visit| truth(visit))
}

fn found(fitted: &Fitted) -> Vec<&str> {
    let mut names = Vec::from_iter(fitted.spec.terms.active().map(|term| term.name.as_str()));
    names.sort_unstable();
    names
}

/// The root mean square error of the scores, and how often their 95% intervals hold the truth.
fn judge(fitted: &Fitted, truth: Truth) -> (f64, f64) {
    let visits = visits(2, 1000);
    visits.iter().fold((0.0, 0.0), |(error, covered): (f64, f64), &visit| {
        let forecast = predict(fitted, &message(visit, 0.0, 0)).unwrap();
        let miss = forecast.score - truth(visit);
        (error.hypot(miss / 1000f64.sqrt()), covered + f64::from(miss.abs() < 1.96 * forecast.score_sd) / 1000.0)
    })
}

fn assert_is_near(fitted: &Fitted, truth: Truth, case: &str) {
    let (error, covered) = judge(fitted, truth);
    assert!(error < 0.12 && covered > 0.8, "{case}: {error} {covered} {:?}", found(fitted));
}

#[test]
fn each_shop_gets_the_terms_that_it_has_and_no_others() {
    for (truth, expected) in [
        (ADDITIVE, &[][..]),
        (BENDS, &["curve(age)", "curve(price)"]),
        (TASTES, &["pair(ad,age)", "pair(ad,device)"]),
        (NO_MAIN_EFFECT, &["pair(ad,country)"]),
    ] {
        let fitted = fit_to(DEFAULTS, &shop(truth, 70_000));
        assert_eq!(found(&fitted), expected);
        assert_is_near(&fitted, truth, "");
        assert_eq!(testing::warnings(&fitted), [""; 0]);
    }
}

#[test]
fn a_small_file_has_terms_unless_a_setting_rules_them_out() {
    let events = shop(NO_MAIN_EFFECT, 4000);
    assert_eq!(found(&fit_to(DEFAULTS, &events)), ["pair(ad,country)"]);
    for text in [UNIT_PRIOR, QUADRATIC, "features.encoding = 'hashed'"] {
        assert_eq!(found(&fit_to(text, &events)), [""; 0], "{text}");
    }
}

#[test]
fn a_model_that_can_have_no_terms_warns_of_a_pair_or_a_bend_and_names_the_setting() {
    for (truth, text, start) in [
        (NO_MAIN_EFFECT, "model.terms = 'none'", r#"the effect of "ad" depends on "country", but this model finds no"#),
        (BENDS, UNIT_PRIOR, r#"the effect of "age" bends, but prior.variance rules out terms"#),
    ] {
        let warnings = testing::warnings(&fit_to(text, &shop(truth, 20_000)));
        assert!(matches!(&warnings[..], [only] if only.starts_with(start)), "{warnings:?}");
        assert_eq!(testing::warnings(&fit_to(text, &shop(ADDITIVE, 20_000))), [""; 0]);
    }
}

#[test]
fn every_family_finds_a_pair_and_takes_uneven_noise_for_none() {
    for family in FAMILIES {
        let link = family.family(1.0, 1.0).link();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
        let labelled = |visit: &Visit| {
            let (mean, noise) = (link.mean(NO_MAIN_EFFECT(*visit) + 2.0), random.random_range(-1.0..1.0));
            let label = match family {
                _ if link.is_binary() => f64::from(random.random_bool(mean)),
                FamilyName::Poisson => random.sample(rand_distr::Poisson::new(mean).unwrap()),
                FamilyName::Gamma => mean * random.sample::<f64, _>(rand_distr::Exp1),
                _ => 1000.0 * (mean + noise * f64::from(1 + visit.device)),
            };
            message(*visit, label, 0)
        };
        let name = serde_json::to_string(&family).unwrap();
        let fitted = fit_to(&format!("model.family = {name}"), &Vec::from_iter(visits(1, 5000).iter().map(labelled)));
        assert_eq!(found(&fitted), ["pair(ad,country)"], "{name}");
    }
}

#[test]
fn restarts_and_solves_change_no_bit() {
    let events = shop(TASTES, 40_000);
    let mut restarted = learner_after(settings(DEFAULTS), &[]);
    for run in events.chunks(9000) {
        observe(&mut restarted, run);
        restarted.clone().into_fitted().unwrap();
        restarted =
            Learner::resume_under(read_back(restarted.into_state()), Spec::new(settings(DEFAULTS)).unwrap()).unwrap();
    }
    assert_eq!(moments(restarted), moments(learner_after(settings(DEFAULTS), &events)));
}

#[test]
fn terms_work_in_a_cluster_a_merge_more_passes_and_under_forgetting() {
    let events = shop(TASTES, 120_000);
    assert_is_near(&in_rounds(DEFAULTS, &dealt(&events), 9000).into_fitted().unwrap(), TASTES, "cluster");

    let [mut sum, other] = [&events[..50_000], &events[50_000..]].map(|half| learner_after(settings(DEFAULTS), half));
    sum.merge(other.into_state());
    assert_is_near(&sum.into_fitted().unwrap(), TASTES, "merge");

    for text in ["rolling.half_life = '20h'", "rolling.window = '24h'"] {
        assert_is_near(&fit_to(text, &events), TASTES, text);
    }
    let first = learner_after(settings(DEFAULTS), &events);
    let again = testing::events(first.state().spec(), &events);
    let mut passes = Passes::new(first).unwrap();
    pass_again(&mut passes, &again);
    assert_is_near(&passes.finish().into_fitted().unwrap(), TASTES, "passes");
}

#[test]
fn a_pair_that_begins_late_is_found_by_one_machine_and_by_a_cluster() {
    let events = clicked(&visits(1, 150_000), |at, visit| if at < 40_000 { -2.0 } else { NO_MAIN_EFFECT(visit) });
    for learner in [learner_after(settings(DEFAULTS), &events), in_rounds(DEFAULTS, &dealt(&events), 9000)] {
        assert_eq!(found(&learner.into_fitted().unwrap()), ["pair(ad,country)"]);
    }
}

/// The pair ends after a third of the events.
pub fn with_short_lived_pair() -> Vec<String> {
    clicked(&visits(1, 100_000), |at, visit| if at < 33_000 { NO_MAIN_EFFECT(visit) } else { -2.0 })
}

#[test]
fn a_pair_that_stops_paying_is_retired() {
    let events = with_short_lived_pair();
    assert_eq!(found(&fit_to(DEFAULTS, &events[..33_000])), ["pair(ad,country)"]);
    let fitted = fit_to("model.passing_effects = false", &events);
    assert_eq!(found(&fitted), [""; 0]);
    assert!(judge(&fitted, |_| -2.0).0 < 0.08);
}

#[test]
fn a_pair_whose_cells_lie_in_the_tail_is_retired_too() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(5);
    let events = Vec::from_iter((0..100_000).map(|at| {
        let (ad, user) = (random.random_range(0..2), random.random_range(0..3000));
        let taste = if ((ad + user) % 2 == 0) == (at < 70_000) { 1.0 } else { -1.0 };
        json!({"ad": format!("a{ad}"), "user": format!("u{user}"), "y": random.random_bool(rate(taste))}).to_string()
    }));
    assert_eq!(found(&fit_to(DEFAULTS, &events[..70_000])), ["pair(ad,user)"]);
    assert_eq!(found(&fit_to(DEFAULTS, &events)), [""; 0]);
}

#[test]
fn a_model_without_terms_goes_on_so_until_it_is_asked_for_them() {
    let events = shop(NO_MAIN_EFFECT, 40_000);
    let before = learner_after(settings("model.terms = 'none'"), &events[..20_000]).into_state();
    for (text, expected) in [("", &[][..]), ("model.terms = 'auto'", &["pair(ad,country)"])] {
        let mut learner = Learner::resume_under(before.clone(), Spec::new(settings(text)).unwrap()).unwrap();
        observe(&mut learner, &events[20_000..]);
        assert_eq!(found(&learner.into_fitted().unwrap()), expected, "{text}");
    }
    let with_terms = learner_after(settings(DEFAULTS), &events).into_state();
    for text in ["model.terms = 'none'", "input.ignore = ['country']"] {
        let learner = Learner::resume_under(with_terms.clone(), Spec::new(settings(text)).unwrap()).unwrap();
        let fitted = learner.into_fitted().unwrap();
        assert!(found(&fitted).is_empty() && judge(&fitted, |_| -1.9).0 < 0.1, "{text}");
    }
}

fn effects_of<'a>(fitted: &'a Fitted, field: &'a str) -> effects::Effects<'a> {
    effects::effects(fitted, &Request::of(field)).unwrap()
}

/// The mean of the true rates over the traffic, after a change to each visit.
fn true_rate(truth: Truth, change: impl Fn(Visit) -> Visit) -> f64 {
    visits(5, 100_000).into_iter().map(|visit| rate(truth(change(visit)))).sum::<f64>() / 100_000.0
}

#[test]
fn a_values_rate_is_that_of_giving_it_to_everyone() {
    let at_random = visits(1, 100_000);
    // Half of the visitors get the ad that suits their device.
    let matched = at_random.iter().map(|&v| Visit { ad: if v.country < 3 { v.device } else { v.ad }, ..v }).collect();
    let written = "model.terms = 'none'\ntransform.crosses = [['ad', 'device'], ['age', 'ad']]";
    for (visits, text) in [(&at_random, DEFAULTS), (&at_random, written), (&matched, DEFAULTS), (&matched, written)] {
        let fitted = fit_to(text, &clicked(visits, |_, visit| TASTES(visit)));
        for value in effects_of(&fitted, "ad").values {
            let ad = value.value.parse().unwrap();
            let expected = true_rate(TASTES, |visit| Visit { ad, ..visit });
            // The rarest ad's rate has a standard error of 2.3%.
            assert!((value.rate / expected - 1.0).abs() < 0.08, "{text}: {ad} has {}, not {expected}", value.rate);
        }
    }
}

#[test]
fn a_crosss_values_have_the_effects_of_both_their_fields() {
    let truth: Truth = |v| ADDITIVE(v) + 0.3 * f64::from(v.ad == v.device);
    let fitted = fit_to("transform.crosses = [['ad', 'device']]", &shop(truth, 100_000));
    let values = effects_of(&fitted, "ad*device").values;
    assert_eq!((values.len(), values[0].value), (12, "3*0"));
    for value in values {
        let [ad, device] = [0, 2].map(|at| value.value[at..=at].parse().unwrap());
        assert!((value.rate / true_rate(truth, |visit| Visit { ad, device, ..visit }) - 1.0).abs() < 0.1);
    }
}

#[test]
fn a_curve_shows_the_rate_at_each_knot() {
    let fitted = fit_to(DEFAULTS, &shop(BENDS, 100_000));
    let curve = effects_of(&fitted, "age").curve;
    assert!(curve.len() > 10);
    for knot in curve {
        let expected = true_rate(BENDS, |visit| Visit { age: knot.at, ..visit });
        // The outer knots have some 2,000 events each, which leaves a standard error of 6%.
        assert!((knot.rate / expected - 1.0).abs() < 0.2, "{}: {}, not {expected}", knot.at, knot.rate);
    }
}

#[test]
fn an_answer_averages_over_a_pairs_missing_field_explains_the_pair_and_flags_a_far_number() {
    let fitted = fit_to(DEFAULTS, &shop(TASTES, 100_000));
    let event = |x: Value| testing::events(&fitted.spec, &[json!({"x": x, "y": 0}).to_string()]);
    for (x, expected) in [
        (json!({"ad": "0"}), true_rate(TASTES, |visit| Visit { ad: 0, ..visit })),
        (json!({"ad": "0", "device": "0"}), true_rate(TASTES, |visit| Visit { ad: 0, device: 0, ..visit })),
        (json!({"country": "1"}), true_rate(TASTES, |visit| visit)),
    ] {
        let events = event(x);
        let answer = fitted.answer(&fitted.ask(events.get(0), Missing::Average), Level::default());
        assert!((answer.prediction.prediction / expected - 1.0).abs() < 0.05, "{:?} {expected}", answer.prediction);
    }

    let events = event(json!({"ad": "1", "device": "1", "country": "0", "age": 44, "price": 1e6}));
    let question = fitted.ask(events.get(0), Missing::Absent);
    assert_eq!(fitted.answer(&question, Level::default()).outside, ["price"]);
    let explanation = fitted.explain(&question, Level::default());
    let part = |field: &str| explanation.fields.iter().find(|part| part.field == field).unwrap().part;
    // A match adds 1. The ad matches a third of the devices, the device a quarter of the ads, and a quarter of all events do.
    assert!((part("pair(ad,device)") - (1.0 - 1.0 / 3.0)).abs() < 0.08 && (part("ad") - 1.0 / 12.0).abs() < 0.05);
}

#[test]
fn under_a_strong_pair_a_rate_is_the_plain_one_of_an_experiment_and_about_as_sure() {
    let visits = visits(1, 100_000);
    let events = clicked(&visits, |_, v| -3.0 + 4.0 * f64::from(v.ad == 1 && v.device == 0));
    let plain = |ad: u32| {
        let own = Vec::from_iter(visits.iter().zip(&events).filter(|(visit, _)| visit.ad == ad));
        own.iter().filter(|(_, event)| event.contains(r#""y":1"#)).count() as f64 / own.len() as f64
    };
    for text in [DEFAULTS, "transform.crosses = [['ad', 'device']]"] {
        let fitted = fit_to(text, &events);
        let request = Request { versus: Some("0".into()), ..Request::of("ad") };
        let best = effects::effects(&fitted, &request).unwrap().values.remove(0);
        assert!((best.rate / plain(1) - 1.0).abs() < 0.03, "{text}: {} {}", best.rate, plain(1));
        // The plain ratio's interval spans 12% of it.
        let span = (best.contrast.lift_upper.unwrap() + 1.0) / (best.contrast.lift_lower.unwrap() + 1.0);
        assert!((1.08..1.2).contains(&span), "{text}: {span}");
    }
}

#[test]
fn a_curve_follows_a_range_that_grows_in_a_stream_or_by_a_merge() {
    let mut visits = visits(1, 100_000);
    visits[..50_000].iter_mut().for_each(|visit| visit.age = (18.0 + (visit.age - 18.0) / 2.0).round());
    let events = clicked(&visits, |_, visit| BENDS(visit));
    let [mut young, all] = [&events[..50_000], &events[50_000..]].map(|half| learner_after(settings(DEFAULTS), half));
    young.merge(all.into_state());
    for (learner, case) in [(young, "merge"), (learner_after(settings(DEFAULTS), &events), "stream")] {
        let (error, _) = judge(&learner.into_fitted().unwrap(), BENDS);
        assert!(error < 0.12, "{case}: {error}");
    }
}

#[test]
fn a_field_that_is_often_absent_pairs_by_its_presence() {
    let truth: Truth = |v| -1.0 + 1.5 * f64::from(v.ad == 0 && v.device == 0);
    let as_coupon = |event: &String| {
        (1..4).fold(event.clone(), |event, ad| event.replace(&format!(r#""ad":"{ad}""#), r#""ad":null"#))
    };
    let fitted = fit_to(DEFAULTS, &Vec::from_iter(shop(truth, 40_000).iter().map(as_coupon)));
    assert_eq!(found(&fitted), ["pair(ad,device)"]);
    let effect = effects_of(&fitted, "ad").values[0].contrast.effect;
    assert!((effect - 0.5).abs() < 0.08, "{effect}");
}
