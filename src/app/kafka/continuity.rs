//! Whether a topic still continues what was read of it, and where to go on if it does not.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Instant,
};

use crate::{config::AfterLoss, model::checkpoint::Stream};

/// What a reader does when the offsets that it was to read are gone.
#[derive(Clone, Copy, PartialEq)]
pub enum OnLoss {
    /// What `kafka.after_loss` says.
    Follow(AfterLoss),
    /// It stops until its caller restarts it somewhere.
    LeaveToCaller,
}

/// The offsets that a partition holds.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub first: i64,
    /// Just after the last that can be read.
    pub end: i64,
    /// Just after the last that has been written. It lies beyond `end` while a transaction is open.
    pub written: i64,
}

/// What the brokers said of a topic.
#[derive(Clone)]
pub struct Listing {
    pub begun: Instant,
    /// The same in epoch milliseconds.
    pub begun_at: f64,
    pub cluster_id: Option<String>,
    pub topic_id: Option<String>,
    /// By partition. There are none if the topic does not exist.
    pub bounds: BTreeMap<i32, Bounds>,
    /// The partitions that have no bounds just now.
    pub leaderless: BTreeSet<i32>,
}

impl Listing {
    /// Why this is not the topic that was read, if it is not.
    pub fn replacement(&self, stream: &Stream) -> Option<String> {
        if let (Some(known), Some(found)) = (&stream.cluster_id, &self.cluster_id)
            && known != found
        {
            return Some(format!("the offsets belong to cluster {known}, but this is {found}"));
        }
        if let (Some(known), Some(found)) = (&stream.topic_id, &self.topic_id)
            && known != found
        {
            return Some(format!("the topic was recreated: its id was {known}, but is {found}"));
        }
        None
    }

    /// Where reading would go on, and in words what would be lost by that.
    /// Offsets are checked only for `idle` partitions, which must not have been read since the listing was begun.
    pub fn continuation(&self, stream: &Stream, idle: &[i32], on_loss: OnLoss) -> (Stream, Vec<String>) {
        let skips_to_end = on_loss == OnLoss::Follow(AfterLoss::Latest);
        let mut stream = stream.clone();
        let mut losses = Vec::new();
        if let Some(cause) = self.replacement(&stream) {
            losses.push(cause);
            stream = Stream::at_start_of(&stream.topic);
            if skips_to_end {
                stream.offsets.extend(self.bounds.iter().map(|(&partition, bounds)| (partition, bounds.end)));
            }
        }
        stream.cluster_id = self.cluster_id.clone().or(stream.cluster_id);
        stream.topic_id = self.topic_id.clone().or(stream.topic_id);
        for (partition, &Bounds { first, end, .. }) in
            self.bounds.iter().filter(|(partition, _)| idle.contains(partition))
        {
            // A partition has an offset even before it has a message, so that one which expires unread is noticed.
            let next = stream.offsets.entry(*partition).or_insert(first);
            if !(first..=end).contains(next) {
                let cause = if *next < first { "retention deleted unread events" } else { "the log was truncated" };
                losses.push(format!(
                    "partition {partition} is to go on at offset {next}, but holds {first} to {end}: {cause}"
                ));
                *next = if skips_to_end { end } else { (*next).min(end).max(first) };
                stream.last_messages.remove(partition);
            }
        }
        (stream, losses)
    }
}
