//! Which events a checkpoint holds.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

/// The next offset to read, by topic and partition.
pub type Offsets = BTreeMap<String, BTreeMap<i32, i64>>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    /// How far a daemon has read its topic; `None` until it has read any of it.
    pub stream: Option<Stream>,
    /// Where all its other events came from.
    pub origins: Vec<Origin>,
    /// `None` on one machine.
    pub cluster: Option<Membership>,
    /// A delta holds only the events from here to `stream`, in the partitions that `stream` has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<Stream>,
}

/// How far a cluster's summaries have been added up.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Membership {
    /// Stands for the state that the cluster was founded on.
    pub seed: u64,
    /// Where to read on. That is before `through` while a summary there still lacks some chunks.
    pub summaries: Stream,
    pub through: i64,
    /// How many times the events' offsets have gone back, or have become another topic's.
    pub rewinds: u64,
    /// Of the newest snapshot: its time in epoch milliseconds, and where to read on after it.
    pub snapshot_time: i64,
    pub snapshot_base: i64,
    pub deltas_since_snapshot: u64,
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
    /// The offset and digest of each partition's last message, by which a rewritten log is told.
    pub witnesses: BTreeMap<i32, (i64, u64)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// `head` is a digest of the first mebibyte. A table also has the kinds that its columns were read as.
    File {
        name: String,
        head: String,
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        columns: BTreeMap<String, Kind>,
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
pub enum Kind {
    Number,
    Text,
}

impl Position {
    pub fn offsets(&self) -> Offsets {
        self.stream.iter().map(|stream| (stream.topic.clone(), stream.offsets.clone())).collect()
    }

    pub fn into_origins(self) -> Vec<Origin> {
        self.origins.into_iter().chain(self.stream.map(Origin::Topic)).collect()
    }

    /// The same events, for a daemon that is to read `topic`: after whatever it holds of that one already.
    pub fn turned_to(self, topic: &str) -> Self {
        let (cluster, mut origins) = (self.cluster.clone(), self.into_origins());
        let found = origins.iter().rposition(|origin| matches!(origin, Origin::Topic(stream) if stream.topic == topic));
        let stream =
            found.and_then(|at| if let Origin::Topic(stream) = origins.remove(at) { Some(stream) } else { None });
        Self { stream, origins, cluster, since: None }
    }
}

impl Origin {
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
