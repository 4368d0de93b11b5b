//! Reads the latest messages of a topic, and leaves no trace: it joins no group and commits no offset.

use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    error::KafkaError,
    message::OwnedMessage,
};

use super::client::{Client, Logged, client};
use crate::config::KafkaSettings;

/// For the broker's first answers, and again for all the messages.
const WAIT: Duration = Duration::from_secs(20);
const MOST_BYTES: usize = 256 << 20;

/// About `count` of them, from all partitions alike and in the order of their timestamps. The topic comes after its setting.
pub fn latest_messages(
    settings: &KafkaSettings,
    (setting, topic): (&str, &str),
    count: usize,
) -> anyhow::Result<Vec<OwnedMessage>> {
    let properties = [
        ("group.id", settings.group()),
        ("enable.auto.commit", "false"),
        ("enable.auto.offset.store", "false"),
        ("enable.partition.eof", "true"),
        ("auto.offset.reset", "earliest"),
        ("allow.auto.create.topics", "false"),
    ];
    let consumer: Client<BaseConsumer<Logged>> = client(settings, Logged, &properties)?;
    let metadata = consumer.fetch_metadata(Some(topic), WAIT).context("cannot reach kafka.brokers")?;
    let partitions = metadata.topics().first().map_or(&[][..], |topic| topic.partitions());
    if partitions.is_empty() {
        bail!("{setting}: {topic:?} does not exist, or may not be read");
    }
    let mut starts = TopicPartitionList::new();
    for partition in partitions {
        let (first, end) =
            consumer.fetch_watermarks(topic, partition.id(), WAIT).with_context(|| format!("cannot read {setting}"))?;
        let start = first.max(end - count.div_ceil(partitions.len()) as i64);
        starts.add_partition_offset(topic, partition.id(), Offset::Offset(start))?;
    }
    consumer.assign(&starts)?;

    let deadline = Instant::now() + WAIT;
    let mut messages = Vec::new();
    let mut bytes = 0;
    let mut ended = std::collections::BTreeSet::new();
    while ended.len() < partitions.len() && messages.len() < count && bytes < MOST_BYTES {
        match consumer.poll(deadline.saturating_duration_since(Instant::now())) {
            Some(Ok(message)) => {
                bytes += message.payload_len() + message.key_len();
                messages.push(message.detach());
            }
            Some(Err(KafkaError::PartitionEOF(partition))) => drop(ended.insert(partition)),
            Some(Err(error)) => return Err(error).context(format!("cannot read {setting}")),
            None => break,
        }
    }
    messages.sort_by_key(|message| message.timestamp().to_millis());
    Ok(messages)
}
