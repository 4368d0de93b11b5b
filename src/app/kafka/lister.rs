//! Asks the brokers for a topic's identity, its partitions and their offsets.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::atomic::{AtomicI32, Ordering},
    time::{Duration, Instant},
};

use rdkafka::{
    Offset,
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
};

use super::{
    client::{Client, Logged, client},
    continuity::{Bounds, Listing},
    ids, offsets,
};
use crate::{
    base::{setting::SettingError, wall_clock},
    config::KafkaSettings,
};

pub const REQUEST_WAIT: Duration = Duration::from_secs(5);
/// More events than this of the second client are left for the next listing.
const MOST_EVENTS: usize = 100;

pub struct Lister {
    pub topic: String,
    /// It reads nothing. Unlike the reader's client, it is told of the offsets behind an open transaction.
    uncommitted: Client<BaseConsumer<Logged>>,
    /// A broker that led a partition at the last listing.
    leader: AtomicI32,
}

impl Lister {
    pub fn new(settings: &KafkaSettings, topic: &str) -> Result<Self, SettingError> {
        let uncommitted = client(settings, Logged, &[("isolation.level", "read_uncommitted")])?;
        Ok(Self { topic: topic.to_owned(), uncommitted, leader: AtomicI32::new(0) })
    }

    /// For a reader. On its own client the request would wait behind a fetch, and all other readers of its thread with it.
    pub fn topic_id(&self) -> KafkaResult<Option<String>> {
        self.topic_id_by(&self.uncommitted)
    }

    fn topic_id_by(&self, consumer: &BaseConsumer<Logged>) -> KafkaResult<Option<String>> {
        ids::topic_id(consumer.client(), &self.topic, self.leader.load(Ordering::Relaxed), REQUEST_WAIT)
    }

    /// `consumer` is the reader's.
    pub fn list(&self, consumer: &BaseConsumer<Logged>) -> KafkaResult<Listing> {
        // Its log lines and errors would otherwise pile up.
        for _ in 0..MOST_EVENTS {
            let _ = self.uncommitted.poll(Duration::ZERO);
        }
        let mut listing = Listing {
            begun: Instant::now(),
            begun_at: wall_clock::milliseconds(),
            cluster_id: None,
            topic_id: None,
            bounds: BTreeMap::new(),
            leaderless: BTreeSet::new(),
        };
        let metadata = consumer.fetch_metadata(Some(&self.topic), REQUEST_WAIT)?;
        listing.cluster_id = ids::cluster_id(consumer.client(), REQUEST_WAIT);
        let Some(topic) = metadata.topics().first() else { return Ok(listing) };
        match topic.error().map(RDKafkaErrorCode::from) {
            None => {}
            Some(RDKafkaErrorCode::UnknownTopicOrPartition) => return Ok(listing),
            Some(code) => return Err(KafkaError::MetadataFetch(code)),
        }
        let led = Vec::from_iter(topic.partitions().iter().filter(|partition| partition.leader() >= 0));
        let no_leader = || KafkaError::MetadataFetch(RDKafkaErrorCode::LeaderNotAvailable);
        self.leader.store(led.first().ok_or_else(no_leader)?.leader(), Ordering::Relaxed);
        listing.topic_id = self.topic_id_by(consumer)?;

        // One request to each broker for each side.
        let side = |consumer: &BaseConsumer<Logged>, side: Offset| {
            let query = offsets::list(&self.topic, led.iter().map(|partition| (partition.id(), side)))?;
            consumer.offsets_for_times(query, REQUEST_WAIT).map(|list| offsets::absolute(&list))
        };
        let firsts = side(consumer, Offset::Beginning)?;
        let ends = side(consumer, Offset::End)?;
        let written = side(&self.uncommitted, Offset::End).inspect_err(|_| self.refresh())?;
        for partition in topic.partitions().iter().map(|partition| partition.id()) {
            if let [Some(&first), Some(&end), Some(&written)] =
                [&firsts, &ends, &written].map(|side| side.get(&partition))
            {
                listing.bounds.insert(partition, Bounds { first, end, written: written.max(end) });
            } else {
                listing.leaderless.insert(partition);
            }
        }
        if listing.bounds.len() < led.len() {
            self.refresh();
        }
        if listing.bounds.is_empty() { Err(no_leader()) } else { Ok(listing) }
    }

    /// The names of all topics that may be seen.
    pub fn all_topics(&self) -> Vec<String> {
        let metadata = self.uncommitted.fetch_metadata(None, REQUEST_WAIT);
        let topics = metadata.iter().flat_map(|metadata| metadata.topics());
        topics.filter(|topic| topic.error().is_none()).map(|topic| topic.name().to_owned()).collect()
    }

    /// The second client does not fetch, so nothing else tells it of new leaders and partitions.
    fn refresh(&self) {
        let _ = self.uncommitted.fetch_metadata(Some(&self.topic), REQUEST_WAIT);
    }
}
