//! What the warnings need to know of the closed batches, and the statistics do not tell.

use serde::{Deserialize, Serialize};

use super::counts::Counts;
use crate::math::batch::Batch;

/// The latest messages are at least so many, and at most about twice as many.
const LATEST_MESSAGES: u64 = 100_000;

/// Checkpoints hold this as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Symptoms {
    /// The weight of the records that were expanded where a search had given up.
    pub unsettled_weight: f64,
    /// How many of the last records in a row were too old to count.
    pub stale_records: u64,
    /// How many records there were when `fit --passes` learned them again.
    pub refitted_records: Option<u64>,
    /// The least and the greatest label, among so many closed records.
    pub label_range: Option<(f64, f64)>,
    labelled: u64,
    /// The counts at two earlier times, of which the first starts the latest messages.
    marks: [Counts; 2],
}

impl Symptoms {
    /// For a later pass over so many records.
    pub fn refitting(records: u64) -> Self {
        Self { refitted_records: Some(records), ..Self::default() }
    }

    /// Enters a batch that is being closed.
    pub fn note_batch(&mut self, batch: &Batch, counts: &Counts) {
        for (&label, _) in batch.labels.iter().zip(&batch.weights).filter(|(_, weight)| **weight > 0.0) {
            self.widen_labels((label, label));
        }
        self.labelled += batch.len() as u64;
        self.move_marks(counts);
    }

    /// Takes in those of later messages. `counts` are of all.
    pub fn merge(&mut self, other: &Self, counts: &Counts) {
        self.unsettled_weight += other.unsettled_weight;
        self.stale_records =
            other.stale_records + if other.stale_records == other.labelled { self.stale_records } else { 0 };
        self.labelled += other.labelled;
        if other.refitted_records.is_some() {
            self.refitted_records = Some(counts.records);
        }
        if let Some(range) = other.label_range {
            self.widen_labels(range);
        }
        self.move_marks(counts);
    }

    /// The label that all the records have had, if there is one.
    pub fn only_label(&self, counts: &Counts) -> Option<f64> {
        let (least, greatest) = self.label_range?;
        (least == greatest && self.labelled == counts.records).then_some(least)
    }

    pub fn latest(&self, counts: &Counts) -> Counts {
        counts.since(&self.marks[0])
    }

    fn widen_labels(&mut self, (low, high): (f64, f64)) {
        let (least, greatest) = self.label_range.get_or_insert((low, high));
        *least = least.min(low);
        *greatest = greatest.max(high);
    }

    fn move_marks(&mut self, counts: &Counts) {
        if counts.messages() >= self.marks[1].messages() + LATEST_MESSAGES {
            self.marks[0] = std::mem::replace(&mut self.marks[1], counts.clone());
        }
    }
}
