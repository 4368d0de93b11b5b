//! Ends a row whose cells may share columns.

use super::Rows;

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
    pub(super) fn tidy(&mut self, rows: &mut Rows, unwanted: u32) {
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
