//! Scratch folders, sample events, and ways to run the executable and wait for it.

mod broker;
mod cluster;
mod daemon;
mod node;
mod offers;
mod registry;
mod shop;
pub mod wire;

use std::{
    collections::BTreeMap,
    fs,
    io::Read,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng};
use serde_json::Value;

pub use broker::{Topic, WAIT};
pub use cluster::{Cluster, Instance, balanced};
pub use daemon::{Daemon, agent, json_of};
pub use node::{Node, free_ports};
pub use offers::{LOOKS, OFFERS, Offers};
pub use registry::Registry;
pub use shop::{JOIN, KINDS, Shop, Visits, texts};

/// Only keeps a broken build from hanging.
const PATIENCE: Duration = Duration::from_secs(120);

pub const PAPER: &str = "--set=model.approximation=chebyshev";
pub const BAD_MESSAGES: [&[u8]; 5] =
    [b"not json", br#"{"x":{"a":1}}"#, br#"{"x":{"a":1},"y":7}"#, br#"{"x":{"a":1e999},"y":1}"#, b"\xff\xfe\xfd"];

pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The first `count` real impressions of the shipped sample.
pub fn open_bandit(count: usize) -> Vec<String> {
    let mut text = String::new();
    let file = fs::File::open(project_file("src/app/demo/open-bandit/events.jsonl.gz")).unwrap();
    flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap();
    text.lines().take(count).map(String::from).collect()
}

/// Clicks of up to 30,000 users on 300 items, each with an id that never comes again. The rate swings as time goes by.
pub fn shoppers(count: usize) -> Vec<String> {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(12);
    let click = |at: usize| {
        let (user, item) = (30_000f64.powf(random.random()).floor(), 300f64.powf(random.random()).floor());
        let score = -1.5 + user.sin() + item.cos() / 2.0 + (at as f64 / 1500.0).sin();
        let y = u8::from(random.random_bool(1.0 / (1.0 + (-score).exp())));
        let ts = 1_704_067_200_000 + 1000 * at;
        format!(r#"{{"id":"{at:x}","user":"{user}","item":"{item}","y":{y},"ts":{ts}}}"#)
    };
    (0..count).map(click).collect()
}

/// Three ads on three devices. The click rate is 30% where their numbers match, and 10% elsewhere.
pub fn matching_clicks(count: usize) -> Vec<String> {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(26);
    let click = |_| {
        let (ad, device) = (random.random_range(0..3), random.random_range(0..3));
        let y = u8::from(random.random_bool(if ad == device { 0.3 } else { 0.1 }));
        format!(r#"{{"ad":"{ad}","device":"{device}","y":{y}}}"#)
    };
    (0..count).map(click).collect()
}

/// Polls until `probe` gives a value.
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Each coefficient's mean and standard deviation, by name.
pub fn moments(document: &Value) -> BTreeMap<String, (f64, f64)> {
    let coefficients = document["coefficients"].as_array().unwrap().iter();
    coefficients.map(|c| (c["name"].as_str().unwrap().into(), (number(&c["mean"]), number(&c["sd"])))).collect()
}

/// Its words and signs. The last digits may differ with the processor.
pub fn without_digits(text: &str) -> String {
    text.replace(|letter: char| letter.is_ascii_digit() || letter.is_whitespace(), "")
}

/// A table of customers. The e-mail about shoes works best on phones, and that about coats alike on all devices.
pub fn mailing(count: usize) -> String {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(28);
    let mut row = |_| {
        let (email, device) = (random.random_range(0..3), random.random_range(0..2));
        let visited = u8::from(random.random_bool([[0.1, 0.1], [0.2, 0.11], [0.13, 0.13]][email][device]));
        let (email, device) = (["none", "shoes", "coats"][email], ["phone", "desktop"][device]);
        format!("{email},{device},{},{visited}\n", random.random_range(18..70))
    };
    format!("email,device,age,visited\n{}", String::from_iter((0..count).map(&mut row)))
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// The largest difference between two posteriors' means and deviations, in standard deviations.
pub fn distance(left: &Value, right: &Value) -> f64 {
    let (left, right) = (moments(left), moments(right));
    assert!(left.keys().eq(right.keys()));
    let differences = left.values().zip(right.values()).map(|(l, r)| (l.0 - r.0).abs().max((l.1 - r.1).abs()) / r.1);
    differences.fold(0.0, f64::max)
}

/// The root mean square of the differences between two posteriors' means, in standard deviations.
pub fn rms_distance(left: &Value, right: &Value) -> f64 {
    let (left, right) = (moments(left), moments(right));
    assert!(left.keys().eq(right.keys()));
    (left.values().zip(right.values()).map(|(l, r)| ((l.0 - r.0) / r.1).powi(2)).sum::<f64>() / left.len() as f64)
        .sqrt()
}

/// Killed when dropped.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Scratch(tempfile::TempDir);

pub struct Finished {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// The executable, in this folder and with none of the caller's settings.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_passglm"));
        command
            .args(arguments)
            .current_dir(self.0.path())
            .env_clear()
            .env("TMPDIR", self.0.path())
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Finished {
        Finished::of(&mut self.command(arguments))
    }

    /// The posterior document of `fit` over these events.
    pub fn fit(&self, events: &[String], flags: &[&str]) -> Value {
        self.write("events.jsonl", events.join("\n"));
        self.run(&[&["fit", "--json", "events.jsonl"], flags].concat()).json()
    }

    /// The names and bytes of the files in a folder.
    pub fn contents(&self, folder: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(self.path(folder)).unwrap().map(|entry| entry.unwrap().path());
        paths.filter(|path| path.is_file()).map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }
}

impl Finished {
    pub fn of(command: &mut Command) -> Self {
        let [out, err] = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
        let mut process = Process(command.stdout(out.reopen().unwrap()).stderr(err.reopen().unwrap()).spawn().unwrap());
        let code = eventually("the command's end", || process.0.try_wait().unwrap()).code().unwrap();
        Self { code, out: fs::read_to_string(out).unwrap(), err: fs::read_to_string(err).unwrap() }
    }

    pub fn json(&self) -> Value {
        assert_eq!(self.code, 0, "{}", self.err);
        serde_json::from_str(&self.out).unwrap()
    }

    #[track_caller]
    pub fn assert_fails(&self, code: i32, cause: &str) {
        assert!(self.code == code && self.err.contains(cause), "exit {}: {}", self.code, self.err);
    }
}
