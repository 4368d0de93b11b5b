//! Families, polynomials, priors and `evaluate`, through the executable.

use serde_json::{Value, json};

use crate::support::*;

const SEXTIC: [&str; 3] = [PAPER, "--set=model.degree=6", "--set=features.dimension=3"];

/// Clicks at rates of 20% and 60%.
fn two_sites(count: usize) -> Vec<String> {
    let event = |at: usize| json!({"x": {"news": at % 2}, "y": at % 5 < 1 + 2 * (at % 2)}).to_string();
    (0..count).map(event).collect()
}

#[test]
fn counts_out_of_trials_equal_the_single_events_and_scale_the_forecast() {
    let scratch = Scratch::new();
    let counts = [
        json!({"news": 0, "y": 20, "trials": 100}),
        json!({"news": 1, "y": "60", "trials": 100}),
        json!({"y": 3, "trials": 2}),
    ];
    let singles = scratch.fit(&two_sites(200), &["--set=prior.variance=1"]);
    let counted = scratch.fit(
        &counts.map(|event| event.to_string()),
        &["--set=model.family=binomial", "--set=prior.variance=1", "--checkpoint=model"],
    );
    assert!(distance(&counted, &singles) < 1e-6);
    assert_eq!(counted["rejected_by_reason"], json!({"bad_label": 1}));
    scratch.write("new", r#"{"news": 1, "trials": 1000}"#);
    assert!(
        (580.0..600.0).contains(&number(&scratch.run(&["predict", "--checkpoint=model", "new"]).json()["prediction"]))
    );
}

#[test]
fn a_flat_prior_gives_the_maximum_likelihood_estimate_or_says_why_not() {
    let (scratch, flat) = (Scratch::new(), "--set=prior.distribution=flat");
    let claims = [json!({"y": 3, "exposure": 0.5}), json!({"y": 9, "exposure": 2.5}), json!({"y": 0.5})];
    let fitted = scratch.fit(&claims.map(|event| event.to_string()), &[flat, "--set=model.family=poisson"]);
    let (mean, sd) = moments(&fitted)["(intercept)"];
    assert!((mean - 4f64.ln()).abs() < 1e-3 && (sd - 12f64.powf(-0.5)).abs() < 2e-3, "{fitted}");
    assert_eq!(fitted["rejected"], 1);

    scratch.write("sites", "{\"site\": \"a\", \"y\": 1}\n{\"site\": \"b\", \"y\": 0}\n".repeat(9));
    scratch.run(&["fit", flat, "sites"]).assert_fails(1, "flat prior.distribution");
}

#[test]
fn a_coefficient_can_have_a_prior_of_its_own() {
    let scratch = Scratch::new();
    scratch.write("prior.toml", "[prior.coefficients]\n\"User.Site=a.b\" = { mean = 2, variance = 0.25 }\nnews = { mean = -3, variance = 1e-9 }");
    let coefficients = moments(&scratch.fit(&two_sites(50), &["--config=prior.toml"]));
    assert_eq!(coefficients["User.Site=a.b"], (2.0, 0.5));
    assert!((coefficients["news"].0 + 3.0).abs() < 1e-6);
}

#[test]
fn a_polynomial_that_cannot_work_is_refused_with_one_that_does() {
    let scratch = Scratch::new();
    scratch.write("events", two_sites(20).join("\n").replace("true", "1").replace("false", "0"));
    for (family, degree, dimension, cause, cure) in [
        ("logistic", 4, 3, "no proper posterior", "model.degree = 2"),
        ("logistic", 7, 3, "no proper posterior", "model.degree = 6"),
        ("gaussian", 4, 3, "no proper posterior", "model.degree = 2"),
        ("poisson", 8, 3, "not convex", "model.degree = 10"),
        ("logistic", 6, 2048, "of memory", "features.dimension = "),
    ] {
        let flags = [
            format!("--set=model.family={family}"),
            format!("--set=model.degree={degree}"),
            format!("--set=features.dimension={dimension}"),
        ];
        let refused = Finished::of(scratch.command(&["fit", PAPER, "events"]).args(&flags));
        refused.assert_fails(2, cause);
        let value = refused.err.split_once(cure).expect(cure).1.split(' ').next().unwrap();
        let cured = format!("--set={cure}{value}");
        assert_eq!(
            Finished::of(scratch.command(&["fit", "--json", PAPER, "events"]).args(&flags).arg(cured)).json()["records"],
            20
        );
    }
}

#[test]
fn the_daemon_samples_a_higher_degree_and_keeps_it_through_a_restart() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), two_sites(20_000));
    for (round, part) in events.chunks(10_000 - 1).enumerate() {
        topic.publish(part);
        let daemon = Daemon::serve(&scratch, &topic, &SEXTIC);
        daemon.posterior_after(round * (10_000 - 1) + part.len());
        daemon.terminate();
    }
    let daemon = Daemon::serve(&scratch, &topic, &SEXTIC);
    let served = daemon.posterior_after(events.len());
    assert_eq!(served["coefficients"], scratch.fit(&events, &SEXTIC)["coefficients"]);
    assert!(served["method"] == "mala" && number(&served["sampling"]["r_hat"]) < 1.01, "{served}");
    assert!((number(&served["coefficients"][1]["map"]) - 6f64.ln()).abs() < 0.03, "{served}");

    let forecast = daemon.post("/predict", r#"{"news": 1}"#).1;
    assert!(
        forecast["method"] == "mala" && (number(&forecast["lower"])..number(&forecast["upper"])).contains(&0.6),
        "{forecast}"
    );
    assert_eq!(daemon.get("/diagnostics").1, scratch.run(&["inspect", "--diagnostics", "state"]).json());
}

#[test]
fn diagnostics_show_where_scores_lie_and_warn_of_a_rate_out_of_reach() {
    let scratch = Scratch::new();
    let report = scratch.fit(&open_bandit(5000), &[PAPER, "--diagnostics"]);
    assert!(report["warnings"][0].as_str().unwrap().contains("base rate is below 0.0447"), "{report}");
    assert!((number(&report["polynomial"]["error"]["value"]) - 0.068718).abs() < 1e-6);
    let map_bound = &report["polynomial"]["bounds"]["map_distance"];
    assert!(map_bound["applicable"] == false && map_bound["value"].is_null());

    // With no coefficient at all, each score is its offset, times the sign of the label.
    let events = [(1, 0.1, 6), (0, 0.1, 1), (1, 4.1, 2), (0, 99.0, 1)]
        .map(|(y, offset, weight)| json!({"y": y, "offset": offset, "weight": weight}).to_string());
    let report = scratch.fit(&events, &[PAPER, "--diagnostics", "--set=model.intercept=false"]);
    let scores = &report["polynomial"]["scores"];
    let filled = scores["histogram"].as_array().unwrap().iter().filter(|bin| bin["share"] != 0.0);
    let filled: Value = filled.map(|bin| json!([bin["from"], bin["to"], bin["share"]])).collect();
    assert_eq!(filled, json!([[null, -8.0, 0.1], [-0.5, 0.0, 0.1], [0.0, 0.5, 0.6], [4.0, 4.5, 0.2]]));
    assert!(scores["share_outside"] == 0.3 && report["warnings"].to_string().contains("outside [-4, 4]"));
}

#[test]
fn evaluate_compares_all_methods_with_the_exact_posterior() {
    let scratch = Scratch::new();
    scratch.write("train", two_sites(1000).join("\n"));
    scratch.write("test", two_sites(100).join("\n"));
    let evaluation = scratch.run(&["evaluate", "--json", "--svg=plot.svg", "train", "test"]).json();
    let last =
        |method: &str| evaluation["results"].as_array().unwrap().iter().rfind(|row| row["method"] == method).unwrap();
    // The entropies of 0.2 and 0.6; and of 40 × 60 pairs, 1,200 are in order and 1,000 tied.
    for (method, most_error) in [("PASS adaptive", 0.1), ("Laplace", 0.1), ("MALA", 0.3), ("SGD", 0.5)] {
        assert!(number(&last(method)["mean_error"]) < most_error, "{evaluation}");
        assert!((number(&last(method)["test_log_likelihood"]) + (0.5004 + 0.6730) / 2.0).abs() < 1e-3);
        assert!((number(&last(method)["auc"]) - 1700.0 / 2400.0).abs() < 1e-12);
    }
    assert!(number(&last("PASS fixed")["mean_error"]) > 1.0 && number(&last("Laplace")["variance_error"]) < 0.1);
    assert!(last("SGD")["variance_error"].is_null());

    // Five in the legend, eight for the means, and five for the variances.
    assert_eq!(std::fs::read_to_string(scratch.path("plot.svg")).unwrap().matches("<circle").count(), 18);
    assert!(scratch.run(&["evaluate", "--steps=200", "train", "test"]).out.contains("SGD 20 epochs"));
}
