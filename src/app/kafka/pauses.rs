//! Pauses the partitions whose messages a reader's caller has no room for.

use std::collections::BTreeSet;

use rdkafka::{Offset, consumer::Consumer, error::KafkaResult};

use super::{offsets, source::Source};

/// A partition is paused once its share of the room is full, and until less than this part of it is.
pub const ROOMY: f64 = 0.5;

#[derive(Default)]
pub struct Pauses {
    paused: BTreeSet<i32>,
}

impl Pauses {
    /// `fills` has each partition that is being read, with how full its share is.
    pub fn follow(&mut self, source: &Source, fills: &[(i32, f64)]) -> KafkaResult<()> {
        let is_full =
            |(partition, fill): &&(i32, f64)| *fill >= if self.paused.contains(partition) { ROOMY } else { 1.0 };
        let full = fills.iter().filter(is_full).map(|(partition, _)| *partition).collect();
        self.set(source, full)
    }

    pub fn resume_all(&mut self, source: &Source) -> KafkaResult<()> {
        self.set(source, BTreeSet::new())
    }

    fn set(&mut self, source: &Source, paused: BTreeSet<i32>) -> KafkaResult<()> {
        let list = |partitions: BTreeSet<i32>| {
            offsets::list(source.topic(), partitions.into_iter().map(|one| (one, Offset::Invalid)))
        };
        let (new, over) = (&paused - &self.paused, &self.paused - &paused);
        self.paused.extend(&new);
        if !new.is_empty() {
            source.consumer.pause(&list(new)?)?;
        }
        if !over.is_empty() {
            source.consumer.resume(&list(over)?)?;
        }
        self.paused = paused;
        Ok(())
    }
}
