//! The named encoding, when names outnumber the columns.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::modes;
use crate::{
    math::posterior::Level,
    model::{fitted::Fitted, learner::Learner},
    testing::{self, crowded, fit_to, learner_after, observe, predict, settings},
};

fn names(learner: &Learner) -> Vec<String> {
    testing::column_names(&learner.clone().into_fitted().unwrap().encoder)
}

#[test]
fn frequent_names_get_columns_and_endless_ids_share_one_in_bounded_memory() {
    let mut learner = learner_after(settings("features.dimension = 40"), &[]);
    for part in crowded(1, 0..100_000).chunks(16_384) {
        observe(&mut learner, part);
        let table = learner.state().intake.encoder.vocabulary().unwrap();
        assert!(table.names().len() <= 40 + 2 * learner.state().intake.batch.rows.len());
        assert!(table.frequencies().watched.len() <= 160);
    }
    let names = names(&learner);
    let expected = ["(intercept)", "price", "user=(other)", "site=(other)", "site=1", "site=9", "site=20"];
    assert!(names.len() == 40 && expected.iter().all(|name| names.contains(&name.to_string())), "{names:?}");
    assert_eq!(names.iter().filter(|name| name.starts_with("user=")).count(), 1);
    assert_eq!(testing::warnings(&learner.into_fitted().unwrap()), [""; 0]);
}

#[test]
fn a_late_campaign_gets_a_column_even_if_no_single_batch_earns_it_one() {
    let mut learner = learner_after(settings("features.dimension = 40"), &crowded(2, 0..100_000));
    let campaign = |range: std::ops::Range<usize>| {
        let mut events = crowded(3, range);
        events.iter_mut().step_by(50).for_each(|event| *event = json!({"site": "new", "y": 1}).to_string());
        events
    };
    observe(&mut learner, &campaign(100_000..114_000));
    assert!(!names(&learner).contains(&"site=new".into()));
    observe(&mut learner, &campaign(114_000..300_000));
    let fitted = learner.into_fitted().unwrap();
    assert!(predict(&fitted, r#"{"site": "new"}"#).unwrap().lower > 0.9);
}

/// A fixed polynomial's statistics are exact, so any slip in moving a column shows.
#[test]
fn a_name_that_loses_its_column_leaves_its_records_to_its_field() {
    let event = |at: usize| {
        let tags = if at < 20_000 {
            json!(&["old", "older"][..1 + at % 2])
        } else {
            json!([format!("new{}", at % 2), format!("id{at}")])
        };
        let mut event = json!({"tags": tags, "price": (at as f64).sin(), "y": at % 7 < 2 + at % 2});
        event["rare"] = if at < 9 { 1.into() } else { Value::Null };
        event.to_string()
    };
    // The new names first come in the third batch, and take all three old names' columns at once.
    let events = Vec::from_iter((0..300).map(event));
    let filler = vec![json!({"price": 1, "y": 0}).to_string(); 2 * 16_384 - events.len()];
    let events = [events, filler, (20_000..30_000).map(event).collect()].concat();
    for degree in [2, 6] {
        let fit = |events: &[String], dimension: usize| {
            let model = format!("model = {{approximation = 'chebyshev', degree = {degree}}}");
            fit_to(&format!("{model}\nprior.variance = 1\nfeatures.dimension = {dimension}"), events)
        };
        let by_hand = events.iter().map(|event| {
            let mut event: Value = serde_json::from_str(event).unwrap();
            let tags = event["tags"].as_array_mut().into_iter().flatten();
            tags.filter(|tag| !tag.as_str().unwrap().starts_with("new")).for_each(|tag| *tag = "rest".into());
            event["rare"].take();
            event.to_string()
        });
        let renamed = |fitted: Fitted| {
            BTreeMap::from_iter(modes(&fitted).map(|(name, mode)| (name.replace("(other)", "rest"), mode)))
        };
        let (pressed, expected) = (renamed(fit(&events, 5)), renamed(fit(&Vec::from_iter(by_hand), 9)));
        assert!(pressed.keys().eq(expected.keys()), "{pressed:?}");
        assert!(pressed.values().zip(expected.values()).all(|(a, b)| (a - b).abs() < 1e-6), "{pressed:?} {expected:?}");
    }
}

#[test]
fn a_value_never_seen_takes_its_fields_effect_and_a_wider_interval() {
    for tail in [0, 1000] {
        let text = format!("features = {{dimension = 40, tail = {tail}}}\nprior.per_field = false");
        let fitted = fit_to(&text, &crowded(4, 0..20_000));
        let [without, forecast] = ["{}", r#"{"site": "never"}"#].map(|event| predict(&fitted, event).unwrap());
        let [shared, unseen] = ["site=(other)", "site=never"].map(|name| fitted.effect(name, Level::default()));
        let added =
            if tail == 0 { fitted.variances.pooled } else { fitted.deviation(testing::name("site=never")).variance };
        assert!((forecast.score - without.score - shared.mean).abs() < 1e-12);
        assert!(added > 0.1);
        assert!((unseen.sd.powi(2) - shared.sd.powi(2) - added).abs() < 1e-12);
    }
}

#[test]
fn without_a_tail_numbers_beyond_the_dimension_are_left_out_with_a_warning() {
    for dimension in [1, 2, 5] {
        let events = vec![json!({"x": [1, 2, 3, 4, 5, 6], "y": 1}).to_string(), json!({"a": "b", "y": 0}).to_string()];
        let fit = |tail: usize| fit_to(&format!("features = {{dimension = {dimension}, tail = {tail}}}"), &events);
        assert!(fit(100).effect("x5", Level::default()).mean > 0.0);
        let fitted = fit(0);
        assert_eq!((fitted.encoder.names().len(), fitted.counts.records), (dimension, 2));
        assert!(testing::warnings(&fitted)[0].contains("features.dimension"));
    }
}
