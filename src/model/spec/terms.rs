//! The fields that are made of two others, as `site*bid` is by `transform.crosses`.

use super::settings::Settings;
use crate::input::event::term_of;

/// Each term's two parts, by the term's own field.
#[derive(Clone)]
pub struct Terms(foldhash::HashMap<String, [String; 2]>);

impl Terms {
    pub fn of(settings: &Settings) -> Self {
        let crosses = settings.transform.with_feature_names(&settings.input).crosses;
        Self(crosses.into_iter().map(|parts| (term_of(&parts[0], &parts[1]), parts)).collect())
    }

    /// Empty for a field that is no term.
    pub fn parts(&self, field: &str) -> impl Iterator<Item = &str> {
        self.0.get(field).into_iter().flatten().map(String::as_str)
    }
}
