//! A change of columns, which everything that is stored by column must follow.

/// Where each old place has gone.
pub struct Relabeling {
    /// For each place, its new column; `None` if its values are left out.
    pub columns: Vec<Option<u32>>,
    /// For each new column, the old place of its own name.
    pub sources: Vec<u32>,
}

impl Relabeling {
    /// How many columns there are afterwards.
    pub fn size(&self) -> usize {
        self.sources.len()
    }

    /// Those of the first `size` columns that have moved, as (from, to). Unless there are fewer columns afterwards, no
    /// move's target is another's source, so they can be made in any order.
    pub fn moves(&self, size: usize) -> impl Iterator<Item = (usize, Option<usize>)> + Clone {
        let all = self.columns[..size].iter().map(|to| to.map(|to| to as usize)).enumerate();
        all.filter(|&(from, to)| to != Some(from))
    }
}
