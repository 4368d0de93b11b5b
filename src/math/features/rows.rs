//! A design matrix X in compressed sparse rows, and its products with vectors.

use std::ops::Range;

use rayon::prelude::*;

use crate::base::vector::add_scaled;

/// Products are shared among threads in parts of so many rows. The parts are fixed, so the threads change no bit.
const PART_ROWS: usize = 4096;
/// So many rows of 40 cells stay in the processor's nearest cache.
const TILE_ROWS: usize = 96;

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

    #[inline(always)]
    fn times(self, vector: &[f64]) -> f64 {
        // In a single sum, each addition would wait for the last.
        let mut sums = [0.0; 2];
        for (column, value) in self.valued() {
            sums = [sums[1], sums[0] + value * vector[column]];
        }
        let (pairs, odd) = self.ones().as_chunks();
        for &[first, second] in pairs {
            sums = [sums[0] + vector[first as usize], sums[1] + vector[second as usize]];
        }
        odd.iter().fold(sums[0] + sums[1], |sum, &column| sum + vector[column as usize])
    }

    /// `sum` += `factor` times the row.
    #[inline(always)]
    pub fn add_to(self, factor: f64, sum: &mut [f64]) {
        for (column, value) in self.valued() {
            sum[column] += factor * value;
        }
        let (pairs, odd) = self.ones().as_chunks();
        for &[first, second] in pairs {
            sum[first as usize] += factor;
            sum[second as usize] += factor;
        }
        odd.iter().for_each(|&column| sum[column as usize] += factor);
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

    /// Gives each of these rows to `take`, with the next of `items`.
    #[inline(always)]
    fn zip_over<T>(&self, rows: Range<usize>, items: impl IntoIterator<Item = T>, mut take: impl FnMut(Row<'_>, T)) {
        // The two loops are compiled apart, and the first has no values to look at.
        if self.values.is_empty() {
            let mut rest = &self.columns[self.start(rows.start).0..];
            for (&(end, _), item) in self.ends[rows].iter().zip(items) {
                let columns;
                (columns, rest) = rest.split_at(end as usize + rest.len() - self.columns.len());
                take(Row { columns, values: &[] }, item);
            }
        } else {
            for (row, item) in self.iter_over(rows).zip(items) {
                take(row, item);
            }
        }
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

    /// X · `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.len()];
        product.par_chunks_mut(PART_ROWS).enumerate().for_each(|(part, entries)| {
            self.times_from(part * PART_ROWS, vector, entries);
        });
        product
    }

    #[inline(never)]
    fn times_from(&self, first: usize, vector: &[f64], products: &mut [f64]) {
        self.zip_over(
            first..self.len(),
            products,
            #[inline(always)]
            |row, product| *product = row.times(vector),
        );
    }

    #[inline(never)]
    fn add_transposed_from(&self, first: usize, factors: &[f64], sum: &mut [f64]) {
        self.zip_over(
            first..self.len(),
            factors,
            #[inline(always)]
            |row, &factor| row.add_to(factor, sum),
        );
    }

    /// `sum` += Xᵀ · `factors`.
    pub fn add_transposed(&self, factors: &[f64], sum: &mut [f64]) {
        add_up(factors, sum, |first, factors, sum| self.add_transposed_from(first, factors, sum));
    }

    /// [`Self::times`] and [`Self::add_transposed`] in one pass. `factors_of` is given some rows' indices and their products,
    /// and `factors` finds their factors in what it returns. Returns all of those, in the order of the rows.
    pub fn there_and_back<T: Send>(
        &self,
        vector: &[f64],
        factors_of: impl Fn(Range<usize>, Vec<f64>) -> T + Sync,
        factors: impl Fn(&T) -> &[f64] + Sync,
        sum: &mut [f64],
    ) -> Vec<T> {
        let part_rows = PART_ROWS.max(sum.len());
        let of_part = |first: usize| {
            let (mut own, end) = (vec![0.0; sum.len()], self.len().min(first + part_rows));
            let of_tile = |start: usize| {
                let tile = start..end.min(start + TILE_ROWS);
                let mut products = vec![0.0; tile.len()];
                self.times_from(start, vector, &mut products);
                let made = factors_of(tile, products);
                self.add_transposed_from(start, factors(&made), &mut own);
                made
            };
            (Vec::from_iter((first..end).step_by(TILE_ROWS).map(of_tile)), own)
        };
        let parts: Vec<_> = (0..self.len()).into_par_iter().step_by(part_rows).map(of_part).collect();
        parts.iter().for_each(|(_, own)| add_scaled(sum, 1.0, own));
        parts.into_iter().flat_map(|(tiles, _)| tiles).collect()
    }

    /// `sum` += the diagonal of Xᵀ · diag(`weights`) · X.
    pub fn add_gram_diagonal(&self, weights: &[f64], sum: &mut [f64]) {
        if self.values.is_empty() {
            return self.add_transposed(weights, sum);
        }
        add_up(weights, sum, |first, weights, sum| {
            for (row, &weight) in self.iter_over(first..self.len()).zip(weights) {
                row.for_each(|at, x| sum[at] += weight * x * x);
            }
        });
    }
}

/// `add` is given the index of a row, the factors of some rows from there on, and sums to add to.
fn add_up(factors: &[f64], sum: &mut [f64], add: impl Fn(usize, &[f64], &mut [f64]) + Sync) {
    let width = sum.len();
    // A part's own sums must cost less than its rows.
    let part_rows = PART_ROWS.max(width);
    let of_part = |(part, factors): (usize, &[f64])| {
        let mut own = vec![0.0; width];
        add(part * part_rows, factors, &mut own);
        own
    };
    let parts: Vec<Vec<f64>> = factors.par_chunks(part_rows).enumerate().map(of_part).collect();
    parts.iter().for_each(|own| add_scaled(sum, 1.0, own));
}

/// What is known of an unfinished row.
#[derive(Clone, Copy, PartialEq)]
pub enum Repeats {
    None,
    Possible,
}

/// Ends rows whose cells may share columns, or be zero.
#[derive(Clone, Default)]
pub struct RowBuilder {
    keeps_zeros: bool,
    /// How many cells this has kept, in all rows so far.
    kept: u64,
    /// For each column, what `kept` was just after its last cell. A stamp above the count at the start of a row shows
    /// that the column is in the row already, and where. So nothing needs clearing between rows.
    stamps: Vec<u64>,
}

impl RowBuilder {
    /// For rows whose numbers will be centred, in which a zero may differ from an absent value.
    pub fn keeping_zeros() -> Self {
        Self { keeps_zeros: true, ..Self::default() }
    }

    /// [`Self::end_row`], with no work where it would change nothing.
    #[inline(always)]
    pub fn end_row_of(&mut self, columns: Repeats, rows: &mut Rows) {
        if self.keeps_zeros && columns == Repeats::None { rows.end_row() } else { self.end_row(rows) }
    }

    /// Sums the unfinished row's cells that share a column, and as a rule leaves out zeros.
    #[inline(always)]
    pub fn end_row(&mut self, rows: &mut Rows) {
        self.tidy(rows, u32::MAX);
        rows.end_row();
    }

    /// The same for a row that stays unfinished. The cells of the column `unwanted` are left out too.
    #[inline(always)]
    fn tidy(&mut self, rows: &mut Rows, unwanted: u32) {
        let (start, first_value) = rows.start(rows.len());
        rows.values.resize(first_value + rows.columns.len() - start, 1.0);
        let before = self.kept;
        let mut length = 0;
        let columns = &mut rows.columns[start..];
        let values = &mut rows.values[first_value..][..columns.len()];
        for cell in 0..columns.len() {
            let (column, value) = (columns[cell], values[cell]);
            if column as usize >= self.stamps.len() {
                self.stamps.resize(column as usize + 1, 0);
            }
            let stamp = &mut self.stamps[column as usize];
            if *stamp > before {
                values[(*stamp - before - 1) as usize] += value;
                continue;
            }
            // Zeros come at random, so they are dropped without a branch.
            (columns[length], values[length]) = (column, value);
            let is_kept = ((value != 0.0) | self.keeps_zeros) & (column != unwanted);
            length += usize::from(is_kept);
            *stamp = u64::from(is_kept) * (before + length as u64);
        }
        self.kept += length as u64;
        rows.columns.truncate(start + length);
        rows.values.truncate(first_value + length);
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
