//! Offsets by partition, to and from librdkafka's lists.

use std::collections::BTreeMap;

use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext},
    error::KafkaResult,
};

pub fn list(topic: &str, offsets: impl IntoIterator<Item = (i32, Offset)>) -> KafkaResult<TopicPartitionList> {
    let mut list = TopicPartitionList::new();
    for (partition, offset) in offsets {
        list.add_partition_offset(topic, partition, offset)?;
    }
    Ok(list)
}

/// Those of the list's offsets that are numbers.
pub fn absolute(list: &TopicPartitionList) -> BTreeMap<i32, i64> {
    let known = |offset| if let Offset::Offset(offset) = offset { Some(offset) } else { None };
    list.elements().iter().filter_map(|element| Some((element.partition(), known(element.offset())?))).collect()
}

/// Sends them to the consumer's group, and waits for no answer.
pub fn commit<'a, C: ConsumerContext>(
    consumer: &BaseConsumer<C>,
    topic: &str,
    offsets: impl IntoIterator<Item = (&'a i32, &'a i64)>,
) {
    let offsets = Vec::from_iter(offsets.into_iter().map(|(&partition, &next)| (partition, Offset::Offset(next))));
    if offsets.is_empty() {
        return;
    }
    if let Err(error) = list(topic, offsets).and_then(|list| consumer.commit(&list, CommitMode::Async)) {
        tracing::warn!("cannot commit offsets to the group: {error}");
    }
}
