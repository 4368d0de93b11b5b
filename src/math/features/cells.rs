//! A design matrix as one list of cells, for rows that are short and of uneven length.
//!
//! The processor guesses wrongly where each such row ends, which costs more than its few cells do. A loop over this list
//! has no rows to end.

use super::rows::Rows;

/// The cells are in the order of their records, and each list has one entry for each cell.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cells {
    pub records: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl Cells {
    /// Those of the rows' cells that have an entry in `columns`, each moved to it. There are `count` of them.
    pub fn picked(rows: &Rows, columns: &[Option<u32>], count: usize) -> Self {
        let columns = Vec::from_iter(columns.iter().map(|column| column.unwrap_or(u32::MAX)));
        // Every cell is written, and one that is not wanted is overwritten by the next.
        let mut cells = Self { records: vec![0; count + 1], columns: vec![0; count + 1], values: vec![1.0; count + 1] };
        let (records, new) = (&mut cells.records[..=count], &mut cells.columns[..=count]);
        let mut length = 0;
        for (row, record) in rows.iter().zip(0..) {
            for (old, value) in row.valued().filter(|(old, _)| columns[*old] != u32::MAX) {
                (records[length], new[length], cells.values[length]) = (record, columns[old], value);
                length += 1;
            }
            for &old in row.ones() {
                let column = columns[old as usize];
                (records[length], new[length]) = (record, column);
                length += usize::from(column != u32::MAX);
            }
        }
        cells.records.truncate(length);
        cells.columns.truncate(length);
        cells.values.truncate(length);
        cells
    }

    pub fn with_capacity(cells: usize) -> Self {
        Self {
            records: Vec::with_capacity(cells),
            columns: Vec::with_capacity(cells),
            values: Vec::with_capacity(cells),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, record: usize, column: u32, value: f64) {
        self.records.push(record as u32);
        self.columns.push(column);
        self.values.push(value);
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// Each cell's record, column and value.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let all = self.records.iter().zip(&self.columns).zip(&self.values);
        all.map(|((&record, &column), &value)| (record as usize, column as usize, value))
    }

    /// `sum` += X · `vector`.
    pub fn add_times(&self, vector: &[f64], sum: &mut [f64]) {
        for (record, column, value) in self.iter() {
            sum[record] += value * vector[column];
        }
    }

    /// `sum` += Xᵀ · `factors`.
    pub fn add_transposed(&self, factors: &[f64], sum: &mut [f64]) {
        for (record, column, value) in self.iter() {
            sum[column] += factors[record] * value;
        }
    }

    /// `sum` += the diagonal of Xᵀ · diag(`weights`) · X.
    pub fn add_gram_diagonal(&self, weights: &[f64], sum: &mut [f64]) {
        for (record, column, value) in self.iter() {
            sum[column] += weights[record] * value * value;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picked_cells_give_the_products_of_their_matrix() {
        let rows = Rows::from_parts(vec![2, 2, 5], vec![2, 1, 0, 2, 1], vec![2.0, 9.0, 3.0, 5.0, 9.0], 3).unwrap();
        // The matrix is [2 0; 0 0; 5 3].
        let cells = Cells::picked(&rows, &[Some(1), None, Some(0)], 3);
        let (mut scores, mut pulls, mut diagonal) = ([1.0; 3], [0.0; 2], [0.0; 2]);
        cells.add_times(&[10.0, 100.0], &mut scores);
        cells.add_transposed(&[1.0, 7.0, 10.0], &mut pulls);
        cells.add_gram_diagonal(&[1.0, 7.0, 10.0], &mut diagonal);
        assert_eq!((scores, pulls, diagonal), ([21.0, 1.0, 351.0], [52.0, 30.0], [254.0, 90.0]));
    }
}
