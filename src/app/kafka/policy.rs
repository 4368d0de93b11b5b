//! Finds out whether a topic is compacted, in which case events can vanish before they are read.

use anyhow::Context;
use rdkafka::admin::{AdminClient, AdminOptions, ResourceSpecifier};
use tokio::runtime::Handle;

use super::{
    client::{Client, Logged, client},
    lister::REQUEST_WAIT,
};
use crate::{
    answers::warnings::{Kind, Warning},
    config::KafkaSettings,
};

/// A day, in milliseconds. A topic that is compacted only after that long is as safe as one with a day's retention.
const SAFE_LAG: i64 = 86_400_000;

/// `setting` is the one that names the topic.
pub fn compaction(
    settings: &KafkaSettings,
    setting: &str,
    topic: &str,
    runtime: &Handle,
) -> anyhow::Result<Option<Warning>> {
    let admin: Client<AdminClient<Logged>> = client(settings, Logged, &[])?;
    let options = AdminOptions::new().request_timeout(Some(REQUEST_WAIT));
    let described = runtime.block_on(admin.describe_configs(&[ResourceSpecifier::Topic(topic)], &options))?;
    let described = described.into_iter().next().context("no answer")??;
    let value = |name: &str| described.get(name).and_then(|entry| entry.value.as_deref());
    let policy = value("cleanup.policy").context("that needs the right DescribeConfigs")?;
    let lag = value("min.compaction.lag.ms").and_then(|lag| lag.parse().ok()).unwrap_or(0);
    Ok((policy.contains("compact") && lag < SAFE_LAG).then(|| {
        Kind::Topic.says(format!(
            "{setting} is compacted: Kafka deletes an event once a later one has its key, so events that have not been read \
             can vanish unnoticed, and a replay finds only the last of each key; give the topic cleanup.policy=delete, or a \
             min.compaction.lag.ms of a day or more"
        ))
    }))
}
