//! A daemon process on a free loopback port, and a client for it.

use std::{
    fs::{self, File},
    path::PathBuf,
    process::{Child, Command},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use ureq::{Agent, Body, http::Response};

use super::{Scratch, Topic, WAIT, eventually};

/// Killed with SIGKILL when dropped.
pub struct Daemon {
    child: Child,
    log: PathBuf,
    pub url: String,
    pub agent: Agent,
}

impl Daemon {
    pub fn command(scratch: &Scratch, topic: &Topic, flags: &[&str]) -> Command {
        let mut command =
            scratch.command(&["serve", "--set=http.listen=127.0.0.1:0", "--set=checkpoint.interval=50ms"]);
        command.args(topic.flags()).args(flags);
        command
    }

    pub fn serve(scratch: &Scratch, topic: &Topic, flags: &[&str]) -> Self {
        Self::start(scratch, Self::command(scratch, topic, flags))
    }

    pub fn start(scratch: &Scratch, mut command: Command) -> Self {
        let log = scratch.path("log");
        let output = File::create(&log).unwrap();
        let child = command.stdout(output.try_clone().unwrap()).stderr(output).spawn().unwrap();

        let mut daemon = Self { child, log, url: String::new(), agent: agent() };
        daemon.url = daemon.logged_word_after("listening on ");
        daemon
    }

    #[allow(dead_code, reason = "the benchmarks use it")]
    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub fn logged_word_after(&mut self, text: &str) -> String {
        eventually(text, || {
            assert!(self.child.try_wait().unwrap().is_none(), "the daemon ended: {}", self.log());
            Some(self.log().split_once(text)?.1.trim_start().split_once([' ', '\n', '"'])?.0.to_owned())
        })
    }

    pub fn get(&self, path: &str) -> (u16, Value) {
        json_of(self.agent.get(format!("{}{path}", self.url)).call().unwrap())
    }

    pub fn post(&self, path: &str, body: &str) -> (u16, Value) {
        json_of(self.agent.post(format!("{}{path}", self.url)).send(body).unwrap())
    }

    pub fn metrics(&self) -> String {
        self.agent.get(format!("{}/metrics", self.url)).call().unwrap().body_mut().read_to_string().unwrap()
    }

    /// The value of one series, written as in the exposition, if it is there.
    pub fn metric(&self, series: &str) -> Option<f64> {
        self.metrics().lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    /// The posterior, once it covers at least this many messages, good and bad.
    pub fn posterior_after(&self, messages: usize) -> Value {
        eventually(&format!("{messages} messages"), || {
            let document = self.get("/posterior").1;
            (document["records"].as_u64()? + document["rejected"].as_u64()? >= messages as u64).then_some(document)
        })
    }

    /// Waits for a warning with this text, and returns the posterior that has it.
    pub fn warns(&self, text: &str) -> Value {
        eventually(text, || {
            Some(self.get("/posterior").1).filter(|served| served["warnings"].to_string().contains(text))
        })
    }

    pub fn ready(&self) {
        eventually("readiness", || (self.get("/readyz").0 == 200).then_some(()));
    }

    /// Waits until the daemon is not ready for this cause.
    pub fn unready_because(&self, cause: &str) {
        eventually(cause, || {
            let (status, body) = self.get("/readyz");
            (status == 503 && body["error"].as_str()?.contains(cause)).then_some(())
        });
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Sends SIGTERM, and returns the exit code.
    pub fn terminate(mut self) -> i32 {
        self.signal(Signal::TERM);
        eventually("the exit", || self.child.try_wait().unwrap()).code().unwrap()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("The daemon's log:\n{}", self.log());
        }
    }
}

pub fn agent() -> Agent {
    Agent::config_builder().http_status_as_error(false).proxy(None).timeout_global(Some(WAIT)).build().into()
}

pub fn json_of(mut response: Response<Body>) -> (u16, Value) {
    (response.status().as_u16(), serde_json::from_str(&response.body_mut().read_to_string().unwrap()).unwrap())
}
