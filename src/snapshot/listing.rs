//! The names that a posterior lists unless it is asked for others, and their joint distribution.

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::solve::Snapshot;
use crate::{
    event::key_of,
    features::shared_name,
    posterior::{Level, Marginal},
    tail::Normal,
};

/// A name that has an effect of its own.
#[derive(Clone, Copy)]
pub struct Listed<'a> {
    pub name: &'a str,
    /// `None` for a name in the tail.
    pub column: Option<usize>,
}

/// A name's effect: a column's coefficient, if there is one, plus a deviation that is independent of all else.
struct Parts {
    column: Option<usize>,
    deviation: Normal,
}

impl Snapshot {
    /// The names that have columns, but for the hidden ones.
    pub fn head(&self) -> impl Iterator<Item = Listed<'_>> {
        let columns = self.encoder.names().iter().enumerate().filter(|(_, name)| !self.is_hidden(name));
        columns.map(|(column, name)| Listed { name, column: Some(column) })
    }

    /// The head, and then the commonest of the tail, up to `features.dimension` in all.
    pub fn listed(&self) -> impl Iterator<Item = Listed<'_>> {
        let of_tail = self.commonest_of_tail.get_or_init(|| {
            let room = self.spec.settings.features.dimension.saturating_sub(self.head().count());
            self.tail.commonest(room, |name| !self.is_hidden(name)).into_iter().map(String::from).collect()
        });
        self.head().chain(of_tail.iter().map(|name| Listed { name, column: None }))
    }

    pub fn coefficient(&self, listed: Listed<'_>, level: Level) -> Marginal {
        match listed.column {
            Some(column) => self.posterior.coefficient(column, level),
            None => self.effect(listed.name, level),
        }
    }

    /// A name's effect at the posterior's mode.
    pub fn mode_of(&self, listed: Listed<'_>) -> f64 {
        let Parts { column, deviation } = self.parts(listed);
        column.map_or(0.0, |column| self.posterior.mode()[column]) + deviation.mean
    }

    pub fn covariance(&self, names: &[Listed<'_>]) -> DMatrix<f64> {
        let parts = Vec::from_iter(names.iter().map(|&listed| self.parts(listed)));
        let mut columns = Vec::from_iter(parts.iter().filter_map(|parts| parts.column));
        columns.sort_unstable();
        columns.dedup();
        let of_columns = self.posterior.covariance(&columns);
        let slots = Vec::from_iter(parts.iter().map(|parts| columns.binary_search(&parts.column?).ok()));
        DMatrix::from_fn(names.len(), names.len(), |i, j| {
            let shared = slots[i].zip(slots[j]).map_or(0.0, |at| of_columns[at]);
            if i == j { shared + parts[i].deviation.variance } else { shared }
        })
    }

    /// Joint draws of these names' effects. The same seed gives the same draws of the same posterior.
    pub fn draws(&self, names: &[Listed<'_>], count: usize, seed: u64) -> Vec<Vec<f64>> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        // Each name of the tail has a generator of its own, so its draws do not depend on which others are asked for.
        let own_random = |listed: &Listed<'_>| Xoshiro256PlusPlus::seed_from_u64(seed ^ key_of(listed.name));
        let mut all = Vec::from_iter(names.iter().map(|listed| (self.parts(*listed), own_random(listed))));
        let mut draws = Vec::with_capacity(count);
        for _ in 0..count {
            let of_column = self.posterior.draw(&mut random);
            let effect = |(Parts { column, deviation }, random): &mut (Parts, Xoshiro256PlusPlus)| {
                let standard: f64 = random.sample(StandardNormal);
                column.map_or(0.0, &of_column) + deviation.mean + deviation.variance.sqrt() * standard
            };
            draws.push(all.iter_mut().map(effect).collect());
        }
        draws
    }

    /// The column of `field=(other)`, for a value of that field.
    pub fn shared_column(&self, name: &str) -> Option<usize> {
        self.encoder.vocabulary()?.column_of(key_of(&shared_name(name)?))
    }

    fn parts(&self, Listed { name, column }: Listed<'_>) -> Parts {
        match column {
            Some(_) => Parts { column, deviation: Normal::default() },
            None => Parts { column: self.shared_column(name), deviation: self.deviation(name) },
        }
    }
}
