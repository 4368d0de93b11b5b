//! Time and memory of a child process.

use std::{
    fs,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

pub struct Usage {
    pub seconds: f64,
    pub peak_megabytes: f64,
}

/// A size from `/proc/PID/status`, such as `VmHWM`; `None` once the process has ended.
pub fn megabytes(pid: u32, field: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// The time that all of a process's threads have spent on a core, those that have ended included.
pub fn cpu_seconds(pid: u32) -> f64 {
    const TICKS_PER_SECOND: f64 = 100.0;
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let user_and_system = stat.rsplit_once(')').unwrap().1.split_whitespace().skip(11).take(2);
    user_and_system.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND
}

/// Runs the command to its end, and discards its output.
pub fn usage(command: &mut Command) -> Usage {
    let start = Instant::now();
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    let mut peak_megabytes = 0.0;
    while child.try_wait().unwrap().is_none() {
        peak_megabytes = megabytes(child.id(), "VmHWM").unwrap_or(peak_megabytes);
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(child.wait().unwrap().success());
    Usage { seconds: start.elapsed().as_secs_f64(), peak_megabytes }
}

/// Runs `work` with this thread, and so every process that it starts, held to one core.
pub fn on_one_core<T>(work: impl FnOnce() -> T) -> T {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};
    let (all, mut one) = (sched_getaffinity(None).unwrap(), CpuSet::new());
    one.set(sched_getcpu());
    sched_setaffinity(None, &one).unwrap();
    let result = work();
    sched_setaffinity(None, &all).unwrap();
    result
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// An interpreter that has Vowpal Wabbit and SciPy.
pub fn python(arguments: &[&str]) -> Command {
    let mut command =
        Command::new(std::env::var_os("PASSGLM_BENCH_PYTHON").expect("run this one through benches/compare"));
    command.args(arguments).env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
    command
}
