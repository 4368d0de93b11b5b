//! A batch as it is before its names get their columns, with each name in a place of its own.

use std::sync::Arc;

use crate::{
    math::{
        features::{Cells, NameTable, Rows, Vocabulary},
        tail::{Lookup, Tail},
    },
    model::state::TailNames,
};

#[derive(Default)]
pub struct NamedRows {
    pub names: Arc<NameTable>,
    pub rows: Rows,
}

/// The names that a batch's records have.
pub struct Present {
    /// By ascending key.
    pub places: Vec<u32>,
    /// In that order, what the tail holds of each.
    pub lookup: Lookup,
}

impl Present {
    /// `counts[place]` of the records have each name.
    pub fn new(names: &NameTable, counts: &[f64], tail: &Tail) -> Self {
        let present = (0..names.len()).filter(|&place| counts[place] > 0.0);
        let mut all = Vec::from_iter(present.map(|place| (names.key(place), place as u32)));
        all.sort_unstable_by_key(|(key, _)| *key);
        let (keys, places) = all.into_iter().unzip();
        Self { places, lookup: Lookup::new(keys, tail) }
    }

    /// Those of them that have no column, now that the columns have been dealt.
    pub fn into_tail_names(mut self, named: &NamedRows, counts: &[f64], vocabulary: &Vocabulary) -> TailNames {
        let (names, columns) = (&named.names, vocabulary.names());
        let column_keys = foldhash::HashSet::<u64>::from_iter((0..columns.len()).map(|column| columns.key(column)));
        let mut places = Vec::new();
        let mut indices = vec![None; names.len()];
        let mut cells = 0;
        for place in (0..names.len()).filter(|&place| counts[place] > 0.0) {
            if !column_keys.contains(&names.key(place)) && !names.is_shared(place) {
                indices[place] = Some(places.len() as u32);
                places.push(place as u32);
                cells += counts[place] as usize;
            }
        }
        self.lookup.retain(|at| indices[self.places[at] as usize].is_some());
        TailNames {
            table: names.clone(),
            places,
            by_key: self.places.iter().filter_map(|&place| indices[place as usize]).collect(),
            lookup: self.lookup,
            cells: Cells::picked(&named.rows, &indices, cells),
        }
    }
}
