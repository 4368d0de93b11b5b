//! A design matrix X in compressed sparse rows.

mod builder;
mod products;

use std::ops::Range;

pub use builder::{Repeats, RowBuilder};

/// Rows of cells. Within a row the columns are distinct and in no particular order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows {
    /// Where each row ends in the other two lists.
    ends: Vec<(u32, u32)>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

/// The cells beyond its values have the value one. So a category that comes last takes four bytes.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub columns: &'a [u32],
    pub values: &'a [f64],
}

impl<'a> Row<'a> {
    /// Each as its column and its value.
    #[inline(always)]
    pub fn cells(self) -> impl Iterator<Item = (usize, f64)> {
        self.valued().chain(self.ones().iter().map(|&column| (column as usize, 1.0)))
    }

    /// The same as two plain loops, which are quicker.
    #[inline(always)]
    pub fn for_each(self, mut take: impl FnMut(usize, f64)) {
        for (column, value) in self.valued() {
            take(column, value);
        }
        for &column in self.ones() {
            take(column as usize, 1.0);
        }
    }

    /// The cells whose values are written out.
    #[inline(always)]
    pub fn valued(self) -> impl Iterator<Item = (usize, f64)> {
        self.columns.iter().zip(self.values).map(|(&column, &value)| (column as usize, value))
    }

    /// The columns of the others.
    #[inline(always)]
    pub fn ones(self) -> &'a [u32] {
        &self.columns[self.values.len()..]
    }
}

impl Rows {
    /// From what [`Self::to_parts`] gave. `None` unless they are rows of a matrix with `width` columns.
    pub fn from_parts(ends: Vec<u32>, columns: Vec<u32>, values: Vec<f64>, width: usize) -> Option<Self> {
        let ends_fit = ends.is_sorted() && ends.last().map_or(0, |&end| end as usize) == columns.len();
        if !ends_fit || values.len() != columns.len() {
            return None;
        }
        let rows = Self { ends: ends.into_iter().map(|end| (end, end)).collect(), columns, values };
        let mut last_rows = vec![None; width];
        for (index, row) in rows.iter().enumerate() {
            for &column in row.columns {
                if last_rows.get_mut(column as usize)?.replace(index) == Some(index) {
                    return None;
                }
            }
        }
        Some(rows)
    }

    /// Where each row's cells end, their columns, and all their values.
    pub fn to_parts(&self) -> (Vec<u32>, &[u32], Vec<f64>) {
        let values = self.iter().flat_map(Row::cells).map(|(_, value)| value).collect();
        (self.ends.iter().map(|(end, _)| *end).collect(), &self.columns, values)
    }

    pub fn with_capacity(rows: usize, cells: usize, values: usize) -> Self {
        Self { ends: Vec::with_capacity(rows), columns: Vec::with_capacity(cells), values: Vec::with_capacity(values) }
    }

    /// No rows, but room for these and so many more values in each.
    pub fn with_like_capacity(&self, more: usize) -> Self {
        Self::with_capacity(self.len(), self.columns.len() + more * self.len(), self.values.len() + more * self.len())
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn cells(&self) -> usize {
        self.columns.len()
    }

    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// All that are written out.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn clear(&mut self) {
        self.ends.clear();
        self.columns.clear();
        self.values.clear();
    }

    /// Adds a cell to the unfinished row. If a column may repeat, a [`RowBuilder`] must end the row.
    #[inline(always)]
    pub fn push(&mut self, column: u32, value: f64) {
        self.columns.push(column);
        self.values.push(value);
    }

    /// Adds cells to the unfinished row, as [`Self::push`] does.
    #[inline(always)]
    pub fn extend(&mut self, cells: impl Iterator<Item = (u32, f64)>) {
        // Extending the pair reserves room in both once, where pushing would check for each cell.
        let mut both = (std::mem::take(&mut self.columns), std::mem::take(&mut self.values));
        both.extend(cells);
        (self.columns, self.values) = both;
    }

    /// Adds the unfinished row's last cells, whose values are one.
    #[inline(always)]
    pub fn push_ones(&mut self, columns: &[u32]) {
        self.columns.extend_from_slice(columns);
    }

    /// Adds the unfinished row's last cells: those of another row, each in the column that `target` gives.
    #[inline(always)]
    pub fn push_moved(&mut self, row: Row<'_>, target: impl FnMut(&u32) -> u32) {
        self.columns.extend(row.columns.iter().map(target));
        self.values.extend_from_slice(row.values);
    }

    #[inline(always)]
    pub fn end_row(&mut self) {
        self.ends.push((self.columns.len() as u32, self.values.len() as u32));
    }

    /// Ends a row without writing out the ones at its end. Equal rows are then held alike, and give the same bits.
    #[inline(always)]
    pub fn end_trimmed_row(&mut self) {
        let (_, start) = self.start(self.len());
        while self.values.len() > start && self.values.pop_if(|value| *value == 1.0).is_some() {}
        self.end_row();
    }

    /// Makes every row a [trimmed](Self::end_trimmed_row) one.
    pub fn trim(&mut self) {
        if self.values.is_empty() {
            return;
        }
        let (mut start, mut kept) = (0, 0);
        for (_, end) in &mut self.ends {
            let values = &self.values[start..*end as usize];
            let length = values.iter().rposition(|value| *value != 1.0).map_or(0, |last| last + 1);
            if kept < start && length > 0 {
                self.values.copy_within(start..start + length, kept);
            }
            kept += length;
            start = std::mem::replace(end, kept as u32) as usize;
        }
        self.values.truncate(kept);
    }

    /// Appends a row of so many ones, with the first `values` written out. The caller must set its columns.
    #[inline(always)]
    pub fn push_ones_row(&mut self, cells: usize, values: usize) -> (&mut [u32], &mut [f64]) {
        let start = (self.columns.len(), self.values.len());
        self.columns.resize(start.0 + cells, 0);
        self.values.resize(start.1 + values, 1.0);
        self.end_row();
        (&mut self.columns[start.0..], &mut self.values[start.1..])
    }

    /// Some of the rows, which have no values. `arrange` is given each one's columns with all that follow, and sets its new ones.
    #[inline(always)]
    pub fn rearranged(&self, rows: Range<usize>, mut arrange: impl FnMut(&[u32], &mut [u32])) -> Self {
        let first = self.start(rows.start).0;
        let mut columns = vec![0; self.start(rows.end).0 - first];
        let ends = Vec::from_iter(self.ends[rows].iter().map(|(end, _)| (end - first as u32, 0)));
        let mut start = 0;
        for &(end, _) in &ends {
            arrange(&self.columns[first + start..], &mut columns[start..end as usize]);
            start = end as usize;
        }
        Self { ends, columns, values: Vec::new() }
    }

    /// Appends a whole row.
    #[inline]
    pub fn push_row(&mut self, row: Row<'_>) {
        self.push_moved(row, |&column| column);
        self.end_row();
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> Row<'_> {
        let (start, end) = (self.start(index), self.start(index + 1));
        Row { columns: &self.columns[start.0..end.0], values: &self.values[start.1..end.1] }
    }

    /// How many cells come before a row, and how many values.
    #[inline(always)]
    pub fn start(&self, index: usize) -> (usize, usize) {
        let (cells, values) = if index == 0 { (0, 0) } else { self.ends[index - 1] };
        (cells as usize, values as usize)
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        self.iter_over(0..self.len())
    }

    #[inline(always)]
    fn iter_over(&self, rows: Range<usize>) -> impl Iterator<Item = Row<'_>> {
        let mut next = self.start(rows.start);
        self.ends[rows].iter().map(move |&(cells, values)| {
            let start = std::mem::replace(&mut next, (cells as usize, values as usize));
            Row { columns: &self.columns[start.0..next.0], values: &self.values[start.1..next.1] }
        })
    }

    /// How many rows have each of `width` columns.
    pub fn counts(&self, width: usize) -> Vec<f64> {
        let mut counts = vec![0u32; width];
        for &column in &self.columns {
            counts[column as usize] += 1;
        }
        counts.into_iter().map(f64::from).collect()
    }

    /// With each column moved to its entry in `targets`, or left out. Cells that meet are added up, and zeros dropped.
    pub fn relabeled(&self, targets: &[Option<u32>]) -> Self {
        let nowhere = targets.iter().flatten().max().map_or(0, |last| last + 1);
        let targets = Vec::from_iter(targets.iter().map(|target| target.unwrap_or(nowhere)));
        let has_zeros = self.values.contains(&0.0);
        let mut last_rows = vec![0u32; nowhere as usize + 1];
        // As a rule no cells meet, and all else stays as it is.
        let columns = Vec::from_iter(self.columns.iter().map(|&column| targets[column as usize]));
        if !has_zeros && !self.has_repeat(&columns, &mut last_rows) {
            let mut rows = Self { ends: self.ends.clone(), columns, values: self.values.clone() };
            rows.trim();
            return rows;
        }
        drop(columns);
        last_rows.fill(0);
        let (mut rows, mut builder) = (self.with_like_capacity(0), RowBuilder::default());
        for (row, number) in self.iter().zip(1..) {
            let mut needs_builder = has_zeros;
            last_rows[nowhere as usize] = number;
            rows.push_moved(row, |&column| {
                let target = targets[column as usize];
                needs_builder |= std::mem::replace(&mut last_rows[target as usize], number) == number;
                target
            });
            if needs_builder {
                builder.tidy(&mut rows, nowhere);
            }
            rows.end_trimmed_row();
        }
        rows
    }

    /// Whether a row would have a column twice, or the last of `last_rows` at all, if the cells had these `columns`.
    fn has_repeat(&self, columns: &[u32], last_rows: &mut [u32]) -> bool {
        let mut start = 0;
        self.ends.iter().zip(1..).any(|(&(end, _), number)| {
            last_rows[last_rows.len() - 1] = number;
            let row = &columns[std::mem::replace(&mut start, end as usize)..end as usize];
            row.iter().any(|&column| std::mem::replace(&mut last_rows[column as usize], number) == number)
        })
    }

    /// Moves each cell whose column is `first` or later to its entry in `targets`, which starts there. No two may meet.
    pub fn move_last_columns(&mut self, first: u32, targets: &[u32]) {
        for column in &mut self.columns {
            *column = targets.get(column.wrapping_sub(first) as usize).map_or(*column, |target| *target);
        }
    }

    /// The rows with these cells, given as (column, value), added to each.
    pub fn plus(&self, cells: &[(u32, f64)]) -> Self {
        let mut rows = Self::default();
        let mut builder = RowBuilder::default();
        for row in self.iter() {
            rows.extend(row.cells().map(|(column, value)| (column as u32, value)).chain(cells.iter().copied()));
            builder.end_row(&mut rows);
        }
        rows.trim();
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_columns_add_up_within_a_row_and_nowhere_else() {
        let (mut builder, mut rows) = (RowBuilder::default(), Rows::default());
        rows.push(7, 9.0);
        builder.end_row(&mut rows);
        rows.clear();
        for row in [&[(5, 0.0), (3, 1.0), (7, 0.0), (7, 2.0), (3, 4.0)][..], &[(7, 1.0)]] {
            rows.extend(row.iter().copied());
            builder.end_row(&mut rows);
        }
        assert_eq!(rows.to_parts(), (vec![2, 3], &[3, 7, 7][..], vec![5.0, 2.0, 1.0]));
    }

    #[test]
    fn parts_that_are_no_matrix_are_refused() {
        let read = |ends: &[u32], width| Rows::from_parts(ends.into(), vec![3, 7, 7], vec![1.0; 3], width);
        assert!(read(&[2, 3], 8).is_some());
        for (ends, width) in [(&[2, 3][..], 7), (&[3], 8), (&[2], 8), (&[3, 2, 3], 8)] {
            assert!(read(ends, width).is_none(), "{ends:?} {width}");
        }
    }

    #[test]
    fn relabeling_adds_the_cells_that_meet_and_drops_those_with_no_column() {
        let values = vec![1.0, 2.0, 4.0, 8.0, 2.0, 0.0, 4.0, 1.0, 1.0, 1.0, 1.0];
        let mut rows = Rows::from_parts(vec![4, 5, 8, 11], vec![0, 1, 2, 3, 1, 3, 2, 0, 0, 2, 3], values, 4).unwrap();
        let targets = [Some(5), None, Some(0), Some(5)];
        let relabeled = rows.relabeled(&targets);
        let expected = (vec![2, 2, 4, 6], &[5, 0, 0, 5, 5, 0][..], vec![9.0, 4.0, 4.0, 1.0, 2.0, 1.0]);
        assert_eq!(relabeled.to_parts(), expected);
        rows.trim();
        assert_eq!(rows.values(), [1.0, 2.0, 4.0, 8.0, 2.0, 0.0, 4.0]);
        assert_eq!(rows.relabeled(&targets), relabeled);
    }
}
