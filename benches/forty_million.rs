//! The paper's largest run: 40 million Criteo-shaped events, none of them repeated, beside Vowpal Wabbit.
//!
//! Each program reads a pipe. The events are made a part at a time, and each program is given the part while the others
//! are stopped, so that its time is that of a machine of its own.

use std::{
    fs,
    io::Write,
    process::{Command, Stdio},
    time::Instant,
};

use rayon::prelude::*;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::{
    forecasts::log_loss,
    measure::megabytes,
    simulate::{Clicks, vowpal_wabbit_line},
    support::{Process, Scratch, number},
    vowpal_wabbit,
};

const PARTS: u64 = 40;
/// Each part is made in pieces, each from a seed of its own.
const PIECES: u64 = 4;
const PIECE_EVENTS: usize = 250_000;
const HELD_OUT: usize = 200_000;

/// A program that runs only while it is timed.
struct Runner {
    process: Process,
    seconds: f64,
    peak_megabytes: f64,
}

impl Runner {
    fn start(command: &mut Command) -> Self {
        let process = Process(command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap());
        let runner = Self { process, seconds: 0.0, peak_megabytes: 0.0 };
        runner.signal(Signal::STOP);
        runner
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process.0), signal).unwrap();
    }

    fn feed<'a>(&mut self, texts: impl Iterator<Item = &'a String>) {
        let start = Instant::now();
        self.signal(Signal::CONT);
        texts.for_each(|text| self.process.0.stdin.as_ref().unwrap().write_all(text.as_bytes()).unwrap());
        self.signal(Signal::STOP);
        self.seconds += start.elapsed().as_secs_f64();
        self.peak_megabytes = megabytes(self.process.0.id(), "VmHWM").unwrap();
    }

    /// Returns its whole time.
    fn finish(mut self, name: &str) -> f64 {
        let start = Instant::now();
        self.signal(Signal::CONT);
        assert!(self.process.0.wait().unwrap().success());
        let (reading, ending) = (self.seconds, start.elapsed().as_secs_f64());
        println!("  {name}: {reading:.0} s and {:.0} MB while it reads, {ending:.1} s to end", self.peak_megabytes);
        reading + ending
    }
}

/// So many events from this seed, in our format and in Vowpal Wabbit's.
fn texts(seed: u64, events: usize) -> [String; 2] {
    let [mut ours, mut theirs] = [String::new(), String::new()];
    for event in Clicks::new(seed).take(events) {
        ours.extend([&event, "\n"]);
        theirs.extend([&vowpal_wabbit_line(&event), "\n"]);
    }
    [ours, theirs]
}

pub fn run() {
    let scratch = Scratch::new();
    let hashed = ["fit", "-", "--set=features.encoding=hashed", "--set=features.dimension=20000"];
    let mut default = Runner::start(&mut scratch.command(&["fit", "-", "--checkpoint=ours"]));
    let mut hashed = Runner::start(&mut scratch.command(&hashed));
    let mut theirs =
        Runner::start(vowpal_wabbit::command().args(["-d", "/dev/stdin", "-f"]).arg(scratch.path("theirs")));
    for part in 0..PARTS {
        let pieces: Vec<_> =
            (0..PIECES).into_par_iter().map(|at| texts(1 + part * PIECES + at, PIECE_EVENTS)).collect();
        default.feed(pieces.iter().map(|[ours, _]| ours));
        hashed.feed(pieces.iter().map(|[ours, _]| ours));
        theirs.feed(pieces.iter().map(|[_, theirs]| theirs));
    }
    let theirs = theirs.finish("Vowpal Wabbit");
    for (name, runner) in [("default settings", default), ("hashed to 20,000 columns", hashed)] {
        println!("  {name}: {:.2} times Vowpal Wabbit's time", runner.finish(name) / theirs);
    }
    let [ours, theirs] = held_out_losses(&scratch);
    println!("  log loss on {HELD_OUT} more events: {ours:.4} with default settings, Vowpal Wabbit {theirs:.4}");
}

fn held_out_losses(scratch: &Scratch) -> [f64; 2] {
    let [ours, theirs] = texts(0, HELD_OUT);
    let field = |line: &str, name: &str| number(&serde_json::from_str::<Value>(line).unwrap()[name]);
    let labels = Vec::from_iter(ours.lines().map(|event| field(event, "y")));
    scratch.write("held.jsonl", ours);
    scratch.write("held.vw", theirs);

    let answers = scratch.run(&["predict", "--checkpoint=ours", "held.jsonl"]).out;
    let ours = Vec::from_iter(answers.lines().map(|answer| field(answer, "prediction")));
    let mut command = vowpal_wabbit::command();
    command.args(["-t", "--link=logistic", "-i", "theirs", "-d", "held.vw", "-p", "forecasts"]);
    assert!(command.current_dir(scratch.path("")).status().unwrap().success());
    let answers = fs::read_to_string(scratch.path("forecasts")).unwrap();
    let theirs = Vec::from_iter(answers.lines().map(|answer| answer.trim().parse().unwrap()));
    [ours, theirs].map(|forecasts| log_loss(&forecasts, &labels))
}
