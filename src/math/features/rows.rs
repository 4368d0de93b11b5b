//! A design matrix X in compressed sparse rows, and its products with vectors.

/// Rows of cells. Within a row the columns are distinct and in no particular order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows {
    /// Where each row's cells end.
    pub ends: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl Rows {
    pub fn with_capacity(cells: usize) -> Self {
        Self { ends: Vec::new(), columns: Vec::with_capacity(cells), values: Vec::with_capacity(cells) }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn cells(&self) -> usize {
        self.columns.len()
    }

    pub fn clear(&mut self) {
        self.ends.clear();
        self.columns.clear();
        self.values.clear();
    }

    /// Adds cells to the unfinished row, as [`Self::push`] does.
    #[inline(always)]
    pub fn extend(&mut self, cells: impl Iterator<Item = (u32, f64)>) {
        // Extending the pair reserves room in both once, where pushing would check for each cell.
        let mut both = (std::mem::take(&mut self.columns), std::mem::take(&mut self.values));
        both.extend(cells);
        (self.columns, self.values) = both;
    }

    /// Adds another row's cells to the unfinished one, with the values that `change` gives them, unless those are zero.
    #[inline(always)]
    pub fn extend_changed(&mut self, (columns, values): (&[u32], &[f64]), mut change: impl FnMut(u32, f64) -> f64) {
        let start = self.cells();
        self.columns.extend_from_slice(columns);
        self.values.extend_from_slice(values);
        let (new_columns, new_values) = (&mut self.columns[start..], &mut self.values[start..]);
        let mut length = 0;
        for (&column, &value) in columns.iter().zip(values) {
            let value = change(column, value);
            (new_columns[length], new_values[length]) = (column, value);
            length += usize::from(value != 0.0);
        }
        self.columns.truncate(start + length);
        self.values.truncate(start + length);
    }

    /// Adds a cell to the unfinished row. If a column may repeat, a [`RowBuilder`] must end the row.
    #[inline]
    pub fn push(&mut self, column: u32, value: f64) {
        self.columns.push(column);
        self.values.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.ends.push(self.columns.len() as u32);
    }

    /// Appends a whole row.
    #[inline]
    pub fn push_row(&mut self, (columns, values): (&[u32], &[f64])) {
        self.columns.extend_from_slice(columns);
        self.values.extend_from_slice(values);
        self.end_row();
    }

    /// The columns and values of one row.
    #[inline]
    pub fn row(&self, index: usize) -> (&[u32], &[f64]) {
        let (start, end) = (self.start(index), self.ends[index] as usize);
        (&self.columns[start..end], &self.values[start..end])
    }

    /// How many cells come before a row.
    #[inline]
    pub fn start(&self, index: usize) -> usize {
        if index == 0 { 0 } else { self.ends[index - 1] as usize }
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (&[u32], &[f64])> {
        let (columns, values) = (&self.columns[..], &self.values[..self.columns.len()]);
        let mut start = 0;
        self.ends.iter().map(move |&end| {
            let cells = std::mem::replace(&mut start, end as usize)..end as usize;
            (&columns[cells.clone()], &values[cells])
        })
    }

    /// Whether these are rows of a matrix with `width` columns, as any read from a file must be.
    pub fn is_valid(&self, width: usize) -> bool {
        let ends_fit = self.ends.is_sorted() && self.ends.last().map_or(0, |&end| end as usize) == self.cells();
        if !ends_fit || self.values.len() != self.cells() {
            return false;
        }
        let mut last_rows = vec![None; width];
        for (row, (columns, _)) in self.iter().enumerate() {
            for &column in columns {
                match last_rows.get_mut(column as usize) {
                    Some(last_row) if *last_row != Some(row) => *last_row = Some(row),
                    _ => return false,
                }
            }
        }
        true
    }

    /// How many rows have each of `width` columns.
    pub fn counts(&self, width: usize) -> Vec<f64> {
        let mut counts = vec![0u32; width];
        for &column in &self.columns {
            counts[column as usize] += 1;
        }
        counts.into_iter().map(f64::from).collect()
    }

    /// Moves each column to its entry in `targets`, or leaves it out. Cells that meet are added up, and zeros dropped.
    pub fn relabel(&mut self, targets: &[Option<u32>]) {
        let nowhere = targets.iter().flatten().max().map_or(0, |last| last + 1);
        let targets = Vec::from_iter(targets.iter().map(|target| target.unwrap_or(nowhere)));
        // For each new column, how many cells had been kept just after its last one.
        let mut stamps = vec![0; nowhere as usize + 1];
        let columns = &mut self.columns[..];
        let values = &mut self.values[..columns.len()];
        let mut start = 0;
        let mut kept = 0;
        for end in &mut self.ends {
            let kept_before = kept;
            for cell in start..*end as usize {
                let (column, value) = (targets[columns[cell] as usize], values[cell]);
                let stamp = &mut stamps[column as usize];
                if *stamp > kept_before {
                    values[*stamp - 1] += value;
                    continue;
                }
                // Cells are dropped at random, so that is done without a branch.
                (columns[kept], values[kept]) = (column, value);
                let is_kept = usize::from((column != nowhere) & (value != 0.0));
                kept += is_kept;
                *stamp = is_kept * kept;
            }
            start = std::mem::replace(end, kept as u32) as usize;
        }
        self.columns.truncate(kept);
        self.values.truncate(kept);
    }

    /// A copy after [`Self::relabel`].
    pub fn relabeled(&self, targets: &[Option<u32>]) -> Self {
        let mut rows = self.clone();
        rows.relabel(targets);
        rows
    }

    /// The rows with these cells, given as (column, value), added to each.
    pub fn plus(&self, cells: &[(u32, f64)]) -> Self {
        let mut rows = Self::default();
        let mut builder = RowBuilder::default();
        for (columns, values) in self.iter() {
            rows.extend(columns.iter().copied().zip(values.iter().copied()).chain(cells.iter().copied()));
            builder.end_row(&mut rows);
        }
        rows
    }

    /// X · `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        self.iter().map(|row| row_times(row, vector)).collect()
    }

    /// `sum` += Xᵀ · `factors`.
    pub fn add_transposed(&self, factors: &[f64], sum: &mut [f64]) {
        for (row, &factor) in self.iter().zip(factors) {
            add_row(row, factor, sum);
        }
    }

    /// `sum` += the diagonal of Xᵀ · diag(`weights`) · X.
    pub fn add_gram_diagonal(&self, weights: &[f64], sum: &mut [f64]) {
        for ((columns, values), weight) in self.iter().zip(weights) {
            for (&column, value) in columns.iter().zip(values) {
                sum[column as usize] += weight * value * value;
            }
        }
    }
}

#[inline(always)]
fn row_times((columns, values): (&[u32], &[f64]), vector: &[f64]) -> f64 {
    // In a single sum, each addition would wait for the last.
    let (column_fours, last_columns) = columns.as_chunks::<4>();
    let (value_fours, last_values) = values.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (columns, values) in column_fours.iter().zip(value_fours) {
        sums = std::array::from_fn(|lane| sums[lane] + values[lane] * vector[columns[lane] as usize]);
    }
    let last: f64 = last_columns.iter().zip(last_values).map(|(&column, value)| value * vector[column as usize]).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + last
}

#[inline(always)]
fn add_row((columns, values): (&[u32], &[f64]), factor: f64, sum: &mut [f64]) {
    for (&column, value) in columns.iter().zip(values) {
        sum[column as usize] += factor * value;
    }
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
        let start = rows.start(rows.len());
        let before = self.kept;
        let mut length = 0;
        let columns = &mut rows.columns[start..];
        let values = &mut rows.values[start..][..columns.len()];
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
            let is_kept = (value != 0.0) | self.keeps_zeros;
            length += usize::from(is_kept);
            *stamp = u64::from(is_kept) * (before + length as u64);
        }
        self.kept += length as u64;
        rows.columns.truncate(start + length);
        rows.values.truncate(start + length);
        rows.end_row();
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
        assert!(rows.is_valid(8) && !rows.is_valid(7) && !Rows { ends: vec![3], ..rows.clone() }.is_valid(8));
        assert_eq!(rows, Rows { ends: vec![2, 3], columns: vec![3, 7, 7], values: vec![5.0, 2.0, 1.0] });
    }

    #[test]
    fn relabeling_adds_the_cells_that_meet_and_drops_those_with_no_column() {
        let columns = vec![0, 1, 2, 3, 1, 3, 2, 0];
        let rows = Rows { ends: vec![4, 5, 8], columns, values: vec![1.0, 2.0, 4.0, 8.0, 2.0, 0.0, 4.0, 1.0] };
        let expected = Rows { ends: vec![2, 2, 4], columns: vec![5, 0, 0, 5], values: vec![9.0, 4.0, 4.0, 1.0] };
        assert_eq!(rows.relabeled(&[Some(5), None, Some(0), Some(5)]), expected);
    }
}
