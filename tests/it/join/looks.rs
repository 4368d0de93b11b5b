//! `join.first_look`: purchases that come days late.

use serde_json::{Value, json};

use crate::support::*;

fn forecasts(scratch: &Scratch, flags: &[&str]) -> Vec<Value> {
    scratch.write("new", OFFERS.map(|offer| json!({"offer": offer.name}).to_string()).join("\n"));
    let run = scratch.run(&[&["predict", "--checkpoint=model", "new"], flags].concat());
    run.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn forecasts_effects_and_choices_are_for_the_whole_window() {
    let (scratch, offers) = (Scratch::new(), Offers::new(100_000));
    let flags = [&LOOKS[..], &["--checkpoint=model", "--set=input.action=offer"]].concat();
    let fitted = scratch.fit(&offers.messages, &flags);
    offers.assert_counted(&fitted, offers.last_purchase);
    assert_eq!(fitted["warnings"], json!([]));

    let effects = scratch.run(&["effects", "model", "--field=offer", "--json"]).json();
    for (offer, forecast) in OFFERS.iter().zip(forecasts(&scratch, &["--explain"])) {
        let [lower, rate, upper] = ["lower", "prediction", "upper"].map(|key| number(&forecast[key]));
        assert!(
            (rate - offer.rate).abs() < 0.75 * (upper - lower) && (upper < 1.2 * lower || offer.name == "new"),
            "{}: {forecast}",
            offer.name
        );
        assert_eq!(forecast["outside"].is_array(), offer.name == "new", "{forecast}");
        let effect = effects["values"].as_array().unwrap().iter().find(|one| one["value"] == offer.name).unwrap();
        assert!((number(&effect["rate"]) / rate - 1.0).abs() < 0.05, "{effect} against {rate}");
        let part = number(&forecast["explanation"]["fields"][0]["part"]);
        assert!((part - (rate / number(&effects["rate"])).ln()).abs() < 0.2, "{forecast}");
    }
    assert!(effects["warnings"].to_string().contains("too young"), "{effects}");
    scratch.write("anyone", "{}");
    let average = scratch.run(&["predict", "--checkpoint=model", "--missing=average", "anyone"]).json();
    assert!((number(&average["prediction"]) / number(&effects["rate"]) - 1.0).abs() < 0.05, "{average} {effects}");

    // The quick offer sells no more than the steady one, and both ways of asking are equally sure of that.
    let versus = scratch.run(&["effects", "model", "--field=offer", "--versus=steady", "--json"]).json();
    let quick = versus["values"].as_array().unwrap().iter().find(|one| one["value"] == "quick").unwrap();
    let compared =
        scratch.run(&["compare", "--checkpoint=model", r#"{"offer":"quick"}"#, r#"{"offer":"steady"}"#]).json();
    for end in ["lower", "upper"] {
        assert!(
            (number(&quick[format!("lift_{end}")]) - number(&compared["lift"][end])).abs() < 0.02,
            "{quick} {compared}"
        );
    }
    assert!(number(&quick["lift_lower"]) < 0.0 && (0.0..0.2).contains(&number(&quick["lift_upper"])), "{quick}");

    scratch.write("request", r#"{"candidates": [{"offer": "quick"}, {"offer": "new"}]}"#);
    let choice = scratch.run(&["choose", "--checkpoint=model", "request"]).json();
    assert!(number(&choice["probabilities"][1]) > 0.9, "{choice}");
    scratch.run(&["effects", "model", "--field=offer", "--split=even"]).assert_fails(2, "join.first_look");
}

#[test]
fn each_look_counts_once_through_kills() {
    let (scratch, topic, offers) = (Scratch::new(), Topic::new(3), Offers::new(30_000));
    topic.publish(&offers.messages);
    let mut records = 0.0;
    for _ in 0..3 {
        // Each start is killed once it has saved something new.
        let _daemon = Daemon::serve(&scratch, &topic, &LOOKS);
        records = eventually("a checkpoint", || {
            let saved = number(&scratch.run(&["inspect", "--json", "state"]).json()["join"]["looks"]["records"]);
            (saved > records || saved == offers.looks_until(i64::MAX) as f64).then_some(saved)
        });
    }
    offers.await_all(&Daemon::serve(&scratch, &topic, &LOOKS));
}

#[test]
fn it_is_refused_where_it_does_not_apply_and_cannot_change() {
    let scratch = Scratch::new();
    scratch.write("events.jsonl", Offers::new(500).messages.join("\n"));
    let fit = |flags: &[&str]| scratch.run(&[&["fit", "events.jsonl"], &LOOKS[..], flags].concat());
    fit(&["--set=model.family=gaussian", "--set=join.sum=price"]).assert_fails(2, "a sum of amounts");
    fit(&["--set=join.first_look=4d"]).assert_fails(2, "half of join.window");
    fit(&["--set=prior.variance=1"]).assert_fails(2, "needs prior.variance at its default");
    fit(&["--checkpoint=week"]);
    fit(&["--checkpoint=month", "--set=join.window=30d"]);
    scratch.run(&["merge", "--force", "--checkpoint=sum", "week", "month"]).assert_fails(2, "join.window");
}

#[test]
fn init_proposes_it_for_long_delays_and_a_daemon_without_it_says_when_it_begins() {
    let scratch = Scratch::new();
    scratch.write("events.jsonl", Offers::new(5000).messages.join("\n"));
    let proposed = scratch.run(&["init", "events.jsonl"]).out;
    assert!(proposed.contains("first_look = \"1h\""), "{proposed}");

    let topic = Topic::new(1);
    topic.publish(&[r#"{"kind": "view", "id": 1, "offer": "new"}"#]);
    let daemon = Daemon::serve(&scratch, &topic, &LOOKS[..4]);
    daemon.warns("learning begins at");
    eventually("readiness", || daemon.get("/readyz?for=serving").1["status"].as_str()?.find("still waiting"));
}
