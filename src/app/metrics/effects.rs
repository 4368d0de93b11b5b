//! The effects of the fields in `metrics.effects`.

use super::instruments::{Instruments, Table};
use crate::{
    answers::effects::{self, Contrast, Request},
    base::printable::printable,
    model::fitted::Fitted,
};

/// The commonest of each field.
const MOST_VALUES: usize = 20;
/// A number has one series, under this value.
const STEP: &str = "(step)";
/// Each with its help.
const GAUGES: [(&str, &str); 5] = [
    ("effect_lift", "A value's rate over its field's average, less one."),
    ("effect_lift_lower", "The lower end of its 95% interval."),
    ("effect_lift_upper", "The upper end of its 95% interval."),
    ("effect_rate", "The rate if all of the field's events had the value."),
    ("effect_probability_best", "The probability that the value has the field's highest rate."),
];

pub struct EffectMetrics {
    fields: Vec<String>,
    table: Table,
}

impl EffectMetrics {
    pub(super) fn new(new: &Instruments, fields: &[String]) -> Self {
        Self { fields: fields.to_vec(), table: new.table(&GAUGES, &["field", "value"]) }
    }

    /// A field that has not occurred has no series.
    pub fn show(&self, fitted: &Fitted) {
        let mut rows = Vec::new();
        for field in &self.fields {
            let request = Request { limit: MOST_VALUES, ..Request::of(field) };
            let Ok(effects) = effects::effects(fitted, &request) else { continue };
            let mut add = |value: &str, contrast: &Contrast, rate, best| {
                let figures = [contrast.lift, contrast.lift_lower, contrast.lift_upper, rate, best];
                rows.push((vec![printable(field), printable(value)], figures.map(|figure| figure.unwrap_or(f64::NAN))));
            };
            for value in &effects.values {
                add(value.value, &value.contrast, Some(value.rate), Some(value.probability_best));
            }
            if let Some(step) = &effects.step {
                add(STEP, &step.contrast, None, None);
            }
        }
        self.table.show(&rows);
    }
}
