//! Takes what has been learned to other centres of the numbers, or to another unit of the noise.

use std::sync::Arc;

use super::{contents::Learned, history::History};
use crate::{
    base::vector::fade,
    math::{
        features::{Encoder, Vocabulary},
        passing::Recent,
        statistics::Sample,
        units::Shift,
    },
};

impl History {
    /// Makes the shifts of the numbers that have columns in the vocabulary. Returns those made, as (column, by).
    pub fn shift(&mut self, shifts: &[Shift], vocabulary: &Vocabulary) -> Vec<(u32, f64)> {
        let size = self.size();
        let has_records_with =
            |column: usize| column < size && self.statistics.quadratic.curvature.row(column)[column] > 0.0;
        let mut cells = Vec::new();
        for shift in shifts.iter().filter(|_| has_records_with(0)) {
            let column_of = |key: u64| vocabulary.column_of(key).filter(|&column| column < size);
            let column = column_of(shift.key);
            match &shift.absent_name {
                Some(name) if !column.is_some_and(has_records_with) => {
                    let absent = column_of(name.as_name().key()).filter(|&absent| !has_records_with(absent));
                    cells.extend(absent.map(|absent| (absent as u32, 1.0)));
                }
                _ => cells.extend(column.filter(|_| shift.by != 0.0).map(|column| (column as u32, shift.by))),
            }
        }
        if cells.is_empty() {
            return cells;
        }
        for statistics in self.all_statistics() {
            let statistics = Arc::make_mut(statistics);
            statistics.grow(size);
            for &(column, by) in &cells {
                statistics.quadratic.shift(column as usize, by);
            }
        }
        self.sample = Arc::new(Sample { rows: self.sample.rows.plus(&cells), records: self.sample.records.clone() });
        cells
    }

    /// Multiplies every record's parabola by `factor`.
    fn reweigh(&mut self, factor: f64) {
        for statistics in self.all_statistics() {
            let statistics = Arc::make_mut(statistics);
            statistics.quadratic.curvature.fade(factor);
            fade(&mut statistics.quadratic.linear, factor);
            statistics.tail.reweigh(factor);
        }
        for record in &mut Arc::make_mut(&mut self.sample).records {
            record.linear *= factor;
            record.curvature *= factor;
        }
    }
}

impl Learned {
    /// Makes the closed records follow a change of centres. `past` is another history with the same columns, which the
    /// search's point is the mode of.
    pub fn shift(&mut self, shifts: &[Shift], encoder: &Encoder, past: Option<&mut History>) {
        let Some(vocabulary) = encoder.vocabulary() else { return };
        let own = self.history.shift(shifts, vocabulary);
        let made = past.map_or(own, |past| past.shift(shifts, vocabulary));
        if made.is_empty() {
            return;
        }
        self.recent = Recent::default();
        if let Some(search) = &mut self.search {
            let moved: f64 =
                made.iter().map(|&(column, by)| by * search.point.get(column as usize).unwrap_or(&0.0)).sum();
            search.point[0] -= moved;
            search.preconditioner = Arc::default();
        }
    }

    /// Takes the closed records to a noise that is measured in `unit`. That is exact for the Gaussian family. In the
    /// others, a record's curvature follows the unit on average.
    pub fn change_unit(&mut self, unit: f64) {
        if unit == self.spec.unit {
            return;
        }
        let factor = (self.spec.unit / unit).powi(2);
        self.history.reweigh(factor);
        self.units.numbers.reweigh(factor);
        if self.spec.learns_scale() {
            self.spec = self.spec.with_unit(unit);
        }
    }
}
