//! A quick look at every pair of fields, so that only the promising ones need their cells made.
//!
//! Here a number is a category of its nearest knot, and sums have single precision. With the records grouped by one field's
//! cell, a pair's cells in each group are just the other field's. So they need no numbering.

use std::{borrow::Cow, cell::LazyCell, ops::Range};

use multiversion::multiversion;
use wide::f32x4;

use super::{
    block::{Block, Layout, MOST_NARROW_CELLS},
    evidence::Gains,
};

/// A value needs two records in each of two cells to show that its effect depends on anything.
const LEAST_RECORDS: u32 = 4;
/// Up to so many combinations, a pair's sums are kept in one table.
const MOST_TABLED: usize = 4096;

/// A field in which each cell has the weight one.
pub struct Coarse<'a> {
    cells: Cow<'a, [u32]>,
    /// Where each record's cells start, and where the last one's end. `None` if each record has one.
    starts: Option<Vec<u32>>,
    size: usize,
}

pub struct Screen {
    /// For each record, what [`Gains::add`] takes, in units of the natural variance.
    sums: Vec<f32x4>,
}

/// A field's records, by cell.
struct Grouped {
    entries: Vec<Entry>,
    sums: Vec<f32x4>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    record: u32,
    opens_group: bool,
}

impl<'a> Coarse<'a> {
    /// Each record keeps its heaviest cells.
    pub fn of(block: &'a Block) -> Self {
        if let Layout::Plain(cells) = &block.cells {
            return Self { cells: cells.into(), starts: None, size: block.size };
        }
        let (mut cells, mut starts) = (Vec::with_capacity(block.cells.len()), vec![0]);
        for (columns, weights) in block.cells.rows() {
            match weights {
                [low, high] if *low < 1.0 => cells.push(columns[usize::from(high > low)]),
                _ => cells.extend(columns.iter().copied()),
            }
            starts.push(cells.len() as u32);
        }
        Self { starts: (cells.len() >= starts.len()).then_some(starts), cells: cells.into(), size: block.size }
    }

    #[inline(always)]
    fn row(&self, record: usize) -> Range<usize> {
        self.starts.as_ref().map_or(record..record + 1, |starts| starts[record] as usize..starts[record + 1] as usize)
    }
}

impl Screen {
    /// The records have these slopes and curvatures.
    pub fn new(slopes: &[f64], curvatures: &[f64], natural_variance: f64) -> Self {
        let unit = natural_variance.sqrt();
        let of_record = |(slope, curvature): (&f64, &f64)| {
            let (slope, curvature) = (slope * unit, curvature * natural_variance);
            f32x4::new([slope, curvature, slope * slope - curvature, 0.0].map(|sum| sum as f32))
        };
        Self { sums: slopes.iter().zip(curvatures).map(of_record).collect() }
    }

    /// About what a field's pair with each of the others would gain. It is quickest if they are the narrower.
    pub fn gains(&self, field: &Coarse<'_>, others: &[Coarse<'_>]) -> Vec<f64> {
        let grouped = LazyCell::new(|| self.grouped(field));
        let mut cells = Vec::new();
        let gain = |other: &Coarse<'_>| {
            if field.size * other.size <= MOST_TABLED {
                self.tabulate(field, other, &mut cells);
            } else {
                grouped.sum_by(other, &mut cells);
            }
            if field.size * other.size <= MOST_NARROW_CELLS {
                discount(&mut cells, other.size);
            }
            gain_of(&cells)
        };
        others.iter().map(gain).collect()
    }

    /// Fills a table with a row for each of the field's cells.
    fn tabulate(&self, field: &Coarse<'_>, other: &Coarse<'_>, table: &mut Vec<f32x4>) {
        table.clear();
        table.resize(field.size * other.size, f32x4::ZERO);
        let table = &mut table[..];
        if field.starts.is_none() && other.starts.is_none() {
            for ((&row, &column), &sums) in field.cells.iter().zip(&*other.cells).zip(&self.sums) {
                table[row as usize * other.size + column as usize] += sums;
            }
            return;
        }
        for (record, &sums) in self.sums.iter().enumerate() {
            for &row in &field.cells[field.row(record)] {
                for &column in &other.cells[other.row(record)] {
                    table[row as usize * other.size + column as usize] += sums;
                }
            }
        }
    }

    /// Without the cells that have few records.
    fn grouped(&self, field: &Coarse<'_>) -> Grouped {
        let mut counts = vec![0; field.size];
        field.cells.iter().for_each(|&cell| counts[cell as usize] += 1);
        let mut entries = Vec::with_capacity(field.cells.len());
        let mut open_group = |count: u32| {
            let start = entries.len();
            entries.resize(start + count as usize, Entry::default());
            entries[start].opens_group = true;
            start
        };
        let mut next =
            Vec::from_iter(counts.into_iter().map(|count| (count >= LEAST_RECORDS).then(|| open_group(count))));
        for record in 0..self.sums.len() {
            for &cell in &field.cells[field.row(record)] {
                if let Some(at) = &mut next[cell as usize] {
                    entries[*at].record = record as u32;
                    *at += 1;
                }
            }
        }
        Grouped { sums: entries.iter().map(|entry| self.sums[entry.record as usize]).collect(), entries }
    }
}

impl Grouped {
    /// Lists the sums of those of the pair's cells that have records.
    fn sum_by(&self, other: &Coarse<'_>, cells: &mut Vec<f32x4>) {
        let entries = self.entries.iter().zip(&self.sums);
        if other.starts.is_none() {
            let all = entries.map(|(entry, &sums)| (entry.opens_group, other.cells[entry.record as usize], sums));
            return sum_groups(all, self.entries.len(), other.size, cells);
        }
        let all = entries.flat_map(|(entry, &sums)| {
            let row = other.cells[other.row(entry.record as usize)].iter().enumerate();
            row.map(move |(at, &cell)| (entry.opens_group && at == 0, cell, sums))
        });
        sum_groups(all.clone(), all.count(), other.size, cells);
    }
}

/// Adds up `count` entries by their group and their cell, which is below `size`. Groups and cells turn up at random, so
/// this has no branch.
#[inline(always)]
fn sum_groups(entries: impl Iterator<Item = (bool, u32, f32x4)>, count: usize, size: usize, listed: &mut Vec<f32x4>) {
    listed.clear();
    listed.resize(count + 1, f32x4::ZERO);
    // Each cell's last place in the list. One that lies before the group's first is of an earlier group.
    let mut places = vec![0u32; size];
    let (mut first, mut next, sums) = (1, 1, &mut listed[..]);
    for (opens_group, cell, of_record) in entries {
        first = std::hint::select_unpredictable(opens_group, next, first);
        let place = &mut places[cell as usize];
        let is_new = *place < first;
        *place = std::hint::select_unpredictable(is_new, next, *place);
        next += u32::from(is_new);
        sums[*place as usize] += of_record;
    }
    listed.truncate(next as usize);
}

/// Leaves each cell of a table the curvature that its row and its column do not explain. The cells are still scored as if
/// they were independent, which overstates the gain.
fn discount(table: &mut [f32x4], width: usize) {
    let curvatures = Vec::from_iter(table.iter().map(|sums| sums.to_array()[1]));
    for (at, sums) in table.iter_mut().enumerate().filter(|&(at, _)| curvatures[at] > 0.0) {
        let of_row: f32 = curvatures[at - at % width..][..width].iter().sum();
        let of_column: f32 = curvatures[at % width..].iter().step_by(width).sum();
        let left = (1.0 - curvatures[at] / of_row) * (1.0 - curvatures[at] / of_column);
        *sums *= if left > 0.0 { f32x4::new([1.0, left, left, 0.0]) } else { f32x4::ZERO };
    }
}

#[multiversion(targets = "simd")]
fn gain_of(cells: &[f32x4]) -> f64 {
    let mut gains = Gains::new(1.0);
    for sums in cells {
        let [slope, curvature, excess, _] = sums.to_array().map(f64::from);
        gains.add(slope, curvature, excess);
    }
    gains.best().0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{features::Cells, terms::evidence::Directions};

    const RECORDS: usize = 3000;

    fn block(size: usize, cells_of: impl Fn(usize) -> Vec<(usize, f64)>) -> Block {
        let mut cells = Cells::default();
        for record in 0..RECORDS {
            cells_of(record).into_iter().for_each(|(cell, weight)| cells.push(record, cell as u32, weight));
        }
        Block::new(if cells.len() == RECORDS { Layout::Plain(cells.columns) } else { Layout::Weighted(cells) }, size)
    }

    fn position(record: usize) -> f64 {
        (record * 37 % 499) as f64 / 100.0
    }

    /// Its knots are the whole numbers.
    fn number() -> Block {
        block(6, |at| {
            let (knot, share) = (position(at) as usize, position(at).fract().max(0.01));
            vec![(knot, 1.0 - share), (knot + 1, share)]
        })
    }

    /// As screened, and exactly.
    fn gains(one: &Block, other: &Block, slope_of: impl Fn(usize) -> f64) -> (f64, f64) {
        let slopes = Vec::from_iter((0..RECORDS).map(slope_of));
        let curvatures = Vec::from_iter((0..RECORDS).map(|at| 0.1 + (at % 7) as f64 / 10.0));
        let screened = Screen::new(&slopes, &curvatures, 0.5).gains(&Coarse::of(one), &[Coarse::of(other)]);
        (screened[0], Directions::new(&one.product(other), &slopes, &curvatures).evidence(0.5).gain)
    }

    #[test]
    fn a_wide_pair_of_categories_or_lists_has_the_gain_of_its_cells() {
        let wide = block(400, |at| vec![(at * at % 199, 1.0)]);
        let narrow = block(13, |at| vec![(at % 13, 1.0)]);
        let list = block(20, |at| Vec::from_iter((0..=at % 3).map(|item| ((at + 7 * item) % 20, 1.0))));
        for (one, other) in [(&wide, &narrow), (&wide, &list), (&list, &wide), (&list, &narrow), (&wide, &wide)] {
            let (screened, exact) = gains(one, other, |at| ((at % 65) as f64).sin() + ((at % 199) as f64).cos());
            assert!((screened / exact - 1.0).abs() < 1e-4, "{screened} {exact}");
        }
    }

    #[test]
    fn a_wide_pair_with_a_number_keeps_most_of_its_gain() {
        let slope = |at: usize, values: usize| [0.3, -0.3][at % values % 2] * (position(at) - 2.5);
        // The first is summed in a table, and the second by groups.
        for (size, values) in [(50, 50), (800, 150)] {
            let category = block(size, |at| vec![(at % values, 1.0)]);
            let (screened, exact) = gains(&category, &number(), |at| slope(at, values));
            assert!(exact > 25.0 && (0.8..2.0).contains(&(screened / exact)), "{screened} {exact}");
        }
    }

    #[test]
    fn a_narrow_pair_that_just_has_enough_evidence_is_not_understated() {
        let (sides, many) = (block(2, |at| vec![(at % 2, 1.0)]), block(30, |at| vec![(at / 2 % 30, 1.0)]));
        let slope = |at: usize, size: f64| [size, -size][at % 2] + [0.63, -0.63][at / 60 % 2];
        let of_number = gains(&number(), &sides, |at| slope(at, 0.045 * (position(at) - 2.5)));
        let of_category = gains(&many, &sides, |at| slope(at, [0.11, -0.11][at / 2 % 2]));
        for (screened, exact) in [of_number, of_category] {
            assert!((5.0..25.0).contains(&exact) && screened > exact, "{screened} {exact}");
        }
    }
}
