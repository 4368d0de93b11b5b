//! Undoing what should not have been learned, and changing settings without a replay.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

const EXACT: [&str; 2] = [PAPER, "--set=prior.variance=1"];

/// Runs a daemon until it has so many records and rejections.
fn learn(scratch: &Scratch, topic: &Topic, flags: &[&str], messages: usize) -> Value {
    let daemon = Daemon::serve(scratch, topic, flags);
    let served = daemon.posterior_after(messages);
    assert_eq!(daemon.terminate(), 0);
    served
}

#[test]
fn a_robots_clicks_are_undone_by_a_rewind_and_any_kind_of_skip() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(3000));
    scratch.fit(&events[..1000], &[&EXACT[..], &["--checkpoint=history"]].concat());
    learn(&scratch, &topic, &[&EXACT[..], &["--from=history"]].concat(), 1000);
    let robot =
        vec![json!({"x": {"policy": "bts"}, "agent": "robot", "y": 1, "ts": "2020-05-05 10:30:00"}).to_string(); 500];
    topic.publish(&[&events[1000..2000], &robot, &events[2000..]].concat());
    learn(&scratch, &topic, &EXACT, 3500);
    scratch.run(&["rewind", "--to=3h", "state"]).assert_fails(2, "the oldest is of");
    scratch.run(&["rewind", "--to=soon", "state"]).assert_fails(2, "--to");

    let reference = Scratch::new().fit(&events, &EXACT);
    let first_kept =
        fs::read_dir(scratch.path("state/kept")).unwrap().map(|entry| entry.unwrap().path()).min().unwrap();
    let taken_at = scratch.run(&["inspect", "--json", first_kept.to_str().unwrap()]).json()["updated_at"].clone();
    let to = format!("--to={}", taken_at.as_str().unwrap());
    for rule in [
        r#"{where = {agent = "robot"}}"#,
        r#"{from = 2020-05-05T10:00:00Z, to = "2020-05-05 11:00:00"}"#,
        "{partition = 0, offsets = [1000, 1499]}",
    ] {
        let rewound = scratch.run(&["rewind", &to, "state"]);
        assert!(rewound.out.contains("with 1,000 records"), "{}{}", rewound.out, rewound.err);
        let served = learn(&scratch, &topic, &[&EXACT[..], &[&format!("--set=input.skip=[{rule}]")]].concat(), 3000);
        assert!(served["passed_over"] == 500 && distance(&served, &reference) < 1e-9, "{rule}");
    }
    let undone = fs::read_dir(scratch.path("state/undone")).unwrap().map(|entry| entry.unwrap().path()).max().unwrap();
    assert_eq!(scratch.run(&["inspect", "--json", undone.to_str().unwrap()]).json()["records"], 3000);

    let _running = Daemon::serve(&scratch, &topic, &EXACT);
    scratch.run(&["rewind", &to, "state"]).assert_fails(1, "is locked");
    for (rule, cause) in [("{}", "every event"), ("{offsets = [1, 2]}", "partition"), (r#"{from = "noon"}"#, "noon")] {
        scratch.run(&["fit", &format!("--set=input.skip=[{rule}]"), "events.jsonl"]).assert_fails(2, cause);
    }
}

#[test]
fn a_wrong_label_is_corrected_in_place_and_its_events_are_read_again() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(300));
    topic.publish(&events);
    assert_eq!(learn(&scratch, &topic, &["--set=input.label=clicked"], 300)["records"], 0);
    let served = learn(&scratch, &topic, &[], 300);
    assert_eq!((&served["coefficients"], &served["rejected"]), (&scratch.fit(&events, &[])["coefficients"], &json!(0)));
}

#[test]
fn a_field_is_ignored_from_now_on_as_if_it_had_always_been() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(4000));
    topic.publish(&events[..3000]);
    learn(&scratch, &topic, &EXACT, 3000);
    let flags = [&EXACT[..], &["--set=input.ignore=item,user0"]].concat();
    for sent in [3000, 3500] {
        topic.publish(&events[sent..sent + 500]);
        let served = learn(&scratch, &topic, &flags, sent + 500);
        assert!(distance(&served, &Scratch::new().fit(&events[..sent + 500], &flags)) < 1e-6);
    }
}

#[test]
fn under_a_new_half_life_the_past_starts_to_age_with_the_next_event() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let event = |y: u8, hour: u8| vec![json!({"y": y, "ts": format!("2024-01-01T{hour:02}:00:00Z")}).to_string(); 1024];
    let gaussian = [&EXACT[..], &["--set=model.family=gaussian"]].concat();
    let forgetting = [&gaussian[..], &["--set=rolling.half_life=1h"]].concat();
    let mean = |served: Value| moments(&served)["(intercept)"].0;
    topic.publish(&event(8, 0));
    learn(&scratch, &topic, &gaussian, 1024);
    assert!((mean(learn(&scratch, &topic, &forgetting, 1024)) - 8.0).abs() < 1e-3);
    topic.publish(&event(0, 5));
    assert!((mean(learn(&scratch, &topic, &forgetting, 2048)) - 4.0).abs() < 1e-3);
    topic.publish(&event(0, 6));
    assert!((mean(learn(&scratch, &topic, &forgetting, 3072)) - 2.0).abs() < 1e-3);
}

#[test]
fn a_hangup_does_not_end_the_daemon() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let mut daemon = Daemon::serve(&scratch, &topic, &[]);
    daemon.signal(Signal::HUP);
    daemon.logged_word_after("SIGHUP does");
    assert_eq!(daemon.terminate(), 0);
}
