//! The consumers of the events' topics, and the threads that watch a topic.

use std::{io, sync::Arc, time::Duration};

use tokio::runtime::Handle;

use super::threads::{Threads, Worker};
use crate::{
    answers::warnings::Alarms,
    app::{
        kafka::{self, Source, Standstills, Status},
        metrics::{Metrics, TopicMetrics},
    },
    base::setting::SettingError,
    config::{Config, Role},
    model::spec::Spec,
};

/// A topic is listed once in so many ticks, and at each tick while a reader waits for the result.
const WATCH_TICK: Duration = Duration::from_millis(100);
const WATCH_TICKS: usize = 10;
const POLICY_INTERVAL: Duration = Duration::from_secs(300);
/// Beside three intervals, a cluster's partition may stand still for a dead instance's session, its transaction and a rebalance.
const HANDOVER: Duration = Duration::from_secs(45);

#[derive(Clone)]
pub struct Topics {
    pub events: Arc<Source>,
    /// For a join: one, or one for each look of `join.first_look`. The first has `events` as its impressions.
    pub joins: Vec<JoinTopics>,
}

#[derive(Clone)]
pub struct JoinTopics {
    pub impressions: Arc<Source>,
    pub clicks: Arc<Source>,
    /// For `join.deduplicate`.
    pub keys: Option<Arc<Source>>,
}

impl Topics {
    pub fn new(config: &Config, spec: &Spec, metrics: &Metrics, alarms: &Alarms) -> Result<Self, SettingError> {
        let source = |topic: &str, metrics: TopicMetrics, standstills| {
            Source::new(&config.kafka, topic, metrics, standstills).map(Arc::new)
        };
        let neglected_for =
            config.cluster.is_on().then(|| HANDOVER.saturating_add(config.cluster.interval.saturating_mul(3)));
        let of_events = Standstills::new(alarms.clone(), "kafka.topic", neglected_for);
        let events = source(&config.kafka.topic, metrics.events.clone(), Some(of_events))?;
        let again = |topic: &str| source(topic, metrics.events.unpublished(), None);
        let of_look = |look: usize| {
            let (impressions, clicks) = if look == 0 {
                let of_clicks = (config.clicks_topic() != config.kafka.topic)
                    .then(|| Standstills::new(alarms.clone(), "join.clicks_topic", None));
                (events.clone(), source(config.clicks_topic(), metrics.clicks.clone(), of_clicks)?)
            } else {
                (again(&config.kafka.topic)?, again(config.clicks_topic())?)
            };
            let keys = config.join.deduplicate.then(|| again(&config.kafka.topic)).transpose()?;
            Ok(JoinTopics { impressions, clicks, keys })
        };
        let looks = if config.join.is_on() && config.cluster.role == Role::Learn { spec.looks.len().max(1) } else { 0 };
        Ok(Self { joins: (0..looks).map(of_look).collect::<Result<_, SettingError>>()?, events })
    }

    /// The events' comes first.
    pub fn all(&self) -> impl Iterator<Item = &Arc<Source>> {
        let of_joins =
            self.joins.iter().flat_map(|join| [&join.impressions, &join.clicks].into_iter().chain(&join.keys));
        [&self.events].into_iter().chain(of_joins.skip(1))
    }

    pub fn start_watchers(&self, config: &Config, threads: &Threads, alarms: &Alarms) -> io::Result<Vec<Worker<()>>> {
        start_policy_watcher(config, threads, alarms.clone(), "kafka.topic", &self.events)?;
        if let Some(clicks) =
            self.joins.first().map(|join| &join.clicks).filter(|clicks| clicks.topic() != self.events.topic())
        {
            start_policy_watcher(config, threads, alarms.clone(), "join.clicks_topic", clicks)?;
        }
        self.all().map(|source| start_watcher(threads, source.clone())).collect()
    }
}

pub fn start_watcher(threads: &Threads, source: Arc<Source>) -> io::Result<Worker<()>> {
    threads.spawn("watcher", move |stop| {
        while !stop.is_requested() {
            source.watch();
            for _ in 0..WATCH_TICKS {
                if stop.wait(WATCH_TICK) || source.is_listing_awaited() {
                    break;
                }
            }
        }
        Ok(())
    })
}

/// No one waits for this thread, so it must not keep the source alive.
fn start_policy_watcher(
    config: &Config,
    threads: &Threads,
    alarms: Alarms,
    setting: &'static str,
    source: &Arc<Source>,
) -> io::Result<()> {
    let kafka = config.kafka.clone();
    let topic = source.topic().to_owned();
    let source = Arc::downgrade(source);
    let runtime = Handle::current();
    let watcher = threads.spawn("policy watcher", move |stop| {
        let mut wait = WATCH_TICK;
        while !stop.wait(wait) {
            if source.upgrade().is_none_or(|source| source.status() != Status::Consuming) {
                wait = WATCH_TICK;
                continue;
            }
            match kafka::compaction(&kafka, setting, &topic, &runtime) {
                Ok(warning) => alarms.set(&format!("the compaction of {setting}"), warning),
                Err(error) if wait == WATCH_TICK => {
                    tracing::info!("cannot tell whether {setting} is compacted: {error:#}")
                }
                Err(_) => {}
            }
            wait = POLICY_INTERVAL;
        }
        Ok(())
    });
    watcher.map(drop)
}
