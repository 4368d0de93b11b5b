//! `fit` beside Vowpal Wabbit, each on its own text format and with its defaults, in turn.
//!
//! `PASSGLM_BENCH_EVENTS` may name more files of flat events with labels of 0 and 1, with colons between them.

use std::{
    fs::File,
    io::{BufWriter, Write},
};

use crate::{
    logs::named_logs,
    measure::{median, python, usage},
    simulate::{Clicks, HASHED},
    support::{Scratch, open_bandit},
    vowpal_wabbit,
};

const FILE_BYTES: usize = 320_000_000;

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
    let wide = Vec::from_iter(Clicks::new(1).take(550_000));
    let mut cases = vec![
        ("open bandit".to_owned(), open_bandit(60_000), vec![]),
        ("criteo-shaped".into(), wide.clone(), vec![]),
        ("criteo-shaped, 1,024 hashed".into(), wide, HASHED.to_vec()),
    ];
    cases.extend(named_logs().map(|(path, events)| (path, events, vec![])));
    for (name, events, flags) in cases {
        let (scratch, count) =
            (Scratch::new(), events.len() * FILE_BYTES.div_ceil(events.iter().map(String::len).sum()));
        write_both(&scratch, events.into_iter().cycle().take(count));
        let times = [(); 5].map(|()| {
            let start_up = usage(&mut python(&["-c", "import vowpalwabbit"])).seconds;
            let ours = usage(scratch.command(&["fit", "--json", "ours"]).args(&flags)).seconds;
            [ours, usage(vowpal_wabbit::command().arg("-d").arg(scratch.path("theirs"))).seconds - start_up]
        });
        let [ours, theirs] = [0, 1].map(|side| count as f64 / median(times.map(|pair| pair[side])));
        println!(
            "  {name}: {ours:.0} records a second, Vowpal Wabbit {theirs:.0}: {:.2} times",
            median(times.map(|[ours, theirs]| theirs / ours))
        );
    }
}
