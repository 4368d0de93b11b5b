//! Hands each new posterior to the server and to the metrics, and logs what is new in it.

use std::sync::Arc;

use tokio::sync::watch;

use crate::{
    answers::{
        report::Solved,
        warnings::{Alarms, Warning},
    },
    app::{
        http::Api,
        metrics::{Metrics, set_time},
    },
    input::event::quoted,
};

pub struct Served {
    latest: watch::Sender<Result<Arc<Solved>, String>>,
    pub metrics: Arc<Metrics>,
    pub alarms: Alarms,
    /// Those of the last posterior. Each is logged when it first appears.
    warnings: Vec<Warning>,
    findings: Vec<String>,
}

impl Served {
    /// With the server's end of it.
    pub fn new(name: Option<&str>, metrics: Metrics) -> (Self, Api) {
        let (sender, latest) = watch::channel(Err("the first posterior is not solved yet".into()));
        let (metrics, alarms) = (Arc::new(metrics), Alarms::default());
        let api = Api::new(name, latest, metrics.clone(), alarms.clone());
        (Self { latest: sender, metrics, alarms, warnings: Vec::new(), findings: Vec::new() }, api)
    }

    pub fn replace(&mut self, solved: Solved) {
        let warnings = solved.warnings();
        for warning in warnings.iter().filter(|warning| !self.warnings.iter().any(|old| warning.repeats(old))) {
            tracing::warn!("{warning}");
        }
        self.warnings = warnings;
        self.log_terms(solved.fitted.found_terms().map(|term| term.says(quoted)).collect());
        self.metrics.posterior.show(&solved.fitted);
        self.metrics.effects.show(&solved.fitted);
        self.metrics.join.show(&solved.fitted);
        set_time(&self.metrics.posterior_time, solved.updated_at);
        self.latest.send_modify(|latest| *latest = Ok(Arc::new(solved.with_alarms(self.alarms.clone()))));
    }

    /// Returns the posterior that is still served. If there is none, requests get the cause.
    pub fn keep_despite(&self, cause: &str) -> Option<Arc<Solved>> {
        let served = self.latest.borrow().clone().ok();
        if served.is_none() {
            self.latest.send_modify(|latest| *latest = Err(cause.to_owned()));
        }
        served
    }

    fn log_terms(&mut self, findings: Vec<String>) {
        for finding in findings.iter().filter(|finding| !self.findings.contains(finding)) {
            tracing::info!("found that {finding}");
        }
        for finding in self.findings.iter().filter(|finding| !findings.contains(finding)) {
            tracing::info!("the model no longer holds that {finding}");
        }
        self.findings = findings;
    }
}
