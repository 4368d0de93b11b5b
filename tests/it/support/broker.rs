//! A fresh topic, on the embedded broker or on the one that `PASSGLM_TEST_BROKERS` names.

use std::{
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use rdkafka::{
    ClientConfig, Offset, TopicPartitionList,
    admin::{AdminClient, AdminOptions, NewTopic, TopicReplication},
    client::DefaultClientContext,
    consumer::{BaseConsumer, Consumer},
    message::{Header, OwnedHeaders, OwnedMessage},
    mocking::MockCluster,
    producer::{DefaultProducerContext, FutureProducer, FutureRecord},
};
use tokio::runtime::Runtime;

use super::eventually;

pub const WAIT: Duration = Duration::from_secs(60);

pub struct Topic {
    pub name: String,
    pub brokers: String,
    partitions: i32,
    producer: FutureProducer,
    runtime: Runtime,
    pub embedded: Option<MockCluster<'static, DefaultProducerContext>>,
}

impl Topic {
    pub fn new(partitions: i32) -> Self {
        let topic = Self::planned(partitions);
        topic.create();
        topic
    }

    /// A topic that does not exist until [`Self::create`].
    pub fn planned(partitions: i32) -> Self {
        Self::planned_on(std::env::var("PASSGLM_TEST_BROKERS").ok(), partitions)
    }

    /// The same on these brokers, or else on an embedded one.
    pub fn planned_on(real: Option<String>, partitions: i32) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("clicks-{}-{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let embedded = real.is_none().then(|| MockCluster::new(1).unwrap());
        let brokers = real.unwrap_or_else(|| embedded.as_ref().unwrap().bootstrap_servers());
        let producer = (ClientConfig::new().set("bootstrap.servers", &brokers))
            .set("enable.idempotence", "true")
            .set("compression.type", "zstd")
            .set("allow.auto.create.topics", "false")
            .set("reconnect.backoff.max.ms", "500")
            .create()
            .unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        Self { name, brokers, partitions, producer, runtime, embedded }
    }

    pub fn create(&self) {
        self.create_with(&[]);
    }

    /// The embedded broker has no settings.
    pub fn create_with(&self, settings: &[(&str, &str)]) {
        if let Some(embedded) = &self.embedded {
            return embedded.create_topic(&self.name, self.partitions, 1).unwrap();
        }
        let topic = NewTopic {
            config: settings.to_vec(),
            ..NewTopic::new(&self.name, self.partitions, TopicReplication::Fixed(-1))
        };
        // One of that name may still be being deleted.
        eventually("the topic", || {
            self.wait(self.admin().create_topics([&topic], &AdminOptions::new())).unwrap().remove(0).ok()
        });
        // Kafka answers before the new partitions have leaders.
        let consumer: BaseConsumer = self.client().create().unwrap();
        for partition in 0..self.partitions {
            eventually("a leader", || consumer.fetch_watermarks(&self.name, partition, Duration::from_secs(1)).ok());
        }
    }

    /// Creates a topic that has been planned on this one's brokers.
    pub fn create_beside(&self, other: &Self) {
        match &self.embedded {
            Some(embedded) => embedded.create_topic(&other.name, other.partitions, 1).unwrap(),
            None => other.create(),
        }
    }

    /// A new topic on the same brokers.
    pub fn beside(&self, partitions: i32) -> Self {
        let other = Self::planned_on(Some(self.brokers.clone()), partitions);
        self.create_beside(&other);
        other
    }

    pub fn client(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.brokers).set("allow.auto.create.topics", "false");
        config
    }

    pub fn delete_before(&self, partition: i32, offset: i64) {
        let mut before = TopicPartitionList::new();
        before.add_partition_offset(&self.name, partition, Offset::Offset(offset)).unwrap();
        self.wait(self.admin().delete_records(&before, &AdminOptions::new())).unwrap();
    }

    pub fn admin(&self) -> AdminClient<DefaultClientContext> {
        self.client().create().unwrap()
    }

    pub fn wait<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(future)
    }

    /// Deals the messages over the partitions, and returns once the broker has them.
    pub fn publish(&self, messages: &[impl AsRef<[u8]>]) {
        let dealt = messages.iter().zip((0..self.partitions).cycle());
        self.send(&self.producer, dealt.map(|(message, partition)| (partition, Some(message.as_ref()))));
    }

    /// Gives each value of the field `campaign` one partition.
    pub fn publish_by_campaign(&self, events: &[String]) {
        let partition = |event: &str| {
            event
                .split_once(r#""campaign":""#)
                .unwrap()
                .1
                .split('"')
                .next()
                .unwrap()
                .bytes()
                .map(i32::from)
                .sum::<i32>()
        };
        self.send(
            &self.producer,
            events.iter().map(|event| (partition(event) % self.partitions, Some(event.as_bytes()))),
        );
    }

    pub fn send<'a>(&self, producer: &FutureProducer, messages: impl IntoIterator<Item = (i32, Option<&'a [u8]>)>) {
        let mut deliveries = Vec::new();
        for (partition, payload) in messages {
            let record = FutureRecord::<(), [u8]> { payload, ..FutureRecord::to(&self.name).partition(partition) };
            deliveries.push(producer.send_result(record).unwrap());
        }
        for delivery in deliveries {
            self.wait(delivery).unwrap().unwrap();
        }
    }

    /// To the first partition.
    pub fn publish_with(&self, key: &[u8], headers: &[(&str, &[u8])], payload: &[u8]) {
        let add = |all: OwnedHeaders, &(key, value): &(&str, &[u8])| all.insert(Header { key, value: Some(value) });
        let record = FutureRecord::to(&self.name)
            .partition(0)
            .key(key)
            .payload(payload)
            .headers(headers.iter().fold(OwnedHeaders::new(), add));
        self.wait(self.producer.send_result(record).unwrap()).unwrap().unwrap();
    }

    /// The first `count` messages of the first partition.
    pub fn read(&self, count: usize) -> Vec<OwnedMessage> {
        let consumer: BaseConsumer = self.client().set("group.id", "test").create().unwrap();
        let mut start = TopicPartitionList::new();
        start.add_partition_offset(&self.name, 0, Offset::Beginning).unwrap();
        consumer.assign(&start).unwrap();
        (0..count)
            .map(|_| eventually("a message", || Some(consumer.poll(Duration::from_secs(1))?.ok()?.detach())))
            .collect()
    }

    /// The sum of the offsets that the daemon's group, which is named after the topic, has committed.
    pub fn committed(&self) -> i64 {
        let consumer: BaseConsumer = self.client().set("group.id", &self.name).create().unwrap();
        let mut list = TopicPartitionList::new();
        list.add_partition_range(&self.name, 0, self.partitions - 1);
        let offsets = consumer.committed_offsets(list, WAIT).unwrap().to_topic_map().into_values();
        offsets.map(|offset| if let Offset::Offset(offset) = offset { offset } else { 0 }).sum()
    }

    /// The flags that point a daemon at this topic.
    pub fn flags(&self) -> Vec<String> {
        let Self { brokers, name, .. } = self;
        vec![
            format!("--set=kafka.brokers={brokers}"),
            format!("--set=kafka.topic={name}"),
            format!("--set=kafka.group={name}"),
        ]
    }
}
