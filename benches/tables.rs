//! The log loss on the last fifth of each file in `PASSGLM_BENCH_EVENTS`, after learning from the rest, beside the rivals'.

use std::process::Command;

use serde_json::Value;

use crate::{
    forecasts::{THEIR_SETTINGS, log_loss, their_forecasts},
    logs::named_logs,
    measure::python,
    support::{Scratch, number},
};

const WITH_PAIRS: [&str; 4] = ["-q ::", "-q :: -l 0.1", "-q :: --ftrl --ftrl_alpha 0.05 --ftrl_beta 1", "-q :: --coin"];
const TREES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/trees.py");

pub fn run() {
    println!("| Data | passglm | Without terms | Vowpal Wabbit | Best of six | All pairs, best of four | LightGBM |");
    for (path, events) in named_logs() {
        let (scratch, learned) = (Scratch::new(), events.len() * 4 / 5);
        scratch.write("train", events[..learned].join("\n"));
        scratch.write("test", events[learned..].join("\n"));
        let labels = Vec::from_iter(events[learned..].iter().map(|event| figure(event, "y")));
        let ours = |terms: &str| {
            lines_of(&mut scratch.command(&["fit", "train", "--checkpoint=model", "--set", terms]));
            let answers = lines_of(&mut scratch.command(&["predict", "test", "--checkpoint=model"]));
            log_loss(&Vec::from_iter(answers.iter().map(|answer| figure(answer, "prediction"))), &labels)
        };
        let theirs = |settings: &[&str]| {
            let all = their_forecasts(&events, std::iter::once(learned..events.len()), settings);
            Vec::from_iter(all.iter().map(|forecasts| log_loss(forecasts, &labels)))
        };
        let best = |losses: &[f64]| losses.iter().copied().fold(f64::INFINITY, f64::min);
        let plain = theirs(&THEIR_SETTINGS);
        let of_trees = lines_of(python(&[TREES]).arg(scratch.path("train")).arg(scratch.path("test")));
        let of_trees = log_loss(&Vec::from_iter(of_trees.iter().map(|line| line.parse().unwrap())), &labels);
        let losses = [
            ours("model.terms=auto"),
            ours("model.terms=none"),
            plain[0],
            best(&plain),
            best(&theirs(&WITH_PAIRS)),
            of_trees,
        ];
        println!("| {path} | {} |", losses.map(|loss| format!("{loss:.5}")).join(" | "));
    }
}

fn figure(object: &str, key: &str) -> f64 {
    number(&serde_json::from_str::<Value>(object).unwrap()[key])
}

fn lines_of(command: &mut Command) -> Vec<String> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect()
}
