//! How many columns a model keeps once its names have outnumbered them.

use serde_json::json;

use super::{
    delta::{dealt, in_rounds},
    merge::merged,
    *,
};
use crate::{
    model::spec::Spec,
    testing::{crowded, judge, messages, visits},
};

const SHRINKING: &str = "features = {dimension = 1000, head = 60}\nmodel.passing_effects = false";

fn columns(learner: &Learner) -> usize {
    learner.clone().into_fitted().unwrap().encoder.names().len()
}

/// Events of 400 users, and then of 5,000, of whom those are the commonest.
fn few_then_many() -> (Vec<String>, Vec<String>, Vec<testing::Visit>) {
    let mut all = visits(1, 5000, 200_000);
    let asked = all.split_off(197_000);
    let later = all.split_off(130_000);
    all.retain(|visit| visit.user < 400);
    assert!(all.len() > 20_000, "{}", all.len());
    (messages(&all), messages(&later), asked)
}

#[test]
fn the_head_shrinks_when_names_that_repeat_outnumber_the_columns_and_forecasts_stay_as_good() {
    let (few, many, asked) = few_then_many();
    let mut learner = learner_after(settings(SHRINKING), &few);
    assert!(columns(&learner) > 400 && learner.state().learned.history.statistics.tail.is_empty());
    observe(&mut learner, &many);
    assert!((60..100).contains(&columns(&learner)), "{}", columns(&learner));

    let fitted = learner.into_fitted().unwrap();
    assert_eq!(fitted.listed().count(), 1000);
    let large = learner_after(settings(&SHRINKING.replace("head = 60", "head = 1000")), &[few, many].concat());
    assert_eq!(columns(&large), 1000);
    let (small, large) = (judge(&fitted, &asked), judge(&large.into_fitted().unwrap(), &asked));
    assert!(small.error < 1.03 * large.error && small.coverage > 0.91, "{small:?} {large:?}");
}

#[test]
fn shards_and_deltas_shrink_the_head_of_their_sum() {
    let (few, many, asked) = few_then_many();
    let events = [few.clone(), many.clone()].concat();
    let whole = judge(&fit_to(SHRINKING, &events), &asked);
    for (way, learner) in [
        ("few first", merged(SHRINKING, &[&few, &many])),
        ("many first", merged(SHRINKING, &[&many, &few])),
        ("cluster", in_rounds(SHRINKING, &dealt(&events), 9000)),
    ] {
        assert!(columns(&learner) < 100, "{way}: {}", columns(&learner));
        let sum = judge(&learner.into_fitted().unwrap(), &asked);
        assert!(sum.error < 1.05 * whole.error && sum.coverage > 0.9, "{way}: {sum:?} {whole:?}");
    }
}

#[test]
fn a_restart_at_any_size_of_the_head_changes_nothing() {
    let (few, many, _) = few_then_many();
    let events = [few, many].concat();
    let text = format!("{SHRINKING}\nrolling.window = '1000d'");
    let dated = Vec::from_iter(events.iter().zip(0..).map(|(event, at)| dated_at(event, 600_000 * at)));
    let mut restarted = learner_after(settings(&text), &[]);
    for part in dated.chunks(11_000) {
        observe(&mut restarted, part);
        restarted = Learner::resume(read_back(restarted.into_state()));
    }
    assert!(columns(&restarted) < 100);
    assert_eq!(moments(restarted), moments(learner_after(settings(&text), &dated)));
}

#[test]
fn one_off_ids_take_no_column_and_leave_all_other_names_theirs() {
    let fitted = fit_to("", &crowded(1, 0..40_000));
    let names = testing::column_names(&fitted.encoder);
    assert_eq!(Vec::from_iter(names.iter().filter(|name| name.starts_with("user="))), ["user=(other)"]);
    assert!(names.len() > 900 && fitted.tail.iter().all(|entry| entry.name.0.starts_with("user=")));
}

#[test]
fn names_that_are_in_many_records_keep_their_columns_beyond_the_least_head() {
    let event = |at: usize| {
        let numbers = (0..80).map(|j| (format!("n{j}"), json!(((at * (j + 3)) as f64).sin())));
        let x = Value::from_iter(numbers.chain([("user".to_owned(), json!((at % 1400).to_string()))]));
        json!({"x": x, "y": at.is_multiple_of(3)}).to_string()
    };
    let fitted = fit_to(&format!("model.terms = 'none'\n{SHRINKING}"), &Vec::from_iter((0..3000).map(event)));
    let names = testing::column_names(&fitted.encoder);
    assert_eq!((names.iter().filter(|name| name.starts_with('n')).count(), names.len()), (80, 82));
}

#[test]
fn without_a_tail_a_shrunken_model_takes_all_its_columns_again() {
    let (_, many, _) = few_then_many();
    let shrunken = learner_after(settings(SHRINKING), &many).into_state();
    let spec = Spec::new(settings(&SHRINKING.replace("head = 60", "tail = 0"))).unwrap();
    let mut learner = Learner::resume_under(shrunken, spec).unwrap();
    observe(&mut learner, &many[..20_000]);
    assert_eq!(columns(&learner), 1000);
}

#[test]
fn draws_of_listed_names_have_their_means_and_covariance() {
    let (_, many, _) = few_then_many();
    let fitted = fit_to(SHRINKING, &many[..5000]);
    let names = Vec::from_iter(fitted.listed().step_by(84));
    assert!(names[0].column.is_some() && names[11].column.is_none());
    let draws = DMatrix::from_row_iterator(20_000, 12, fitted.draws(&names, 20_000, 1).into_iter().flatten());
    let marginals = Vec::from_iter(names.iter().map(|&listed| fitted.coefficient(listed, Level::default())));
    let standard = DMatrix::from_fn(20_000, 12, |row, j| (draws[(row, j)] - marginals[j].mean) / marginals[j].sd);
    let covariance = fitted.covariance(&names);
    let correlation = DMatrix::from_fn(12, 12, |i, j| covariance[(i, j)] / (marginals[i].sd * marginals[j].sd));
    assert!((standard.tr_mul(&standard) / 20_000.0 - correlation).amax() < 0.04);
}
