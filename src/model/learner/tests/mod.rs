mod audit;
mod delta;
mod evidence;
mod exact;
mod families;
mod fields;
mod head;
mod merge;
mod names;
mod passing;
mod pipelined;
mod rolling;
mod tail;
mod terms;
mod units;
mod warnings;

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use super::*;
use crate::{
    family::FamilyName,
    input::{event::Events, name::NameBuf},
    math::posterior::Level,
    model::{
        checkpoint::{Checkpoint, Position},
        fitted::Fitted,
        spec::{ModelSettings, Settings},
        state::State,
    },
    testing::{self, FAMILIES, clicks, fit_to, learner_after, observe, predict, settings},
};

/// Events as plain matrices, read without the product's parser or encoder.
struct Design {
    x: DMatrix<f64>,
    y: DVector<f64>,
    weights: DVector<f64>,
    offsets: DVector<f64>,
    prior: DMatrix<f64>,
}

impl Design {
    fn new(messages: &[String], fitted: &Fitted) -> Self {
        let events: Vec<Value> = messages.iter().map(|message| serde_json::from_str(message).unwrap()).collect();
        let names = testing::column_names(&fitted.encoder);
        let column = |read: fn(&Value) -> f64| DVector::from_iterator(events.len(), events.iter().map(read));
        Self {
            x: DMatrix::from_fn(events.len(), names.len(), |row, column| match &*names[column] {
                "(intercept)" => 1.0,
                "price" => events[row]["x"]["price"].as_f64().unwrap(),
                site => f64::from(events[row]["x"]["site"] == site["site=".len()..]),
            }),
            y: column(|event| f64::from(event["y"] == true)),
            weights: column(|event| event["weight"].as_f64().unwrap()),
            offsets: column(|event| event["offset"].as_f64().unwrap()),
            prior: DMatrix::from_diagonal(&DVector::from_fn(names.len(), |j, _| if j == 0 { 0.01 } else { 1.0 })),
        }
    }

    fn covariance(&self, curvatures: &DVector<f64>) -> DMatrix<f64> {
        let mut scaled = self.x.clone();
        let factors = curvatures.component_mul(&self.weights);
        scaled.column_iter_mut().for_each(|mut column| column.component_mul_assign(&factors));
        (self.x.tr_mul(&scaled) + &self.prior).try_inverse().unwrap()
    }

    /// Mode and covariance of the exact posterior, by Newton's method on all the records at once.
    fn laplace(&self) -> (DVector<f64>, DMatrix<f64>) {
        let (mut mode, mut covariance) = (DVector::zeros(self.x.ncols()), DMatrix::zeros(0, 0));
        for _ in 0..12 {
            let p = (&self.x * &mode + &self.offsets).map(|s| 1.0 / (1.0 + (-s).exp()));
            covariance = self.covariance(&p.map(|p| p * (1.0 - p)));
            mode += &covariance * (self.x.tr_mul(&(&self.y - p).component_mul(&self.weights)) - &self.prior * &mode);
        }
        (mode, covariance)
    }
}

/// The largest error of a mean in standard deviations, and of a standard deviation as a share.
fn errors(fitted: &Fitted, (mean, covariance): (DVector<f64>, DMatrix<f64>)) -> (f64, f64) {
    (0..mean.len()).fold((0.0f64, 0.0f64), |(mean_error, sd_error), j| {
        let (ours, sd) = (fitted.posterior.coefficient(j, Level::default()), covariance[(j, j)].sqrt());
        (mean_error.max((ours.mean - mean[j]).abs() / sd), sd_error.max((ours.sd / sd - 1.0).abs()))
    })
}

/// Each coefficient's mean and standard deviation, by name.
fn moments(learner: Learner) -> BTreeMap<String, (f64, f64)> {
    let fitted = learner.into_fitted().unwrap();
    let of = |(column, name): (usize, &NameBuf)| {
        let coefficient = fitted.posterior.coefficient(column, Level::default());
        (name.as_name().text().to_owned(), (coefficient.mean, coefficient.sd))
    };
    fitted.encoder.names().iter().enumerate().map(of).collect()
}

/// The largest difference between two learners' means or deviations, in standard deviations.
fn distance(left: Learner, right: Learner) -> f64 {
    let (left, right) = (moments(left), moments(right));
    assert!(left.keys().eq(right.keys()));
    let differences = left.values().zip(right.values()).map(|(l, r)| (l.0 - r.0).abs().max((l.1 - r.1).abs()) / r.1);
    differences.fold(0.0, f64::max)
}

const UNIT_PRIOR: &str = "prior.variance = 1";
const QUADRATIC: &str = "model.approximation = 'chebyshev'";
const SEXTIC: &str = "model = {approximation = 'chebyshev', degree = 6}\nfeatures.dimension = 14\nprior.variance = 1";

/// By name.
fn modes(fitted: &Fitted) -> impl Iterator<Item = (String, f64)> {
    testing::column_names(&fitted.encoder).into_iter().zip(fitted.posterior.mode().iter().copied())
}

/// The largest difference between two learners' modes, which sampling does not blur.
fn mode_distance(left: Learner, right: Learner) -> f64 {
    let [left, right] = [left, right].map(|learner| BTreeMap::from_iter(modes(&learner.into_fitted().unwrap())));
    left.values().zip(right.values()).map(|(l, r)| (l - r).abs()).fold(0.0, f64::max)
}

fn paper() -> Settings {
    settings(&format!("{QUADRATIC}\n{UNIT_PRIOR}"))
}

/// After a trip through a checkpoint's bytes.
fn read_back(state: State) -> State {
    let mut bytes = Vec::new();
    Checkpoint::now(state, Position::default()).write(&mut bytes).unwrap();
    Checkpoint::from_bytes("stored", bytes).unwrap().state
}

fn pass_again(passes: &mut Passes, events: &Events) {
    let mut pass = passes.begin();
    assert!(pass.observe(events).is_empty());
    passes.end(pass).unwrap();
}

/// The event with a time in front of its other fields.
fn dated_at(event: &str, since_start: i64) -> String {
    event.replacen('{', &format!(r#"{{"ts":{},"#, testing::START + since_start), 1)
}

#[test]
fn within_one_batch_the_adaptive_posterior_is_the_laplace_approximation() {
    for count in [1, 30, 5000] {
        let events = clicks(2, count);
        let fitted = fit_to(UNIT_PRIOR, &events);
        let (mean_error, sd_error) = errors(&fitted, Design::new(&events, &fitted).laplace());
        assert!(mean_error < 0.01 && sd_error < 0.03, "{count}: {mean_error} {sd_error}");
    }
}

#[test]
fn over_many_batches_it_stays_close_to_the_batch_answer() {
    let events = clicks(3, 100_000);
    let fitted = fit_to(UNIT_PRIOR, &events);
    let (mean_error, sd_error) = errors(&fitted, Design::new(&events, &fitted).laplace());
    assert!(mean_error < 0.1 && sd_error < 0.02, "{mean_error} {sd_error}");
}

#[test]
fn the_papers_mode_equals_its_closed_form_with_weights_and_offsets() {
    let events = clicks(4, 20_000);
    let fitted = learner_after(paper(), &events).into_fitted().unwrap();
    let table = Design::new(&events, &fitted);
    let (b1, b2) = (0.5, -0.08166776);
    let covariance = table.covariance(&table.y.map(|_| -2.0 * b2));
    let linear = table.y.map(|y| b1 * (2.0 * y - 1.0)) + 2.0 * b2 * &table.offsets;
    let mean = &covariance * table.x.tr_mul(&linear.component_mul(&table.weights));
    let (mean_error, sd_error) = errors(&fitted, (mean, covariance));
    assert!(mean_error < 1e-5 && sd_error < 1e-7, "{mean_error} {sd_error}");
}

#[test]
fn fitting_on_the_way_changes_no_result() {
    let events = clicks(5, 40_000);
    let mut watched = learner_after(Settings::default(), &[]);
    for part in events.chunks(777) {
        observe(&mut watched, part);
        watched.clone().into_fitted().unwrap();
    }
    let unwatched = learner_after(Settings::default(), &events);
    assert_eq!(watched.into_fitted().unwrap().posterior.mean(), unwatched.into_fitted().unwrap().posterior.mean());
}

#[test]
fn with_no_data_the_posterior_is_the_prior_and_new_names_widen_a_forecast() {
    let fitted = fit_to("", &[]);
    let intercept = fitted.posterior.coefficient(0, Level::default());
    assert_eq!((intercept.mean, intercept.sd), (0.0, 10.0));
    let forecast = predict(&fitted, r#"{"price": 3, "offset": 1}"#).unwrap();
    assert!((forecast.score_sd - 109f64.sqrt()).abs() < 1e-12);
    assert!((forecast.prediction - 0.7310585786300049).abs() < 1e-12);
}

#[test]
fn extreme_events_leave_a_finite_posterior() {
    let adaptive = FAMILIES
        .map(|family| Settings { model: ModelSettings { family, ..ModelSettings::default() }, ..Settings::default() });
    let sextic = settings("model = {approximation = 'chebyshev', degree = 6}\nfeatures.dimension = 4");
    for settings in adaptive.into_iter().chain([paper(), sextic]) {
        for extreme in [
            r#"{"x": {"a": 1e15, "b": 1e15}, "y": 1, "weight": 1e15}"#,
            r#"{"x": {"price": -1e15}, "y": 1}"#,
            r#"{"x": {"price": 1e-300}, "y": 0, "offset": 1e15, "weight": 1e-300}"#,
            r#"{"x": {"price": 1}, "y": 0, "offset": 1e15, "weight": 1e15}"#,
        ] {
            let mut events = [clicks(7, 500), vec![extreme.into()], clicks(8, 17_000)].concat();
            if settings.model.family == FamilyName::Gamma {
                events
                    .iter_mut()
                    .for_each(|event| *event = event.replace("false", "2").replace(r#""y": 0"#, r#""y": 1e15"#));
            }
            let fitted = learner_after(settings.clone(), &events).into_fitted().unwrap();
            assert!(fitted.posterior.mean().iter().all(|mean| mean.is_finite()), "{:?} {extreme}", settings.model);
        }
    }
}
