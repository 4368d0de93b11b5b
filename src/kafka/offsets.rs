//! Offsets by partition, to and from librdkafka's lists.

use std::collections::BTreeMap;

use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext},
    error::KafkaResult,
};

pub fn list(topic: &str, offsets: impl IntoIterator<Item = (i32, Offset)>) -> KafkaResult<TopicPartitionList> {
    let mut list = TopicPartitionList::new();
    offsets.into_iter().try_for_each(|(partition, offset)| list.add_partition_offset(topic, partition, offset))?;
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
    let list = list(topic, offsets.into_iter().map(|(&partition, &next)| (partition, Offset::Offset(next))));
    let send = |list: TopicPartitionList| (list.count() > 0).then(|| consumer.commit(&list, CommitMode::Async));
    if let Err(error) = list.and_then(|list| send(list).transpose()) {
        tracing::warn!("cannot commit offsets to the group: {error}");
    }
}
