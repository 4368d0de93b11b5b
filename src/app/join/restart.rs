//! Where the cursors start, for a reader of some partitions of impressions.
//!
//! In a cluster those partitions may come from several instances, each of which had read the clicks to another place.

use std::collections::BTreeSet;

use crate::{
    app::kafka::Partitions,
    model::checkpoint::{JoinPosition, LookaheadPosition, Restart, Stream},
};

pub fn of_clicks(stream: &Stream, own: &Partitions, topic: &str, is_partitioned: bool) -> LookaheadPosition {
    let start = LookaheadPosition { read: Stream::at_start_of(topic), ..LookaheadPosition::default() };
    plan(stream, own, is_partitioned, start, |join| Some(&join.clicks).filter(|clicks| clicks.read.topic == topic))
}

/// Where `join.deduplicate` has just been turned on, the keys are read from where the impressions stand.
pub fn of_keys(stream: &Stream, own: &Partitions, is_partitioned: bool) -> LookaheadPosition {
    let restart = |(&partition, &offset): (&i32, &i64)| {
        (partition, Restart { offset, clock: stream.progress_of(partition).and_then(|progress| progress.clock) })
    };
    let read = Stream { joins: Vec::new(), ..stream.clone() };
    let start = LookaheadPosition { restarts: stream.offsets.iter().map(restart).collect(), read };
    plan(stream, own, is_partitioned, start, |join| join.keys.as_ref())
}

/// `start` stands in for a partition that has no `stored` position.
fn plan<'a>(
    stream: &'a Stream,
    own: &Partitions,
    is_partitioned: bool,
    start: LookaheadPosition,
    stored: impl Fn(&'a JoinPosition) -> Option<&'a LookaheadPosition>,
) -> LookaheadPosition {
    let impressions = match own {
        Partitions::All => stream.offsets.keys().copied().collect(),
        Partitions::Only(partitions) => partitions.clone(),
    };
    let position_of = |partition: i32| stream.join_of(partition).and_then(&stored).unwrap_or(&start);
    let counter_of = |ahead: i32| if is_partitioned { ahead } else { 0 };
    let all_ahead =
        BTreeSet::from_iter(impressions.iter().flat_map(|&partition| position_of(partition).restarts.keys().copied()));

    let known =
        impressions.iter().map(|&partition| position_of(partition)).find(|position| !position.restarts.is_empty());
    let read = &known.unwrap_or(&start).read;
    let mut position = LookaheadPosition {
        read: Stream { offsets: [].into(), last_messages: [].into(), ..read.clone() },
        ..LookaheadPosition::default()
    };
    for ahead in all_ahead {
        let users = impressions.iter().filter(|&&partition| !is_partitioned || partition == ahead);
        // `None` comes first, and means the partition's start.
        let restarts = users.map(|&partition| position_of(partition).restarts.get(&ahead));
        let earliest = restarts.min_by_key(|restart| restart.map(|restart| restart.offset)).flatten();
        position.restarts.extend(earliest.map(|restart| (ahead, *restart)));
        let read = &position_of(counter_of(ahead)).read;
        position.read.offsets.extend(read.offsets.get(&ahead).map(|next| (ahead, *next)));
        position.read.last_messages.extend(read.last_messages.get(&ahead).map(|last| (ahead, *last)));
    }
    position
}

/// The partitions that a cursor reads, and those whose clicks it counts. Each has one such counter in a cluster.
pub fn read_and_counted(own: &Partitions, is_partitioned: bool) -> (Partitions, Partitions) {
    match own {
        Partitions::Only(partitions) if partitions.is_empty() || is_partitioned => (own.clone(), own.clone()),
        _ if own.contains(0) => (Partitions::All, Partitions::All),
        _ => (Partitions::All, Partitions::Only(BTreeSet::new())),
    }
}
