//! `passglm policy`, on logs whose right answers are known.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::support::*;

const AD: &str = "--set=input.action=ad";

/// An ad earns 30% on the device of its number, and 10% on the others.
struct Decision {
    device: usize,
    ad: usize,
    probability: f64,
    is_clicked: bool,
}

/// The log shows each device the next one's ad in 60% of its visits, and so earns 14%.
fn decisions(seed: u64, count: usize) -> Vec<Decision> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let decision = |_| {
        let (device, step) = (random.random_range(0..3), [0, 1, 1, 1, 2][random.random_range(0..5)]);
        let is_clicked = random.random_bool(if step == 0 { 0.3 } else { 0.1 });
        Decision { device, ad: (device + step) % 3, probability: if step == 1 { 0.6 } else { 0.2 }, is_clicked }
    };
    (0..count).map(decision).collect()
}

fn event(Decision { device, ad, probability, is_clicked }: &Decision) -> Value {
    json!({"x": {"device": format!("d{device}"), "ad": format!("a{ad}")}, "probability": probability, "y": is_clicked})
}

fn judged(scratch: &Scratch, log: impl Iterator<Item = impl ToString>, flags: &[&str]) -> Finished {
    scratch.write("log", String::from_iter(log.map(|line| line.to_string() + "\n")));
    scratch.run(&[&["policy", "--json", "log"], flags].concat())
}

#[track_caller]
fn assert_holds(verdict: &Value, name: &str, truth: f64) {
    let found = verdict["policies"].as_array().unwrap().iter().find(|policy| policy["name"] == name).unwrap();
    let sd = (number(&found["upper"]) - number(&found["lower"])) / 3.92;
    assert!((number(&found["rate"]) - truth).abs() < 3.0 * sd && sd < 0.015, "{found}");
}

#[test]
fn every_form_of_a_log_gives_the_truth() {
    let (scratch, log) = (Scratch::new(), decisions(1, 12_000));
    let listing = |decision: &Decision| {
        let (mut event, candidate) =
            (event(decision), |ad: usize| json!({"ad": format!("a{ad}"), "colour": format!("c{ad}")}));
        event["candidates"] = (0..3).map(candidate).collect();
        event["x"]["colour"] = candidate(decision.ad)["colour"].take();
        event
    };
    let joined = log.iter().enumerate().flat_map(|(id, decision)| {
        let (mut impression, ts) = (listing(decision), 1_704_067_200 + id);
        (impression["y"], impression["id"], impression["ts"]) = (Value::Null, id.into(), ts.into());
        [Some(impression), decision.is_clicked.then(|| json!({"kind": "click", "id": id, "ts": ts + 1}))]
            .into_iter()
            .flatten()
    });
    let rows = log.iter().map(|one| format!("d{},a{},{},{}", one.device, one.ad, one.probability, one.is_clicked));
    let outcome = |one: &Decision| format!("{}:{}", -i32::from(one.is_clicked), one.probability);
    let one_line = log.iter().map(|one| format!("{}:{} | device=d{}", one.ad + 1, outcome(one), one.device));
    let several_lines = log.iter().map(|one| {
        let line = |ad: usize| {
            format!("{}|ad a{ad}\n", if ad == one.ad { format!("0:{} ", outcome(one)) } else { String::new() })
        };
        format!("shared |user device=d{}\n{}", one.device, String::from_iter((0..3).map(line)))
    });
    for (finished, value) in [
        (judged(&scratch, log.iter().map(event), &[AD]), "a0"),
        (judged(&scratch, log.iter().map(listing), &[AD]), "a0"),
        (judged(&scratch, joined, &[AD, JOIN[0], JOIN[1], KINDS[1], "--complete"]), "a0"),
        (judged(&scratch, rows, &[AD, "--header=device,ad,p,y", "--set=input.probability=p"]), "a0"),
        (judged(&scratch, one_line, &[]), "1"),
        (judged(&scratch, several_lines, &[]), "ad a0"),
    ] {
        let verdict = finished.json();
        assert_eq!((&verdict["records"], &verdict["warnings"]), (&json!(12_000), &json!([])), "{}", finished.err);
        for (name, truth) in
            [("logged", 0.14), ("random", 0.5 / 3.0), ("model", 0.29), (&format!("always {value}"), 0.5 / 3.0)]
        {
            assert_holds(&verdict, name, truth);
        }
    }
    assert!(scratch.run(&["init", "log"]).out.contains("action = [\n    \"action\","));
}

#[test]
fn a_given_model_is_judged_under_its_own_settings_and_never_on_its_own_events() {
    let scratch = Scratch::new();
    let earlier = Vec::from_iter(decisions(2, 5000).iter().map(|one| event(one).to_string()));
    scratch.fit(
        &earlier,
        &[AD, "--checkpoint=model", r#"--set=transform.crosses=[["ad","device"]]"#, "--set=model.terms=none"],
    );
    let verdict = judged(&scratch, decisions(3, 10_000).iter().map(event), &["--model=model"]).json();
    assert_holds(&verdict, "model", 0.3);
    assert!((number(&verdict["policies"][2]["difference"]) - 0.16).abs() < 0.03);
    assert!((number(&verdict["policies"][2]["effective_events"]) - 2000.0).abs() < 150.0);
    scratch.run(&["policy", "--model=model", "events.jsonl"]).assert_fails(1, "has learned these very events");
}

#[test]
fn a_log_that_cannot_be_trusted_gets_a_warning_and_a_bad_event_its_cause() {
    let (scratch, log) = (Scratch::new(), decisions(4, 5000));
    let changed = |change: &dyn Fn(usize, &mut Value)| {
        let mut events = Vec::from_iter(log.iter().map(event));
        events.iter_mut().enumerate().for_each(|(at, event)| change(at, event));
        judged(&scratch, events.iter(), &[AD])
    };
    let ninth = |key: &'static str, value: Value| {
        move |at: usize, event: &mut Value| {
            if at == 8 {
                event[key] = value.clone();
            }
        }
    };
    let unshown = json!([{"ad": "a0"}, {"ad": "a1"}, {"ad": "a2"}, {"ad": "a3"}]);
    for (finished, said) in [
        (changed(&ninth("probability", json!(1e-4))), "are extreme"),
        (changed(&|_, event| event["probability"] = json!(0.2)), "do not match the choices' frequencies"),
        (changed(&|_, event| event["candidates"] = unshown.clone()), r#"never took the actions of "always a3""#),
        (changed(&ninth("probability", json!(0))), "log:9: skipped: probability is 0, but"),
        (changed(&ninth("probability", json!(1.5))), "log:9: skipped: probability is 1.5, but"),
        (changed(&ninth("probability", Value::Null)), "log:9: skipped: probability is missing or null, but"),
        (changed(&ninth("x", json!({"device": "d0"}))), r#"log:9: skipped: the event has no field "ad""#),
        (changed(&ninth("candidates", json!([{"ad": "z"}]))), "log:9: skipped: the event has the fields of none"),
        (changed(&ninth("candidates", json!(["a0"]))), "log:9: skipped: the event's candidates must be"),
        (judged(&scratch, ["1:-1:0.5 | a", "2:1:0.5 | b"].iter(), &[]), "log:2: skipped: the cost is 1"),
    ] {
        assert!(finished.code == 0 && finished.err.contains(said), "{said}: {}", finished.err);
    }
}

#[test]
fn init_finds_the_action_by_its_probabilities() {
    let scratch = Scratch::new();
    let row = |(at, one): (usize, &Decision)| {
        format!("{},{},s{},{},{}\n", one.ad, one.device, at * at % 7, one.probability, u8::from(one.is_clicked))
    };
    let rows = String::from_iter(decisions(5, 3000).iter().enumerate().map(|(at, one)| row((at, one))));
    scratch.write("log.csv", format!("item,slot,site,propensity_score,click\n{rows}"));
    // The slot has three even values too, so it is left out.
    let finished = scratch.run(&["init", "log.csv", "--set=input.ignore=slot"]);
    scratch.write("settings", &finished.out);
    assert!(
        finished.out.contains("action = [\n    \"item\",")
            && finished.out.contains(r#"probability = "propensity_score""#),
        "{}",
        finished.out
    );
    assert_holds(&scratch.run(&["policy", "--json", "--config=settings", "log.csv"]).json(), "random", 0.5 / 3.0);
}

#[test]
fn a_sorted_log_and_a_visitor_outside_x_are_named() {
    let scratch = Scratch::new();
    let mut events =
        Vec::from_iter(matching_clicks(3000).iter().map(|one| one.replace('}', r#","probability":0.333}"#)));
    let warnings = |events: &[String]| {
        scratch.write("log", events.join("\n"));
        scratch.run(&["policy", "--set=input.action=ad", "log"]).err
    };
    assert!(!warnings(&events).contains("sorted"));
    events.sort_by_key(|event| event.contains(r#""y":1"#));
    assert!(warnings(&events).contains("sorted by its label"));
    events.sort_by_key(|event| event[..10].to_owned());
    scratch.fit(&events, &["--set=input.action=ad", "--checkpoint=model"]);
    assert!(warnings(&events).contains("sorted by its"));

    scratch.write("request", r#"{"device": "1", "candidates": [{"ad": "0"}, {"ad": "1"}]}"#);
    assert!(scratch.run(&["choose", "--checkpoint=model", "request"]).out.contains("must be within"));
}
