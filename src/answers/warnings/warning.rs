//! One warning, and those that a daemon has raised.

use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, Mutex},
};

use serde::Serialize;

/// The bounded set by which warnings are counted and alerted on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
// This gives the metrics a list of them all, with their names.
#[cfg_attr(feature = "daemon", derive(clap::ValueEnum), value(rename_all = "snake_case"))]
pub enum Kind {
    Rejected,
    OneLabel,
    Leak,
    Stale,
    MissingField,
    Role,
    MixedField,
    Values,
    Outlier,
    Search,
    Approximation,
    Forecasts,
    Scale,
    Prior,
    Dimension,
    Terms,
    Sampler,
    Frozen,
    Join,
    Clock,
    Silence,
    Waiting,
    Stalled,
    Topic,
    Source,
}

impl Kind {
    pub fn says(self, text: impl Into<String>) -> Warning {
        Warning { kind: self, subject: String::new(), text: text.into() }
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Warning {
    #[serde(skip)]
    pub kind: Kind,
    /// What sets it apart from others of its kind, such as a field. The figures in its text change; this does not.
    #[serde(skip)]
    subject: String,
    text: String,
}

impl Warning {
    pub fn about(self, subject: &str) -> Self {
        Self { subject: subject.to_owned(), ..self }
    }

    /// With a text that quotes no message.
    pub fn without_example(self) -> Self {
        let text = match self.kind {
            Kind::Rejected => {
                "many of the latest messages were rejected or passed over; the daemon's /diagnostics says why".into()
            }
            Kind::Outlier => format!(
                "the number {:?} has values far from its others; the daemon's /diagnostics has more",
                self.subject
            ),
            _ => self.text,
        };
        Self { text, ..self }
    }

    /// Whether the two are about the same thing.
    pub fn repeats(&self, other: &Self) -> bool {
        self.kind == other.kind && self.subject == other.subject
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// To three significant digits, or whole.
pub(super) fn rounded(number: f64) -> String {
    match number.abs() {
        0.0 => "0".into(),
        1e-4..100.0 => format!("{number:.*}", (2.0 - number.abs().log10().floor()) as usize),
        100.0..1e16 => format!("{number:.0}"),
        _ => format!("{number:.2e}"),
    }
}

/// Warnings about how a daemon's reading stands just now. No checkpoint holds them. Clones share the warnings.
#[derive(Clone, Default)]
pub struct Alarms(Arc<Mutex<BTreeMap<String, Warning>>>);

impl Alarms {
    /// Raises, changes or ends the warning about a subject. It is logged when it is raised.
    pub fn set(&self, subject: &str, warning: Option<Warning>) {
        let mut raised = self.0.lock().expect("no holder panics");
        if let Some(warning) = warning {
            if !raised.contains_key(subject) {
                tracing::warn!("{warning}");
            }
            raised.insert(subject.to_owned(), warning);
        } else if raised.remove(subject).is_some() {
            tracing::info!("the warning about {subject} is over");
        }
    }

    pub fn all(&self) -> Vec<Warning> {
        self.0.lock().expect("no holder panics").values().cloned().collect()
    }
}
