//! Instances that share a topic, a group and a summaries topic.

use std::{ops::Deref, process::Command, time::Duration};

use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
};

use super::{Daemon, Scratch, Topic, eventually};

pub struct Cluster<'a> {
    pub events: &'a Topic,
    pub summaries: Topic,
    flags: Vec<String>,
}

pub struct Instance {
    pub daemon: Daemon,
    pub scratch: Scratch,
}

impl Deref for Instance {
    type Target = Daemon;

    fn deref(&self) -> &Daemon {
        &self.daemon
    }
}

impl<'a> Cluster<'a> {
    pub fn new(events: &'a Topic, flags: &[&str]) -> Self {
        let summaries = Topic::planned_on(Some(events.brokers.clone()), 1);
        let own = ["cluster.summaries_topic", "kafka.group"].map(|key| format!("--set={key}={}", summaries.name));
        Self { events, summaries, flags: own.into_iter().chain(flags.iter().map(|flag| flag.to_string())).collect() }
    }

    pub fn command(&self, scratch: &Scratch, flags: &[&str]) -> Command {
        let mut command = Daemon::command(scratch, self.events, &["--set=checkpoint.interval=1s"]);
        command.args(&self.flags).args(flags);
        command
    }

    pub fn start(&self, scratch: Scratch, flags: &[&str]) -> Instance {
        Instance { daemon: Daemon::start(&scratch, self.command(&scratch, flags)), scratch }
    }

    pub fn add(&self) -> Instance {
        self.start(Scratch::new(), &[])
    }

    /// Kills the instance, and starts another on its state.
    pub fn restart(&self, Instance { daemon, scratch }: Instance) -> Instance {
        drop(daemon);
        self.start(scratch, &[])
    }

    /// The summaries topic's first or end offset, as a reader at this isolation level sees it.
    pub fn boundary(&self, side: Offset, isolation: &str) -> i64 {
        let consumer: BaseConsumer = self.summaries.client().set("isolation.level", isolation).create().unwrap();
        eventually("an offset", || {
            let mut query = TopicPartitionList::new();
            query.add_partition_offset(&self.summaries.name, 0, side).unwrap();
            let answer = consumer.offsets_for_times(query, Duration::from_secs(2)).ok()?;
            answer.elements()[0].offset().to_raw().filter(|offset| *offset >= 0)
        })
    }
}

/// Waits until each instance has some of the partitions, and together they have all.
pub fn balanced(instances: &[Instance], partitions: usize) {
    eventually("a balanced group", || {
        let shares =
            Vec::from_iter(instances.iter().map(|instance| instance.metric("passglm_cluster_partitions").unwrap()));
        (!shares.contains(&0.0) && shares.iter().sum::<f64>() == partitions as f64).then_some(())
    });
}
