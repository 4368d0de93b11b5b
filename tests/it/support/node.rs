//! An Apache Kafka node of a test's own, which it can kill and start again.

use std::{
    fs::{self, File},
    net::TcpListener,
    path::PathBuf,
    process::Command,
    sync::atomic::{AtomicU16, Ordering},
};

use super::{Process, Scratch, eventually, project_file};

pub struct Node {
    process: Option<Process>,
    pub scratch: Scratch,
    pub port: u16,
    has_tls: bool,
}

/// The first of three free ports, below the range that the kernel hands out to clients.
pub fn free_ports() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let next = || 25_100 + 3 * ((std::process::id() % 100) as u16 * 20 + TAKEN.fetch_add(1, Ordering::Relaxed));
    std::iter::repeat_with(next)
        .find(|&first| (first..first + 3).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok()))
        .unwrap()
}

impl Node {
    /// It is down until [`Self::start`].
    pub fn new(has_tls: bool) -> Self {
        Self { process: None, scratch: Scratch::new(), port: free_ports(), has_tls }
    }

    pub fn running() -> Self {
        let mut node = Self::new(false);
        node.start();
        node
    }

    pub fn brokers(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub fn log_folder(&self) -> PathBuf {
        self.scratch.path("log")
    }

    pub fn start(&mut self) {
        let output = File::create(self.scratch.path("output")).unwrap();
        let mut command = Command::new(project_file("tests/kafka/node"));
        command.arg(self.scratch.path("")).arg(self.port.to_string()).args(self.has_tls.then_some("tls"));
        let process =
            self.process.insert(Process(command.stdout(output.try_clone().unwrap()).stderr(output).spawn().unwrap()));
        eventually("Kafka", || {
            let output = fs::read_to_string(self.scratch.path("output")).unwrap();
            assert!(process.0.try_wait().unwrap().is_none(), "Kafka ended: {output}");
            output.contains("Kafka Server started").then_some(())
        });
    }

    pub fn kill(&mut self) {
        self.process = None;
    }
}
