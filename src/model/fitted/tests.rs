//! What a fitted model answers, against its own mean and covariance.

use nalgebra::DVector;

use super::*;
use crate::{
    input::event::Events,
    math::posterior::Level,
    testing::{self, crowded, learner_after, settings},
};

/// It has a centred number, shared names, a tail and a field of ids.
fn fitted() -> Fitted {
    let text = "features = {dimension = 60, head = 20}\nmodel.passing_effects = false";
    learner_after(settings(text), &crowded(5, 0..3000)).into_fitted().unwrap()
}

fn event(fitted: &Fitted, fields: &str) -> Events {
    testing::events(&fitted.spec, &[format!(r#"{{{fields}, "y": 0}}"#)])
}

#[test]
fn a_forecast_has_the_mean_and_the_variance_of_its_names_together() {
    let fitted = fitted();
    let in_tail = fitted.listed().find(|listed| listed.column.is_none()).unwrap().name;
    for site in ["1", in_tail.value().unwrap()] {
        let names = ["(intercept)", "price", &format!("site={site}")];
        let listed = names.map(|name| fitted.listed().find(|listed| listed.name.text() == name).unwrap());
        let means = DVector::from_iterator(3, listed.map(|one| fitted.coefficient(one, Level::default()).mean));
        let x = DVector::from_vec(vec![1.0, 0.7, 1.0]);
        let events = event(&fitted, &format!(r#""price": 0.7, "site": "{site}""#));
        let forecast = fitted.predict(&events.get(0), Level::default());
        assert!((forecast.score - means.dot(&x)).abs() < 1e-9, "{site}");
        assert!((forecast.score_sd.powi(2) - x.dot(&(fitted.covariance(&listed) * &x))).abs() < 1e-6, "{site}");
    }
}

#[test]
fn an_answer_names_what_is_missing_and_what_is_new() {
    let fitted = fitted();
    let events = event(&fitted, r#""site": "new", "colour": "red", "user": "stranger""#);
    let answer = fitted.answer(&fitted.ask(events.get(0), Missing::Absent), Level::default());
    assert_eq!(answer.missing, ["price"]);
    assert_eq!(answer.unknown, ["site=new", "colour"]);
}

#[test]
fn a_numbers_part_of_a_forecast_is_its_slope_times_its_distance_from_the_mean() {
    let fitted = fitted();
    let events = event(&fitted, r#""price": 0.7, "site": "1""#);
    let explanation = fitted.explain(&fitted.ask(events.get(0), Missing::Absent), Level::default());
    let part = explanation.fields.iter().find(|part| part.field == "price").unwrap().part;
    let mean = fitted.traffic.fields["price"].number.as_ref().unwrap().mean;
    assert!(mean.abs() < 0.05, "{mean}");
    assert!((part - fitted.effect("price", Level::default()).mean * (0.7 - mean)).abs() < 1e-9);
}
