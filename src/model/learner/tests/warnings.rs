//! A useless model says so, with its cause; a sound one says nothing.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use super::*;
use crate::input::{
    decode::JsonParser,
    event::{Context, Purpose},
};

/// Clicks that depend on `price`, each changed by `change`, which is given its index and whether it was clicked.
fn changed(count: usize, change: impl Fn(&mut Value, usize, bool)) -> Vec<String> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let event = |at: usize| {
        let price: f64 = random.random_range(-2.0..2.0);
        let is_clicked = random.random_bool(1.0 / (1.0 + (1.0 - price).exp()));
        let mut event = json!({"price": price, "user": {"site": (at % 7).to_string()}, "y": u8::from(is_clicked)});
        change(&mut event, at, is_clicked);
        event.to_string()
    };
    (0..count).map(event).collect()
}

/// Bad messages are counted, as the daemon does.
fn warnings_of(text: &str, messages: &[String]) -> Vec<String> {
    let mut learner = learner_after(settings(text), &[]);
    let mut parser = JsonParser::new(learner.state().spec().event_builder());
    for chunk in messages.chunks(700) {
        let mut events = Events::default();
        for message in chunk {
            if let Err(rejection) = parser.parse(message.as_bytes(), Context::undated(Purpose::Learn), &mut events) {
                learner.reject(&rejection);
            }
        }
        assert!(learner.observe(&events).is_empty());
    }
    testing::warnings(&learner.into_fitted().unwrap())
}

#[track_caller]
fn assert_warns(text: &str, messages: &[String], parts: &[&str]) {
    let warnings = warnings_of(text, messages);
    assert!(warnings.iter().any(|warning| parts.iter().all(|part| warning.contains(part))), "{parts:?}: {warnings:?}");
}

#[test]
fn sound_models_raise_none() {
    let noise = |event: &mut Value, at: usize, _| event["y"] = json!((at * at) % 97 < 9);
    let rare_field = |event: &mut Value, at: usize, _| event["promo"] = json!((at == 2500).then_some(7));
    for count in [150, 3000, 40_000] {
        assert_eq!(warnings_of("", &changed(count, |_, _, _| {})), [""; 0]);
        assert_eq!(warnings_of("", &changed(count, noise)), [""; 0]);
    }
    let named =
        "input = {categorical = ['promo'], ignore = ['user.site']}\ntransform = {log1p = ['price'], hour = ['ts']}";
    assert_eq!(warnings_of(named, &changed(3000, rare_field)), [""; 0]);
}

#[test]
fn rejections_are_named_with_an_example_until_they_lie_well_in_the_past() {
    let one_and_two = changed(3000, |event, _, is_clicked| event["y"] = json!(1 + u8::from(is_clicked)));
    assert_warns("", &one_and_two, &["of the latest 3000 messages", "bad_label", r#"the label "y" is 2"#]);
    assert_warns("", &one_and_two, &["have had the label 1", "input.label"]);
    let unlabelled = changed(20, |_, _, _| {});
    assert_warns("input.label = 'clicked'", &unlabelled, &["100%", r#"the event has "price", "user", "y""#]);

    let mended = [vec!["not json".to_owned(); 50_000], changed(220_000, |_, _, _| {})].concat();
    assert_warns("", &mended[..80_000], &["malformed"]);
    assert_eq!(warnings_of("", &mended), [""; 0]);
}

#[test]
fn a_field_that_gives_the_label_away_is_named() {
    type Leak = fn(usize, bool) -> Value;
    let leaks: [Leak; 5] = [
        |_, is_clicked| json!(if is_clicked { "click" } else { "view" }),
        |at, is_clicked| json!(format!("{is_clicked}-{}", at % 9)),
        |at, is_clicked| json!(is_clicked.then_some(["a", "b"][at % 2])),
        |at, is_clicked| json!(if is_clicked { 1000 + at % 500 } else { at % 800 }),
        |at, is_clicked| json!(is_clicked != (at % 500 == 0)),
    ];
    for leak in leaks {
        let events = changed(3000, |event, at, is_clicked| event["kind"] = leak(at, is_clicked));
        assert_warns("", &events, &[r#""kind" gives the label away"#, "input.ignore"]);
    }
    for family in ["gaussian", "poisson"] {
        let events =
            changed(3000, |event, at, _| (event["y"], event["cents"]) = (json!(at % 5), json!(100 * (at % 5))));
        assert_warns(&format!("model.family = '{family}'"), &events, &[r#""cents" gives the label away"#]);
    }
}

#[test]
fn a_field_that_a_setting_names_and_that_never_occurs_is_named_with_the_nearest_that_does() {
    let events = changed(1500, |event, _, _| event["ts"] = json!(testing::START));
    for (text, key, nearest) in [
        ("input.ignore = ['site']", "input.ignore", "user.site"),
        ("input.categorical = ['Price']", "input.categorical", "price"),
        ("input.fields = ['price', 'usr']", "input.fields", "user"),
        ("input.time = 'tss'", "input.time", "ts"),
        ("transform.log1p = ['prize']", "transform.log1p", "price"),
        (
            "transform.crosses = [['price', 'user.sit']]\nfeatures = {encoding = 'hashed', dimension = 50}",
            "crosses",
            "user.site",
        ),
    ] {
        assert_warns(text, &events, &[key, &format!("the nearest that has is {nearest:?}")]);
    }
}

#[test]
fn an_ordinary_field_that_has_taken_a_role_is_pointed_out_until_a_setting_says_what_it_is() {
    for (role, value) in [("weight", 80), ("offset", 4711), ("exposure", 3), ("trials", 2)] {
        let events = changed(500, |event, _, _| event[role] = json!(value));
        assert_warns("", &events, &[&format!("is read as each event's {role}"), &format!(r#"input.{role} = """#)]);
        assert_warns("input.fields = ['price']", &events, &[&format!("so it is not read as their {role}")]);
        assert_eq!(warnings_of(&format!("input.{role} = ''"), &events), [""; 0]);
        assert_eq!(warnings_of(&format!("input.ignore = ['{role}']"), &events), [""; 0]);
        let confirmed = warnings_of(&format!("input.{role} = '{role}'"), &events);
        assert!(confirmed.iter().all(|one| !one.contains("is read as")));
    }
}

#[test]
fn forecasts_that_are_worse_than_the_base_rate_are_pointed_out() {
    let flip = |event: &mut Value, at: usize, _| {
        event["price"] = json!(event["price"].as_f64().unwrap() * if at < 33_000 { 1.0 } else { -1.0 })
    };
    let text = "model.passing_effects = false\naudit.horizon = 2000";
    assert_warns(text, &changed(40_000, flip), &["worse than the base rate"]);
}

#[test]
fn a_set_scale_or_prior_that_does_not_suit_the_events_is_pointed_out() {
    let prices = changed(1000, |event, at, _| event["y"] = json!(at * at % 1000));
    assert_warns("model = {family = 'gaussian', scale = 1}", &prices, &["too narrow", "model.scale"]);
    assert_warns("model = {family = 'laplace', scale = 1e5}", &prices, &["too wide", "model.scale"]);
    let years = changed(1000, |event, _, _| event["price"] = json!(2020.0 + event["price"].as_f64().unwrap()));
    assert_warns("prior.variance = 1", &years, &[r#""price" stays close to 2020"#]);
}

#[test]
fn one_coefficient_that_is_far_off_is_named_though_the_average_is_not() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let event = |at: usize| {
        let campaign = random.random_bool(0.05).then_some("new");
        let rate = campaign.map_or(0.1, |_| if at < 33_000 { 0.0 } else { 0.3 });
        json!({"site": random.random_range(0..1500).to_string(), "campaign": campaign, "y": random.random_bool(rate)})
            .to_string()
    };
    let fitted = fit_to(UNIT_PRIOR, &Vec::from_iter((0..100_000).map(event)));
    let (audit, found) = (fitted.audit.unwrap(), fitted.effect("campaign=new", Level::default()));
    // Its events are clicked 20.1% of the time, and the others 10%.
    let error = (found.mean - (0.201f64 / 0.799 * 9.0).ln()).abs() / found.sd;
    let worst = audit.worst.unwrap();
    assert!(audit.error < 1.0 && (worst.error / error - 1.0).abs() < 0.5, "{audit:?} {error}");
    assert!(testing::warnings(&fitted).iter().any(|warning| warning.contains(r#""campaign=new" by about"#)));
}

#[test]
fn a_stand_in_for_no_value_is_pointed_out_however_common_and_a_long_tail_that_fits_is_not() {
    for tenths in [1, 4, 7] {
        let unknown = |event: &mut Value, at: usize, _| {
            event["price"] = if at % 10 < tenths { json!(-999) } else { event["price"].take() }
        };
        let events = changed(5000, unknown);
        assert_warns("model.terms = 'none'", &events, &[r#"extreme values of "price", such as -999"#]);
        // A curve gives the stand-in a height of its own, so the other values keep their slope of one.
        let fitted = fit_to("", &events);
        let [low, high] = [0.0, 1.5].map(|price| predict(&fitted, &json!({"price": price}).to_string()).unwrap().score);
        assert!((high - low - 1.5).abs() < 0.5, "{tenths}: {low} {high}");
    }
    let long_tail = |event: &mut Value, at: usize, _| {
        let size = (5000.0 / (1 + at * 37 % 5000) as f64).powf(1.3);
        (event["size"], event["y"]) = (json!(size), json!(0.001 * size + (at as f64).sin()));
    };
    assert_eq!(warnings_of("model.family = 'gaussian'", &changed(5000, long_tail)), [""; 0]);
}

#[test]
fn labels_that_vary_more_than_their_family_allows_are_pointed_out() {
    let events = changed(1000, |event, at, _| event["y"] = json!(if at % 10 == 0 { 1000 } else { 10 }));
    assert_warns("model.family = 'poisson'", &events, &["too narrow", "a weight of 0.001"]);
    assert_warns("model.family = 'gamma'", &events, &["too narrow", "model.shape = 0.13"]);
}

#[test]
fn events_that_count_for_nothing_after_a_run_of_wrong_dates_are_pointed_out() {
    let ahead = |at: usize| if (2000..2025).contains(&at) { 300 * 86_400_000 } else { 0 };
    let events = changed(5000, |event, at, _| event["ts"] = json!(testing::START + 1000 * at as i64 + ahead(at)));
    assert_warns("rolling.half_life = '1h'", &events, &["events were too old to count", "2024-10-27"]);
}

#[test]
fn a_search_that_gives_up_says_so() {
    let wild =
        |event: &mut Value, at: usize, _| event["offset"] = json!(if at.is_multiple_of(2) { 1e15 } else { -1e15 });
    assert_warns("model.family = 'poisson'\ninput.offset = 'offset'", &changed(500, wild), &["gave up"]);
}
