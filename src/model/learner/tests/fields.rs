//! Fields and values whose text looks like the structure of a name.

use serde_json::json;

use super::*;
use crate::answers::effects;

/// So that the sites overflow into a shared name and a tail.
const SMALL_HEAD: &str = "features = {dimension = 40, head = 20}";

/// Stored and read back on the way, with closed batches and an open one.
fn fit_with_restart(text: &str, events: &[String]) -> Fitted {
    let (first, rest) = events.split_at(events.len() / 2);
    let mut learner = Learner::resume(read_back(learner_after(settings(text), first).into_state()));
    testing::observe(&mut learner, rest);
    learner.into_fitted().unwrap()
}

fn crowded() -> Vec<String> {
    testing::crowded(3, 0..40_000)
}

fn replaced(events: &[String], old: &str, new: &str) -> Vec<String> {
    events.iter().map(|event| event.replace(old, new)).collect()
}

#[track_caller]
fn assert_same_forecast(one: (&Fitted, Value), other: (&Fitted, Value)) {
    let [one, other] = [one, other].map(|(fitted, event)| testing::predict(fitted, &event.to_string()).unwrap());
    assert!((one.score - other.score).abs() < 0.05 * one.score_sd, "{one:?} {other:?}");
    assert!((one.score_sd / other.score_sd - 1.0).abs() < 0.05, "{one:?} {other:?}");
}

#[test]
fn a_value_that_is_spelled_like_the_shared_name_is_a_value_like_any_other() {
    let text = format!("{SMALL_HEAD}\nmodel.passing_effects = false");
    let plain = fit_with_restart(&text, &crowded());
    // The first has a column, and the second is in the tail.
    for site in ["1", "200"] {
        let odd = fit_with_restart(&text, &replaced(&crowded(), &format!(r#""site":"{site}""#), r#""site":"(other)""#));
        assert_same_forecast((&plain, json!({"site": site})), (&odd, json!({"site": "(other)"})));
        assert_same_forecast((&plain, json!({"site": "new"})), (&odd, json!({"site": "new"})));
        let own = plain.effect(&format!("site={site}"), Level::default());
        assert!((odd.effect(r#"site="(other)""#, Level::default()).mean - own.mean).abs() < 0.05 * own.sd);
    }
}

#[test]
fn a_field_with_an_equals_sign_is_a_field_like_any_other() {
    let text = format!("{SMALL_HEAD}\nmodel.passing_effects = false");
    let plain = fit_with_restart(&text, &crowded());
    let odd = fit_with_restart(
        &text,
        &replaced(&replaced(&crowded(), r#""site""#, r#""q=site""#), r#""price""#, r#""q=price""#),
    );
    for site in ["1", "200", "new"] {
        assert_same_forecast(
            (&plain, json!({"site": site, "price": 0.5})),
            (&odd, json!({"q=site": site, "q=price": 0.5})),
        );
    }
    let fields = effects::fields(&odd).unwrap().fields;
    let kinds = BTreeMap::from_iter(fields.iter().map(|field| (field.field, field.kind.name())));
    assert_eq!(kinds, BTreeMap::from([("q=price", "number"), ("q=site", "category"), ("user", "id")]));
    let own = plain.effect("site=200", Level::default());
    assert!((odd.effect("q=site=200", Level::default()).mean - own.mean).abs() < 0.05 * own.sd);
}

#[test]
fn a_number_that_is_crossed_with_a_category_gives_the_same_forecasts_in_any_unit() {
    let in_unit = |unit: f64| {
        let scaled = crowded().into_iter().map(|event| {
            let mut event: Value = serde_json::from_str(&event).unwrap();
            // Its slope differs by site.
            let sign = if event["site"].as_str().unwrap().ends_with('2') { -1.0 } else { 1.0 };
            event["price"] = json!(sign * unit * event["price"].as_f64().unwrap());
            event.to_string()
        });
        fit_with_restart(&format!("{SMALL_HEAD}\ntransform.crosses = [['site', 'price']]"), &Vec::from_iter(scaled))
    };
    let plain = in_unit(1.0);
    assert!(plain.effect("site*price=2", Level::default()).upper < -1.0);
    for unit in [1e-4, 1e6] {
        let scaled = in_unit(unit);
        for site in ["2", "200", "new"] {
            assert_same_forecast(
                (&plain, json!({"site": site, "price": 0.9})),
                (&scaled, json!({"site": site, "price": 0.9 * unit})),
            );
        }
    }
}
