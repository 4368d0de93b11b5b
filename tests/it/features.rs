//! Encodings and feature settings, through the executable.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn every_example_configuration_fits_the_event_that_it_shows() {
    let scratch = Scratch::new();
    let examples =
        Vec::from_iter(std::fs::read_dir(project_file("config")).unwrap().map(|entry| entry.unwrap().path()));
    assert!(examples.len() >= 5);
    for path in examples {
        let text = std::fs::read_to_string(&path).unwrap();
        let after = |mark: &str| text.lines().find_map(|line| line.strip_prefix(mark)).expect(mark).to_owned();
        let fitted = scratch.fit(&[after("# Event: ")], &["--strict", &format!("--config={}", path.display())]);
        let names =
            Vec::from_iter(fitted["coefficients"].as_array().unwrap().iter().map(|c| c["name"].as_str().unwrap()));
        assert_eq!(names.join(" "), after("# Gives: "), "{path:?}");
    }
}

#[test]
fn field_names_keep_their_case_and_dots_in_a_file_and_in_a_flag() {
    let (scratch, fixed) = (Scratch::new(), "--set=prior.variance=1");
    let events = |age: fn(f64) -> f64| {
        Vec::from_iter(
            [20.0, 45.0, 70.0].map(|years| json!({"User": {"Age": age(years)}, "y": years > 50.0}).to_string()),
        )
    };
    let expected = scratch.fit(&events(|years| (years - 40.0) / 10.0), &[fixed]);
    scratch.write("scaled.toml", "[transform]\ncenter = { \"User.Age\" = 40 }\n[transform.scale]\n\"User.Age\" = 10");
    let flags = [r#"--set=transform.center={"User.Age" = 40}"#, r#"--set=transform.scale={"User.Age" = 10}"#, fixed];
    for flags in [&["--config=scaled.toml", fixed][..], &flags] {
        assert_eq!(scratch.fit(&events(|years| years), flags)["coefficients"], expected["coefficients"]);
    }
}

#[test]
fn down_sampled_negatives_are_made_up_for() {
    let scratch = Scratch::new();
    // 100 clicks in 10,000, with a tenth of the others kept.
    let events = Vec::from_iter((0..100 + 990).map(|at| json!({"y": at < 100}).to_string()));
    scratch.fit(&events, &["--set=input.negative_rate=0.1", "--checkpoint=model"]);
    scratch.write("new", "{}");
    assert!((number(&scratch.run(&["predict", "--checkpoint=model", "new"]).json()["prediction"]) - 0.01).abs() < 1e-5);
    scratch
        .run(&["fit", "--set=input.negative_rate=0.1", "--set=model.family=probit", "new"])
        .assert_fails(2, "weight");
}

#[test]
fn a_known_name_can_be_looked_up_under_every_encoding() {
    let events = Vec::from_iter(
        (0..4000).map(|at| json!({"site": (at % 2).to_string(), "y": at % 5 < 1 + 2 * (at % 2)}).to_string()),
    );
    let topic = Topic::new(1);
    topic.publish(&events);
    for encoding in ["named", "hashed", "projected"] {
        let flags = [
            &format!("--set=features.encoding={encoding}"),
            "--set=features.dimension=200",
            "--set=model.intercept=false",
        ];
        let scratch = Scratch::new();
        let daemon = Daemon::serve(&scratch, &topic, &flags);
        daemon.posterior_after(events.len());
        let found = moments(&daemon.get("/posterior?name=site=0&name=site%3D1").1);
        // The log odds of 20% and 60% in 2,000 records each, and their standard errors.
        for (name, mean, sd) in [("site=0", -1.3863, 0.0559), ("site=1", 0.4055, 0.0456)] {
            assert!((found[name].0 - mean).abs() < 0.01 && (found[name].1 - sd).abs() < 0.001, "{encoding}: {found:?}");
        }
        let forecast: Value = daemon.post("/predict", r#"{"site": "1"}"#).1;
        assert_eq!(number(&forecast["score"]), found["site=1"].0);
    }
}
