//! `serve` on a backlog of impressions and clicks in Apache Kafka, beside the same events joined beforehand.

use serde_json::Value;

use crate::{
    drain::served,
    measure::{median, megabytes},
    support::{Daemon, Node, Scratch, Topic, Visits, open_bandit},
};

const PART: usize = 50_000;
const IMPRESSIONS: usize = 60 * PART;
/// One impression each millisecond, and a click for one in twenty.
const IMPRESSIONS_PER_CLICK: usize = 20;
const START: usize = 1_704_067_200_000;

fn visits(features: &[String], first: usize) -> Visits {
    let mut visits = Visits::default();
    for (number, x) in (first..).zip(features) {
        let (id, time) = (xxhash_rust::xxh3::xxh3_64(&number.to_le_bytes()), START + number);
        let is_clicked = (id as usize).is_multiple_of(IMPRESSIONS_PER_CLICK);
        visits.impressions.push((time as i64, format!(r#"{{"id":"{id:016x}","x":{x},"ts":{time}}}"#)));
        visits.joined.push(format!(r#"{{"x":{x},"id":"{id:016x}","ts":{time},"y":{}}}"#, u8::from(is_clicked)));
        if is_clicked {
            let time = time + (id >> 54) as usize;
            visits.clicks.push((time as i64, format!(r#"{{"kind":"click","id":"{id:016x}","ts":{time}}}"#)));
        }
    }
    visits.clicks.sort();
    visits
}

pub fn run() {
    let node = Node::running();
    let joined = Topic::planned_on(Some(node.brokers()), 4);
    joined.create();
    let [views, clicks, mixed] = [4, 2, 4].map(|partitions| joined.beside(partitions));
    let features =
        Vec::from_iter(open_bandit(PART).iter().map(|event| event.parse::<Value>().unwrap()["x"].to_string()));
    for first in (0..IMPRESSIONS).step_by(PART) {
        let visits = visits(&features, first);
        joined.publish(&visits.joined);
        visits.publish(&views, &clicks);
        visits.publish(&mixed, &mixed);
    }
    let own_topic = format!("--set=join.clicks_topic={}", clicks.name);
    let [key, window] = ["--set=join.key=id", "--set=join.window=2m"];
    let cases = [
        ("joined beforehand", &joined, vec![]),
        ("on two topics", &views, vec![key, window, &own_topic]),
        ("on one topic", &mixed, vec![key, window, r#"--set=join.click={kind="click"}"#]),
    ];
    let times = [(); 5].map(|()| cases.each_ref().map(|(_, topic, flags)| served(topic, IMPRESSIONS, flags)));
    for (at, (name, ..)) in cases.iter().enumerate() {
        let rate = IMPRESSIONS as f64 / median(times.map(|turn| turn[at]));
        println!(
            "  {name}: {rate:.0} impressions a second, {:.0}%",
            median(times.map(|turn| 100.0 * turn[0] / turn[at]))
        );
    }

    for minutes in [2, 20] {
        let window = format!("--set=join.window={minutes}m");
        let peak = |()| {
            let scratch = Scratch::new();
            let daemon = Daemon::serve(&scratch, &views, &[key, &window, &own_topic, "--set=checkpoint.interval=10s"]);
            daemon.posterior_after(IMPRESSIONS);
            megabytes(daemon.pid(), "VmHWM").unwrap()
        };
        let impressions = minutes * 60_000;
        let clicks = impressions / IMPRESSIONS_PER_CLICK;
        println!(
            "  a window of {impressions} impressions and {clicks} clicks: a peak of {:.0} MB",
            median([(); 3].map(peak))
        );
    }
}
