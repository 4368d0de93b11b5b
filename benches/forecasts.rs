//! Forecasts as a user gets them, on the logs in `PASSGLM_BENCH_EVENTS`, beside Vowpal Wabbit's.
//!
//! At 40 places in the second half of a log, each side forecasts the next 1,000 events before it learns them.

use std::{fs, ops::Range};

use serde_json::Value;

use crate::{
    logs::named_logs,
    support::{Daemon, Scratch, Topic, number},
    vowpal_wabbit,
};

const PLACES: usize = 40;
const AHEAD: usize = 1000;
/// The embedded broker keeps 5 MiB of a partition.
const BYTES_AT_ONCE: usize = 4_000_000;
/// Its defaults come first.
pub const THEIR_SETTINGS: [&str; 6] =
    ["", "-l 0.1", "-l 2", "--ftrl --ftrl_alpha 0.05 --ftrl_beta 1", "--ftrl --ftrl_alpha 0.5 --ftrl_beta 1", "--coin"];

pub fn run() {
    let mut logs = named_logs().peekable();
    if logs.peek().is_none() {
        return println!("  name some logs in PASSGLM_BENCH_EVENTS");
    }
    println!("| Log | Events | passglm | Vowpal Wabbit | Its best of six |\n| --- | --- | --- | --- | --- |");
    for (path, events) in logs {
        let label = |at: usize| number(&serde_json::from_str::<Value>(&events[at]).unwrap()["y"]);
        let labels = Vec::from_iter(spans(events.len()).flatten().map(label));
        let ours = log_loss(&our_forecasts(&events), &labels);
        let theirs = their_forecasts(&events, spans(events.len()), &THEIR_SETTINGS);
        let theirs = Vec::from_iter(theirs.iter().map(|forecasts| log_loss(forecasts, &labels)));
        let best = theirs.iter().copied().fold(f64::INFINITY, f64::min);
        println!("| {path} | {} | {ours:.4} | {:.4} | {best:.4} |", events.len(), theirs[0]);
    }
}

/// The events that are forecast.
fn spans(events: usize) -> impl Iterator<Item = Range<usize>> {
    let step = events / 2 / PLACES;
    assert!(step > 0, "a log needs at least {} events", 2 * PLACES);
    (events - step * PLACES..events).step_by(step).map(move |start| start..start + AHEAD.min(step))
}

pub fn log_loss(forecasts: &[f64], labels: &[f64]) -> f64 {
    assert_eq!(forecasts.len(), labels.len());
    let losses = forecasts.iter().zip(labels).map(|(forecast, label)| -(1.0 - label - forecast).abs().max(1e-15).ln());
    losses.sum::<f64>() / labels.len() as f64
}

fn our_forecasts(events: &[String]) -> Vec<f64> {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let daemon = Daemon::serve(&scratch, &topic, &["--set=checkpoint.interval=10s"]);
    let longest = events.iter().map(String::len).max().unwrap();
    let mut sent = 0;
    let mut forecasts = Vec::new();
    for span in spans(events.len()) {
        for part in events[sent..span.start].chunks(BYTES_AT_ONCE / (longest + 50)) {
            topic.publish(part);
            sent += part.len();
            assert_eq!(daemon.posterior_after(sent)["records"], sent);
        }
        let unlabelled = events[span].iter().map(|event| {
            let mut event: Value = serde_json::from_str(event).unwrap();
            event.as_object_mut().unwrap().remove("y");
            event
        });
        let answers = daemon.post("/predict", &Value::from_iter(unlabelled).to_string()).1;
        forecasts.extend(answers.as_array().unwrap().iter().map(|answer| number(&answer["prediction"])));
    }
    forecasts
}

/// Of the events in these spans, under each of the settings. It learns nothing from a line that has no label.
pub fn their_forecasts(
    events: &[String],
    spans: impl Iterator<Item = Range<usize>>,
    settings: &[&str],
) -> Vec<Vec<f64>> {
    let lines = Vec::from_iter(events.iter().map(|event| vowpal_wabbit::line(event)));
    let mut script: Vec<&str> = Vec::new();
    let mut asked = Vec::new();
    let mut sent = 0;
    for span in spans {
        script.extend(lines[sent..span.start].iter().map(String::as_str));
        asked.extend(script.len()..script.len() + span.len());
        sent = span.start;
        script.extend(lines[span].iter().map(|line| line.split_once(' ').unwrap().1));
    }
    let scratch = Scratch::new();
    scratch.write("script", script.join("\n") + "\n");
    let forecasts = settings.iter().map(|settings| {
        let mut command = vowpal_wabbit::command();
        command.args(["-b", "22", "--link=logistic"]).args(settings.split_whitespace());
        command.arg("-d").arg(scratch.path("script")).arg("-p").arg(scratch.path("forecasts"));
        assert!(command.status().unwrap().success());
        let text = fs::read_to_string(scratch.path("forecasts")).unwrap();
        let all = Vec::from_iter(text.lines());
        asked.iter().map(|&line| all[line].trim().parse().unwrap()).collect()
    });
    forecasts.collect()
}
