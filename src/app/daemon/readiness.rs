//! The two answers of `/readyz`: whether the posterior is being kept up to date, and whether it is fit to be served.

use std::sync::{Arc, Mutex};

use super::{fold::Live, topics::Topics};
use crate::{
    app::{
        cluster::{Phase, Progress},
        http::Readiness,
        kafka::{Source, Status},
    },
    model::checkpoint::Stream,
};

pub struct Probe {
    pub topics: Topics,
    /// In a cluster: the summaries' source, and how far they have been followed.
    pub cluster: Option<(Arc<Source>, Progress)>,
    pub catching_up: Arc<CatchingUp>,
}

/// Follows the live model until it has all that the topic had when the daemon first saw it.
pub struct CatchingUp {
    events: Arc<Source>,
    stage: Mutex<Stage>,
}

enum Stage {
    Behind {
        stream: Stream,
        messages: u64,
    },
    /// The live model caught up when it had so many messages.
    CaughtUp {
        messages: u64,
    },
    Served,
}

impl CatchingUp {
    pub fn new(events: Arc<Source>, live: &Live) -> Arc<Self> {
        let catching_up = Self { events, stage: Mutex::new(Stage::Behind { stream: Stream::default(), messages: 0 }) };
        catching_up.note(live);
        Arc::new(catching_up)
    }

    pub fn note(&self, live: &Live) {
        let mut stage = self.stage.lock().expect("no holder panics");
        if let Stage::Behind { .. } = *stage {
            let stream = live.position.stream.clone().unwrap_or_default();
            *stage = Stage::Behind { stream, messages: live.learner.counts().messages() };
            self.advance(&mut stage);
        }
    }

    /// Once this is true it stays so. `is_current` says whether the live model is the cluster's.
    fn is_served(&self, served: u64, is_current: impl FnOnce() -> bool) -> bool {
        let mut stage = self.stage.lock().expect("no holder panics");
        self.advance(&mut stage);
        if matches!(*stage, Stage::CaughtUp { messages } if served >= messages) && is_current() {
            *stage = Stage::Served;
        }
        matches!(*stage, Stage::Served)
    }

    fn advance(&self, stage: &mut Stage) {
        if let Stage::Behind { stream, messages } = stage
            && self.events.has_caught_up(stream)
        {
            *stage = Stage::CaughtUp { messages: *messages };
        }
    }
}

impl Readiness for Probe {
    fn is_learning(&self, served: u64) -> Result<String, String> {
        if let Some((summaries, _)) = &self.cluster {
            of_topic(summaries).map_err(|cause| format!("cluster.summaries_topic: {cause}"))?;
        }
        self.has_clusters_sum(served)?;
        let status = of_topic(&self.topics.events)?;
        for source in self.topics.all().skip(1) {
            of_topic(source).map_err(|cause| format!("the join's reader of {}: {cause}", source.topic()))?;
        }
        Ok(status)
    }

    fn is_serving(&self, served: u64) -> Result<String, String> {
        if self.catching_up.is_served(served, || self.has_clusters_sum(served).is_ok()) {
            return Ok("caught up".into());
        }
        Err(format!("has not caught up yet: {}", self.is_learning(served).unwrap_or_else(|cause| cause)))
    }
}

impl Probe {
    fn has_clusters_sum(&self, served: u64) -> Result<(), String> {
        match self.cluster.as_ref().map(|(_, progress)| *progress.borrow()) {
            None => Ok(()),
            Some(Phase::Live { messages }) if served >= messages => Ok(()),
            Some(Phase::Live { .. } | Phase::CatchingUp) => Err("catching up with the cluster".into()),
            Some(Phase::Seeking | Phase::Stranded { .. } | Phase::Unfounded) => {
                Err("waiting for a snapshot in cluster.summaries_topic".into())
            }
        }
    }
}

fn of_topic(source: &Source) -> Result<String, String> {
    match source.status() {
        status @ (Status::Consuming | Status::WaitingForTopic) => Ok(status.to_string()),
        status => Err(status.to_string()),
    }
}
