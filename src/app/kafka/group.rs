//! Membership of the consumer group, which says whose turn each partition is.
//!
//! This consumer reads nothing. A [`super::Reader`] does, from offsets that the summaries give.

use std::{
    collections::BTreeSet,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use rdkafka::{
    ClientContext, TopicPartitionList,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, Consumer, ConsumerContext, Rebalance},
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
};

use super::{
    client::{Client, Logged, client},
    offsets,
    source::{Obstacle, Source},
};
use crate::{config::KafkaSettings, model::checkpoint::Stream};

pub struct Group {
    consumer: Client<BaseConsumer<Changes>>,
    name: String,
    /// Its status shows what keeps this instance out of the group.
    events: Arc<Source>,
}

#[derive(Default)]
struct Changes {
    has_rebalanced: AtomicBool,
    /// A poll that runs a callback returns nothing, just as one that finds the queue empty. Each callback sets this.
    has_run_callback: AtomicBool,
}

impl Group {
    pub fn join(settings: &KafkaSettings, name: &str, events: Arc<Source>) -> anyhow::Result<Self> {
        let mut defaults = vec![("group.id", name), ("enable.auto.commit", "false")];
        // Under the newer protocol these are the broker's to set.
        if settings.properties.get("group.protocol").is_none_or(|protocol| protocol == "classic") {
            defaults.extend([("session.timeout.ms", "15000"), ("heartbeat.interval.ms", "1000")]);
        }
        let consumer: Client<BaseConsumer<Changes>> = client(settings, Changes::default(), &defaults)?;
        consumer.subscribe(&[&settings.topic])?;
        Ok(Self { consumer, name: name.to_owned(), events })
    }

    /// Keeps the membership alive. Returns this instance's partitions if they may have changed.
    pub fn poll(&self) -> anyhow::Result<Option<BTreeSet<i32>>> {
        let changes = self.consumer.context();
        // An outage queues hundreds of errors and log lines, and a rebalance must not wait behind them.
        loop {
            match self.consumer.poll(Duration::ZERO) {
                Some(Err(error @ KafkaError::MessageConsumptionFatal(_))) => return Err(error.into()),
                Some(Err(error)) if is_refusal(&error) => {
                    let cause = format!("cannot join kafka.group {:?}: {error}", self.name);
                    self.events.set_obstacle(Obstacle::Group, Some(cause));
                }
                Some(Err(error)) => tracing::debug!("the consumer group: {error}"),
                None if changes.has_run_callback.swap(false, Ordering::Relaxed) => {}
                None | Some(Ok(_)) => break,
            }
        }
        if !changes.has_rebalanced.swap(false, Ordering::Relaxed) {
            return Ok(None);
        }
        self.events.set_obstacle(Obstacle::Group, None);
        Ok(Some(self.consumer.assignment()?.elements().iter().map(|element| element.partition()).collect()))
    }

    /// Tells the group how far the sum has come in these partitions, for tools that show lag. A failure loses nothing.
    pub fn commit(&self, stream: &Stream, partitions: &BTreeSet<i32>) {
        let own = stream.offsets.iter().filter(|(partition, _)| partitions.contains(partition));
        offsets::commit(&self.consumer, &stream.topic, own);
    }
}

/// The other errors come with an outage, which the listing reports.
fn is_refusal(error: &KafkaError) -> bool {
    use RDKafkaErrorCode::*;
    matches!(
        error.rdkafka_error_code(),
        Some(
            GroupAuthorizationFailed
                | InconsistentGroupProtocol
                | InvalidSessionTimeout
                | InvalidGroupId
                | GroupMaxSizeReached
        )
    )
}

impl ClientContext for Changes {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.has_run_callback.store(true, Ordering::Relaxed);
        Logged.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.has_run_callback.store(true, Ordering::Relaxed);
        Logged.error(error, reason);
    }
}

impl ConsumerContext for Changes {
    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(partitions) = rebalance {
            // If this fails, some messages are fetched in vain.
            let _ = consumer.pause(partitions);
        }
        self.has_rebalanced.store(true, Ordering::Relaxed);
    }

    fn commit_callback(&self, _: KafkaResult<()>, _: &TopicPartitionList) {
        self.has_run_callback.store(true, Ordering::Relaxed);
    }
}
