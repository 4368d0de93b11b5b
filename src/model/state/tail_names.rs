//! The names of a batch that have no column.

use std::sync::Arc;

use crate::math::{
    features::{Cells, NameTable},
    tail::{Entry, Lookup, NameSums, Run, Tail},
};

/// A name's index is its position in `places`.
#[derive(Clone, Default)]
pub struct TailNames {
    /// All of the batch's names.
    pub table: Arc<NameTable>,
    /// Of those that have no column, ascending.
    pub places: Vec<u32>,
    /// Their indices by ascending key, and in that order what some earlier tail held of them.
    pub by_key: Vec<u32>,
    pub lookup: Lookup,
    /// The records' cells of these names, whose indices are the columns.
    pub cells: Cells,
}

impl TailNames {
    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    /// What a tail holds of each name.
    pub fn sums_in(&mut self, tail: &Tail) -> Vec<NameSums> {
        self.lookup.follow(tail);
        let mut all = vec![NameSums::default(); self.len()];
        for (&index, sums) in self.by_key.iter().zip(self.lookup.sums()) {
            all[index as usize] = sums.unwrap_or_default();
        }
        all
    }

    /// The run that gives each name these sums.
    pub fn run_of(&self, sums: &[NameSums]) -> Run {
        // These are read at random. Loops that do nothing else let the processor fetch many at once.
        let sums = Vec::from_iter(self.by_key.iter().map(|&index| sums[index as usize]));
        let names =
            Vec::from_iter(self.by_key.iter().map(|&index| self.table.stored(self.places[index as usize] as usize)));
        let entries =
            self.lookup.keys().iter().zip(names).zip(sums).map(|((&key, name), sums)| Entry { key, name, sums });
        Run::from_sorted(entries.filter(|entry| entry.sums.is_present()), self.len(), self.table.bytes())
    }
}
