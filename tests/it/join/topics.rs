//! `serve` with a join. The events are dated long ago, so only a window at a topic's end is waited for.

use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};

use crate::support::*;

const EXACT: [&str; 2] = [PAPER, "--set=prior.variance=1"];

struct Topics {
    views: Topic,
    clicks: Option<Topic>,
    scratch: Scratch,
}

impl Topics {
    fn new(views: i32, clicks: Option<i32>) -> Self {
        let views = Topic::new(views);
        Self { clicks: clicks.map(|partitions| views.beside(partitions)), views, scratch: Scratch::new() }
    }

    fn clicks(&self) -> &Topic {
        self.clicks.as_ref().unwrap_or(&self.views)
    }

    fn publish(&self, visits: &Visits) {
        visits.publish(&self.views, self.clicks());
    }

    fn serve(&self, flags: &[&str]) -> Daemon {
        self.serve_in(&self.scratch, flags)
    }

    fn serve_in(&self, scratch: &Scratch, flags: &[&str]) -> Daemon {
        let topic = format!("--set=join.clicks_topic={}", self.clicks().name);
        let kinds = if self.clicks.is_some() { &[&*topic][..] } else { &KINDS };
        Daemon::serve(scratch, &self.views, &[&JOIN[..], &EXACT, kinds, flags].concat())
    }
}

#[track_caller]
fn assert_equals_fit(served: &Value, joined: &[String]) {
    assert_eq!(served["records"], joined.len());
    let distance = distance(served, &Scratch::new().fit(joined, &EXACT));
    assert!(distance < 1e-8, "{distance} sd apart; {}", served["join"]);
}

#[test]
fn through_kills_the_stream_and_its_backlog_both_give_the_fit_of_the_joined_events() {
    for (views, clicks) in [(3, None), (4, Some(3))] {
        let (topics, mut shop, mut joined) = (Topics::new(views, clicks), Shop::new(1), Vec::new());
        for part in 0..6 {
            let daemon = topics.serve(&[]);
            let visits = shop.visits(4000);
            topics.publish(&visits);
            topics.clicks().publish(&[r#"{"kind": "click"}"#]);
            daemon.posterior_after(joined.len() + 500 * part);
            joined.extend(visits.joined);
        }
        // One more impression lets the last clicks go.
        shop.time += 1_000_000;
        topics.views.publish(&[json!({"kind": "view", "id": "last", "ts": shop.time, "x": {}}).to_string()]);
        joined.push(r#"{"y": 0}"#.into());

        let is_settled = |served: &Value| served["records"] == joined.len() && served["join"]["clicks"]["waiting"] == 0;
        let backlog = Scratch::new();
        let daemons = [topics.serve(&[]), topics.serve_in(&backlog, &[])];
        let [killed, unbroken] =
            daemons.map(|daemon| eventually("all clicks", || Some(daemon.get("/posterior").1).filter(is_settled)));
        for served in [&killed, &unbroken] {
            assert_equals_fit(served, &joined);
            assert_eq!(served["rejected_by_reason"], json!({"bad_field": 6}));
        }
        assert_eq!(unbroken["join"]["clicks"], shop.clicks());
        // A late click whose impression was labelled before a restart counts as unmatched.
        for count in ["read", "joined", "early", "repeated"] {
            assert_eq!(killed["join"]["clicks"][count], shop.clicks()[count], "{count}");
        }
    }
}

#[test]
fn neither_an_idle_partition_nor_a_wrong_date_changes_a_label() {
    let (topics, visits) = (Topics::new(3, Some(3)), Shop::new(2).visits(6000));
    let (mut views, mut clicks) = (texts(&visits.impressions), texts(&visits.clicks));
    let mut joined = visits.joined;
    for (at, ts) in [(0, "2099-01-01T00:00:00Z"), (100, "2025-01-01T00:00:00Z"), (200, "1999-01-01T00:00:00Z")] {
        views.insert(10 * at, json!({"id": format!("odd-{at}"), "ts": ts}).to_string());
        clicks.insert(at, json!({"id": "none", "ts": ts}).to_string());
        joined.push(r#"{"y": 0}"#.into());
    }
    for (topic, messages) in [(topics.clicks(), &clicks), (&topics.views, &views)] {
        topic.send(
            &topic.client().create().unwrap(),
            messages.iter().zip([0, 1].into_iter().cycle()).map(|(text, to)| (to, Some(text.as_bytes()))),
        );
    }
    assert_equals_fit(&topics.serve(&[]).posterior_after(joined.len()), &joined);
}

#[test]
fn a_host_whose_clock_runs_ahead_costs_the_others_nothing_and_is_named() {
    for (of_clicks, ahead, count) in [(false, 600_000, 12), (false, 86_400_000, 500), (true, 86_400_000, 12)] {
        let (topics, mut visits) = (Topics::new(1, Some(1)), Shop::new(8).visits(8000));
        let messages = if of_clicks { &mut visits.clicks } else { &mut visits.impressions };
        let (at, ts) = (messages.len() / 4, messages[messages.len() / 4].0 + ahead);
        messages.splice(at..at, (0..count).map(|id| (ts, json!({"id": id, "ts": ts}).to_string())));
        visits.joined.extend((0..count).filter(|_| !of_clicks).map(|_| r#"{"y": 0}"#.into()));
        topics.publish(&visits);
        let daemon = topics.serve(&[]);
        assert_equals_fit(&daemon.posterior_after(visits.joined.len()), &visits.joined);
        daemon.warns(&format!("clock seems to run ahead, unless others are slow or late: {count} of"));
        assert_eq!(daemon.metric(r#"passglm_posterior_warning{kind="clock"}"#), Some(1.0));
    }
}

#[test]
fn impressions_that_are_dated_ahead_do_not_age_the_others() {
    let [right, fast] = [0, 1_800_000].map(|ahead| {
        let (topics, mut visits) = (Topics::new(1, Some(1)), Shop::new(10).visits(4000));
        let time = visits.impressions[2000].0;
        let burst = (0..30).map(|id| (time, json!({"id": id, "ts": time + ahead}).to_string()));
        visits.impressions.splice(2001..2001, burst);
        topics.publish(&visits);
        topics.serve(&["--set=rolling.half_life=60s"]).posterior_after(4030)
    });
    // They take the time of the next impression, a tenth of a second later.
    assert!(distance(&fast, &right) < 1e-2, "{} sd apart", distance(&fast, &right));
}

#[test]
fn the_clicks_of_impressions_that_are_left_out_and_a_flood_on_one_key_are_not_unmatched() {
    let (topics, mut shop) = (Topics::new(1, Some(1)), Shop::new(9));
    let mut visits = shop.visits(3000);
    let (time, flooded) = (shop.time, json!({"id": "flooded", "ts": shop.time}).to_string());
    visits.impressions.push((time, flooded.clone()));
    visits.clicks.extend(vec![(time, flooded); 1500]);
    visits.clicks.sort();
    // This one lets the last clicks go.
    visits.impressions.push((0, json!({"id": "last", "x": {"ad": "0"}, "ts": time + 1_000_000}).to_string()));
    topics.publish(&visits);

    let filter = r#"--set=input.filter={"x.ad"="0"}"#;
    let daemon = topics.serve(&[filter]);
    let kept = 1 + visits.joined.iter().filter(|event| event.contains(r#""ad":"0""#)).count();
    let is_settled = |served: &Value| served["records"] == kept && served["join"]["clicks"]["waiting"] == 0;
    let served = eventually("all clicks", || Some(daemon.get("/posterior").1).filter(is_settled));
    topics.scratch.write("clicks.jsonl", texts(&visits.clicks).join("\n"));
    let flags = [&JOIN[..], &[filter, "--clicks=clicks.jsonl"]].concat();
    for document in [served, topics.scratch.fit(&texts(&visits.impressions), &flags)] {
        let clicks = &document["join"]["clicks"];
        assert_eq!(clicks["unmatched"], shop.clicks()["unmatched"]);
        assert_eq!(number(&clicks["repeated"]), number(&shop.clicks()["repeated"]) + 1499.0);
        assert_eq!(document["warnings"], json!([]));
    }
}

#[test]
fn a_key_that_is_used_again_and_again_has_a_click_each_time() {
    let topics = Topics::new(1, Some(1));
    let [views, clicks] = [0, 400].map(|delay: i64| {
        Vec::from_iter(
            (0..3000).map(|at| json!({"id": "kiosk", "ts": 1_704_067_200_000 + 90_000 * at + delay}).to_string()),
        )
    });
    topics.clicks().publish(&clicks);
    topics.views.publish(&views);
    topics.scratch.write("clicks.jsonl", clicks.join("\n"));
    let fitted = topics.scratch.fit(&views, &[&JOIN[..], &["--clicks=clicks.jsonl"]].concat());
    for document in [topics.serve(&[]).posterior_after(3000), fitted] {
        assert_eq!(document["join"]["clicks"]["joined"], 3000);
    }
}

#[test]
fn once_clicks_have_been_joined_no_restart_or_merge_gives_the_label_another_meaning() {
    let (topics, gaussian) = (Topics::new(1, None), "--set=model.family=gaussian");
    let messages = [
        json!({"kind": "view", "id": 1, "ts": 1_704_067_200_000_u64}),
        json!({"kind": "click", "id": 1, "ts": 1_704_067_201_000_u64, "spent": 2.5}),
    ]
    .map(|message| message.to_string());
    topics.views.publish(&messages);
    let daemon = topics.serve(&[gaussian]);
    daemon.posterior_after(1);
    assert_eq!(daemon.terminate(), 0);

    let flags = [&JOIN[..], &EXACT, &KINDS, &[gaussian]].concat();
    let sum = "--set=join.sum=spent";
    for (change, cause) in [(sum, r#"join.sum: is "spent""#), (r#"--set=join.click={kind="buy"}"#, "list both values")]
    {
        let changed = [&flags[..], &[change]].concat();
        Finished::of(&mut Daemon::command(&topics.scratch, &topics.views, &changed)).assert_fails(2, cause);
    }
    topics.scratch.fit(&messages, &[&flags[..], &[sum, "--complete", "--checkpoint=sums"]].concat());
    topics.scratch.run(&["merge", "--checkpoint=both", "state", "sums"]).assert_fails(2, "join.sum");

    topics.views.publish(&[json!({"kind": "view", "visit": 2, "ts": 1_704_067_202_000_u64}).to_string()]);
    let daemon = topics.serve(&[
        gaussian,
        r#"--set=join.click={kind=["click", "tap"]}"#,
        "--set=join.key=visit",
        "--set=join.click_key=id",
    ]);
    let clicks = &daemon.posterior_after(2)["join"]["clicks"];
    assert_eq!([&clicks["read"], &clicks["joined"], &clicks["waiting"]], [1, 1, 0]);
    for key in ["join.click", "join.key", "join.click_key"] {
        assert!(daemon.log().contains(&format!("{key} has changed")), "{key}");
    }
}

#[test]
fn a_history_that_reaches_one_partition_a_moment_before_another_keeps_all_its_clicks() {
    let (topics, visits) = (Topics::new(2, Some(1)), Shop::new(7).visits(8000));
    let (daemon, producer) = (topics.serve(&[]), topics.views.client().create().unwrap());
    topics.clicks().publish(&texts(&visits.clicks));
    for partition in 0..2 {
        let own = visits.impressions.iter().skip(partition as usize).step_by(2);
        topics.views.send(&producer, own.map(|(_, text)| (partition, Some(text.as_bytes()))));
        daemon.posterior_after(3000);
    }
    assert_equals_fit(&daemon.posterior_after(8000), &visits.joined);
}

#[test]
fn a_click_that_is_published_long_after_its_time_is_late_in_a_backlog_too() {
    let (topics, mut shop) = (Topics::new(1, Some(1)), Shop::new(3));
    let mut visits = shop.visits(3000);
    let first = shop.time - 2999 * shop.spacing;
    visits.impressions.insert(0, (first, json!({"id": "first", "ts": first}).to_string()));
    visits.clicks.push((0, json!({"id": "first", "ts": first + 1}).to_string()));
    visits.joined.push(r#"{"y": 0}"#.into());
    topics.publish(&visits);
    let daemon = topics.serve(&[]);
    assert_equals_fit(&daemon.posterior_after(3001), &visits.joined);
    let late = number(&shop.clicks()["late"]) + 1.0;
    eventually("the late clicks", || {
        (number(&daemon.get("/posterior").1["join"]["clicks"]["late"]) == late).then_some(())
    });
}

#[test]
fn a_copy_of_an_impression_is_dropped_in_any_partition_and_after_a_restart() {
    let (topics, mut shop) = (Topics::new(3, Some(2)), Shop::new(4));
    let visits = shop.visits(2000);
    let dropping = ["--set=join.deduplicate=true"];
    topics.publish(&visits);
    let daemon = topics.serve(&dropping);
    daemon.posterior_after(2000);
    assert_eq!(daemon.terminate(), 0);

    let later = Vec::from_iter((0..3).map(|id| json!({"id": id, "ts": shop.time + 1000}).to_string()));
    topics.views.publish(&[later, texts(&visits.impressions[1900..])].concat());
    let daemon = topics.serve(&dropping);
    let served = eventually("the copies", || {
        Some(daemon.get("/posterior").1).filter(|served| served["join"]["impressions"]["duplicates"] == 100)
    });
    assert_equals_fit(&served, &[visits.joined, vec![r#"{"y": 0}"#.into(); 3]].concat());
}

#[test]
fn when_clicks_stop_the_impressions_are_held_until_the_clicks_come_or_the_silence_is_explained() {
    let (topics, mut shop) = (Topics::new(2, Some(2)), Shop::new(5));
    let [first, delayed, lost, last] = [4000; 4].map(|count| shop.visits(count));
    let daemon = topics.serve(&[]);
    topics.views.publish(&texts(&first.impressions));
    assert_eq!(daemon.warns("no clicks are coming")["records"], 0);
    topics.clicks().publish(&texts(&first.clicks));
    daemon.posterior_after(4000);

    topics.views.publish(&texts(&delayed.impressions));
    assert_eq!(daemon.warns("no clicks are coming")["records"], 4000);
    assert_eq!(daemon.metric(r#"passglm_posterior_warning{kind="silence"}"#), Some(1.0));
    topics.clicks().publish(&texts(&delayed.clicks));
    let served = daemon.posterior_after(8000);
    assert_equals_fit(&served, &[first.joined, delayed.joined].concat());
    assert!(!served["warnings"].to_string().contains("held back"));

    topics.views.publish(&texts(&lost.impressions));
    topics.publish(&last);
    assert!(number(&daemon.warns("under a tenth of the usual clicks")["records"]) < 9000.0);
    drop(daemon);
    let daemon = topics.serve(&["--set=join.silence=skip"]);
    let skipped = eventually("the end", || {
        let served = daemon.get("/posterior").1;
        let skipped = served["join"]["impressions"]["skipped"].as_u64()?;
        (served["records"] == 16_000 - skipped).then_some(skipped)
    });
    assert!((3000..4000).contains(&skipped), "{skipped}");
    assert_eq!(
        topics.serve_in(&Scratch::new(), &["--set=join.silence=learn"]).posterior_after(16_000)["records"],
        16_000
    );
}

#[test]
fn at_the_limit_on_clicks_it_waits_says_so_and_loses_none() {
    let (topics, mut shop) = (Topics::new(2, Some(2)), Shop::new(6));
    shop.spacing = 1;
    let visits = shop.visits(90_000);
    topics.publish(&visits);
    let daemon = topics.serve(&["--set=join.max_clicks=1000"]);
    assert!(number(&daemon.warns("join.max_clicks")["records"]) < 90_000.0);
    assert_eq!(daemon.terminate(), 0);
    assert_equals_fit(&topics.serve(&[]).posterior_after(90_000), &visits.joined);
}

#[test]
fn posted_impressions_wait_for_their_window_without_being_lag_and_then_meet_their_clicks() {
    let topics = Topics::new(1, Some(1));
    let flags = ["--set=http.enable_events=true", "--set=join.grace=1s", "--set=join.window=1h"];
    let daemon = topics.serve(&flags);
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_millis() as i64;
    let views = json!([{"ad": "old", "y": 1}, {"id": 1, "ad": "a", "ts": now}, {"id": 2, "ad": "b", "ts": now}]);
    assert_eq!(daemon.post("/events", &views.to_string()), (200, json!({"published": 3})));
    assert_eq!(daemon.post("/events?kind=click", &json!({"id": 2, "ts": now + 1}).to_string()).0, 200);
    assert_eq!(daemon.post("/events?kind=click", "{}").0, 400);
    eventually("the waiting", || daemon.metric("passglm_join_waiting_messages").filter(|waiting| *waiting == 2.0));
    assert_eq!(daemon.metric(r#"passglm_consumer_lag_messages{partition="0"}"#), Some(0.0));
    assert_eq!(daemon.posterior_after(1)["records"], 1);
    assert_eq!(daemon.terminate(), 0);

    let daemon = topics.serve(&[flags[1], "--set=join.window=1s"]);
    let joined = [r#"{"ad": "old", "y": 1}"#, r#"{"ad": "a", "y": 0}"#, r#"{"ad": "b", "y": 1}"#].map(String::from);
    assert_equals_fit(&daemon.posterior_after(3), &joined);
    assert_eq!(daemon.post("/predict", r#"{"id": 7, "ad": "b"}"#), daemon.post("/predict", r#"{"ad": "b"}"#));
}
