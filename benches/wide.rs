//! Five million Criteo-shaped events with over a million distinct values, through the encodings that have no tail.

use std::{
    io::{BufWriter, Write},
    process::Stdio,
    time::Instant,
};

use crate::{measure::megabytes, simulate::Clicks, support::Scratch};

const TENTH: usize = 500_000;

pub fn run() {
    for encoding in ["hashed", "projected"] {
        let (scratch, start, mut clicks) = (Scratch::new(), Instant::now(), Clicks::new(1));
        let mut fit = scratch.command(&["fit", "-", &format!("--set=features.encoding={encoding}")]);
        let mut child = fit.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        let mut input = BufWriter::with_capacity(1 << 16, child.stdin.take().unwrap());
        let peaks = [(); 10].map(|()| {
            clicks.by_ref().take(TENTH).for_each(|event| writeln!(input, "{event}").unwrap());
            megabytes(child.id(), "VmHWM").unwrap()
        });
        drop(input);
        assert!(child.wait().unwrap().success());
        let ([first, .., last], rate) = (peaks, (10 * TENTH) as f64 / start.elapsed().as_secs_f64());
        println!(
            "  {encoding}: peak {first:.0} MB after a tenth, {last:.0} MB at the end ({:.2} times); {rate:.0} a second",
            last / first
        );
    }
}
