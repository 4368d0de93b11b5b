//! `passglm demo`: librdkafka's embedded broker, a producer and the daemon, in one process.

mod traffic;

use std::{
    fs::File,
    io::{self, Cursor, Write},
    net::TcpListener,
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, bail};
use indicatif::HumanCount;
use rdkafka::mocking::MockCluster;

use self::traffic::Traffic;
use crate::{
    answers::report::Solved,
    app::{daemon::Daemon, formats::files::Lines, http::Latest, kafka::Publisher},
    base::{
        unpack::{Input, unpack},
        wall_clock,
    },
    config::{Config, HttpSettings, KafkaSettings},
};

const TOPIC: &str = "clicks";
const PARTITIONS: i32 = 4;
/// The embedded broker keeps 5 MiB a partition and drops the rest, read or not. At most two such parts are unread.
const PART_BYTES: usize = 2 << 20;
const SIMULATED_PER_TICK: usize = 200;
const TICK: Duration = Duration::from_millis(100);

pub async fn run(mut config: Config, replay: Option<PathBuf>) -> anyhow::Result<()> {
    let mut traffic = Traffic::new()?;
    let (origin, events): (String, io::Result<Input>) = match &replay {
        Some(path) => (path.display().to_string(), File::open(path).and_then(|file| unpack(Box::new(file)))),
        None => {
            ("the Open Bandit sample (ZOZO; Saito et al.)".into(), Ok(Box::new(Cursor::new(traffic.real_messages()))))
        }
    };
    let events = events.with_context(|| format!("cannot read {origin}"))?;

    let broker = MockCluster::new(1).context("cannot start the embedded broker")?;
    broker.create_topic(TOPIC, PARTITIONS, 1)?;
    // The broker's messages end with the process, so offsets into them must too.
    let state = tempfile::Builder::new().prefix("passglm-demo-").tempdir()?;
    config.checkpoint.dir = state.path().to_owned();
    config.kafka =
        KafkaSettings { brokers: broker.bootstrap_servers(), topic: TOPIC.into(), ..KafkaSettings::default() };
    config.kafka.properties.insert("compression.type".into(), "lz4".into());
    config.cluster = Default::default();
    if replay.is_none() {
        config.join = Config::from_toml(traffic::JOIN)?.join;
        config.input.action = vec![traffic::ACTION.into()];
        config.model.exploration = config.model.exploration.max(traffic::EXPLORATION);
        if config.metrics.effects.is_empty() {
            config.metrics.effects.push(traffic::ACTION.into());
        }
    }
    config.join.clicks_topic.clear();
    config.http.enable_events = true;
    if config.http.listen == HttpSettings::default().listen && TcpListener::bind(&config.http.listen).is_err() {
        say(&format!("{} is taken, so the demo uses another port.", config.http.listen));
        config.http.listen = "127.0.0.1:0".into();
    }

    let publisher = Publisher::new(&config.kafka)?;
    let daemon = Daemon::start(&config, None).await?;
    say(&greeting(&format!("http://{}", daemon.address), &config));
    let latest = daemon.latest.clone();
    let produce = async {
        say(&format!(
            "Replaying {} from {origin}.",
            if replay.is_some() { "events" } else { "REAL impressions and clicks" }
        ));
        let count =
            publish_all(&publisher, events, latest.clone()).await.with_context(|| format!("cannot replay {origin}"))?;
        say(&format!("Replayed all {}.", HumanCount(count)));
        if replay.is_some() {
            return std::future::pending().await;
        }
        say(&format!("\nFrom here on the impressions are SIMULATED, 2,000 a second.\n{}", Traffic::truth()));
        simulate(&publisher, traffic, &latest).await
    };
    tokio::select! {
        result = daemon.run() => result,
        result = produce => result,
    }
}

fn greeting(url: &str, config: &Config) -> String {
    let brokers = &config.kafka.brokers;
    let state = config.checkpoint.dir.display();
    let (what, event) = if config.join == Config::from_toml(traffic::JOIN).expect("it is valid").join {
        ("an impression and its click", r#"[{"id": "a", "x": {"campaign": "mine"}}, {"id": "a", "event": "click"}]"#)
    } else {
        ("an event", r#"{"x": {"campaign": "mine"}, "y": 1}"#)
    };
    format!(
        r#"
passglm demo: an embedded Kafka broker, a producer and the daemon. Ctrl-C stops it.

  Live page  {url}/
  Choices    {url}/diagnostics (under "policies")
  Effects    {url}/fields
  Posterior  {url}/posterior?top=10
  Metrics    {url}/metrics
  Broker     {brokers} (topic {TOPIC})
  State      {state} (removed at the end)

Publish {what}, over HTTP or straight to Kafka. Its coefficient shows within seconds:
  curl {url}/events -d '{event}'
  echo '{event}' | kcat -P -b {brokers} -t {TOPIC}
  curl '{url}/posterior?prefix=campaign='

Forecast a click:
  curl '{url}/predict?missing=average' -d '{{"x": {{"campaign": "men", "position": "1"}}}}'
"#
    )
}

/// The demo goes on when no one reads its output.
fn say(text: &str) {
    let _ = writeln!(io::stdout(), "{text}");
}

/// Publishes every line, never running further ahead of the posterior than the broker can hold.
async fn publish_all(publisher: &Publisher, events: Input, mut latest: Latest) -> anyhow::Result<u64> {
    let mut count = 0;
    let mut part_bytes = 0;
    let mut before_part = 0;
    for lines in Lines::runs_of(events) {
        let lines = lines?;
        let messages = Vec::from_iter(lines.numbered().map(|(_, line)| line));
        publish(publisher, &messages).await?;
        count += messages.len() as u64;
        part_bytes += lines.bytes();
        if part_bytes >= PART_BYTES {
            caught_up(&mut latest, before_part).await;
            before_part = count;
            part_bytes = 0;
        }
    }
    caught_up(&mut latest, count).await;
    Ok(count)
}

async fn caught_up(latest: &mut Latest, messages: u64) {
    let covers = |solved: &Result<Arc<Solved>, String>| {
        solved
            .as_ref()
            .is_ok_and(|solved| solved.fitted.counts.messages() + solved.fitted.counts.join.clicks >= messages)
    };
    if latest.wait_for(covers).await.is_err() {
        // The daemon is stopping, and will say why.
        std::future::pending().await
    }
}

async fn simulate(publisher: &Publisher, mut traffic: Traffic, latest: &Latest) -> anyhow::Result<()> {
    let mut ticks = tokio::time::interval(TICK);
    loop {
        ticks.tick().await;
        let Ok(solved) = latest.borrow().clone() else { continue };
        let events = traffic.simulated_messages(SIMULATED_PER_TICK, &solved.fitted, wall_clock::milliseconds())?;
        publish(publisher, &Vec::from_iter(events.iter().map(String::as_bytes))).await?;
    }
}

async fn publish(publisher: &Publisher, messages: &[&[u8]]) -> anyhow::Result<()> {
    match publisher.publish(&Vec::from_iter(messages.iter().map(|message| (TOPIC, *message)))).await.first() {
        Some(failure) => bail!("the embedded broker refused a message: {}", failure.code),
        None => Ok(()),
    }
}
