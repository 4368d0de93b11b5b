//! Membership of the consumer group, which says whose turn each partition is.
//!
//! This consumer reads nothing. A [`super::Reader`] does, from offsets that the summaries give.

use std::{
    collections::BTreeSet,
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use rdkafka::{
    ClientContext,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, Consumer, ConsumerContext, ConsumerGroupMetadata, Rebalance},
    error::KafkaError,
};

use super::{KafkaSettings, Logged};

pub struct Group {
    consumer: BaseConsumer<Changes>,
}

struct Changes(AtomicBool);

impl Group {
    pub fn join(settings: &KafkaSettings) -> anyhow::Result<Self> {
        let mut defaults = vec![("group.id", settings.group.as_str()), ("enable.auto.commit", "false")];
        // Under the newer protocol these are the broker's to set.
        if settings.properties.get("group.protocol").is_none_or(|protocol| protocol == "classic") {
            defaults.extend([("session.timeout.ms", "15000"), ("heartbeat.interval.ms", "1000")]);
        }
        let consumer: BaseConsumer<Changes> = settings.client(Changes(AtomicBool::new(false)), &defaults)?;
        consumer.subscribe(&[&settings.topic])?;
        Ok(Self { consumer })
    }

    /// Keeps the membership alive. Returns this instance's partitions if they may have changed.
    pub fn poll(&self) -> anyhow::Result<Option<BTreeSet<i32>>> {
        match self.consumer.poll(Duration::ZERO) {
            Some(Err(error @ KafkaError::MessageConsumptionFatal(_))) => return Err(error.into()),
            Some(Err(error)) => tracing::debug!("the consumer group: {error}"),
            _ => {}
        }
        if !self.consumer.context().0.swap(false, Ordering::Relaxed) {
            return Ok(None);
        }
        Ok(Some(self.consumer.assignment()?.elements().iter().map(|element| element.partition()).collect()))
    }

    /// By this, the broker refuses the transaction of a member that has lost its turn.
    pub(super) fn metadata(&self) -> ConsumerGroupMetadata {
        self.consumer.group_metadata().expect("the consumer has a group")
    }
}

impl ClientContext for Changes {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        Logged.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        Logged.error(error, reason);
    }
}

impl ConsumerContext for Changes {
    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(partitions) = rebalance {
            // If this fails, some messages are fetched in vain.
            let _ = consumer.pause(partitions);
        }
        self.0.store(true, Ordering::Relaxed);
    }
}
