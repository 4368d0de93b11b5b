//! Which events a checkpoint holds.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

use crate::input::clicks::ClickRate;

/// The next offset to read, by topic and partition.
pub type Offsets = BTreeMap<String, BTreeMap<i32, i64>>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    /// How far a daemon has read its topic; `None` until it has read any of it.
    pub stream: Option<Stream>,
    /// Where all its other events came from.
    pub origins: Vec<Origin>,
    /// `None` on one machine.
    pub cluster: Option<ClusterPosition>,
    /// Only in a cluster's delta, which holds the events from here to `stream`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<Stream>,
}

/// How far a cluster's summaries have been added up.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ClusterPosition {
    /// Identifies the state that the cluster was founded on.
    #[serde(rename = "seed")]
    pub founding_id: u64,
    /// Where a restart reads on in the summaries topic. That is before `read_to` while a summary is unfinished.
    pub summaries: Stream,
    /// The offset after the last summary message that has been read.
    #[serde(rename = "through")]
    pub read_to: i64,
    /// How many times the events' offsets have gone back, or have become another topic's.
    pub rewinds: u64,
    /// When the newest snapshot was published, in epoch milliseconds.
    pub snapshot_time: i64,
    /// Where an instance that starts from that snapshot reads on.
    pub snapshot_base: i64,
    pub deltas_since_snapshot: u64,
    /// The consumer group of the instances that name none. `None` in a cluster from before format 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
}

/// A topic, from its start up to certain offsets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stream {
    pub topic: String,
    pub cluster_id: Option<String>,
    /// Kafka gives a topic a new one when it is made again.
    pub topic_id: Option<String>,
    /// The next to read, by partition.
    pub offsets: BTreeMap<i32, i64>,
    /// The last message that was read, by partition. If it has changed since, the log was rewritten.
    #[serde(rename = "witnesses")]
    pub last_messages: BTreeMap<i32, LastMessage>,
    /// One for each reader that has joined some of the partitions to their clicks. No two have a partition in common.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub joins: Vec<JoinPosition>,
    /// Under `join.first_look`, all the above is of the first look, and each later one has its own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub later_looks: Vec<Stream>,
}

/// How the join of some partitions of impressions stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct JoinPosition {
    pub partitions: BTreeMap<i32, JoinProgress>,
    pub clicks: LookaheadPosition,
    /// Of the impressions that are held for `join.deduplicate`.
    pub keys: Option<LookaheadPosition>,
}

/// Of one partition of impressions. Times are epoch milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct JoinProgress {
    /// How many times its position has changed. It can change while the partition's offset does not.
    pub steps: u64,
    /// The time that the partition has reached at its offset.
    pub clock: Option<f64>,
    /// When its next impression is due, if that is only waiting for its window.
    pub waits_until: Option<f64>,
    pub rate: ClickRate,
}

/// Of a reader that runs ahead of the impressions, and holds what it finds in memory.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LookaheadPosition {
    /// How far it has read, and counted.
    pub read: Stream,
    /// Where it starts again, by partition: at the first event that it holds.
    pub restarts: BTreeMap<i32, Restart>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Restart {
    pub offset: i64,
    /// The time that the partition has reached there.
    pub clock: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "(i64, u64)", into = "(i64, u64)")]
pub struct LastMessage {
    pub offset: i64,
    pub digest: u64,
}

impl From<(i64, u64)> for LastMessage {
    fn from((offset, digest): (i64, u64)) -> Self {
        Self { offset, digest }
    }
}

impl From<LastMessage> for (i64, u64) {
    fn from(message: LastMessage) -> Self {
        (message.offset, message.digest)
    }
}

impl Stream {
    /// Before anything is known of the topic.
    pub fn at_start_of(topic: &str) -> Self {
        Self { topic: topic.into(), ..Self::default() }
    }

    /// Each look's own, for at least so many. One that has not begun is at the topic's start.
    pub fn by_look(&self, least: usize) -> Vec<Self> {
        let mut first = self.clone();
        let mut all = std::mem::take(&mut first.later_looks);
        all.insert(0, first);
        all.resize(all.len().max(least), Self::at_start_of(&self.topic));
        all
    }

    /// The reverse of [`Self::by_look`].
    pub fn of_looks(mut all: Vec<Self>) -> Self {
        let first = all.remove(0);
        Self { later_looks: all, ..first }
    }

    pub fn join_of(&self, partition: i32) -> Option<&JoinPosition> {
        self.joins.iter().find(|join| join.partitions.contains_key(&partition))
    }

    pub fn progress_of(&self, partition: i32) -> Option<&JoinProgress> {
        self.joins.iter().find_map(|join| join.partitions.get(&partition))
    }

    /// Puts a join's position in the place of any earlier one of its partitions.
    pub fn set_join(&mut self, new: JoinPosition) {
        self.retain_joins(|partition| !new.partitions.contains_key(&partition));
        self.joins.push(new);
    }

    pub fn retain_joins(&mut self, is_kept: impl Fn(i32) -> bool) {
        for join in &mut self.joins {
            join.partitions.retain(|&partition, _| is_kept(partition));
        }
        self.joins.retain(|join| !join.partitions.is_empty());
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// `head` is a digest of the first mebibyte. A table also has the kinds that its columns were read as.
    File {
        name: String,
        head: String,
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        columns: BTreeMap<String, ColumnKind>,
    },
    Topic(Stream),
    /// What one program gave to the library between a start or a load, and a save.
    Library {
        id: String,
    },
}

/// What a table's column holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ColumnKind {
    Number,
    Text,
}

impl Position {
    /// Of events that came from no daemon's own topic.
    pub fn of_origins(origins: Vec<Origin>) -> Self {
        Self { origins, ..Self::default() }
    }

    pub fn offsets(&self) -> Offsets {
        self.stream.iter().map(|stream| (stream.topic.clone(), stream.offsets.clone())).collect()
    }

    pub fn into_origins(self) -> Vec<Origin> {
        self.origins.into_iter().chain(self.stream.map(Origin::Topic)).collect()
    }

    /// The same events, for a daemon that is to read `topic`: after whatever it holds of that one already.
    pub fn turned_to(mut self, topic: &str) -> Self {
        let cluster = self.cluster.take();
        let mut origins = self.into_origins();
        let found = origins.iter().rposition(|origin| matches!(origin, Origin::Topic(stream) if stream.topic == topic));
        let stream = match found.map(|index| origins.remove(index)) {
            Some(Origin::Topic(stream)) => Some(stream),
            _ => None,
        };
        Self { stream, origins, cluster, since: None }
    }
}

impl Origin {
    /// Whether the two seem to share events.
    pub fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File { head: ours, .. }, Self::File { head: theirs, .. })
            | (Self::Library { id: ours }, Self::Library { id: theirs }) => ours == theirs,
            (Self::Topic(ours), Self::Topic(theirs)) => {
                (&ours.topic, &ours.cluster_id, &ours.topic_id) == (&theirs.topic, &theirs.cluster_id, &theirs.topic_id)
            }
            _ => false,
        }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File { name, .. } => write!(f, "the events of {name:?}"),
            Self::Topic(stream) => write!(f, "the events of topic {}", stream.topic),
            Self::Library { id } => write!(f, "the events of library model {id}"),
        }
    }
}
