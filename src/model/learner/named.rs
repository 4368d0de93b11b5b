//! A batch as it is before its names get their columns. Each name has a place: its number in the order that names have come.

use std::sync::Arc;

use crate::{
    math::{
        features::{Cells, Columns, NameTable, Relabeling, Rows},
        tail::{Lookup, Tail},
    },
    model::state::{Intake, TailNames},
};

/// Empty where names are hashed.
#[derive(Default)]
pub struct NamedRows {
    pub names: Arc<NameTable>,
    pub rows: Rows,
    /// For each place, how many of the records have it.
    pub counts: Vec<f64>,
    /// Empty unless the model has a tail.
    pub present: Present,
}

/// The names that a batch's records have.
#[derive(Default)]
pub struct Present {
    /// By ascending key.
    pub places: Vec<u32>,
    /// In that order, what a tail holds of each.
    pub lookup: Lookup,
}

impl NamedRows {
    /// Leaves the open batch without rows, if it has names.
    pub fn take(Intake { batch, encoder, .. }: &mut Intake) -> Self {
        let Some(vocabulary) = encoder.vocabulary() else { return Self::default() };
        let (names, rows) = (Arc::new(vocabulary.names().clone()), std::mem::take(&mut batch.rows));
        let mut named = Self { counts: rows.counts(names.len()), names, rows, present: Present::default() };
        if let Columns::Tailed(_) = encoder.columns {
            let places = Vec::from_iter(named.present_places().map(|place| place as u32));
            // The keys are sorted now, and looked up once the last batch is in the tail.
            let (places, lookup) = Lookup::of_places(named.names.keys(), &places, &Tail::default());
            named.present = Present { places, lookup };
        }
        named
    }

    fn present_places(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(|&place| self.counts[place] > 0.0)
    }
}

impl Present {
    /// Those of them that have no column, now that the columns have been dealt.
    pub fn into_tail_names(mut self, named: &NamedRows, relabeling: &Relabeling) -> TailNames {
        if self.places.is_empty() {
            return TailNames::default();
        }
        let NamedRows { names, rows, counts, .. } = named;
        let has_column = |place: usize| {
            relabeling.columns[place].is_some_and(|column| relabeling.sources[column as usize] as usize == place)
        };
        let mut places = Vec::with_capacity(names.len());
        let mut indices = vec![None; names.len()];
        let mut cells = 0;
        for place in named.present_places().filter(|&place| !has_column(place) && !names.is_shared(place)) {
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
