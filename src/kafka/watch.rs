//! Keeps an eye on the topic: finds its partitions, measures lag, and says how reading stands.
//!
//! These calls wait for a broker, so they run on another thread than the reading.

use std::{collections::BTreeMap, fmt, time::Duration};

use rdkafka::{
    Offset, TopicPartitionList,
    consumer::Consumer,
    error::{KafkaResult, RDKafkaErrorCode},
};

use super::Source;

const REQUEST_WAIT: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq)]
pub enum Status {
    Connecting,
    WaitingForTopic,
    Consuming,
    /// For now; the daemon keeps trying.
    Unavailable(String),
    /// For good, since going on would skip events or count some twice.
    Halted(String),
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connecting => f.write_str("connecting to Kafka"),
            Self::WaitingForTopic => f.write_str("waiting for the topic to be created"),
            Self::Consuming => f.write_str("reading the topic"),
            Self::Unavailable(cause) => write!(f, "cannot read the topic, and will keep trying: {cause}"),
            Self::Halted(cause) => write!(f, "stopped reading, so as not to skip or repeat events: {cause}"),
        }
    }
}

impl Source {
    pub fn status(&self) -> Status {
        self.status.lock().expect("no holder panics").clone()
    }

    /// One look at the topic, which assigns any partition that is new.
    pub fn watch(&self) {
        self.report(self.look().unwrap_or_else(|error| Status::Unavailable(error.to_string())));
    }

    pub(super) fn halt(&self, cause: String) {
        self.report(Status::Halted(cause));
    }

    fn report(&self, new: Status) {
        let mut status = self.status.lock().expect("no holder panics");
        if *status == new || matches!(*status, Status::Halted(_)) {
            return;
        }
        match new {
            Status::Halted(_) => tracing::error!(topic = self.topic, "{new}"),
            Status::Unavailable(_) => tracing::warn!(topic = self.topic, "{new}"),
            _ => tracing::info!(topic = self.topic, "{new}"),
        }
        self.metrics.consuming.set(i64::from(new == Status::Consuming));
        *status = new;
    }

    fn look(&self) -> KafkaResult<Status> {
        let metadata = self.consumer.fetch_metadata(Some(&self.topic), REQUEST_WAIT)?;
        if let Some(found) = self.consumer.client().fetch_cluster_id(REQUEST_WAIT) {
            let known = self.cluster_id.get_or_init(|| found.clone());
            if *known != found {
                return Ok(Status::Halted(format!("the offsets belong to cluster {known}, but this is {found}")));
            }
        }
        let Some(topic) = metadata.topics().first() else { return Ok(Status::WaitingForTopic) };
        match topic.error().map(RDKafkaErrorCode::from) {
            None => {}
            Some(RDKafkaErrorCode::UnknownTopicOrPartition) => return Ok(Status::WaitingForTopic),
            Some(code) => return Ok(Status::Unavailable(code.to_string())),
        }

        let partitions: Vec<i32> = topic.partitions().iter().map(|partition| partition.id()).collect();
        let next_offsets = self.next_offsets.lock().expect("no holder panics").clone();
        let assigned = self.consumer.assignment()?;
        let new = partitions.iter().filter(|&&id| assigned.find_partition(&self.topic, id).is_none());
        // The offsets go in with the assignment: a seek just after it would fail.
        let new =
            self.list(new.map(|&id| (id, next_offsets.get(&id).map_or(Offset::Beginning, |&at| Offset::Offset(at)))));
        if new.count() > 0 {
            self.consumer.incremental_assign(&new)?;
        }
        if let Err(error) = self.measure_lag(&partitions, next_offsets) {
            tracing::debug!("cannot measure lag: {error}");
        }
        Ok(Status::Consuming)
    }

    fn measure_lag(&self, partitions: &[i32], mut reached: BTreeMap<i32, i64>) -> KafkaResult<()> {
        // The client's position also passes transaction markers, which take offsets but are no messages.
        reached.extend(absolute(&self.consumer.position()?));
        let unread: Vec<i32> = partitions.iter().copied().filter(|id| !reached.contains_key(id)).collect();
        reached.extend(self.boundary(&unread, Offset::Beginning)?);
        for (partition, end) in self.boundary(partitions, Offset::End)? {
            let lag = end - reached.get(&partition).unwrap_or(&0);
            self.metrics.lag.with_label_values(&[partition.to_string()]).set(lag.max(0));
        }
        Ok(())
    }

    /// The first or the end offset of each partition, in one request per broker.
    fn boundary(&self, partitions: &[i32], side: Offset) -> KafkaResult<BTreeMap<i32, i64>> {
        if partitions.is_empty() {
            return Ok(BTreeMap::new());
        }
        let query = self.list(partitions.iter().map(|&partition| (partition, side)));
        Ok(absolute(&self.consumer.offsets_for_times(query, REQUEST_WAIT)?))
    }

    /// The client's error names no partition, but the partitions' bounds do.
    pub(super) fn describe_lost_offsets(&self) -> String {
        let next_offsets = self.next_offsets.lock().expect("no holder panics").clone();
        let described = next_offsets.into_iter().find_map(|(partition, next)| {
            let (first, end) = self.consumer.fetch_watermarks(&self.topic, partition, REQUEST_WAIT).ok()?;
            let cause =
                if next < first { "retention deleted unread events" } else { "the log was truncated or recreated" };
            (!(first..=end).contains(&next)).then(|| {
                format!("partition {partition} is to go on at offset {next}, but holds {first} to {end}: {cause}")
            })
        });
        described.unwrap_or_else(|| "a partition no longer holds the next offset to read".into())
    }
}

fn absolute(list: &TopicPartitionList) -> BTreeMap<i32, i64> {
    let known = |offset| if let Offset::Offset(offset) = offset { Some(offset) } else { None };
    list.elements().iter().filter_map(|element| Some((element.partition(), known(element.offset())?))).collect()
}
