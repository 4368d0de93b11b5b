//! Corrects a value's score for how the values were assigned: in changing shares, or by user.

use super::members::Member;
use crate::{
    input::name::key_of,
    model::fitted::{FieldTraffic, Fitted, Rates, Score, Timing},
};

/// Of one field.
pub struct Design<'a> {
    field: &'a FieldTraffic,
    /// The share of all events that the compared ones are.
    share: f64,
    /// Those of the whole field.
    rates: Rates,
}

impl<'a> Design<'a> {
    pub fn new(fitted: &Fitted, name: &str, field: &'a FieldTraffic) -> Self {
        let share = field.columns.iter().map(|&column| fitted.traffic.means[column]).sum();
        Self { field, share, rates: fitted.rates_of(name, &[(1.0, 0.0)]) }
    }

    /// For a segment that has this share of the field's events.
    pub fn within(&self, share: f64) -> Self {
        Self { share: share * self.share, ..*self }
    }

    /// For a value that has a column.
    pub fn correct(&self, member: &Member<'_>, score: &mut Score) {
        if let Timing::Corrected(all) = &self.field.timing
            && let Some(one) = all.iter().find(|one| one.value == member.value())
        {
            score.shift += self.rates.change_for(one.within) - self.rates.change_for(one.pooled);
            score.add_doubt(key_of("timing"), one.doubt.iter().copied());
        }
        if let Some(repeats) = self.field.repeats.as_ref().filter(|_| member.events >= 1.0 && member.share > 0.0) {
            score.add_doubt(!member.listed.name.key(), [(repeats.variance / (self.share * member.share)).sqrt()]);
        }
    }
}
