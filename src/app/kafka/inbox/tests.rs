use std::time::Instant;

use rdkafka::{
    ClientConfig, Message, Offset, Timestamp,
    message::{Header, Headers, OwnedHeaders},
    mocking::MockCluster,
    producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer},
};

use super::*;
use crate::{
    app::{
        kafka::{NotNow, OnLoss, Reader, copy_of, offsets},
        metrics::Metrics,
    },
    config::{AfterLoss, Config},
};

const WAIT: Duration = Duration::from_secs(60);

struct Topic {
    producer: BaseProducer,
    source: Arc<Source>,
    broker: MockCluster<'static, DefaultProducerContext>,
}

impl Topic {
    /// Each has so many bytes.
    fn with_messages(count: usize, bytes: usize) -> Self {
        let broker = MockCluster::new(1).unwrap();
        broker.create_topic("t", 1, 1).unwrap();
        let address = broker.bootstrap_servers();
        let config = Config::from_toml(&format!("kafka = {{brokers = '{address}', topic = 't'}}")).unwrap();
        let metrics = Metrics::new(&config.metrics, Some("t"), None).events;
        let source = Arc::new(Source::new(&config.kafka, "t", metrics, None).unwrap());
        let producer: BaseProducer = ClientConfig::new().set("bootstrap.servers", address).create().unwrap();
        for _ in 0..count {
            producer.send(BaseRecord::<(), _>::to("t").payload(&vec![0; bytes])).unwrap();
        }
        producer.flush(WAIT).unwrap();
        Self { producer, source, broker }
    }

    fn inbox_from(&self, offset: i64) -> Inbox {
        let inbox = Inbox::new(self.source.clone());
        self.source.consumer.assign(&offsets::list("t", [(0, Offset::Offset(offset))]).unwrap()).unwrap();
        inbox
    }
}

fn until<T>(mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = found() {
            return value;
        }
        assert!(start.elapsed() < WAIT);
    }
}

fn take(inbox: &Inbox) -> KafkaResult<Bundle> {
    inbox.take(Duration::from_millis(50))
}

#[test]
fn a_message_and_its_copy_have_all_that_was_published() {
    let topic = Topic::with_messages(0, 0);
    let headers = [("a", Some(&b"1"[..])), ("none", None), ("a", Some(b""))];
    let owned = headers.iter().fold(OwnedHeaders::new(), |all, &(key, value)| all.insert(Header { key, value }));
    topic.producer.send(BaseRecord::to("t").key("k").payload("p").timestamp(1234).headers(owned)).unwrap();
    topic.producer.send(BaseRecord::<(), ()>::to("t").timestamp(1235)).unwrap();
    topic.producer.flush(WAIT).unwrap();

    let inbox = topic.inbox_from(0);
    let mut bundles = Vec::new();
    until(|| {
        bundles.push(take(&inbox).unwrap());
        (bundles.iter().map(Bundle::len).sum::<usize>() == 2).then_some(())
    });
    // The messages outlive all else that holds their client.
    drop((inbox, topic.source));
    let messages =
        Vec::from_iter(bundles.iter().flat_map(|one| (0..one.len()).map(|at| one.get(at).unwrap().unwrap())));

    fn check(full: &impl Message, bare: &impl Message, headers: &[(&str, Option<&[u8]>)]) {
        assert_eq!((full.topic(), full.partition(), full.offset(), bare.offset()), ("t", 0, 0, 1));
        assert_eq!((full.key(), full.payload()), (Some(&b"k"[..]), Some(&b"p"[..])));
        assert_eq!([full.timestamp(), bare.timestamp()], [1234, 1235].map(Timestamp::CreateTime));
        assert_eq!(Vec::from_iter(full.headers().unwrap().iter().map(|one| (one.key, one.value))), headers);
        assert!(bare.key().is_none() && bare.payload().is_none() && bare.headers().is_none());
    }
    check(messages[0], messages[1], &headers);
    check(&copy_of(messages[0]), &copy_of(messages[1]), &headers);
}

#[test]
fn the_errors_of_a_partition_and_of_the_client_both_come_out() {
    let topic = Topic::with_messages(1, 1);
    let inbox = topic.inbox_from(100);
    let of_partition = until(|| take(&inbox).unwrap().get(0)?.err());
    assert_eq!(of_partition, KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset));

    topic.broker.broker_down(1).unwrap();
    until(|| take(&inbox).err().filter(|error| error.rdkafka_error_code() == Some(RDKafkaErrorCode::AllBrokersDown)));
}

#[test]
fn a_commit_leaves_nothing_among_the_messages() {
    let topic = Topic::with_messages(0, 0);
    let inbox = topic.inbox_from(0);
    offsets::commit(&topic.source.consumer, "t", [(&0, &7)]);
    until(|| {
        assert!(take(&inbox).unwrap().is_empty());
        let committed = topic.source.consumer.committed(WAIT).unwrap();
        (offsets::absolute(&committed).get(&0) == Some(&7)).then_some(())
    });
    assert!(take(&inbox).unwrap().is_empty());
}

#[test]
fn a_reader_that_stops_within_a_bundle_goes_on_from_there() {
    // A run is full long before a bundle of these is used up.
    let (count, refused) = (600, [10, 300, 599]);
    let topic = Topic::with_messages(count, 3000);
    let mut reader = Reader::new(topic.source.clone(), None, OnLoss::Follow(AfterLoss::Stop));
    let (mut taken, mut to_refuse) = (Vec::new(), refused.to_vec());
    until(|| {
        topic.source.watch();
        reader.read(|message| {
            if to_refuse.first() == Some(&message.offset()) {
                return Err(NotNow(to_refuse.remove(0).to_string()));
            }
            taken.push(message.offset());
            Ok(0)
        });
        // The position is never ahead of what has been taken.
        assert_eq!(reader.stream().offsets.get(&0).copied().unwrap_or(0), taken.len() as i64);
        (taken.len() >= count).then_some(())
    });
    assert_eq!(taken, Vec::from_iter(0..count as i64));
    assert!(to_refuse.is_empty());
}
