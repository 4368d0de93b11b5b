//! A change of columns, which everything that is stored by column must follow.

/// Where each old place has gone.
pub struct Relabeling {
    /// For each place, its new column; `None` if its values are left out.
    pub columns: Vec<Option<u32>>,
}

impl Relabeling {
    /// Those of the first `size` columns that have moved, as (from, to). No move's target is another's source, so they
    /// can be made in any order.
    pub fn moves(&self, size: usize) -> impl Iterator<Item = (usize, Option<usize>)> + Clone {
        let all = self.columns[..size].iter().map(|to| to.map(|to| to as usize)).enumerate();
        all.filter(|&(from, to)| to != Some(from))
    }
}
