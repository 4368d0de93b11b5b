//! Each name's lasting effect at the search's mode, with no solve.

use super::contents::Learned;
use crate::{
    input::name::{Name, NameBuf},
    math::{
        features::{Group, Vocabulary},
        tail::Tail,
    },
    model::spec::CachedDeviationPrior,
};

pub struct LastingEffects<'a> {
    vocabulary: &'a Vocabulary,
    point: &'a [f64],
    tail: &'a Tail,
    prior: CachedDeviationPrior<'a>,
    /// The effect of `field=(other)`, for the fields that have been asked about.
    shared: foldhash::HashMap<Group<'a>, f64>,
}

impl<'a> LastingEffects<'a> {
    /// `None` until a mode has been found.
    pub fn of(vocabulary: &'a Vocabulary, learned: &'a Learned) -> Option<Self> {
        Some(Self {
            vocabulary,
            point: &learned.search.as_ref()?.point,
            tail: &learned.history.statistics.tail,
            prior: CachedDeviationPrior::new(learned.deviation_prior()),
            shared: foldhash::HashMap::default(),
        })
    }

    pub fn of_name(&mut self, name: Name<'a>) -> f64 {
        let key = name.key();
        let of_column = |column: Option<usize>| self.point.get(column?).copied();
        if let Some(effect) = of_column(self.vocabulary.column_of(key)) {
            return effect;
        }
        let of_shared = || of_column(self.vocabulary.shared_column(name)).unwrap_or(0.0);
        let shared = *self.shared.entry(Group::of(name)).or_insert_with(of_shared);
        shared + self.tail.get(key).map_or(0.0, |sums| sums.posterior(self.prior.of(name)).mean)
    }

    pub fn of_names(&mut self, names: &'a [NameBuf]) -> Vec<f64> {
        names.iter().map(|name| self.of_name(name.as_name())).collect()
    }
}
