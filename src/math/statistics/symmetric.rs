//! A symmetric matrix that stores each entry once.

use std::ops::Range;

use multiversion::multiversion;
use rayon::prelude::*;

use crate::base::vector::{add_scaled, dot, fade};

/// A product is shared among threads in parts of about this many entries, and in at most so many.
const PART_ENTRIES: usize = 1 << 20;
const MOST_PARTS: usize = 32;

/// The lower triangle, row after row. Growing the matrix appends rows and moves no entry.
#[derive(Clone, Default)]
pub struct Symmetric {
    size: usize,
    packed: Vec<f64>,
}

/// The number of entries before a row.
#[inline(always)]
pub fn before(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Symmetric {
    /// `None` unless `packed` is exactly one triangle of that size.
    pub fn from_packed(size: usize, packed: Vec<f64>) -> Option<Self> {
        (packed.len() == before(size)).then_some(Self { size, packed })
    }

    pub fn packed(&self) -> &[f64] {
        &self.packed
    }

    pub fn into_packed(self) -> Vec<f64> {
        self.packed
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn grow(&mut self, size: usize) {
        assert!(size >= self.size, "columns are never removed");
        self.size = size;
        self.packed.reserve_exact(before(size) - self.packed.len());
        self.packed.resize(before(size), 0.0);
    }

    /// A row up to and including the diagonal.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.packed[before(row)..=before(row) + row]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.packed[before(row)..=before(row) + row]
    }

    /// Cuts the rows into bands that end where `ends` say. Each band comes with its entries.
    pub fn bands_mut(&mut self, ends: &[usize]) -> Vec<(Range<usize>, &mut [f64])> {
        let mut bands = Vec::new();
        let mut rest = self.packed.as_mut_slice();
        let mut start = 0;
        for &end in ends {
            let entries = rest.split_off_mut(..before(end) - before(start)).expect("the ends ascend within the matrix");
            bands.push((start..end, entries));
            start = end;
        }
        bands
    }

    /// Adds to the entry at (i, j), which is also the entry at (j, i).
    #[inline(always)]
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        self.packed[before(i.max(j)) + i.min(j)] += value;
    }

    /// The rows and columns named, which must ascend.
    pub fn select(&self, columns: &[u32]) -> Self {
        if columns.len() == self.size {
            return self.clone();
        }
        let row = |(slot, &i): (usize, &u32)| columns[..=slot].iter().map(move |&j| self.row(i as usize)[j as usize]);
        Self { size: columns.len(), packed: columns.iter().enumerate().flat_map(row).collect() }
    }

    /// Makes this the matrix of records whose column `from` was added to `to`, or left out.
    pub fn move_column(&mut self, from: usize, to: Option<usize>) {
        for other in 0..self.size {
            let entry = std::mem::take(&mut self.packed[before(from.max(other)) + from.min(other)]);
            match to {
                Some(to) if other == from => self.add(to, to, entry),
                Some(to) => self.add(to, other, if other == to { 2.0 * entry } else { entry }),
                None => {}
            }
        }
    }

    pub fn fade(&mut self, factor: f64) {
        fade(&mut self.packed, factor);
    }

    /// Adds the matrix of records whose columns become `columns` here, or are left out.
    pub fn add_relabeled(&mut self, other: &Self, columns: &[Option<u32>]) {
        let columns = &columns[..other.size];
        if columns.iter().zip(0..).all(|(&to, from)| to == Some(from)) {
            return add_scaled(&mut self.packed[..other.packed.len()], 1.0, &other.packed);
        }
        for (from, i) in columns.iter().enumerate().filter_map(|(from, to)| Some((from, (*to)?))) {
            for (at, (&entry, j)) in other.row(from).iter().zip(columns).enumerate() {
                if let Some(j) = j.filter(|_| entry != 0.0) {
                    // An entry off the diagonal stands for two, which both land on it if its columns merge.
                    self.add(i as usize, j as usize, if i == j && at != from { 2.0 } else { 1.0 } * entry);
                }
            }
        }
    }

    pub fn diagonal(&self) -> impl Iterator<Item = f64> {
        (0..self.size).map(|row| self.row(row)[row])
    }

    /// This matrix times `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let count = (self.packed.len() / PART_ENTRIES).clamp(1, MOST_PARTS);
        let bound = |part: usize| (self.size * self.size * part / count).isqrt();
        let parts: Vec<Vec<f64>> =
            (0..count).into_par_iter().map(|part| multiply(self, bound(part)..bound(part + 1), vector)).collect();
        let mut product = vec![0.0; self.size];
        for part in &parts {
            add_scaled(&mut product[..part.len()], 1.0, part);
        }
        product
    }
}

/// What these rows, and their mirror image, add to the product.
#[multiversion(targets = "simd")]
fn multiply(matrix: &Symmetric, rows: Range<usize>, vector: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; rows.end];
    for i in rows {
        let row = matrix.row(i);
        product[i] = dot(row, &vector[..=i]);
        add_scaled(&mut product[..i], vector[i], &row[..i]);
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn a_product_in_parts_matches_one_that_is_known() {
        // The matrix is u·uᵀ.
        let u = Vec::from_iter((0..2600).map(|i| f64::from(i % 7) - 2.0));
        let packed = Vec::from_iter((0..u.len()).flat_map(|i| (0..=i).map(move |j| (i, j))).map(|(i, j)| u[i] * u[j]));
        assert!(packed.len() > 3 * PART_ENTRIES);
        let (product, sum) =
            (Symmetric::from_packed(u.len(), packed).unwrap().times(&vec![1.0; u.len()]), u.iter().sum::<f64>());
        assert_eq!(product, Vec::from_iter(u.iter().map(|entry| entry * sum)));
    }

    proptest! {
        #[test]
        fn the_product_matches_a_plain_one(size in 0..50usize, numbers in prop::collection::vec(-9.0..9.0f64, 1325)) {
            let matrix = Symmetric::from_packed(size, numbers[..before(size)].to_vec()).unwrap();
            let vector = &numbers[1275..][..size];
            for (i, ours) in matrix.times(vector).into_iter().enumerate() {
                let plain: f64 = (0..size).map(|j| matrix.row(i.max(j))[i.min(j)] * vector[j]).sum();
                prop_assert!((ours - plain).abs() < 1e-10);
            }
        }
    }
}
