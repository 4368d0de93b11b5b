//! The names that a posterior lists unless it is asked for others, and their joint distribution.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{score::Score, solve::Fitted};
use crate::{
    input::name::{Name, NameBuf},
    math::posterior::{Level, Marginal},
};

/// A name that has an effect of its own.
#[derive(Clone, Copy)]
pub struct Listed<'a> {
    pub name: Name<'a>,
    /// `None` for a name in the tail.
    pub column: Option<usize>,
}

impl Fitted {
    /// The names that have columns, but for the hidden ones.
    pub fn head(&self) -> impl Iterator<Item = Listed<'_>> {
        let columns =
            self.encoder.names().iter().map(NameBuf::as_name).enumerate().filter(|&(_, name)| !self.is_hidden(name));
        columns.map(|(column, name)| Listed { name, column: Some(column) })
    }

    /// The head, and then the commonest of the tail, up to `features.dimension` in all.
    pub fn listed(&self) -> impl Iterator<Item = Listed<'_>> {
        let of_tail = self.commonest_of_tail.get_or_init(|| {
            let room = self.spec.settings.features.dimension.saturating_sub(self.head().count());
            self.tail.commonest(room, |name| !self.is_hidden(name)).into_iter().map(NameBuf::from).collect()
        });
        self.head().chain(of_tail.iter().map(|name| Listed { name: name.as_name(), column: None }))
    }

    pub fn coefficient(&self, listed: Listed<'_>, level: Level) -> Marginal {
        match listed.column {
            Some(column) if listed.name != Name::INTERCEPT => self.posterior.coefficient(column, level),
            _ => self.marginal(&self.score_of_name(listed.name), level),
        }
    }

    /// The posterior of one name's lasting effect, under whichever encoding. The name is as a user writes it.
    pub fn effect(&self, text: &str, level: Level) -> Marginal {
        let name = NameBuf::typed(text, |field| {
            self.traffic.fields.contains_key(field) || self.fields.has(field) || self.spec.terms.has(field)
        });
        let (own, spelling) = (name.as_name(), self.spec.settings.input.spelling());
        let respelled =
            own.value().filter(|_| !own.is_shared()).map(|value| NameBuf::value(own.field(), &spelling.of(value)));
        self.marginal(&self.score_of_name(respelled.as_ref().map_or(own, NameBuf::as_name)), level)
    }

    /// A name's effect at the posterior's mode.
    pub fn mode_of(&self, listed: Listed<'_>) -> f64 {
        let Score { shift, cells, .. } = self.score_of_listed(listed);
        shift + cells.iter().map(|&(column, value)| value * self.posterior.mode()[column]).sum::<f64>()
    }

    pub fn covariance(&self, names: &[Listed<'_>]) -> DMatrix<f64> {
        self.covariance_of(&Vec::from_iter(names.iter().map(|&listed| self.score_of_listed(listed))))
    }

    /// The scores may have no averages.
    pub fn covariance_of(&self, scores: &[Score]) -> DMatrix<f64> {
        let mut columns = Vec::from_iter(scores.iter().flat_map(|score| &score.cells).map(|&(column, _)| column));
        columns.sort_unstable();
        columns.dedup();
        let of_columns = self.posterior.covariance(&columns);
        let slot = |&(column, value): &(usize, f64)| (columns.partition_point(|&other| other < column), value);
        let slots = Vec::from_iter(scores.iter().map(|score| Vec::from_iter(score.cells.iter().map(slot))));
        let mut covariance = DMatrix::from_fn(scores.len(), scores.len(), |i, j| {
            let with_first =
                |(a, x): &(usize, f64)| slots[i.max(j)].iter().map(|(b, y)| x * y * of_columns[(*a, *b)]).sum::<f64>();
            slots[i.min(j)].iter().map(with_first).sum()
        });
        let mut sharers = BTreeMap::<u64, Vec<(usize, f64)>>::new();
        for (index, score) in scores.iter().enumerate() {
            score.independent.iter().for_each(|&(key, factor)| sharers.entry(key).or_default().push((index, factor)));
        }
        for all in sharers.values() {
            for &(i, x) in all {
                all.iter().for_each(|&(j, y)| covariance[(i, j)] += x * y);
            }
        }
        covariance
    }

    /// Joint draws of these names' effects. The same seed gives the same draws of the same posterior.
    pub fn draws(&self, names: &[Listed<'_>], count: usize, seed: u64) -> Vec<Vec<f64>> {
        let scores = Vec::from_iter(names.iter().map(|&listed| self.score_of_listed(listed)));
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut draws = Vec::with_capacity(count);
        for draw in 0..count as u64 {
            let of_column = self.posterior.draw(&mut random);
            draws.push(scores.iter().map(|score| score.drawn(&of_column, seed ^ draw.rotate_right(24))).collect());
        }
        draws
    }

    fn score_of_listed(&self, Listed { name, column }: Listed<'_>) -> Score {
        match column {
            Some(column) if name != Name::INTERCEPT => Score::of_column(column, 1.0),
            _ => self.score_of_name(name),
        }
    }
}
