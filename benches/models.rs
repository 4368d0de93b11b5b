//! Twenty small models in one daemon, against twenty daemons: their memory, and their work at rest.

use std::{thread::sleep, time::Duration};

use crate::{
    measure::{cpu_seconds, megabytes},
    support::{Daemon, Scratch, Topic, eventually, matching_clicks},
};

const MODELS: usize = 20;
const EVENTS: usize = 5000;
const REST: Duration = Duration::from_secs(10);

pub fn run() {
    let topic = Topic::new(1);
    topic.publish(&matching_clicks(EVENTS));
    let folders = Vec::from_iter((0..=MODELS).map(|_| Scratch::new()));
    let serve = |scratch| Daemon::serve(scratch, &topic, &["--config=settings", "--set=checkpoint.interval=10s"]);

    folders[MODELS].write("settings", String::from_iter((0..MODELS).map(|at| format!("[models.m{at}]\n"))));
    let together = serve(&folders[MODELS]);
    eventually("all models", || {
        together.get("/models").1["models"].as_array()?.iter().all(|model| model["records"] == EVENTS).then_some(())
    });
    let together = at_rest("one daemon", vec![together]);

    folders.iter().for_each(|scratch| scratch.write("settings", ""));
    let apart = Vec::from_iter(folders[..MODELS].iter().map(serve));
    apart.iter().for_each(|daemon| drop(daemon.posterior_after(EVENTS)));
    println!("  memory together over apart: {:.2}", together / at_rest("twenty daemons", apart));
}

/// Returns their resident megabytes, which count the program's own pages once for each process.
fn at_rest(name: &str, daemons: Vec<Daemon>) -> f64 {
    let sum = |of: &dyn Fn(u32) -> f64| daemons.iter().map(|daemon| of(daemon.pid())).sum::<f64>();
    sleep(REST);
    let before = sum(&cpu_seconds);
    sleep(REST);
    let (share, memory) =
        ((sum(&cpu_seconds) - before) / REST.as_secs_f64(), sum(&|pid| megabytes(pid, "VmRSS").unwrap()));
    println!("  {name}: {memory:.0} MB, and {:.1}% of a core at rest", 100.0 * share);
    memory
}
