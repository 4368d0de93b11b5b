//! Each name's lasting effect at the search's mode, with no solve.

use super::contents::Learned;
use crate::{
    input::name::{Name, NameBuf},
    math::{
        features::{NameTable, Vocabulary},
        passing::Lasting,
        tail::Lookup,
    },
};

pub struct LastingEffects<'a> {
    vocabulary: &'a Vocabulary,
    learned: &'a Learned,
}

impl<'a> LastingEffects<'a> {
    /// `None` until a mode has been found.
    pub fn of(vocabulary: &'a Vocabulary, learned: &'a Learned) -> Option<Self> {
        learned.search.is_some().then_some(Self { vocabulary, learned })
    }

    pub fn of_names(&self, names: &[NameBuf]) -> Vec<f64> {
        let mut table = NameTable::default();
        names.iter().map(NameBuf::as_name).for_each(|name| table.push(name.key(), name));
        self.effects(&table)
    }

    fn of_column(&self, column: Option<usize>) -> Option<f64> {
        self.learned.mode().get(column?).copied()
    }
}

impl Lasting for LastingEffects<'_> {
    fn effects(&self, names: &NameTable) -> Vec<f64> {
        let mut effects = vec![0.0; names.len()];
        // The effect of `field=(other)`, by group.
        let mut shared = vec![None; names.group_count()];
        let mut in_tail = Vec::new();
        for (place, effect) in effects.iter_mut().enumerate() {
            *effect = self.of_column(self.vocabulary.column_of(names.key(place))).unwrap_or_else(|| {
                in_tail.push(place as u32);
                let of_shared = || self.of_column(self.vocabulary.shared_column(names.name(place))).unwrap_or(0.0);
                if names.is_shared(place) { 0.0 } else { *shared[names.field_id(place)].get_or_insert_with(of_shared) }
            });
        }
        let (places, lookup) = Lookup::of_places(names.keys(), &in_tail, &self.learned.history.statistics.tail);
        let priors = self.learned.deviation_prior().of_all(names, &places);
        for ((place, sums), prior) in places.into_iter().zip(lookup.sums()).zip(priors) {
            effects[place as usize] += sums.map_or(0.0, |sums| sums.posterior(prior).mean);
        }
        effects
    }

    fn scatter(&self, name: Name<'_>) -> f64 {
        let Learned { spec, units, variances, .. } = self.learned;
        let of_field = match name {
            Name::INTERCEPT => spec.intercept_prior(units).variance,
            _ => spec.settings.prior.variance_of(name.field(), variances),
        };
        of_field / spec.scale_of(name, units).powi(2)
    }
}
