//! Writes to the summaries topic: each summary's fragments in one transaction.
//!
//! The group's offsets stay out of it. librdkafka's `send_offsets_to_transaction` ignores its timeout, and after a
//! broker's restart may never return. A delta names the offsets that it covers, and those alone decide if it counts.

use std::time::Duration;

use anyhow::Context;
use rdkafka::{
    Offset,
    admin::{AdminClient, AdminOptions, NewTopic, TopicReplication},
    error::{KafkaError, RDKafkaErrorCode},
    producer::{FutureProducer, FutureRecord, Producer},
};
use tokio::runtime::Handle;

use super::{
    client::{Client, Logged, client},
    offsets,
};
use crate::{base::random::fresh_seed, config::KafkaSettings};

/// Fragments on their way at once.
const IN_FLIGHT: usize = 32;

/// A transaction may take this long, and a second more for each so many bytes.
const LEAST_TRANSACTION: Duration = Duration::from_secs(10);
const BYTES_PER_SECOND: usize = 10_000_000;
/// The broker's default limit.
const LONGEST_TRANSACTION: Duration = Duration::from_secs(900);

/// Each is tried once a broker has refused the one before.
const CODECS: [&str; 3] = ["zstd", "gzip", "none"];
/// The topic's settings, the most needed first. Nothing is to expire by time or size: snapshots say what may go.
const TOPIC_SETTINGS: [(&str, &str); 4] = [
    ("cleanup.policy", "delete"),
    ("retention.ms", "-1"),
    ("retention.bytes", "-1"),
    ("unclean.leader.election.enable", "false"),
];
/// A transactional producer cannot be made with every value of these, so it has its own whatever the user has set.
const OWN_PROPERTIES: [&str; 12] = [
    "socket.timeout.ms",
    "message.timeout.ms",
    "delivery.timeout.ms",
    "transaction.timeout.ms",
    "enable.idempotence",
    "acks",
    "request.required.acks",
    "retries",
    "message.send.max.retries",
    "max.in.flight",
    "max.in.flight.requests.per.connection",
    "message.max.bytes",
];

pub struct Outbox {
    settings: KafkaSettings,
    topic: String,
    /// The transactional id. It is this process's alone, so that no two instances can fence each other by mistake.
    id: String,
    /// For a whole transaction. One that a killed instance has left open holds back all readers this long.
    timeout: Duration,
    /// `None` at first, and after a transaction that could not even be aborted.
    producer: Option<Client<FutureProducer<Logged>>>,
    /// An index into [`CODECS`].
    codec: usize,
    runtime: Handle,
}

impl Outbox {
    pub fn new(settings: &KafkaSettings, topic: &str) -> Self {
        let id = format!("{}-{:x}", settings.group(), fresh_seed());
        let mut settings = settings.clone();
        settings.properties.retain(|name, _| !OWN_PROPERTIES.contains(&name.as_str()));
        Self {
            settings,
            codec: 0,
            topic: topic.into(),
            id,
            timeout: LEAST_TRANSACTION,
            producer: None,
            runtime: Handle::current(),
        }
    }

    pub fn create_topic(&self) -> anyhow::Result<()> {
        let admin = self.admin()?;
        create_with_fewer_settings(|settings| {
            // One partition gives every reader the same order.
            let topic =
                NewTopic { config: settings.to_vec(), ..NewTopic::new(&self.topic, 1, TopicReplication::Fixed(-1)) };
            let created = self.runtime.block_on(admin.create_topics([&topic], &self.options()))?.pop();
            Ok(created.and_then(Result::err).map(|(_, code)| code))
        })
    }

    pub fn delete_before(&self, offset: i64) -> anyhow::Result<()> {
        let before = offsets::list(&self.topic, [(0, Offset::Offset(offset))])?;
        let answer = self.runtime.block_on(self.admin()?.delete_records(&before, &self.options()))?;
        Ok(answer.elements().iter().try_for_each(|element| element.error())?)
    }

    /// Returns the offset of the last fragment. After an error the fragments may have been published all the same.
    pub fn publish(&mut self, fragments: &[Vec<u8>]) -> anyhow::Result<i64> {
        let bytes: usize = fragments.iter().map(Vec::len).sum();
        // A producer keeps the timeout that it was made with. Rounding up spares making one for each small change of size.
        let more = (bytes / BYTES_PER_SECOND) as u64;
        let needed = (LEAST_TRANSACTION + Duration::from_secs(more.next_power_of_two() - 1)).min(LONGEST_TRANSACTION);
        if needed > self.timeout || 2 * needed < self.timeout {
            self.timeout = needed;
            self.producer = None;
        }
        let producer = match self.producer.take() {
            Some(producer) => producer,
            None => self.connect()?,
        };
        let result = self.transact(&producer, fragments);
        let is_usable = result.is_ok() || producer.abort_transaction(self.timeout).is_ok();
        let code = result.as_ref().err().and_then(|error| error.downcast_ref::<KafkaError>()?.rdkafka_error_code());
        let is_for_codec = matches!(
            code,
            Some(RDKafkaErrorCode::UnsupportedCompressionType | RDKafkaErrorCode::UnsupportedForMessageFormat)
        );
        // A producer remembers that for minutes after it has been mended.
        let is_for_rights = code == Some(RDKafkaErrorCode::TopicAuthorizationFailed);
        if is_for_codec && self.codec + 1 < CODECS.len() {
            tracing::warn!(
                "the brokers refuse {}, so summaries now go with {}",
                CODECS[self.codec],
                CODECS[self.codec + 1]
            );
            self.codec += 1;
        } else if is_usable && !is_for_rights {
            self.producer = Some(producer);
        }
        result
    }

    fn transact(&self, producer: &FutureProducer<Logged>, fragments: &[Vec<u8>]) -> anyhow::Result<i64> {
        producer.begin_transaction()?;
        let mut last = 0;
        for wave in fragments.chunks(IN_FLIGHT) {
            let record = |fragment| FutureRecord::<(), Vec<u8>>::to(&self.topic).partition(0).payload(fragment);
            let send = |fragment| producer.send_result(record(fragment)).map_err(|(error, _)| error);
            for delivery in wave.iter().map(send).collect::<Result<Vec<_>, _>>()? {
                let delivered = self.runtime.block_on(delivery).context("the producer closed")?;
                last = delivered.map_err(|(error, _)| error)?.offset;
            }
        }
        producer.commit_transaction(self.timeout)?;
        Ok(last)
    }

    fn connect(&self) -> anyhow::Result<Client<FutureProducer<Logged>>> {
        let timeout = self.timeout.as_millis().to_string();
        let defaults = [
            ("transactional.id", self.id.as_str()),
            ("transaction.timeout.ms", &timeout),
            ("compression.type", CODECS[self.codec]),
            ("compression.level", "1"),
            ("linger.ms", "0"),
            // A topic that the broker made by itself would have the wrong settings.
            ("allow.auto.create.topics", "false"),
            // The next transaction often has to wait a moment for the last one's markers.
            ("retry.backoff.ms", "20"),
        ];
        let producer: Client<FutureProducer<Logged>> = client(&self.settings, Logged, &defaults)?;
        producer.init_transactions(self.timeout)?;
        Ok(producer)
    }

    fn admin(&self) -> anyhow::Result<Client<AdminClient<Logged>>> {
        Ok(client(&self.settings, Logged, &[])?)
    }

    fn options(&self) -> AdminOptions {
        AdminOptions::new().request_timeout(Some(self.timeout))
    }
}

/// Managed services refuse some of a topic's settings. `create` returns the code of a refusal.
fn create_with_fewer_settings(
    mut create: impl FnMut(&[(&str, &str)]) -> anyhow::Result<Option<RDKafkaErrorCode>>,
) -> anyhow::Result<()> {
    for count in (0..=TOPIC_SETTINGS.len()).rev() {
        let (settings, refused) = TOPIC_SETTINGS.split_at(count);
        match create(settings)? {
            Some(RDKafkaErrorCode::PolicyViolation | RDKafkaErrorCode::InvalidConfig) if count > 0 => continue,
            None if !refused.is_empty() => tracing::warn!(
                "cluster.summaries_topic was created without {refused:?}, since the brokers refuse that; give it as long a \
                 retention as they allow, and at least a day"
            ),
            None | Some(RDKafkaErrorCode::TopicAlreadyExists) => {}
            Some(code) => anyhow::bail!("{code}; create it yourself, with one partition and no compaction"),
        }
        break;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use rdkafka::{
        mocking::MockCluster,
        types::{RDKafkaApiKey, RDKafkaRespErr},
    };

    use super::*;

    #[test]
    fn a_topic_is_created_with_as_many_of_its_settings_as_are_allowed() {
        let mut created = Vec::new();
        let result = create_with_fewer_settings(|settings| {
            created = settings.iter().map(|(name, _)| name.to_string()).collect();
            Ok(settings.iter().any(|(name, _)| *name == "retention.bytes").then_some(RDKafkaErrorCode::PolicyViolation))
        });
        assert!(result.is_ok() && created == ["cleanup.policy", "retention.ms"]);
        let refused = create_with_fewer_settings(|_| Ok(Some(RDKafkaErrorCode::PolicyViolation)));
        assert!(refused.unwrap_err().to_string().contains("create it yourself"));
    }

    #[test]
    fn a_codec_that_is_refused_gives_way_to_the_next() {
        let (broker, runtime) = (MockCluster::new(1).unwrap(), tokio::runtime::Runtime::new().unwrap());
        broker.create_topic("summaries", 1, 1).unwrap();
        broker
            .request_errors(RDKafkaApiKey::Produce, &[RDKafkaRespErr::RD_KAFKA_RESP_ERR_UNSUPPORTED_COMPRESSION_TYPE]);
        let _entered = runtime.enter();
        let settings = KafkaSettings { brokers: broker.bootstrap_servers(), ..KafkaSettings::default() };
        let mut outbox = Outbox::new(&settings, "summaries");
        assert!(outbox.publish(&[vec![0; 1000]]).is_err());
        assert!(outbox.publish(&[vec![0; 1000]]).is_ok() && CODECS[outbox.codec] == "gzip");
    }
}
