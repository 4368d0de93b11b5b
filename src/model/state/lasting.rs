//! Each name's lasting effect at the search's mode, with no solve.

use std::sync::Arc;

use super::contents::Learned;
use crate::{
    input::event::key_of,
    math::{
        features::{Group, Vocabulary, shared_name},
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

    pub fn of_name(&mut self, name: &'a str) -> f64 {
        let key = key_of(name);
        let of_column = |key: u64| self.point.get(self.vocabulary.column_of(key)?).copied();
        if let Some(effect) = of_column(key) {
            return effect;
        }
        let of_shared = || shared_name(name).and_then(|shared| of_column(key_of(&shared))).unwrap_or(0.0);
        let shared = *self.shared.entry(Group::of(name)).or_insert_with(of_shared);
        shared + self.tail.get(key).map_or(0.0, |sums| sums.posterior(self.prior.of(name)).mean)
    }

    pub fn of_names(&mut self, names: &'a [Arc<str>]) -> Vec<f64> {
        names.iter().map(|name| self.of_name(name)).collect()
    }
}
