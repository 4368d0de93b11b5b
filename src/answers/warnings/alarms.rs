//! Warnings about how a daemon's reading stands just now. No checkpoint holds them.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use super::warning::Warning;

/// Clones share the warnings.
#[derive(Clone, Default)]
pub struct Alarms(Arc<Mutex<BTreeMap<String, Warning>>>);

impl Alarms {
    /// Raises, changes or ends the warning about a subject. It is logged when it is raised.
    pub fn set(&self, subject: &str, warning: Option<Warning>) {
        let mut raised = self.0.lock().expect("no holder panics");
        match warning {
            Some(warning) => {
                if !raised.contains_key(subject) {
                    tracing::warn!("{warning}");
                }
                raised.insert(subject.to_owned(), warning);
            }
            None => {
                if raised.remove(subject).is_some() {
                    tracing::info!("the warning about {subject} is over");
                }
            }
        }
    }

    pub fn all(&self) -> Vec<Warning> {
        self.0.lock().expect("no holder panics").values().cloned().collect()
    }
}
