//! Moves what has been learned of a name between the head and the tail.
//!
//! Both moves are linear in the statistics, so a window's panes still add up to the whole afterwards.

use std::sync::Arc;

use super::history::History;
use crate::{
    base::vector::add_scaled,
    input::name::{NameBuf, StoredName},
    math::{
        features::{Rows, Vocabulary},
        statistics::Statistics,
        tail::{Entry, NameSums, Run},
    },
};

/// Names that are about to lose their columns.
#[derive(Default)]
pub struct Demotion {
    /// The mode, in the columns as they are now.
    pub point: Vec<f64>,
    pub names: Vec<Demoted>,
}

pub struct Demoted {
    pub name: NameBuf,
    pub column: usize,
    /// Its effect at the mode, less that of the shared name which takes over its records.
    pub deviation: f64,
    /// How many records have had it.
    pub count: f64,
}

impl History {
    /// Gives the names their sums in the tail, and takes their deviations out of the head. Their columns can then be
    /// merged into the shared ones, or dropped, and the mode stays where it is.
    pub fn demote(&mut self, demotion: &Demotion) {
        if demotion.names.is_empty() {
            return;
        }
        let mut deviations = vec![0.0; demotion.point.len().max(self.size())];
        for demoted in &demotion.names {
            deviations[demoted.column] = demoted.deviation;
        }
        let whole_curvatures = Vec::from_iter(self.statistics.quadratic.curvature.diagonal());
        for statistics in self.all_statistics() {
            demote(Arc::make_mut(statistics), demotion, &deviations, &whole_curvatures);
        }

        // The audit holds the tail's part of a score fixed, as an offset.
        let sample = Arc::make_mut(&mut self.sample);
        for (record, moved) in sample.records.iter_mut().zip(sample.rows.times(&deviations)) {
            record.offset += moved;
            record.linear -= record.curvature * moved;
        }
    }

    /// Moves the sums of every tail name that now has a column to that column.
    pub fn promote(&mut self, vocabulary: &Vocabulary) {
        let size = self.size();
        for statistics in self.all_statistics().filter(|statistics| !statistics.tail.is_empty()) {
            let mut promoted = Vec::new();
            for column in 0..vocabulary.columns().len() {
                let (key, name) = (vocabulary.names().key(column), vocabulary.names().stored(column));
                promoted.extend(statistics.tail.get(key).map(|sums| Entry { key, name, sums }));
            }
            if !promoted.is_empty() {
                let statistics = Arc::make_mut(statistics);
                statistics.grow(size);
                promote(statistics, promoted, vocabulary);
            }
        }
    }
}

/// `whole_curvatures` is the diagonal of the whole history, of which these statistics may be one pane.
fn demote(statistics: &mut Statistics, demotion: &Demotion, deviations: &[f64], whole_curvatures: &[f64]) {
    let size = statistics.size();
    let quadratic = &mut statistics.quadratic;
    let mut point = demotion.point.clone();
    point.resize(size, 0.0);
    let mut gradient = quadratic.linear.clone();
    add_scaled(&mut gradient, -1.0, &quadratic.curvature.times(&point));

    let mut moved = Vec::new();
    for Demoted { name, column, deviation, count } in demotion.names.iter().filter(|demoted| demoted.column < size) {
        let curvature = quadratic.curvature.row(*column)[*column];
        if curvature > 0.0 {
            // The parabola in the deviation, with all other coefficients held at the mode.
            let linear = gradient[*column] + curvature * deviation;
            let count = count.max(1.0) * curvature / whole_curvatures[*column];
            moved.push((name.as_name().key(), name.as_name().stored(), NameSums { curvature, linear, count }));
        }
    }
    let entries = moved.iter().map(|(key, name, sums)| Entry { key: *key, name: StoredName(name), sums: *sums });
    statistics.tail.push(Run::from_unsorted(entries.collect()));
    let taken_out = quadratic.curvature.times(&deviations[..size]);
    add_scaled(&mut quadratic.linear, -1.0, &taken_out);
}

/// A name's sums are a parabola in its own coefficient less the shared one, so they are folded as one more record.
fn promote(statistics: &mut Statistics, mut promoted: Vec<Entry<'_>>, vocabulary: &Vocabulary) {
    let mut rows = Rows::default();
    for entry in &promoted {
        rows.push(vocabulary.column_of(entry.key).expect("it has a column") as u32, 1.0);
        if let Some(shared) = vocabulary.shared_column(entry.name.read()) {
            rows.push(shared as u32, -1.0);
        }
        rows.end_row();
    }
    let linear = Vec::from_iter(promoted.iter().map(|entry| entry.sums.linear));
    let curvatures = Vec::from_iter(promoted.iter().map(|entry| entry.sums.curvature));
    statistics.quadratic.fold(&rows, &linear, &curvatures);

    for entry in &mut promoted {
        entry.sums = entry.sums.scaled(-1.0);
    }
    statistics.tail.push(Run::from_unsorted(promoted));
}
