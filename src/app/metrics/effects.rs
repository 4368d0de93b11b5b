//! The effects of the fields in `metrics.effects`.

use std::{collections::BTreeSet, sync::Mutex};

use prometheus::GaugeVec;

use super::instruments::Instruments;
use crate::{
    answers::effects::{self, Contrast, Request},
    base::printable::printable,
    math::posterior::Level,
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
    gauges: Vec<GaugeVec>,
    /// The fields and values that have series.
    shown: Mutex<BTreeSet<[String; 2]>>,
}

impl EffectMetrics {
    pub(super) fn new(new: &Instruments<'_>, fields: &[String]) -> prometheus::Result<Self> {
        let gauges = GAUGES.iter().map(|(name, help)| new.gauges(name, help, &["field", "value"]));
        Ok(Self { fields: fields.to_vec(), gauges: gauges.collect::<Result<_, _>>()?, shown: Mutex::default() })
    }

    /// A field that has not occurred has no series.
    pub fn show(&self, fitted: &Fitted) {
        let mut rows = Vec::new();
        for field in &self.fields {
            let request = Request { field, versus: None, limit: MOST_VALUES, level: Level::default() };
            let Ok(effects) = effects::effects(fitted, &request) else { continue };
            let mut add = |value: &str, contrast: &Contrast, rate, best| {
                rows.push((
                    [printable(field), printable(value)],
                    [contrast.lift, contrast.lift_lower, contrast.lift_upper, rate, best],
                ));
            };
            for value in &effects.values {
                add(value.value, &value.contrast, Some(value.rate), Some(value.probability_best));
            }
            if let Some(step) = &effects.step {
                add(STEP, &step.contrast, None, None);
            }
        }
        let labels = BTreeSet::from_iter(rows.iter().map(|(labels, _)| labels.clone()));
        let mut shown = self.shown.lock().expect("no holder panics");
        for (index, gauges) in self.gauges.iter().enumerate() {
            for old in shown.difference(&labels) {
                // This fails only if there is no such series.
                let _ = gauges.remove_label_values(old);
            }
            for (labels, figures) in &rows {
                gauges.with_label_values(labels).set(figures[index].unwrap_or(f64::NAN));
            }
        }
        *shown = labels;
    }
}
