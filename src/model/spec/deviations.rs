//! The prior of a name that has no column.

use super::checked::Spec;
use crate::{
    input::name::Name,
    math::{
        features::{Group, NameTable, OneOffs, Quota},
        posterior::{NEGLIGIBLE_VARIANCE, PriorVariances, Variance},
        tail::{FieldSums, Normal},
        units::Units,
    },
};

/// Each such name has a deviation: from `field=(other)` if it is a category's value, and from zero if it is a number.
#[derive(Clone, Copy)]
pub struct DeviationPrior<'a> {
    pub spec: &'a Spec,
    /// The head's automatic variances.
    pub variances: &'a PriorVariances,
    pub fields: &'a FieldSums,
    pub units: &'a Units,
}

impl DeviationPrior<'_> {
    pub fn of(&self, name: Name<'_>) -> Normal {
        let group = Group::of(name);
        self.with_exception(name, group, self.of_group(group))
    }

    /// [`Self::of`] for the names at these places.
    pub fn of_all(&self, names: &NameTable, places: &[u32]) -> Vec<Normal> {
        let has_exceptions = |group: Group<'_>| match group {
            Group::Category(field) => {
                !self.spec.settings.prior.coefficients.is_empty() || self.fields.has_regulars(field)
            }
            Group::Numbers => true,
        };
        let groups = Vec::from_iter(names.groups().map(|group| (group, self.of_group(group), has_exceptions(group))));
        let of_place = |place: usize| match groups[names.field_id(place)] {
            (group, usual, true) => self.with_exception(names.name(place), group, usual),
            (_, usual, false) => usual,
        };
        places.iter().map(|&place| of_place(place as usize)).collect()
    }

    /// For a category's values and for numbers of scale one, but the regulars and those that `prior.coefficients` singles out.
    pub fn of_group(&self, group: Group<'_>) -> Normal {
        let prior = &self.spec.settings.prior;
        let natural = self.spec.natural_variance();
        let variance = match (prior.variance, group) {
            (_, Group::Category(field)) if self.spec.is_dropped(field) => NEGLIGIBLE_VARIANCE * natural,
            (Variance::Given(variance), _) => variance,
            (Variance::Auto, Group::Category(field)) if self.is_negligible(field) => NEGLIGIBLE_VARIANCE * natural,
            (Variance::Auto, Group::Category(field)) => self.fields.variance(group, self.variances.of(field), natural),
            (Variance::Auto, Group::Numbers) => self.fields.variance(group, self.variances.pooled, natural),
        };
        let scale = match group {
            Group::Category(field) => self.spec.scale_of_values(field, self.units),
            Group::Numbers => 1.0,
        };
        Normal { mean: prior.mean - self.shared_mean(group), variance: variance / (scale * scale) }
    }

    /// `usual` is [that of the name's group](Self::of_group).
    pub fn with_exception(&self, name: Name<'_>, group: Group<'_>, mut usual: Normal) -> Normal {
        if self.spec.settings.prior.is_automatic() && self.fields.is_regular(name) {
            usual.variance = self.variances.of(name.field()) / self.spec.scale_of(name, self.units).powi(2);
        }
        if group == Group::Numbers {
            usual.variance /= self.units.numbers.scale(name.field()).powi(2);
        }
        let Some(exception) = self.spec.settings.prior.exception(name) else { return usual };
        Normal {
            mean: exception.mean.map_or(usual.mean, |mean| mean - self.shared_mean(group)),
            variance: exception.variance.unwrap_or(usual.variance),
        }
    }

    /// Whether a field's effects are taken for zero, but for its regulars, since its values do not repeat.
    pub fn is_negligible(&self, field: &str) -> bool {
        self.spec.settings.prior.is_automatic() && self.fields.is_one_off(field)
    }

    /// Whether a name is one of those, and is not singled out by `prior.coefficients`; or is of a dropped field.
    pub fn is_negligible_value(&self, name: Name<'_>) -> bool {
        let prior = &self.spec.settings.prior;
        self.spec.is_dropped(name.field())
            || (prior.is_automatic() && self.fields.is_one_off_value(name) && prior.exception(name).is_none())
    }

    /// The terms on which names get columns.
    pub fn quota(&self) -> Quota<'_> {
        if self.spec.has_tail() {
            Quota::WithTail { least_columns: self.spec.settings.features.head, one_offs: self }
        } else {
            Quota::WithoutTail
        }
    }

    /// The prior mean of the coefficient that the group's names deviate from.
    fn shared_mean(&self, group: Group<'_>) -> f64 {
        match group {
            Group::Category(_) => self.spec.settings.prior.mean,
            Group::Numbers => 0.0,
        }
    }
}

impl OneOffs for DeviationPrior<'_> {
    fn has(&self, name: Name<'_>) -> bool {
        self.is_negligible_value(name)
    }

    fn may_have_some_of(&self, group: Group<'_>) -> bool {
        match group {
            Group::Category(field) => self.is_negligible(field) || self.spec.is_dropped(field),
            Group::Numbers => !self.spec.settings.dropped_fields.is_empty(),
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

    pub fn of(&mut self, name: Name<'a>) -> Normal {
        let group = Group::of(name);
        let usual = *self.of_groups.entry(group).or_insert_with(|| self.prior.of_group(group));
        self.prior.with_exception(name, group, usual)
    }
}
