use super::*;

/// The audit, and the true distance from the batch posterior's mode in the same measure.
fn audit_and_truth(learner: Learner, events: &[String]) -> (f64, f64) {
    let fitted = learner.into_fitted().unwrap();
    let (mode, covariance) = Design::new(events, &fitted).laplace();
    let error = fitted.posterior.mode() - mode;
    let truth = (error.dot(&(covariance.try_inverse().unwrap() * &error)) / error.len() as f64).sqrt();
    (fitted.audit.unwrap().error, truth)
}

/// The first `share` of the events with their clicks last, and the rest as they were.
fn sorted(mut events: Vec<String>, share: f64) -> Vec<String> {
    let count = (share * events.len() as f64) as usize;
    events[..count].sort_by_key(|event| event.contains("true"));
    events
}

#[test]
fn the_audit_tells_shuffled_from_sorted_and_passes_cure_the_sorted() {
    let shuffled = clicks(1, 70_000);
    let learner = learner_after(settings(UNIT_PRIOR), &shuffled);
    assert!(audit_and_truth(learner.clone(), &shuffled).0 < 0.3);
    assert!(testing::warnings(&learner.into_fitted().unwrap()).is_empty());

    let events = sorted(shuffled, 1.0);
    let learner = learner_after(settings(UNIT_PRIOR), &events);
    assert!(audit_and_truth(learner.clone(), &events).0 > 1.0);
    assert!(testing::warnings(&learner.clone().into_fitted().unwrap())[0].contains("--passes"));
    let parsed = testing::events(learner.state().spec(), &events);
    for records in [20_000, 0] {
        let text = format!("{UNIT_PRIOR}\naudit.records = {records}");
        let mut passes = Passes::new(learner_after(settings(&text), &events)).unwrap();
        for _ in 0..30 {
            if !passes.has_converged() {
                pass_again(&mut passes, &parsed);
            }
        }
        assert!(passes.has_converged());
        let fitted = passes.finish().into_fitted().unwrap();
        let (mean_error, sd_error) = errors(&fitted, Design::new(&events, &fitted).laplace());
        assert!(mean_error < 0.01 && sd_error < 0.01, "{mean_error} {sd_error}");
        assert_eq!(fitted.audit.map(|audit| audit.error < 0.01), (records > 0).then_some(true));
    }
}

#[test]
fn passes_allow_a_prior_for_a_name_that_never_comes() {
    let events = clicks(1, 2000);
    let first = learner_after(settings("prior.coefficients.unseen = {mean = 2, variance = 9}"), &events);
    let parsed = testing::events(first.state().spec(), &events);
    let mut passes = Passes::new(first).unwrap();
    for _ in 0..2 {
        pass_again(&mut passes, &parsed);
    }
    assert!(passes.has_converged());
    let (mean, sd) = moments(passes.finish())["unseen"];
    assert!((mean - 2.0).abs() < 1e-9 && (sd - 3.0).abs() < 1e-9, "{mean} {sd}");
}

#[test]
fn the_audit_is_within_a_factor_of_two_of_the_truth() {
    let adaptive =
        [0.24, 0.245, 0.25, 0.255, 0.26, 0.265].map(|share| (settings(UNIT_PRIOR), sorted(clicks(2, 70_000), share)));
    let fixed = [(2, 300), (2, 1500), (6, 70_000)].map(|(degree, count)| {
        let model = ModelSettings { degree, ..paper().model };
        (Settings { model, ..settings("prior.variance = 1\nfeatures.dimension = 14") }, clicks(3, count))
    });
    let pair = |(settings, events): (Settings, Vec<String>)| audit_and_truth(learner_after(settings, &events), &events);
    let pairs = Vec::from_iter(adaptive.into_iter().chain(fixed).map(pair));
    let within = Vec::from_iter(pairs.iter().filter(|(_, truth)| (0.1..2.0).contains(truth)));
    assert!(within.len() >= 5, "{pairs:?}");
    assert!(within.iter().all(|(audit, truth)| (0.5..2.0).contains(&(audit / truth))), "{pairs:?}");
}

#[test]
fn the_audit_forgets_what_the_model_forgets() {
    let dated = |(event, at): (String, i64)| dated_at(&event, 1000 * at);
    let events = Vec::from_iter(sorted(clicks(4, 150_000), 0.3).into_iter().zip(0..).map(dated));
    let error = |text: &str, count| fit_to(text, &events[..count]).audit.unwrap().error;
    assert!(error("", 150_000) > 1.0);
    for text in ["rolling.half_life = '2h'", "rolling.window = '10h'"] {
        assert!(error(text, 50_000) > 1.0 && error(text, 150_000) < 0.3, "{text}");
    }
}

#[test]
fn validation_scores_each_event_before_learning_from_it() {
    // With a name for every five events and no signal, only hindsight can beat the base rate.
    let named = |(event, at): (&String, u32)| format!(r#"{{"id":"{}","y":{}}}"#, at % 600, event.contains("true"));
    let noise = Vec::from_iter(clicks(5, 3000).iter().zip(0..).map(named));
    for text in ["", QUADRATIC] {
        let quality = |events: &[String]| fit_to(&format!("prior.variance = 4\n{text}"), events).quality.unwrap();
        let (blind, real) = (quality(&noise), quality(&clicks(6, 40_000)));
        assert!(blind.log_loss > blind.base_rate_log_loss && (blind.auc.unwrap() - 0.5).abs() < 0.06, "{blind:?}");
        assert!(real.log_loss < real.base_rate_log_loss && real.auc.unwrap() > 0.7, "{real:?}");
        assert!(!text.is_empty() || (real.predicted_over_observed.unwrap() - 1.0).abs() < 0.05);
    }
}

#[test]
fn forecasts_of_labels_around_zero_have_no_ratio_to_them() {
    let ratio = |centre: f64| {
        let event = |at: u32| format!(r#"{{"ad":"{}","y":{}}}"#, at % 3, centre + f64::from(at).sin());
        let fitted = fit_to("model.family = 'gaussian'", &Vec::from_iter((0..5000).map(event)));
        fitted.quality.unwrap().predicted_over_observed
    };
    assert_eq!([ratio(0.0), ratio(0.01), ratio(-0.01)], [None; 3]);
    assert!((ratio(0.9).unwrap() - 1.0).abs() < 0.05 && (ratio(5.0).unwrap() - 1.0).abs() < 0.05);
}
