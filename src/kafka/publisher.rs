//! Publishes events to the topic, and learns for each whether Kafka has it.

use rdkafka::{
    error::KafkaError,
    producer::{FutureProducer, FutureRecord},
};

use super::client::{Logged, client};
use crate::{config::KafkaSettings, setting::SettingError};

pub struct Publisher {
    producer: FutureProducer<Logged>,
}

impl Publisher {
    pub fn new(settings: &KafkaSettings) -> Result<Self, SettingError> {
        let producer = client(
            settings,
            Logged,
            &[
                // The client's own retries then cannot write a message twice.
                ("enable.idempotence", "true"),
                // A caller is waiting, so fail sooner than the default five minutes.
                ("message.timeout.ms", "10000"),
                ("compression.type", "lz4"),
            ],
        )?;
        Ok(Self { producer })
    }

    /// Each message comes with its topic. Returns, once all are settled, the index and error of each message that Kafka did not confirm.
    pub async fn publish(&self, messages: &[(&str, &[u8])]) -> Vec<(usize, KafkaError)> {
        let record = |(topic, payload)| FutureRecord::<(), [u8]>::to(topic).payload(payload);
        let queued: Vec<_> = messages
            .iter()
            .map(|message| self.producer.send_result(record(*message)).map_err(|(error, _)| error))
            .collect();
        let mut failures = Vec::new();
        for (index, delivery) in queued.into_iter().enumerate() {
            let delivered = match delivery {
                Ok(delivery) => delivery.await,
                Err(error) => {
                    failures.push((index, error));
                    continue;
                }
            };
            match delivered {
                Ok(Ok(_)) => {}
                Ok(Err((error, _))) => failures.push((index, error)),
                Err(_) => failures.push((index, KafkaError::Canceled)),
            }
        }
        failures
    }
}
