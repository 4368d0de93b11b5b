//! Some records' cells in one field or one term, numbered from zero.

use nalgebra::DMatrix;

use crate::math::features::Cells;

/// Up to so many combinations, a pair's cells are numbered by arithmetic.
const MOST_PLAIN_CELLS: usize = 1 << 14;

/// A block with no more cells than this is narrow.
pub const MOST_NARROW_CELLS: usize = 64;

#[derive(Clone)]
pub struct Block {
    pub cells: Layout,
    pub size: usize,
    /// Of a narrow term. Each column is a set of coefficients that its fields could have without it.
    pub simpler: Option<DMatrix<f64>>,
}

#[derive(Clone)]
pub enum Layout {
    /// Each record has one cell, whose weight is one.
    Plain(Vec<u32>),
    /// Each has one at least.
    Weighted(Cells),
}

impl Layout {
    pub fn len(&self) -> usize {
        match self {
            Self::Plain(cells) => cells.len(),
            Self::Weighted(cells) => cells.len(),
        }
    }

    /// Gives each cell's record, number and weight.
    #[inline(always)]
    pub fn for_each(&self, mut take: impl FnMut(usize, usize, f64)) {
        match self {
            Self::Plain(cells) => cells.iter().enumerate().for_each(|(record, &cell)| take(record, cell as usize, 1.0)),
            Self::Weighted(cells) => cells.iter().for_each(|(record, cell, weight)| take(record, cell, weight)),
        }
    }

    /// Each record's cells and their weights.
    #[inline(always)]
    pub fn rows(&self) -> impl Iterator<Item = (&[u32], &[f64])> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let start = end;
            end += 1;
            match self {
                Self::Plain(cells) => Some((cells.get(start..end)?, &[1.0][..])),
                Self::Weighted(Cells { records, columns, values }) => {
                    let record = records.get(start)?;
                    end += records[end..].iter().take_while(|later| *later == record).count();
                    Some((&columns[start..end], &values[start..end]))
                }
            }
        })
    }
}

impl Block {
    pub fn new(cells: Layout, size: usize) -> Self {
        Self { cells, size, simpler: None }
    }

    /// For a number whose first cells are these knots. A straight line is simpler, and so is each other cell.
    pub fn into_curve(self, knots: &[f64]) -> Self {
        let along = |cell: usize| (knots[cell] - knots[0]) / (knots[knots.len() - 1] - knots[0]);
        let entry = |cell: usize, column: usize| match column {
            0 if cell < knots.len() => along(cell),
            1 if cell < knots.len() => 1.0 - along(cell),
            _ => f64::from(column > 1 && cell + 2 == column + knots.len()),
        };
        let columns = 2 + self.size - knots.len();
        Self { simpler: (self.size <= MOST_NARROW_CELLS).then(|| DMatrix::from_fn(self.size, columns, entry)), ..self }
    }

    /// Every cell of one with every cell of the other.
    pub fn product(&self, other: &Self) -> Self {
        let combinations = self.size * other.size;
        if combinations <= MOST_PLAIN_CELLS {
            let of_one_field = |cell: usize, column: usize| {
                f64::from(column == cell / other.size || column == self.size + cell % other.size)
            };
            return Self {
                cells: self.product_cells(other, |combination| combination as u32),
                size: combinations,
                simpler: (combinations <= MOST_NARROW_CELLS)
                    .then(|| DMatrix::from_fn(combinations, self.size + other.size, of_one_field)),
            };
        }
        let mut numbers = foldhash::HashMap::default();
        numbers.reserve(self.cells.len().min(combinations));
        let cells = self.product_cells(other, |combination| {
            let next = numbers.len() as u32;
            *numbers.entry(combination).or_insert(next)
        });
        Self::new(cells, numbers.len())
    }

    fn product_cells(&self, other: &Self, mut number_of: impl FnMut(usize) -> u32) -> Layout {
        let mut of_both = |ours: u32, theirs: u32| number_of(ours as usize * other.size + theirs as usize);
        if let (Layout::Plain(ours), Layout::Plain(theirs)) = (&self.cells, &other.cells) {
            return Layout::Plain(ours.iter().zip(theirs).map(|(&ours, &theirs)| of_both(ours, theirs)).collect());
        }
        let mut cells = Cells::with_capacity(self.cells.len() + other.cells.len());
        for (record, ((ours, weights), (theirs, shares))) in self.cells.rows().zip(other.cells.rows()).enumerate() {
            for (&cell, weight) in ours.iter().zip(weights) {
                for (&other_cell, share) in theirs.iter().zip(shares) {
                    cells.push(record, of_both(cell, other_cell), weight * share);
                }
            }
        }
        Layout::Weighted(cells)
    }
}
