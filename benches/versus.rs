//! `fit` beside Vowpal Wabbit, each on its own text format and with its defaults, in turn.
//!
//! `PASSGLM_BENCH_EVENTS` may name more files of flat events with labels of 0 and 1, with colons between them.

use std::{
    fs::File,
    io::{BufWriter, Write},
    process::{Command, Stdio},
};

use crate::{
    logs::named_logs,
    measure::{median, python, usage},
    simulate::Clicks,
    support::{Process, Scratch, open_bandit},
    vowpal_wabbit,
};

const HASHED: &str = "--set=features.encoding=hashed";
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
    let mut cases = vec![
        ("open bandit".to_owned(), open_bandit(60_000), vec![]),
        (
            "criteo-shaped, 1,024 hashed".into(),
            Clicks::new(1).take(550_000).collect(),
            vec![HASHED, "--set=features.dimension=1024"],
        ),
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

/// The paper's largest run. Both read a pipe, which carries four million simulated events ten times.
pub fn forty_million() {
    let scratch = Scratch::new();
    write_both(&scratch, Clicks::new(1).take(4_000_000));
    let streamed = |command: &mut Command, name: &str| {
        let mut cat =
            Process(Command::new("cat").args(vec![scratch.path(name); 10]).stdout(Stdio::piped()).spawn().unwrap());
        usage(command.stdin(cat.0.stdout.take().unwrap()))
    };
    let ours =
        streamed(&mut scratch.command(&["fit", "--json", "-", HASHED, "--set=features.dimension=20000"]), "ours");
    println!("  passglm: {:.0} s with the solve, peak {:.0} MB", ours.seconds, ours.peak_megabytes);
    let theirs = streamed(vowpal_wabbit::command().args(["-d", "/dev/stdin"]), "theirs");
    println!("  Vowpal Wabbit: {:.0} s; passglm takes {:.2} times that", theirs.seconds, ours.seconds / theirs.seconds);
}
