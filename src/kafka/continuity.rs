//! Whether a topic still continues what was read of it, and where to go on if it does not.

use std::{collections::BTreeMap, time::Instant};

use serde::{Deserialize, Serialize};

use crate::checkpoint::Stream;

/// The values of `kafka.after_loss`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AfterLoss {
    #[default]
    Stop,
    /// From the nearest offset that still exists, or from the start of a topic that is another one.
    Continue,
    /// From the end of whatever is affected.
    Latest,
    /// Not a setting: the reader waits until its owner has told it where to go on.
    #[serde(skip)]
    Ask,
}

/// What the brokers said of a topic.
#[derive(Clone)]
pub struct Survey {
    pub begun: Instant,
    pub cluster_id: Option<String>,
    pub topic_id: Option<String>,
    /// Each partition's first offset and its end. There are none if the topic does not exist.
    pub bounds: BTreeMap<i32, (i64, i64)>,
}

impl Survey {
    /// Why this is not the topic that was read, if it is not.
    pub fn replacement(&self, stream: &Stream) -> Option<String> {
        let change =
            |ours: &Option<String>, theirs: &Option<String>| ours.clone().zip(theirs.clone()).filter(|(a, b)| a != b);
        let cluster = change(&stream.cluster_id, &self.cluster_id)
            .map(|(known, found)| format!("the offsets belong to cluster {known}, but this is {found}"));
        cluster.or_else(|| {
            change(&stream.topic_id, &self.topic_id)
                .map(|(known, found)| format!("the topic was recreated: its id was {known}, but is {found}"))
        })
    }

    /// The stream as it would go on, and what would be lost by that. Offsets are checked only for `idle`
    /// partitions, which must not have been read since the survey was begun.
    pub fn continuation(&self, stream: &Stream, idle: &[i32], policy: AfterLoss) -> (Stream, Vec<String>) {
        let (mut stream, mut losses) = (stream.clone(), Vec::from_iter(self.replacement(stream)));
        if !losses.is_empty() {
            let ends = self
                .bounds
                .iter()
                .filter(|_| policy == AfterLoss::Latest)
                .map(|(&partition, &(_, end))| (partition, end));
            stream = Stream { topic: stream.topic, offsets: ends.collect(), ..Stream::default() };
        }
        stream.cluster_id = self.cluster_id.clone().or(stream.cluster_id);
        stream.topic_id = self.topic_id.clone().or(stream.topic_id);
        for (partition, &(first, end)) in self.bounds.iter().filter(|(partition, _)| idle.contains(partition)) {
            // A partition has an offset even before it has a message, so that one which expires unread is noticed.
            let next = stream.offsets.entry(*partition).or_insert(first);
            if !(first..=end).contains(next) {
                let cause = if *next < first { "retention deleted unread events" } else { "the log was truncated" };
                losses.push(format!(
                    "partition {partition} is to go on at offset {next}, but holds {first} to {end}: {cause}"
                ));
                *next = if policy == AfterLoss::Latest { end } else { (*next).min(end).max(first) };
                stream.witnesses.remove(partition);
            }
        }
        (stream, losses)
    }
}
