//! A forecast's score, taken apart by field and by term.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{
    question::{Missing, Question},
    score::Score,
    solve::Fitted,
};
use crate::math::{
    features::NamedValue,
    posterior::{Level, Marginal},
};

/// Each such part costs a forecast.
const MOST_OVER_WINDOW: usize = 200;

/// The score is the sum of `baseline`, all parts, and `passing`.
#[derive(Serialize)]
pub struct Explanation<'a> {
    /// The score of an event whose fields are all at their average.
    pub baseline: f64,
    /// The largest first.
    pub fields: Vec<Part<'a>>,
    pub passing: f64,
}

/// How far one field takes the score from where its average would. A pair has the part that neither of its fields has by
/// itself.
#[derive(Serialize)]
pub struct Part<'a> {
    pub field: &'a str,
    pub part: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Fitted {
    /// Under the named encoding only. A coefficient by itself is entangled with the intercept, and its distance from its
    /// field's average is not.
    pub fn explain<'a>(&'a self, question: &Question<'a>, level: Level) -> Explanation<'a> {
        let scores = if self.spec.has_looks() { self.parts_over_window(question) } else { self.parts(question) };
        let mut fields = Vec::from_iter(scores.into_iter().map(|(field, score)| {
            let Marginal { mean, lower, upper, .. } = self.marginal(&score.tidied(), level);
            Part { field, part: mean, lower, upper }
        }));
        fields.sort_by(|a, b| b.part.abs().total_cmp(&a.part.abs()));

        let passing = question.passing;
        let baseline = self.mean_of(&question.score) - passing - fields.iter().map(|one| one.part).sum::<f64>();
        Explanation { baseline, fields, passing }
    }

    fn parts<'a>(&'a self, question: &Question<'a>) -> BTreeMap<&'a str, Score> {
        let mut by_field = BTreeMap::<&str, Vec<NamedValue<'_>>>::new();
        let missing = question.missing.iter().copied().filter(|_| !question.is_averaged);
        for field in NamedValue::all_of(&question.event).map(|feature| feature.name.field()).chain(missing) {
            by_field.entry(field).or_default();
        }
        for feature in &question.features {
            by_field.entry(feature.name.field()).and_modify(|features| features.push(*feature));
        }
        let mut scores = BTreeMap::from_iter(by_field.into_iter().map(|(field, features)| {
            let average = Score { cells: self.average_cells(field).collect(), ..Score::default() };
            (field, self.score_without_intercept(&features).minus(&average))
        }));
        self.add_terms(question, &mut scores);
        scores
    }

    /// The score of a whole window is no sum, so a field's part is what averaging over it would change.
    fn parts_over_window<'a>(&'a self, Question { event, .. }: &Question<'a>) -> BTreeMap<&'a str, Score> {
        let score_without = |field: Option<&str>| {
            let others = NamedValue::all_of(event).filter(|feature| Some(feature.name.field()) != field);
            self.ask_with(*event, &Vec::from_iter(others), Missing::Average).score
        };
        let (whole, fields) = (score_without(None), NamedValue::all_of(event).map(|feature| feature.name.field()));
        let fields = BTreeSet::from_iter(fields).into_iter().take(MOST_OVER_WINDOW);
        fields.map(|field| (field, whole.minus(&score_without(Some(field))))).collect()
    }

    /// What a term does for a field's value on average goes to that field. So a curve is all its number's.
    fn add_terms<'a>(&'a self, question: &Question<'a>, scores: &mut BTreeMap<&'a str, Score>) {
        for traffic in &self.traffic.terms {
            let Some(term) = self.spec.terms.named(&traffic.name) else { continue };
            let average = Score { cells: traffic.cells.clone(), ..Score::default() };
            let mut rest = self.score_of_cells(&self.cells_of(term, &question.features)).minus(&average);
            let mut sides_given = 0;
            for field in term.fields() {
                let Some(score) = scores.get_mut(field) else { continue };
                let reading = self.reading(field, &question.features);
                let own = self.averaged_term(traffic, field, &reading).minus(&average);
                score.add_scaled(1.0, &own);
                rest.add_scaled(-1.0, &own);
                sides_given += 1;
            }
            if sides_given == 2 {
                scores.insert(&term.name, rest);
            }
        }
    }
}
