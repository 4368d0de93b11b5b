//! What passes from the intake to the learning.

use crate::{
    input::name::NameBuf,
    math::{batch::Batch, posterior::Prior},
    model::state::{Counts, Learned},
};

/// Records that have been aged and centred, and whose names have their columns.
pub struct ClosedBatch {
    pub batch: Batch,
    /// The columns' names.
    pub names: Vec<NameBuf>,
    /// Of all messages up to its last record.
    pub counts: Counts,
}

impl ClosedBatch {
    pub fn earlier_records(&self) -> u64 {
        self.counts.records - self.batch.len() as u64
    }

    pub fn prior(&self, learned: &Learned) -> Prior {
        learned.prior(&self.names)
    }
}
