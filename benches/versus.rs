//! `fit` beside Vowpal Wabbit, each on its own text format and with its defaults, in turn. So are `fit` without terms, and
//! Vowpal Wabbit with all pairs.
//!
//! `PASSGLM_BENCH_EVENTS` may name more files of flat events with labels of 0 and 1, with colons between them.

use std::{
    fs::File,
    io::{BufWriter, Write},
};

use crate::{
    logs::named_logs,
    measure::{median, python, usage},
    simulate::Clicks,
    support::{Scratch, open_bandit},
    vowpal_wabbit,
};

const FILE_BYTES: usize = 320_000_000;
const TURNS: usize = 3;

/// Writes the events as `ours` and `theirs`.
fn write_both(scratch: &Scratch, events: impl Iterator<Item = String>) {
    let [mut ours, mut theirs] =
        ["ours", "theirs"].map(|name| BufWriter::new(File::create(scratch.path(name)).unwrap()));
    for event in events {
        writeln!(ours, "{event}").and_then(|()| writeln!(theirs, "{}", vowpal_wabbit::line(&event))).unwrap();
    }
    [ours, theirs].into_iter().for_each(|file| file.into_inner().unwrap().sync_all().unwrap());
}

pub fn run() {
    let mut cases = vec![
        ("open bandit".to_owned(), open_bandit(60_000)),
        ("criteo-shaped, with pairs".into(), Clicks::new(1).with_pairs().take(550_000).collect()),
    ];
    cases.extend(named_logs());
    println!("| Data | Events | passglm | Without terms | Vowpal Wabbit | With all pairs |");
    for (name, events) in cases {
        let (scratch, count) =
            (Scratch::new(), events.len() * FILE_BYTES.div_ceil(events.iter().map(String::len).sum()));
        write_both(&scratch, events.into_iter().cycle().take(count));
        let times = [(); TURNS].map(|()| {
            let start_up = usage(&mut python(&["-c", "import vowpalwabbit"])).seconds;
            let ours = |terms: &str| usage(&mut scratch.command(&["fit", "--json", "ours", "--set", terms])).seconds;
            let theirs = |flags: &[&str]| {
                usage(vowpal_wabbit::command().args(flags).arg("-d").arg(scratch.path("theirs"))).seconds - start_up
            };
            [ours("model.terms=auto"), ours("model.terms=none"), theirs(&[]), theirs(&["-q", "::"])]
        });
        let rates = [0, 1, 2, 3].map(|side| format!("{:.0}", count as f64 / median(times.map(|turn| turn[side]))));
        println!("| {name} | {count} | {} |", rates.join(" | "));
    }
}
