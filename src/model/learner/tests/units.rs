//! Numbers and labels on any scale.

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use super::{
    delta::{dealt, in_rounds},
    merge::merged,
    *,
};
use crate::{
    family::Link,
    model::{fitted::Prediction, spec::Spec},
    testing::START,
};

/// A standard normal number, a site, and a label whose score is a - 1, give or take the site's effect.
#[derive(Clone, Copy)]
struct Row {
    a: f64,
    site: u32,
    y: f64,
}

const ASKED: [f64; 3] = [-1.5, 0.0, 2.0];

fn link_of(family: FamilyName) -> Link {
    family.family(1.0, 1.0).link()
}

fn rows(family: FamilyName, seed: u64, count: usize) -> Vec<Row> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let row = |_| {
        let (a, site): (f64, u32) = (random.sample(StandardNormal), random.random_range(0..5));
        let mean = link_of(family).mean(a - 1.0 + 0.2 * (f64::from(site) - 2.0));
        let y = match (family, link_of(family)) {
            (FamilyName::Poisson, _) => random.sample(rand_distr::Poisson::new(mean).unwrap()),
            (FamilyName::Gamma, _) => mean * random.sample::<f64, _>(rand_distr::Exp1),
            (_, Link::Identity) => mean + random.sample::<f64, _>(StandardNormal),
            _ => f64::from(random.random_bool(mean)),
        };
        Row { a, site, y }
    };
    (0..count).map(row).collect()
}

fn written(rows: &[Row], a: impl Fn(f64) -> f64, y: impl Fn(f64) -> f64) -> Vec<String> {
    rows.iter().map(|row| json!({"a": a(row.a), "site": row.site.to_string(), "y": y(row.y)}).to_string()).collect()
}

fn same(value: f64) -> f64 {
    value
}

fn of_family(family: FamilyName) -> String {
    format!("model.family = {}", json!(family))
}

/// With the numbers and labels as they are.
fn fit_rows(text: &str, rows: &[Row]) -> Fitted {
    fit_to(text, &written(rows, same, same))
}

fn forecasts(fitted: &Fitted, a: impl Fn(f64) -> f64) -> [Prediction; 3] {
    ASKED.map(|asked| predict(fitted, &json!({"a": a(asked), "site": "2"}).to_string()).unwrap())
}

/// The largest difference of a forecast or an end of its interval, as a share of the interval's width. `back` takes
/// ours to the unit of theirs.
fn gap(ours: [Prediction; 3], theirs: [Prediction; 3], back: impl Fn(f64) -> f64) -> f64 {
    let gap = |(ours, theirs): (Prediction, Prediction)| {
        let pairs = [(ours.prediction, theirs.prediction), (ours.lower, theirs.lower), (ours.upper, theirs.upper)];
        pairs.map(|(a, b)| (back(a) - b).abs() / (theirs.upper - theirs.lower))
    };
    ours.into_iter().zip(theirs).flat_map(gap).max_by(f64::total_cmp).unwrap()
}

proptest! {
    #![proptest_config(testing::seeded(120))]

    #[test]
    fn a_forecast_does_not_depend_on_the_unit_or_origin_of_a_number_or_of_the_labels(
        family in prop::sample::select(&FAMILIES[..]),
        count in prop::sample::select(&[41, 301, 2001, 2001, 20_001][..]),
        (unit_digits, origin_digits, label_digits) in (-7.0..6.0f64, 0.0..7.0f64, -6.0..9.0f64),
        is_reversed: bool,
    ) {
        let unit = 10f64.powf(unit_digits) * if is_reversed { -1.0 } else { 1.0 };
        let a = |a: f64| unit * (a + 10f64.powf(origin_digits));
        let (label_unit, label_origin) = match link_of(family) {
            Link::Identity => (10f64.powf(label_digits), 1000.0),
            _ if family == FamilyName::Gamma => (10f64.powf(label_digits), 0.0),
            _ => (1.0, 0.0),
        };
        let (rows, text) = (rows(family, count as u64, count), of_family(family));
        let plain = fit_rows(&text, &rows);
        let changed = fit_to(&text, &written(&rows, a, |y| label_unit * (y + label_origin)));
        let gap = gap(forecasts(&changed, a), forecasts(&plain, same), |y| y / label_unit - label_origin);
        prop_assert!(gap < 0.02, "{gap}");
        prop_assert_eq!(testing::warnings(&changed), [""; 0]);
    }
}

#[test]
fn coefficients_are_reported_on_the_scale_of_the_events_and_equal_least_squares() {
    let rows = rows(FamilyName::Gaussian, 1, 40_000);
    let (year, price) = (|a: f64| 2020.0 + 3.0 * a, |y: f64| 96_000.0 + 30_000.0 * y);
    let text = "model.family = 'gaussian'\ninput.ignore = ['site']";
    let fitted = fit_to(text, &written(&rows, year, price));

    let x = DMatrix::from_fn(rows.len(), 2, |at, j| if j == 0 { 1.0 } else { year(rows[at].a) });
    let y = DVector::from_iterator(rows.len(), rows.iter().map(|row| price(row.y)));
    let inverse = x.tr_mul(&x).try_inverse().unwrap();
    let exact = &inverse * x.tr_mul(&y);
    let covariance = inverse * (y - &x * &exact).norm_squared() / (rows.len() - 2) as f64;

    let names = Vec::from_iter(fitted.listed());
    assert!((fitted.covariance(&names).component_div(&covariance).add_scalar(-1.0)).amax() < 0.07);
    for (j, &listed) in names.iter().enumerate() {
        let ours = fitted.coefficient(listed, Level::default());
        assert!((ours.mean - exact[j]).abs() < 0.05 * ours.sd);
        assert!((fitted.mode_of(listed) - ours.mean).abs() < 1e-6 * ours.sd);
    }
}

#[test]
fn the_scale_of_the_noise_is_learned_beside_many_names_and_outliers_do_not_set_it() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let effects = Vec::from_iter((0..6000).map(|_| 500.0 * random.sample::<f64, _>(StandardNormal)));
    let mut event = |at: usize| {
        let y = effects[at % 6000] + 200.0 * random.sample::<f64, _>(StandardNormal);
        json!({"user": (at % 6000).to_string(), "y": y}).to_string()
    };
    let unit = fit_to("model.family = 'gaussian'", &Vec::from_iter((0..50_000).map(&mut event))).spec.unit;
    assert!((unit / 200.0 - 1.0).abs() < 0.08, "{unit}");

    for family in [FamilyName::Laplace, FamilyName::Cauchy, FamilyName::Huber, FamilyName::SmoothedHuber] {
        let mut rows = rows(family, 2, 3000);
        let clean = fit_rows(&of_family(family), &rows);
        rows.iter_mut().step_by(100).for_each(|row| row.y = 1e6);
        let soiled = fit_rows(&of_family(family), &rows);
        let (ours, theirs) = (soiled.spec.unit, clean.spec.unit);
        assert!((ours / theirs - 1.0).abs() < 0.15, "{family:?}: {ours} {theirs}");
        assert!(gap(forecasts(&soiled, same), forecasts(&clean, same), same) < 0.5, "{family:?}");
    }
}

#[test]
fn a_scale_that_the_first_batch_got_wrong_is_put_right() {
    let rows = rows(FamilyName::Gaussian, 3, 60_000);
    let mut events = written(&rows, same, |y| 1e4 * y);
    events[..17_000].clone_from_slice(&written(&rows[..17_000], same, |_| 0.0));
    let fitted = fit_to("model.family = 'gaussian'", &events);
    let labels = Vec::from_iter((0..rows.len()).map(|at| if at < 17_000 { 0.0 } else { 1e4 * rows[at].y }));
    let miss = |(event, label): (&String, &f64)| (label - predict(&fitted, event).unwrap().prediction).powi(2);
    let exact = (events.iter().zip(&labels).map(miss).sum::<f64>() / 60_000.0).sqrt();
    assert!((fitted.spec.unit / exact - 1.0).abs() < 0.1, "{} {exact}", fitted.spec.unit);
}

#[test]
fn the_difference_of_two_epoch_times_is_learned() {
    let rows = rows(FamilyName::Logistic, 4, 40_000);
    let event = |at: usize, a: f64, y: f64| {
        let sent = START + 1000 * at as i64;
        json!({"sent": sent, "shown": sent + (1000.0 * a) as i64, "y": y}).to_string()
    };
    let fitted = fit_to("", &Vec::from_iter(rows.iter().enumerate().map(|(at, row)| event(at, row.a, row.y))));
    let ours = ASKED.map(|a| predict(&fitted, &event(20_000, a, 0.0)).unwrap());
    let plain = fit_rows("input.ignore = ['site']", &rows);
    assert!(gap(ours, forecasts(&plain, same), same) < 0.2, "{ours:?}");
}

#[test]
fn a_huge_value_with_the_label_that_its_slope_expects_changes_nothing() {
    let priors = ["", "prior.variance = 1", "features = {encoding = 'hashed', dimension = 64}"];
    let cases = [
        (FamilyName::Logistic, 2_147_483_647.0, 1.0),
        (FamilyName::Probit, -1e15, 0.0),
        (FamilyName::Poisson, -999_999.0, 0.0),
    ];
    for ((family, a, y), prior) in cases.into_iter().flat_map(|case| priors.map(|prior| (case, prior))) {
        let text = format!("{}\n{prior}", of_family(family));
        for (count, places) in [(3000, &[100][..]), (20_000, &[0, 7, 900, 19_000])] {
            let mut rows = rows(family, 5, count);
            let clean = fit_rows(&text, &rows);
            places.iter().for_each(|&at| rows.insert(at, Row { a, site: 0, y }));
            let soiled = fit_rows(&text, &rows);
            let gap = gap(forecasts(&soiled, same), forecasts(&clean, same), same);
            assert!(gap < 0.05, "{text} {count}: {gap}");
            assert_eq!(testing::warnings(&soiled), [""; 0], "{text} {count}");
        }
    }
}

#[test]
fn a_huge_value_that_decides_a_slope_is_named_and_no_other_cause_is_guessed() {
    for family in FAMILIES {
        for at in [100, 18_000] {
            let mut rows = rows(family, 6, 20_000);
            let clean = fit_rows(&of_family(family), &rows);
            rows.insert(at, Row { a: 2_147_483_647.0, site: 0, y: f64::from(family == FamilyName::Gamma) });
            let soiled = fit_rows(&of_family(family), &rows);
            let warnings = testing::warnings(&soiled).join("\n");
            let is_right = gap(forecasts(&soiled, same), forecasts(&clean, same), same) < 0.25;
            assert!(
                is_right || warnings.contains(r#"values of "a", such as 2147483647"#),
                "{family:?} {at}: {warnings}"
            );
            assert!(!warnings.contains("sorted"), "{family:?} {at}: {warnings}");
        }
    }
}

#[test]
fn a_number_that_is_sometimes_unknown_keeps_its_slope_wherever_zero_lies() {
    for (origin, unknown_tenths) in [(0.0, 3), (1.5, 2), (4.0, 3), (4.0, 8)] {
        let mut events = written(&rows(FamilyName::Gaussian, 12, 5000), |a| a + origin, same);
        for at in (0..events.len()).filter(|at| at % 10 < unknown_tenths) {
            events[at] = json!({"a": null, "site": "2", "y": 7.0 + (at as f64).sin()}).to_string();
        }
        let fitted = fit_to("model.family = 'gaussian'", &events);
        let slope = fitted.effect("a", Level::default());
        assert!((slope.mean - 1.0).abs() < 3.0 * slope.sd && slope.sd < 0.04, "{origin}: {slope:?}");
        assert!((predict(&fitted, r#"{"site": "2"}"#).unwrap().prediction - 7.0).abs() < 0.1, "{origin}");
    }
}

#[test]
fn a_number_that_comes_late_has_its_slope_and_the_earlier_events_count_as_lacking_it() {
    let rows = rows(FamilyName::Gaussian, 13, 40_000);
    let text = "model.family = 'gaussian'";
    // A batch ends after 16,384 events.
    for (origin, first) in [(50.0, 16_384), (0.5, 16_384), (50.0, 16_370), (50.0, 20_000), (3.0, 32_500)] {
        let mut events = written(&rows, |a| a + origin, same);
        for (event, row) in events.iter_mut().zip(&rows).take(first) {
            *event = json!({"site": row.site.to_string(), "y": row.y - row.a + 8.0}).to_string();
        }
        let learner = learner_after(settings(text), &events);
        let mut passes = Passes::new(learner.clone()).unwrap();
        pass_again(&mut passes, &testing::events(learner.state().spec(), &events));
        let shards = [&events[..16_384], &events[16_384..]].map(|shard| learner_after(settings(text), shard));
        let [mut sum, later] = shards;
        sum.merge(later.into_state());
        let in_cluster = in_rounds(text, &dealt(&events), 9000);
        // A shard that always has a number near zero takes its absence for zero.
        let sum = (origin > 1.0).then_some(sum);
        for (way, learner) in [learner, passes.finish(), in_cluster].into_iter().chain(sum).enumerate() {
            let fitted = learner.into_fitted().unwrap();
            let slope = fitted.effect("a", Level::default());
            assert!((slope.mean - 1.0).abs() < 0.04 && slope.sd < 0.04, "{origin} {first} {way}: {slope:?}");
            let without = predict(&fitted, r#"{"site": "2"}"#).unwrap();
            let (mean, sd) = (without.score, without.score_sd);
            assert!((mean - 7.0).abs() < 0.06 && sd < 0.03, "{origin} {first} {way}: {mean} {sd}");
        }
    }
}

#[test]
fn a_rare_number_that_becomes_common_far_from_zero_is_warned_of() {
    let rows = rows(FamilyName::Gaussian, 14, 40_000);
    for (origin, later_one_in, expected) in [(20.0, 1, 1), (20.0, 50, 0), (0.0, 1, 0)] {
        let mut events = written(&rows, |a| a + origin, same);
        for at in (0..events.len()).filter(|&at| at % if at < 20_000 { 50 } else { later_one_in } != 0) {
            events[at] = json!({"site": rows[at].site.to_string(), "y": rows[at].y - rows[at].a}).to_string();
        }
        let learner =
            Learner::resume(read_back(learner_after(settings("model.family = 'gaussian'"), &events).into_state()));
        let warnings = testing::warnings(&learner.into_fitted().unwrap());
        let count = warnings.iter().filter(|text| text.starts_with(r#""a" was rare at first"#)).count();
        assert_eq!(count, expected, "{origin} {later_one_in}: {warnings:?}");
    }
}

#[test]
fn a_strong_signal_does_not_make_the_learned_scale_collapse() {
    for (family, seed) in
        [FamilyName::Laplace, FamilyName::Cauchy].into_iter().flat_map(|one| (0..60).map(move |seed| (one, seed)))
    {
        let mut rows = rows(family, seed, 150);
        rows.iter_mut().for_each(|row| row.y += 1000.0 * row.a);
        let unit = fit_rows(&of_family(family), &rows).spec.unit;
        assert!((0.4..1.5).contains(&unit), "{family:?} {seed}: {unit}");
    }
}

#[test]
fn gamma_labels_in_the_millions_reach_their_mode_under_a_set_prior_too() {
    let (rows, text) =
        (rows(FamilyName::Gamma, 7, 2000), "model.family = 'gamma'\nprior = {variance = 1, intercept_variance = 1e6}");
    let [plain, large] = [1.0, 1e9].map(|unit| fit_to(text, &written(&rows, same, |y| unit * y)));
    assert!(gap(forecasts(&large, same), forecasts(&plain, same), |y| y / 1e9) < 0.02);
}

#[test]
fn an_absent_year_does_not_count_as_the_year_zero_and_an_absent_count_does_count_as_zero() {
    let rows = rows(FamilyName::Logistic, 8, 20_000);
    let year = |a: f64| 2020.0 + 3.0 * a;
    let mut events = written(&rows, year, same);
    for at in (0..events.len()).step_by(10) {
        events[at] = json!({"site": "2", "y": at % 40 > 0}).to_string();
    }
    let fitted = fit_to("", &events);
    let slope = fitted.effect("a", Level::default());
    assert!((slope.mean - 1.0 / 3.0).abs() < 3.0 * slope.sd && slope.sd < 0.01, "{slope:?}");
    assert!((predict(&fitted, r#"{"site": "2"}"#).unwrap().prediction - 0.75).abs() < 0.01);

    let spelled = written(&rows, |a| (a + 2.0).max(0.0).round(), same);
    let left_out = Vec::from_iter(spelled.iter().map(|event| event.replace(r#""a":0.0,"#, "")));
    assert_ne!(spelled, left_out);
    let [spelled, left_out] = [spelled, left_out].map(|events| learner_after(Settings::default(), &events));
    assert!(distance(spelled, left_out) < 0.01);
}

#[test]
fn shards_deltas_and_restarts_with_other_centres_and_scales_add_up_to_one_fit() {
    for family in [FamilyName::Logistic, FamilyName::Gaussian] {
        let mut rows = rows(family, 9, 90_000);
        // The first shard has the lower numbers, and so another centre.
        rows[..60_000].sort_by_key(|row| row.a + 0.5 * f64::from(row.site) > 1.0);
        let epoch = |a: f64| 1.7e12 + 1e6 * a;
        let unit = if family == FamilyName::Gaussian { 1e5 } else { 1.0 };
        let (events, text) =
            (written(&rows, epoch, |y| unit * y), of_family(family) + "\nmodel.passing_effects = false");
        let whole = learner_after(settings(&text), &events);

        let mut restarted = learner_after(settings(&text), &[]);
        for part in events.chunks(25_000) {
            observe(&mut restarted, part);
            let stored = read_back(restarted.into_state());
            restarted = Learner::resume_under(stored, Spec::new(settings(&text)).unwrap()).unwrap();
        }
        assert_eq!(moments(restarted), moments(whole.clone()));

        let expected = forecasts(&whole.into_fitted().unwrap(), epoch);
        let shards = merged(&text, &[&events[..25_000], &events[25_000..60_000], &events[60_000..]]);
        for (way, learner) in [("merge", shards), ("cluster", in_rounds(&text, &dealt(&events), 17_000))] {
            let fitted = learner.into_fitted().unwrap();
            let gap = gap(forecasts(&fitted, epoch), expected, same);
            assert!(gap < 0.15, "{family:?} {way}: {gap}");
            assert_eq!(testing::warnings(&fitted), [""; 0], "{family:?} {way}");
        }
    }
}

#[test]
fn standardising_can_be_turned_on_and_off_between_restarts() {
    let year = |a: f64| 2020.0 + 3.0 * a;
    let events = written(&rows(FamilyName::Gaussian, 10, 50_000), year, |y| 40.0 * y);
    let [automatic, set] =
        ["model.family = 'gaussian'", "model.family = 'gaussian'\nprior = {variance = 1e4, intercept_variance = 1e12}"];
    for (before, after) in [(automatic, set), (set, automatic)] {
        let state = learner_after(settings(before), &events[..20_000]).into_state();
        let mut learner = Learner::resume_under(state, Spec::new(settings(after)).unwrap()).unwrap();
        observe(&mut learner, &events[20_000..]);
        let gap = gap(forecasts(&learner.into_fitted().unwrap(), year), forecasts(&fit_to(after, &events), year), same);
        assert!(gap < 0.05, "{after}: {gap}");
    }
}

#[test]
fn a_rare_number_in_the_tail_has_its_scale_too() {
    let rows = rows(FamilyName::Logistic, 11, 30_000);
    let score_at = |unit: f64| {
        let event = |(at, row): (usize, &Row)| json!({format!("n{}", at % 100): unit * row.a, "y": row.y}).to_string();
        let fitted =
            fit_to("features = {dimension = 20, head = 5}", &Vec::from_iter(rows.iter().enumerate().map(event)));
        assert!(fitted.tail.iter().any(|entry| entry.name.0 == "n70"));
        predict(&fitted, &json!({"n70": 2.0 * unit}).to_string()).unwrap().score
    };
    let [plain, small] = [1.0, 1e-5].map(score_at);
    assert!((plain - 1.0).abs() < 0.7 && (small - plain).abs() < 1e-3, "{plain} {small}");
}

#[test]
fn a_rate_with_a_weight_equals_its_events_and_an_event_without_weight_teaches_nothing() {
    for family in ["logistic", "probit", "poisson"] {
        let fit = |events: &[String]| {
            learner_after(settings(&format!("model.family = '{family}'\nprior.variance = 1")), events)
        };
        let single = Vec::from_iter(
            (0..20).map(|at| json!({"ad": (at / 10).to_string(), "y": u8::from(at % 10 < 3 + at / 10)}).to_string()),
        );
        let summed = [
            r#"{"ad": "0", "y": 0.3, "weight": 10}"#,
            r#"{"ad": "1", "y": 0.4, "weight": 10}"#,
            r#"{"ad": "2", "y": 1, "weight": 0}"#,
            r#"{"ad": "3", "y": 1, "exposure": 0}"#,
        ];
        let summed = fit(&summed.map(String::from));
        assert_eq!(summed.state().counts().records, 4);
        assert_eq!(predict(&summed.clone().into_fitted().unwrap(), r#"{"exposure": 0}"#).unwrap().upper, 0.0);
        assert!(distance(summed, fit(&single)) < 1e-3, "{family}");
    }
}
