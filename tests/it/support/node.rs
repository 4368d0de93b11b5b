//! An Apache Kafka node of a test's own, which it can kill and start again.

use std::{
    fs::{self, File},
    net::TcpListener,
    path::PathBuf,
    process::Command,
    sync::atomic::{AtomicU16, Ordering},
};

use rustix::process::{Pid, Signal, kill_process};

use super::{Finished, Process, Scratch, eventually, project_file};

pub struct Node {
    process: Option<Process>,
    pub scratch: Scratch,
    pub port: u16,
    has_tls: bool,
    /// For one of several nodes: its number, and the ports of all.
    peers: Option<(usize, String)>,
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
        Self { process: None, scratch: Scratch::new(), port: free_ports(), has_tls, peers: None }
    }

    pub fn running() -> Self {
        let mut node = Self::new(false);
        node.start();
        node
    }

    /// One cluster, whose topics have three replicas unless they ask for fewer.
    #[allow(dead_code, reason = "the benchmarks use it")]
    pub fn three() -> [Self; 3] {
        let mut nodes = [(); 3].map(|()| Self::new(false));
        let ports = nodes.each_ref().map(|node| node.port.to_string()).join(" ");
        for (node, number) in nodes.iter_mut().zip(1..) {
            node.peers = Some((number, ports.clone()));
            node.launch();
        }
        nodes.iter_mut().for_each(Self::wait_until_up);
        nodes
    }

    /// The flags for its listener with TLS, but for those of a mechanism.
    pub fn tls_flags(&self) -> Vec<String> {
        vec![
            format!("--set=kafka.brokers=127.0.0.1:{}", self.port + 2),
            "--set=kafka.properties.security.protocol=SASL_SSL".into(),
            format!("--set=kafka.properties.ssl.ca.location={}", self.scratch.path("ca.pem").display()),
        ]
    }

    /// Runs one of Kafka's own tools against it, such as `AclCommand`.
    pub fn tool(&self, class: &str, arguments: &str) -> Result<(), String> {
        let jars = std::env::var_os("CARGO_TARGET_DIR").map_or(project_file("target"), PathBuf::from).join("kafka/*");
        let mut command = Command::new("java");
        command.args(["-XX:TieredStopAtLevel=1", "-cp"]).arg(jars).arg(format!("org.apache.kafka.tools.{class}"));
        let finished = Finished::of(command.args(["--bootstrap-server", &self.brokers()]).args(arguments.split(' ')));
        if finished.code == 0 { Ok(()) } else { Err(finished.out + &finished.err) }
    }

    #[allow(dead_code, reason = "the benchmarks use it")]
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process.as_ref().unwrap().0), signal).unwrap();
    }

    pub fn brokers(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub fn log_folder(&self) -> PathBuf {
        self.scratch.path("log")
    }

    pub fn start(&mut self) {
        self.launch();
        self.wait_until_up();
    }

    fn launch(&mut self) {
        let output = File::create(self.scratch.path("output")).unwrap();
        let mut command = Command::new(project_file("tests/kafka/node"));
        command.arg(self.scratch.path("")).arg(self.port.to_string()).args(self.has_tls.then_some("tls"));
        if let Some((number, ports)) = &self.peers {
            command.env("KAFKA_NODE", number.to_string()).env("KAFKA_PORTS", ports);
        }
        self.process = Some(Process(command.stdout(output.try_clone().unwrap()).stderr(output).spawn().unwrap()));
    }

    fn wait_until_up(&mut self) {
        let process = self.process.as_mut().unwrap();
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
