//! The prior of a name that has no column, and with the tail's sums its posterior.

use super::spec::Spec;
use crate::{
    event::key_of,
    features::{Quota, field_of},
    posterior::{NEGLIGIBLE_VARIANCE, PriorVariances, Variance},
    tail::{Fields, Group, Normal, Tail},
    units::Units,
};

/// Each such name has a deviation: from `field=(other)` if it is a category's value, and from zero if it is a number.
#[derive(Clone, Copy)]
pub struct DeviationPrior<'a> {
    pub spec: &'a Spec,
    /// The head's automatic variances.
    pub variances: &'a PriorVariances,
    pub fields: &'a Fields,
    pub units: &'a Units,
}

impl DeviationPrior<'_> {
    pub fn of(&self, name: &str) -> Normal {
        let group = Group::of(name);
        self.with_exception(name, group, self.of_group(group))
    }

    /// For the group's names of scale one, but the regulars and those that `prior.coefficients` singles out.
    pub fn of_group(&self, group: Group<'_>) -> Normal {
        let prior = &self.spec.settings.prior;
        let natural = self.spec.natural_variance();
        let variance = match (prior.variance, group) {
            (_, Group::Category(field)) if self.spec.settings.is_dropped(field) => NEGLIGIBLE_VARIANCE * natural,
            (Variance::Given(variance), _) => variance,
            (Variance::Auto, Group::Category(field)) if self.is_negligible(field) => NEGLIGIBLE_VARIANCE * natural,
            (Variance::Auto, Group::Category(field)) => self.fields.variance(group, self.variances.of(field), natural),
            (Variance::Auto, Group::Numbers) => self.fields.variance(group, self.variances.pooled, natural),
        };
        Normal { mean: prior.mean - self.shared_mean(group), variance }
    }

    /// `usual` is [that of the name's group](Self::of_group).
    pub fn with_exception(&self, name: &str, group: Group<'_>, mut usual: Normal) -> Normal {
        if self.spec.settings.prior.is_automatic() && self.fields.is_regular(name) {
            usual.variance = self.variances.of(field_of(name));
        }
        if group == Group::Numbers {
            usual.variance /= self.units.numbers.scale(name).powi(2);
        }
        let Some(exception) = self.spec.settings.prior.coefficients.get(name) else { return usual };
        Normal {
            mean: exception.mean.map_or(usual.mean, |mean| mean - self.shared_mean(group)),
            variance: exception.variance.unwrap_or(usual.variance),
        }
    }

    pub fn posterior(&self, name: &str, tail: &Tail) -> Normal {
        let prior = self.of(name);
        tail.get(key_of(name)).map_or(prior, |sums| sums.posterior(prior))
    }

    /// Whether a field's effects are taken for zero, but for its regulars, since its values do not repeat.
    pub fn is_negligible(&self, field: &str) -> bool {
        self.spec.settings.prior.is_automatic() && self.fields.is_one_off(field)
    }

    /// Whether a name is one of those, and is not singled out by `prior.coefficients`; or is of a dropped field.
    pub fn is_negligible_value(&self, name: &str) -> bool {
        let prior = &self.spec.settings.prior;
        self.spec.settings.is_dropped(name)
            || (prior.is_automatic() && self.fields.is_one_off_value(name) && !prior.coefficients.contains_key(name))
    }

    /// Calls `deal` with the terms on which names get columns.
    pub fn with_quota<T>(&self, deal: impl FnOnce(Quota<'_>) -> T) -> T {
        if !self.spec.has_tail() {
            return deal(Quota::WithoutTail);
        }
        let has_one_offs = self.fields.one_off().next().is_some() || !self.spec.settings.dropped_fields.is_empty();
        let is_one_off = |name: &str| has_one_offs && self.is_negligible_value(name);
        deal(Quota::WithTail { least_columns: self.spec.settings.features.head, is_one_off: &is_one_off })
    }

    /// The prior mean of the coefficient that the group's names deviate from.
    fn shared_mean(&self, group: Group<'_>) -> f64 {
        match group {
            Group::Category(_) => self.spec.settings.prior.mean,
            Group::Numbers => 0.0,
        }
    }
}

/// The same for many names: it works out each group's prior once.
pub struct CachedDeviationPrior<'a> {
    prior: DeviationPrior<'a>,
    of_groups: foldhash::HashMap<Group<'a>, Normal>,
}

impl<'a> CachedDeviationPrior<'a> {
    pub fn new(prior: DeviationPrior<'a>) -> Self {
        Self { prior, of_groups: foldhash::HashMap::default() }
    }

    pub fn of(&mut self, name: &'a str) -> Normal {
        let group = Group::of(name);
        let usual = *self.of_groups.entry(group).or_insert_with(|| self.prior.of_group(group));
        self.prior.with_exception(name, group, usual)
    }
}
