//! A batch as it is before its names get their columns, with each name in a place of its own.

use std::sync::Arc;

use crate::{
    math::{
        batch::Batch,
        features::{Cells, NameTable, Relabeling, Rows, Vocabulary},
        tail::{Lookup, Tail},
    },
    model::state::TailNames,
};

#[derive(Default)]
pub struct NamedRows {
    pub names: Arc<NameTable>,
    pub rows: Rows,
    /// For each place, how many of the records have it.
    pub counts: Vec<f64>,
}

/// The names that a batch's records have.
pub struct Present {
    /// By ascending key.
    pub places: Vec<u32>,
    /// In that order, what the tail holds of each.
    pub lookup: Lookup,
}

impl NamedRows {
    /// Leaves the batch without rows.
    pub fn take(batch: &mut Batch, vocabulary: &Vocabulary) -> Self {
        let (names, rows) = (Arc::new(vocabulary.names().clone()), std::mem::take(&mut batch.rows));
        Self { counts: rows.counts(names.len()), names, rows }
    }

    pub fn in_columns(&self, relabeling: Option<&Relabeling>) -> Rows {
        relabeling.map_or_else(|| self.rows.clone(), |relabeling| self.rows.relabeled(&relabeling.columns))
    }

    fn present(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(|&place| self.counts[place] > 0.0)
    }
}

impl Present {
    pub fn new(named: &NamedRows, tail: &Tail) -> Self {
        let present = Vec::from_iter(named.present().map(|place| place as u32));
        let (places, lookup) = Lookup::of_places(named.names.keys(), &present, tail);
        Self { places, lookup }
    }

    /// Those of them that have no column, now that the columns have been dealt.
    pub fn into_tail_names(mut self, named: &NamedRows, relabeling: &Relabeling) -> TailNames {
        let NamedRows { names, rows, counts } = named;
        let has_column = |place: usize| {
            relabeling.columns[place].is_some_and(|column| relabeling.sources[column as usize] as usize == place)
        };
        let mut places = Vec::with_capacity(names.len());
        let mut indices = vec![None; names.len()];
        let mut cells = 0;
        for place in named.present().filter(|&place| !has_column(place) && !names.is_shared(place)) {
            indices[place] = Some(places.len() as u32);
            places.push(place as u32);
            cells += counts[place] as usize;
        }
        let mut by_key = Vec::with_capacity(places.len());
        self.lookup.retain(|at| indices[self.places[at] as usize].map(|index| by_key.push(index)).is_some());
        let cells = Cells::picked(rows, &indices, cells);
        TailNames { table: names.clone(), places, by_key, lookup: self.lookup, cells }
    }
}
