//! Each field's part of a forecast's score.

use std::collections::BTreeMap;

use super::{
    question::{Explanation, Part, Question},
    score::Score,
    solve::Fitted,
};
use crate::math::{
    features::NamedValue,
    posterior::{Level, Marginal},
};

impl Fitted {
    /// Only under the named encoding. A coefficient by itself is entangled with the intercept, and its distance from its
    /// field's average is not.
    pub fn explain<'a>(&self, question: &Question<'a>, level: Level) -> Explanation<'a> {
        let mut by_field = BTreeMap::<&str, Vec<NamedValue<'_>>>::new();
        let missing = question.missing.iter().copied().filter(|_| !question.is_averaged);
        for field in NamedValue::all_of(&question.event).map(|feature| feature.name.field()).chain(missing) {
            by_field.entry(field).or_default();
        }
        for feature in &question.features {
            by_field.entry(feature.name.field()).and_modify(|features| features.push(*feature));
        }
        let part = |(field, features): (&'a str, Vec<NamedValue<'_>>)| {
            let own = self.score_without_intercept(&features);
            let average = Score { cells: self.average_cells(field).collect(), ..Score::default() };
            let Marginal { mean, lower, upper, .. } = self.marginal(&own.minus(&average), level);
            Part { field, part: mean, lower, upper }
        };
        let mut fields = Vec::from_iter(by_field.into_iter().map(part));
        fields.sort_by(|a, b| b.part.abs().total_cmp(&a.part.abs()));

        let passing = self.passing_score(&question.features, question.event.response.time).shift;
        let baseline = self.mean_of(&question.score) - passing - fields.iter().map(|one| one.part).sum::<f64>();
        Explanation { baseline, fields, passing }
    }
}
