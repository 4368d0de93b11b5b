//! The latest records, kept by name so that a change of columns does not touch them.

use std::{collections::VecDeque, sync::Arc};

use crate::math::{batch::Batch, features::NameTable};

/// As many as the slowest filter remembers.
pub const MOST_RECORDS: usize = 1 << 16;
/// Wide records are kept in smaller numbers, so that a solve takes a fraction of a second.
pub const MOST_CELLS: usize = 3 << 19;

/// One closed batch.
pub struct Part {
    /// The names of its rows' columns.
    pub names: Arc<NameTable>,
    pub batch: Batch,
    /// The records' scores before they were learned from, without offsets. The first batch has none.
    pub forecasts: Option<Vec<f64>>,
}

/// A clone shares the parts.
#[derive(Clone, Default)]
pub struct Recent {
    /// The oldest first.
    parts: VecDeque<Arc<Part>>,
}

impl Recent {
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = &Part> {
        self.parts.iter().map(|part| &**part)
    }

    pub fn push(&mut self, part: Part) {
        self.parts.push_back(Arc::new(part));
        self.drop_oldest();
    }

    /// Takes in later records.
    pub fn append(&mut self, other: &Self) {
        self.parts.extend(other.parts.iter().cloned());
        self.drop_oldest();
    }

    /// Keeps at most so many records of the newest part, and only the names that they have.
    pub fn keep_last(&mut self, records: usize) {
        let Some(part) = self.parts.pop_back() else { return };
        let first = part.batch.len().saturating_sub(records);
        let mut batch = part.batch.select(first..part.batch.len());
        let mut names = NameTable::default();
        let mut columns = Vec::new();
        for (place, count) in batch.rows.counts(part.names.len()).into_iter().enumerate() {
            columns.push((count > 0.0).then_some(names.len() as u32));
            if count > 0.0 {
                names.push(part.names.key(place), part.names.name(place));
            }
        }
        batch.rows = batch.rows.relabeled(&columns);
        let forecasts = part.forecasts.as_ref().map(|forecasts| forecasts[first..].to_vec());
        self.parts = [Arc::new(Part { names: Arc::new(names), batch, forecasts })].into();
    }

    fn drop_oldest(&mut self) {
        while self.parts.len() > 1 {
            let records: usize = self.parts().skip(1).map(|part| part.batch.len()).sum();
            let cells: usize = self.parts().skip(1).map(|part| part.batch.rows.cells()).sum();
            if records < MOST_RECORDS && cells < MOST_CELLS {
                return;
            }
            self.parts.pop_front();
        }
    }
}
