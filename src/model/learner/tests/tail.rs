//! Names beyond the columns.

use serde_json::json;

use super::{
    delta::{dealt, in_rounds},
    merge::merged,
    *,
};
use crate::{
    input::name::key_of,
    testing::{Visit, crowded, judge, messages, visits},
};

const SMALL_HEAD: &str = "features.dimension = 40";

fn has_column(fitted: &Fitted, name: &str) -> bool {
    testing::column_names(&fitted.encoder).iter().any(|column| &**column == name)
}

/// The exact posterior of the model that the fitted one stands for, in which every tail name has a column of its own
/// beside the shared one. Returns each visit's score, as a mean and a standard deviation.
fn exact_scores(fitted: &Fitted, visits: &[Visit], asked: &[Visit]) -> Vec<(f64, f64)> {
    let names_of = |visit: &Visit| {
        let mut names = vec!["(intercept)".to_owned()];
        for name in [format!("user={}", visit.user), format!("item={}", visit.item)] {
            let shared = testing::name(&name).shared().filter(|_| !has_column(fitted, &name));
            names.extend(shared.map(|shared| shared.as_name().text().to_owned()));
            names.push(name);
        }
        names
    };
    let mut columns = BTreeMap::from([("(intercept)".to_owned(), 0)]);
    for name in visits.iter().chain(asked).flat_map(names_of) {
        let next = columns.len();
        columns.entry(name).or_insert(next);
    }
    let cells = |visit: &Visit| Vec::from_iter(names_of(visit).iter().map(|name| columns[name]));
    let rows = Vec::from_iter(visits.iter().map(cells));

    let size = columns.len();
    let prior = DMatrix::from_diagonal(&DVector::from_fn(size, |j, _| if j == 0 { 0.01 } else { 2.0 }));
    let (mut mode, mut covariance) = (DVector::<f64>::zeros(size), DMatrix::zeros(0, 0));
    for _ in 0..8 {
        let (mut gradient, mut precision) = (-&prior * &mode, prior.clone());
        for (row, visit) in rows.iter().zip(visits) {
            let p = 1.0 / (1.0 + (-row.iter().map(|&j| mode[j]).sum::<f64>()).exp());
            for &i in row {
                gradient[i] += f64::from(visit.clicked) - p;
                row.iter().for_each(|&j| precision[(i, j)] += p * (1.0 - p));
            }
        }
        covariance = precision.cholesky().unwrap().inverse();
        mode += &covariance * gradient;
    }
    let score = |row: Vec<usize>| {
        let variance: f64 = row.iter().flat_map(|&i| row.iter().map(move |&j| (i, j))).map(|at| covariance[at]).sum();
        (row.iter().map(|&j| mode[j]).sum(), variance.sqrt())
    };
    asked.iter().map(cells).map(score).collect()
}

/// The root mean square error of the scores in exact standard deviations, and the mean ratio of those deviations.
fn against_exact(count: usize) -> (f64, f64) {
    let visits = visits(1, 400, count + 500);
    let (learned, asked) = visits.split_at(count);
    let fitted =
        fit_to(&format!("{SMALL_HEAD}\nprior.variance = 0.5\nmodel.passing_effects = false"), &messages(learned));
    assert!(fitted.tail.iter().count() > 350);
    let (mut squares, mut ratios) = (0.0, 0.0);
    for (visit, (mean, sd)) in asked.iter().zip(exact_scores(&fitted, learned, asked)) {
        let ours = predict(&fitted, &visit.message()).unwrap();
        squares += ((ours.score - mean) / sd).powi(2);
        ratios += ours.score_sd / sd;
    }
    ((squares / 500.0).sqrt(), ratios / 500.0)
}

#[test]
fn within_one_batch_head_and_tail_have_the_exact_joint_mode() {
    let (error, ratio) = against_exact(6000);
    assert!(error < 0.02 && (ratio - 1.0).abs() < 0.1, "{error} {ratio}");
}

#[test]
fn over_many_batches_they_stay_close_to_it() {
    let (error, ratio) = against_exact(80_000);
    assert!(error < 0.3 && (ratio - 1.0).abs() < 0.1, "{error} {ratio}");
}

#[test]
fn the_variance_of_each_field_is_found_and_intervals_cover_the_truth() {
    let visits = visits(2, 20_000, 155_000);
    let (learned, asked) = visits.split_at(150_000);
    let fitted = fit_to(SMALL_HEAD, &messages(learned));
    for (name, truth) in [("user=new", 0.49), ("item=new", 0.25)] {
        let found = fitted.deviation(testing::name(name)).variance;
        assert!((found / truth - 1.0).abs() < 0.25, "{name}: {found}");
    }
    let with_tail = judge(&fitted, asked);
    // Passing effects would stand in for a part of the tail.
    let head_alone = format!("{SMALL_HEAD}\nfeatures.tail = 0\nmodel.passing_effects = false");
    let without = judge(&fit_to(&head_alone, &messages(learned)), asked);
    assert!(with_tail.error < 0.8 * without.error, "{with_tail:?} {without:?}");
    assert!((0.92..0.975).contains(&with_tail.coverage), "{with_tail:?}");
    assert_eq!(testing::warnings(&fitted), [""; 0]);
}

#[test]
fn fields_that_always_come_together_share_one_variance() {
    let copies = ["user", "cookie", "device", "address"];
    let event = |visit: &Visit| {
        let fields = copies.map(|field| (field.to_owned(), json!(visit.user.to_string())));
        json!({"x": Value::from_iter(fields), "y": visit.clicked}).to_string()
    };
    let fitted = fit_to(SMALL_HEAD, &Vec::from_iter(visits(7, 20_000, 60_000).iter().map(event)));
    let total: f64 = copies.iter().map(|field| fitted.deviation(testing::name(&format!("{field}=new"))).variance).sum();
    assert!((0.25..0.75).contains(&total), "{total}");
}

#[test]
fn in_every_family_a_tail_name_gets_the_effect_that_a_column_would_give_it() {
    let visits = visits(3, 300, 40_000);
    for family in FAMILIES {
        let label = |at: usize, visit: &Visit| match family {
            FamilyName::Logistic | FamilyName::Binomial | FamilyName::Probit => f64::from(visit.clicked),
            FamilyName::Poisson => 2.0 * f64::from(visit.clicked),
            FamilyName::Gamma => visit.score.exp() * (1.0 + 0.9 * (at as f64).sin()),
            _ => visit.score + 1.5 * (at as f64).sin(),
        };
        let event = |(at, visit): (usize, &Visit)| {
            json!({"user": visit.user.to_string(), "item": visit.item.to_string(), "y": label(at, visit)}).to_string()
        };
        let events = Vec::from_iter(visits.iter().enumerate().map(event));
        let text = format!("model.family = {}\nprior.variance = 0.5", json!(family));
        let (small, whole) = (fit_to(&format!("{text}\n{SMALL_HEAD}"), &events), fit_to(&text, &events));
        assert!(whole.tail.is_empty() && small.tail.iter().count() > 250);
        let error = |event: &String| {
            let (ours, theirs) = (predict(&small, event).unwrap(), predict(&whole, event).unwrap());
            ((ours.score - theirs.score) / theirs.score_sd).powi(2)
        };
        let error = (events[..500].iter().map(error).sum::<f64>() / 500.0).sqrt();
        assert!(error < 0.35, "{family:?}: {error}");
    }
}

/// `site=odd` is clicked nine times in ten, and the other sites once in ten. It has a `share` of these events.
fn sites(count: usize, share: f64, others: &str) -> Vec<String> {
    let event = |at: usize| match (at as f64 * share).floor() < ((at + 1) as f64 * share).floor() {
        true => json!({"site": "odd", "y": !((at as f64 * share) as usize).is_multiple_of(10)}),
        false => json!({"site": format!("{others}{}", at % 97), "y": at.is_multiple_of(10)}),
    };
    (0..count).map(|at| event(at).to_string()).collect()
}

#[test]
fn a_name_keeps_what_was_learned_when_it_gains_a_column_and_when_it_loses_one() {
    let text = "features.dimension = 12\nprior.variance = 1\nmodel.passing_effects = false";
    let odd = |learner: &Learner| {
        let fitted = learner.clone().into_fitted().unwrap();
        let forecast = predict(&fitted, r#"{"site": "odd"}"#).unwrap();
        (has_column(&fitted, "site=odd"), forecast.score, forecast.score_sd)
    };
    let batch = 16_384;

    let mut learner = learner_after(settings(text), &sites(batch, 0.02, "a"));
    let (had_column, score, sd) = odd(&learner);
    // Twelve new names are each far commoner.
    let common = |at: usize| json!({"site": format!("b{}", at % 12), "y": at % 120 < 12}).to_string();
    observe(&mut learner, &Vec::from_iter((0..batch).map(common)));
    let (has_column, score_after, sd_after) = odd(&learner);
    assert!(had_column && !has_column && score > 2.0);
    assert!((score_after - score).abs() < 0.3 * sd && (sd_after / sd - 1.0).abs() < 0.1, "{score_after} {sd_after}");

    // Now it is the commonest name, in events that have next to no weight.
    observe(&mut learner, &vec![json!({"site": "odd", "y": 0, "weight": 1e-9}).to_string(); batch]);
    let (has_column, score_after, sd_after) = odd(&learner);
    assert!(has_column && learner.state().learned.history.statistics.tail.get(key_of("site=odd")).is_none());
    assert!((score_after - score).abs() < 0.3 * sd && (sd_after / sd - 1.0).abs() < 0.1, "{score_after} {sd_after}");
}

#[test]
fn one_off_ids_neither_grow_the_tail_nor_push_out_names_that_repeat() {
    let mut learner = learner_after(settings(&format!("{SMALL_HEAD}\nfeatures.tail = 2000")), &crowded(1, 0..32_768));
    let sites = |learner: &Learner| {
        let names = learner.state().learned.history.statistics.tail.iter().map(|entry| entry.name.0.to_owned());
        Vec::from_iter(names.filter(|name| name.starts_with("site=")))
    };
    let before = sites(&learner);
    assert!(before.len() > 900);
    for first in (32_768..200_000).step_by(16_384) {
        let ids = (first..first + 16_384).map(|user| json!({"user": user.to_string(), "y": user % 3 == 0}).to_string());
        observe(&mut learner, &Vec::from_iter(ids));
        assert!(learner.state().learned.history.statistics.tail.entries() <= 2000);
    }
    assert_eq!(sites(&learner), before);
}

#[test]
fn a_field_whose_values_do_not_repeat_adds_nothing_to_an_interval() {
    for count in [500, 5000, 40_000] {
        let events = crowded(2, 0..count);
        let (with_id, without) = (fit_to("", &events), fit_to("input.ignore = ['user']", &events));
        let [ours, theirs] =
            [&with_id, &without].map(|fitted| predict(fitted, r#"{"site": "1", "user": "new"}"#).unwrap());
        assert!((ours.score - theirs.score).abs() < 0.2 * theirs.score_sd, "{count}: {ours:?} {theirs:?}");
        assert!((ours.score_sd / theirs.score_sd - 1.0).abs() < 0.1, "{count}: {ours:?} {theirs:?}");
        assert!(with_id.is_hidden(testing::name("user=7")) && !with_id.is_hidden(testing::name("site=7")));
    }
}

#[test]
fn one_row_for_each_value_is_no_one_off_field_if_the_rows_sum_up_many_events() {
    let hits = |user: u32| 20 + user * 37 % 200;
    for (family, size) in [("logistic", "trials"), ("probit", "trials"), ("poisson", "exposure")] {
        let event = |user: u32| json!({"user": user.to_string(), size: 500, "y": hits(user)}).to_string();
        let text = format!("{SMALL_HEAD}\nmodel.family = '{family}'");
        let fitted = fit_to(&text, &Vec::from_iter((0..300).map(event)));
        for user in 0..300 {
            let rate = predict(&fitted, &json!({"user": user.to_string()}).to_string()).unwrap().prediction;
            assert!((500.0 * rate - f64::from(hits(user))).abs() < 5.0, "{family} {user}: {rate}");
        }
    }
}

#[test]
fn a_regular_among_guests_has_an_effect() {
    let event = |at: usize| match at % 200 {
        0 => json!({"user": "regular", "y": !at.is_multiple_of(2000)}),
        _ => json!({"user": at.to_string(), "y": at % 10 == 1}),
    };
    let events = Vec::from_iter((0..40_000).map(|at| event(at).to_string()));
    // With two columns it is in the tail.
    for dimension in [2, 40] {
        let fitted = fit_to(&format!("features.dimension = {dimension}"), &events);
        let [regular, guest] =
            ["regular", "7"].map(|user| predict(&fitted, &json!({"user": user}).to_string()).unwrap());
        assert!(regular.lower < 0.9 && 0.9 < regular.upper && regular.lower > 0.7, "{dimension}: {regular:?}");
        assert!(guest.lower > 0.09 && guest.upper < 0.11, "{dimension}: {guest:?}");
        assert!(fitted.is_hidden(testing::name("user=7")) && !fitted.is_hidden(testing::name("user=regular")));
    }
}

#[test]
fn merged_shards_and_a_clusters_deltas_forecast_as_well_as_one_fit() {
    let visits = visits(4, 5000, 123_000);
    let (learned, asked) = visits.split_at(120_000);
    let events = messages(learned);
    let whole = judge(&fit_to(SMALL_HEAD, &events), asked);
    let shards = merged(SMALL_HEAD, &[&events[..300], &events[300..70_000], &events[70_000..]]);
    for (way, learner) in [("merge", shards), ("cluster", in_rounds(SMALL_HEAD, &dealt(&events), 9000))] {
        assert_eq!(learner.state().counts().records, 120_000);
        let sum = judge(&learner.into_fitted().unwrap(), asked);
        assert!(sum.error < 1.05 * whole.error && sum.coverage > 0.91, "{way}: {sum:?} {whole:?}");
    }
}

#[test]
fn later_passes_mend_a_tail_that_was_learned_from_sorted_events() {
    let mut visits = visits(5, 400, 50_500);
    let asked = visits.split_off(50_000);
    visits.sort_by_key(|visit| visit.clicked);
    let events = messages(&visits);
    let first =
        learner_after(settings(&format!("{SMALL_HEAD}\nprior.variance = 0.5\nmodel.passing_effects = false")), &events);
    let error = |learner: Learner| {
        let fitted = learner.into_fitted().unwrap();
        let exact = exact_scores(&fitted, &visits, &asked);
        let square = |(visit, (mean, sd)): (&Visit, (f64, f64))| {
            ((predict(&fitted, &visit.message()).unwrap().score - mean) / sd).powi(2)
        };
        (asked.iter().zip(exact).map(square).sum::<f64>() / asked.len() as f64).sqrt()
    };
    let mut passes = Passes::new(first.clone()).unwrap();
    for _ in 0..15 {
        pass_again(&mut passes, &testing::events(first.state().spec(), &events));
    }
    let (before, after) = (error(first), error(passes.finish()));
    assert!(before > 1.0 && after < 0.2, "{before} {after}");
}

#[test]
fn the_tail_forgets_as_the_head_does() {
    const HOUR: i64 = 3_600_000;
    let dated = |events: Vec<String>, hour| Vec::from_iter(events.iter().map(|event| dated_at(event, hour * HOUR)));
    let sums_after = |forgetting: &str, hours: i64| {
        let mut learner = learner_after(settings(&format!("features.dimension = 12\n{forgetting}")), &[]);
        observe(&mut learner, &dated(sites(16_384, 0.002, "a"), 0));
        let before = learner.state().learned.history.statistics.tail.get(key_of("site=odd")).unwrap();
        observe(&mut learner, &dated(sites(16_384, 0.0, "a"), hours));
        let after = learner.into_fitted().unwrap().tail.get(key_of("site=odd")).unwrap_or_default();
        [after.curvature / before.curvature, after.linear / before.linear]
    };
    for (forgetting, hours, left) in [
        ("rolling.half_life = '1h'", 3, 0.125),
        ("rolling.window = '12h'", 6, 1.0),
        ("rolling.window = '12h'", 14, 0.0),
    ] {
        let shares = sums_after(forgetting, hours);
        assert!(shares.iter().all(|share| (share - left).abs() < 1e-9), "{forgetting} {hours}: {shares:?}");
    }
}

#[test]
fn a_fitted_model_shares_the_tail_and_a_delta_holds_only_its_own_names() {
    let events = messages(&visits(6, 50_000, 110_000));
    let learner = learner_after(settings(SMALL_HEAD), &events[..100_000]);
    let tail = &learner.state().learned.history.statistics.tail;
    let fitted = learner.clone().into_fitted().unwrap();
    for (ours, theirs) in tail.runs().iter().zip(fitted.tail.runs()) {
        assert!(std::sync::Arc::ptr_eq(&ours.run, &theirs.run));
    }
    let mut delta = DeltaLearner::new(learner.state());
    assert!(delta.observe(&testing::events(&fitted.spec, &events[100_000..])).is_empty());
    let entries = delta.finish().learned.history.statistics.tail.entries();
    assert!((1000..tail.iter().count() / 3).contains(&entries), "{entries}");
}

#[test]
fn a_prior_mean_counts_once_for_a_value_without_a_column() {
    let fitted = fit_to("features.dimension = 5\nprior = {mean = 2, variance = 1e-9}", &sites(500, 0.0, "a"));
    for name in ["site=a1", "site=a96", "site=never"] {
        assert!((fitted.effect(name, Level::default()).mean - 2.0).abs() < 1e-3, "{name}");
    }
}
