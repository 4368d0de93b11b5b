//! An event that is to be forecast takes the model's kind for each field.

use std::collections::BTreeMap;

use super::solve::Fitted;
use crate::{
    input::{
        event::{Builder, Reading},
        spelling::{AsNumber, as_number, spellings_of},
    },
    math::units::ABSENT,
};

impl Fitted {
    pub fn event_builder(&self) -> Builder {
        let build = || {
            let mut input = self.spec.settings.input.clone();
            input.learned = self.learned_kinds();
            self.spec.builder_under(&input).expect("the model's own settings are sound")
        };
        self.builder.get_or_init(build).clone()
    }

    /// But for those that a transform has made or changed, and those that have been of both kinds.
    pub fn learned_kinds(&self) -> BTreeMap<String, Reading> {
        let (names, settings) = (self.encoder.names(), &self.spec.settings);
        let mut changed = settings.transform.named_fields(&settings.input);
        changed.retain(|(key, _)| key.starts_with("transform.") && key != "transform.crosses");
        let mut kinds = BTreeMap::new();
        for (name, field) in self.traffic.fields.iter().filter(|(name, _)| changed.iter().all(|(_, own)| own != *name))
        {
            let values = field.columns.iter().filter_map(|&column| names[column].as_name().value());
            let values =
                Vec::from_iter(values.filter(|value| *value != ABSENT && as_number(value) != AsNumber::Absent));
            // It has nothing but truth values in this spelling, or both of them among other words.
            let is_spelled = |spelling: usize| {
                let truths = [true, false].map(|truth| spellings_of(truth)[spelling]);
                let others = Vec::from_iter(values.iter().filter(|value| !truths.contains(value)));
                others.is_empty()
                    || (values.len() - others.len() == 2 && others.iter().all(|one| as_number(one) == AsNumber::Other))
            };
            let kind = match (&field.number, values.first()) {
                (Some(_), None) => Reading::LearnedNumber,
                (None, Some(_)) if is_spelled(0) => Reading::Truth { is_short: false },
                (None, Some(_)) if is_spelled(1) => Reading::Truth { is_short: true },
                (None, Some(_)) => Reading::Categorical,
                _ => continue,
            };
            kinds.insert(name.clone(), kind);
        }
        kinds
    }
}
