//! Writes to the summaries topic: each summary's fragments in one transaction.
//!
//! The group's offsets stay out of it. librdkafka's `send_offsets_to_transaction` ignores its timeout, and after a
//! broker's restart may never return. A delta names the offsets that it covers, and those alone decide if it counts.

use std::time::Duration;

use anyhow::Context;
use rdkafka::{
    Offset, TopicPartitionList,
    admin::{AdminClient, AdminOptions, NewTopic, TopicReplication},
    error::RDKafkaErrorCode,
    producer::{FutureProducer, FutureRecord, Producer},
};
use tokio::runtime::Handle;

use super::client::{Logged, client};
use crate::{config::KafkaSettings, random::fresh_seed};

/// Fragments on their way at once.
const IN_FLIGHT: usize = 32;

/// A transaction may take this long, and a second more for each so many bytes.
const LEAST_TRANSACTION: Duration = Duration::from_secs(10);
const BYTES_PER_SECOND: usize = 10_000_000;
/// The broker's default limit.
const LONGEST_TRANSACTION: Duration = Duration::from_secs(900);

pub struct Outbox {
    settings: KafkaSettings,
    topic: String,
    /// The transactional id. It is this process's alone, so that no two instances can fence each other by mistake.
    id: String,
    /// For a whole transaction. One that a killed instance has left open holds back all readers this long.
    timeout: Duration,
    /// `None` at first, and after a transaction that could not even be aborted.
    producer: Option<FutureProducer<Logged>>,
    runtime: Handle,
}

impl Outbox {
    pub fn new(settings: &KafkaSettings, topic: &str) -> Self {
        let id = format!("{}-{:x}", settings.group, fresh_seed());
        Self {
            settings: settings.clone(),
            topic: topic.into(),
            id,
            timeout: LEAST_TRANSACTION,
            producer: None,
            runtime: Handle::current(),
        }
    }

    pub fn create_topic(&self) -> anyhow::Result<()> {
        // One partition gives every reader the same order. Nothing expires by time: snapshots say what may go.
        let topic = NewTopic::new(&self.topic, 1, TopicReplication::Fixed(-1))
            .set("cleanup.policy", "delete")
            .set("retention.ms", "-1")
            .set("retention.bytes", "-1")
            .set("unclean.leader.election.enable", "false");
        match self.runtime.block_on(self.admin()?.create_topics([&topic], &self.options()))?.pop() {
            Some(Err((_, code))) if code != RDKafkaErrorCode::TopicAlreadyExists => Err(code.into()),
            _ => Ok(()),
        }
    }

    pub fn delete_before(&self, offset: i64) -> anyhow::Result<()> {
        let mut before = TopicPartitionList::new();
        before.add_partition_offset(&self.topic, 0, Offset::Offset(offset))?;
        let answer = self.runtime.block_on(self.admin()?.delete_records(&before, &self.options()))?;
        Ok(answer.elements().iter().try_for_each(|element| element.error())?)
    }

    /// Returns the offset of the last fragment. After an error the fragments may have been published all the same.
    pub fn publish(&mut self, fragments: &[Vec<u8>]) -> anyhow::Result<i64> {
        let bytes: usize = fragments.iter().map(Vec::len).sum();
        // A producer keeps the timeout that it was made with. Rounding up spares making one for each small change of size.
        let more = (bytes / BYTES_PER_SECOND) as u64;
        let needed = (LEAST_TRANSACTION + Duration::from_secs(more.next_power_of_two() - 1)).min(LONGEST_TRANSACTION);
        if needed > self.timeout || 2 * needed < self.timeout {
            self.timeout = needed;
            self.producer = None;
        }
        let producer = match self.producer.take() {
            Some(producer) => producer,
            None => self.connect()?,
        };
        let result = self.transact(&producer, fragments);
        let is_usable = match &result {
            Ok(_) => true,
            Err(_) => producer.abort_transaction(self.timeout).is_ok(),
        };
        if is_usable {
            self.producer = Some(producer);
        }
        result
    }

    fn transact(&self, producer: &FutureProducer<Logged>, fragments: &[Vec<u8>]) -> anyhow::Result<i64> {
        producer.begin_transaction()?;
        let mut last = 0;
        for wave in fragments.chunks(IN_FLIGHT) {
            let record = |fragment| FutureRecord::<(), Vec<u8>>::to(&self.topic).partition(0).payload(fragment);
            let deliveries: Result<Vec<_>, _> = wave
                .iter()
                .map(|fragment| producer.send_result(record(fragment)).map_err(|(error, _)| error))
                .collect();
            for delivery in deliveries? {
                let delivered = self.runtime.block_on(delivery).context("the producer closed")?;
                last = delivered.map_err(|(error, _)| error)?.offset;
            }
        }
        producer.commit_transaction(self.timeout)?;
        Ok(last)
    }

    fn connect(&self) -> anyhow::Result<FutureProducer<Logged>> {
        let timeout = self.timeout.as_millis().to_string();
        let defaults = [
            ("transactional.id", self.id.as_str()),
            ("transaction.timeout.ms", &timeout),
            ("compression.type", "zstd"),
            ("compression.level", "1"),
            ("linger.ms", "0"),
            // A topic that the broker made by itself would have the wrong settings.
            ("allow.auto.create.topics", "false"),
            // The next transaction often has to wait a moment for the last one's markers.
            ("retry.backoff.ms", "20"),
        ];
        let producer: FutureProducer<Logged> = client(&self.settings, Logged, &defaults)?;
        producer.init_transactions(self.timeout)?;
        Ok(producer)
    }

    fn admin(&self) -> anyhow::Result<AdminClient<Logged>> {
        Ok(client(&self.settings, Logged, &[])?)
    }

    fn options(&self) -> AdminOptions {
        AdminOptions::new().request_timeout(Some(self.timeout))
    }
}
