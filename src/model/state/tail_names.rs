//! The names of a batch that have no column.

use std::sync::Arc;

use prefetch_index::prefetch_index;

use crate::math::{
    features::{Cells, NameTable},
    tail::{Lookup, NameSums, Run, RunWriter, Tail},
};

/// In names. Copying so many takes longer than a fetch from memory.
const LOOK_AHEAD: usize = 32;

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
        let names = self.by_key.iter().map(|&index| self.table.range(self.places[index as usize] as usize));
        let (names, text) = (Vec::from_iter(names), self.table.text());
        let mut run = RunWriter::new(self.len(), text.len());
        for (at, (&key, sums)) in self.lookup.keys().iter().zip(sums).enumerate() {
            names.get(at + LOOK_AHEAD).into_iter().for_each(|later| prefetch_index(text.as_bytes(), later.start));
            if sums.is_present() {
                run.push(key, sums, text, names[at].clone());
            }
        }
        run.finish()
    }
}
