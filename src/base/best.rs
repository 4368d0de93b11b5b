//! The best few of very many, in one pass and in memory for twice those few.

pub struct Best<T> {
    count: usize,
    /// As (merit, item).
    kept: Vec<(f64, T)>,
    /// The merit that a later item must exceed, once there have been too many.
    bar: Option<f64>,
}

impl<T> Best<T> {
    pub fn new(count: usize) -> Self {
        Self { count, kept: Vec::new(), bar: None }
    }

    pub fn would_keep(&self, merit: f64) -> bool {
        self.count > 0 && self.bar.is_none_or(|bar| merit > bar)
    }

    pub fn push(&mut self, merit: f64, item: T) {
        if !self.would_keep(merit) {
            return;
        }
        self.kept.push((merit, item));
        if self.kept.len() > self.count.saturating_mul(2) {
            self.trim();
            self.bar = self.kept.last().map(|(merit, _)| *merit);
        }
    }

    /// The best first, and equals in the order that they came.
    pub fn into_sorted(mut self) -> Vec<(f64, T)> {
        self.trim();
        self.kept
    }

    fn trim(&mut self) {
        self.kept.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        self.kept.truncate(self.count);
    }
}
