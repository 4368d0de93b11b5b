//! Pauses the partitions whose messages a reader's caller has no room for.

use std::collections::BTreeSet;

use rdkafka::{Offset, consumer::Consumer, error::KafkaResult};

use super::{offsets, source::Source};

/// A partition is paused once its share of the room is full, and until less than this part of it is.
pub const ROOMY: f64 = 0.5;

/// `fills` has each partition that is being read, with how full its share is. Any other is resumed.
pub fn follow(paused: &mut BTreeSet<i32>, source: &Source, fills: &[(i32, f64)]) -> KafkaResult<()> {
    let is_full = |(partition, fill): &&(i32, f64)| *fill >= if paused.contains(partition) { ROOMY } else { 1.0 };
    let full = BTreeSet::from_iter(fills.iter().filter(is_full).map(|(partition, _)| *partition));
    let list = |partitions: BTreeSet<i32>| {
        offsets::list(source.topic(), partitions.into_iter().map(|one| (one, Offset::Invalid)))
    };
    let (new, over) = (&full - &*paused, &*paused - &full);
    paused.extend(&new);
    if !new.is_empty() {
        source.consumer.pause(&list(new)?)?;
    }
    if !over.is_empty() {
        source.consumer.resume(&list(over)?)?;
    }
    *paused = full;
    Ok(())
}
