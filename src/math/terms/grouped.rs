//! Scores one field's wide pairs without making their cells.
//!
//! With the records grouped by that field's cell, a pair's cells in each group are just the other field's. So they need no
//! numbering, and their sums fit a small array.

use super::{block::Block, evidence::Gains};

pub struct Grouped {
    entries: Vec<Entry>,
    /// Where each group starts, and where the last one ends.
    starts: Vec<usize>,
}

/// A record in one cell.
#[derive(Clone, Copy, Default)]
struct Entry {
    record: usize,
    sums: Sums,
}

/// Those that [`Gains::add`] takes.
#[derive(Clone, Copy, Default)]
struct Sums {
    slope: f64,
    curvature: f64,
    excess: f64,
}

impl Sums {
    #[inline]
    fn add(&mut self, weight: f64, other: &Self) {
        self.slope += weight * other.slope;
        self.curvature += weight * other.curvature;
        self.excess += weight * weight * other.excess;
    }
}

impl Grouped {
    /// The records have these slopes and curvatures.
    pub fn new(block: &Block, slopes: &[f64], curvatures: &[f64]) -> Self {
        let mut starts = vec![0];
        for count in block.rows.counts(block.size) {
            starts.push(starts[starts.len() - 1] + count as usize);
        }
        let mut next = starts.clone();
        let mut entries = vec![Entry::default(); block.rows.cells()];
        for (record, (row, (&slope, &curvature))) in block.rows.iter().zip(slopes.iter().zip(curvatures)).enumerate() {
            for (cell, weight) in row.valued() {
                let entry = &mut entries[next[cell]];
                entry.record = record;
                entry.sums.add(weight, &Sums { slope, curvature, excess: slope * slope - curvature });
                next[cell] += 1;
            }
        }
        Self { entries, starts }
    }

    /// What the wide [product](Block::product) of the two blocks would gain.
    pub fn gain_with(&self, other: &Block, natural_variance: f64) -> f64 {
        let mut gains = Gains::new(natural_variance);
        let mut cells: Vec<Option<Sums>> = vec![None; other.size];
        let mut touched = Vec::new();
        // Every row has a cell. If none has more, they are found without a look at where the rows end.
        let is_plain = other.rows.cells() == other.rows.len();
        for group in self.starts.windows(2) {
            for Entry { record, sums } in &self.entries[group[0]..group[1]] {
                let mut add = |(cell, weight): (usize, f64)| {
                    let first_touch = || {
                        touched.push(cell);
                        Sums::default()
                    };
                    cells[cell].get_or_insert_with(first_touch).add(weight, sums);
                };
                if is_plain {
                    add((other.rows.columns()[*record] as usize, 1.0));
                } else {
                    other.rows.row(*record).valued().for_each(add);
                }
            }
            for Sums { slope, curvature, excess } in touched.drain(..).filter_map(|cell| cells[cell].take()) {
                gains.add(slope, curvature, excess);
            }
        }
        gains.best().0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::terms::evidence::Directions;

    #[test]
    fn a_pairs_gain_is_that_of_its_cells() {
        let block = |size: usize, cells_of: &dyn Fn(usize) -> Vec<(usize, f64)>| {
            let mut block = Block { size, ..Block::default() };
            for record in 0..3000 {
                block.rows.extend(cells_of(record).into_iter().map(|(cell, weight)| (cell as u32, weight)));
                block.rows.end_row();
            }
            block
        };
        let wide = block(200, &|at| vec![(at * at % 199, 1.0)]);
        let narrow = block(13, &|at| vec![(at % 13, 1.0)]);
        let number = block(6, &|at| vec![(at % 5, 0.3), (at % 5 + 1, 0.7)]);
        let slopes = Vec::from_iter((0..3000).map(|at| f64::from(at % 65).sin() + f64::from(at % 199).cos()));
        let curvatures = Vec::from_iter((0..3000).map(|at| 0.1 + f64::from(at % 7) / 10.0));
        for (one, other) in [(&wide, &narrow), (&wide, &number), (&number, &narrow), (&wide, &wide)] {
            let expected = Directions::new(&one.product(other), &slopes, &curvatures).evidence(1.0).gain;
            let gain = Grouped::new(one, &slopes, &curvatures).gain_with(other, 1.0);
            assert!((gain / expected - 1.0).abs() < 1e-9, "{gain} {expected}");
        }
    }
}
