//! The one way in which a batch becomes part of what has been learned.
//!
//! | Step | Needs | Meanwhile |
//! | --- | --- | --- |
//! | [`prepare`] | The intake, the terms and the numbers' centres. Learning changes none of them. | The last batch can be learned from. |
//! | [`Prepared::close`] | Both halves of a state. It is quick. | |
//! | [`Lesson::learn`] | What has been learned. It does most of the work. | The intake can take the next batch's events. |

use std::sync::Arc;

use super::{
    ageing,
    closed::ClosedBatch,
    columns::{self, Dealt},
    expansion::{self, Earlier},
    named::NamedRows,
    refit::Refit,
    standardize::{self, Measured},
    terms,
};
use crate::{
    math::{
        batch::Batch,
        statistics::Sampling,
        terms::{Newcomers, Terms},
        units::{Outlier, Units},
    },
    model::{
        spec::Spec,
        state::{Approximant, History, Intake, Learned, State},
    },
};

/// What a batch's records are expanded in the light of.
pub enum Past<'a> {
    /// The state's own history.
    Own,
    Cluster(&'a mut Guide),
    /// In a later pass over the same records, what the one before it found. Every name keeps the column that it has, and nothing is scored.
    LastPass(&'a mut Refit),
}

/// A cluster's model, as a member's delta follows it.
pub struct Guide {
    /// It ages and changes its columns along with the delta's own history.
    pub history: History,
    /// How many records that history holds.
    pub records: u64,
    /// The score of its base rate.
    pub base_score: Option<f64>,
}

/// What preparing the open batch has found. It holds the batch's rows.
pub struct Prepared {
    /// The time that its weights count back from, if they have been aged.
    aged_to: Option<f64>,
    measured: Option<Measured>,
    /// With the knots that its numbers need.
    terms: Terms,
    named: NamedRows,
}

/// A closed batch, and what closing it has found.
pub struct Lesson {
    closed: ClosedBatch,
    outliers: Vec<Outlier>,
    dealt: Dealt,
}

impl Past<'_> {
    fn other_history(&mut self) -> Option<&mut History> {
        match self {
            Self::Cluster(guide) => Some(&mut guide.history),
            Self::Own | Self::LastPass(_) => None,
        }
    }
}

/// The whole recipe, for a caller that waits for it.
pub fn close_and_learn(State { intake, learned }: &mut State, mut past: Past<'_>) {
    if let Some(lesson) = prepare(intake, &learned.spec, &learned.units, &past).close(intake, learned, &mut past) {
        intake.batch = lesson.learn(learned, past);
    }
}

/// Ages the open batch's records, centres their numbers, gives them the terms' cells, and sorts their names.
pub fn prepare(intake: &mut Intake, spec: &Spec, units: &Units, past: &Past<'_>) -> Prepared {
    let aged_to = ageing::age_batch(intake, spec);
    let is_first_pass = !matches!(past, Past::LastPass(_));
    let measured = is_first_pass.then(|| standardize::measure(intake, spec, units)).flatten();
    let centres = spec.centres(measured.as_ref().map_or(units, |measured| &measured.units));
    standardize::centre(intake, spec, &centres);
    intake.batch.rows.trim();
    let newcomers = if is_first_pass { Newcomers::Placed } else { Newcomers::LeftOut };
    let terms = terms::add_cells(intake, spec, &centres, newcomers);
    Prepared { aged_to, measured, terms, named: NamedRows::take(intake) }
}

impl Prepared {
    /// Takes the open batch, and gives its names columns. What has been learned follows each change that the batch has
    /// brought. An empty batch gives no lesson.
    pub fn close(self, intake: &mut Intake, learned: &mut Learned, past: &mut Past<'_>) -> Option<Lesson> {
        let Self { aged_to, measured, terms, named } = self;
        if let Some(newest) = aged_to {
            ageing::follow_batch(intake, learned, past.other_history(), newest);
        }
        let (shifts, outliers) = measured.map(|measured| measured.enter(&mut learned.units)).unwrap_or_default();
        terms::set(learned, terms);
        // This waits for the last batch's payoffs, so a term that it retires still has cells in this batch.
        if let Past::Own = past {
            terms::review(learned);
        }
        let dealt = match past {
            Past::LastPass(_) => columns::deal_as_before(named, intake, learned),
            _ => columns::deal(named, intake, learned, past.other_history()),
        };
        if intake.batch.is_empty() {
            return None;
        }
        learned.shift(&shifts, &intake.encoder, past.other_history());
        let batch = std::mem::take(&mut intake.batch);
        let closed = ClosedBatch { batch, names: intake.encoder.names().to_vec(), counts: intake.counts.clone() };
        Some(Lesson { closed, outliers, dealt })
    }
}

impl Lesson {
    /// Scores the records, approximates their log-likelihoods, and folds those into the history. Returns the batch
    /// empty, for its room.
    pub fn learn(self, learned: &mut Learned, mut past: Past<'_>) -> Batch {
        let (ClosedBatch { mut batch, names, counts }, approximant) = self.expand(learned, &mut past);
        let mut sampling = learned.spec.sampling(counts.records);
        if let Past::Cluster(guide) = &past {
            // A delta samples no more densely than the model that it will join.
            let least_threshold = guide.history.sample.threshold(sampling.size);
            sampling = Sampling { least_threshold, ..learned.spec.sampling(guide.records + counts.records) };
        }
        let Learned { spec, history, fields, symptoms, .. } = learned;
        history.fold_panes(spec, &batch, &approximant);
        history.fold(spec, (&batch, &names), &approximant, sampling, Some(fields));
        history.tidy_panes(spec, fields);
        symptoms.note_batch(&batch, &counts);
        if let (Past::Own, Approximant::Fixed(_)) = (past, approximant) {
            expansion::follow_mode(learned, &names);
        }
        batch.clear();
        batch
    }

    /// The same for a state that will be solved and then dropped: only later batches need a window's panes, or a tidy tail.
    pub fn learn_provisionally(self, learned: &mut Learned) {
        let (ClosedBatch { batch, names, counts }, approximant) = self.expand(learned, &mut Past::Own);
        let sampling = learned.spec.sampling(counts.records);
        learned.history.fold(&learned.spec, (&batch, &names), &approximant, sampling, None);
        learned.symptoms.note_batch(&batch, &counts);
    }

    fn expand(self, learned: &mut Learned, past: &mut Past<'_>) -> (ClosedBatch, Approximant) {
        let Self { mut closed, outliers, dealt } = self;
        let assignment = dealt.put_in_columns(&mut closed.batch);
        let approximant = match past {
            Past::Own => {
                expansion::settle_scale(learned, &closed, &assignment.tail);
                let earlier = Earlier { statistics: &Arc::clone(&learned.history.statistics), base_score: None };
                expansion::score_and_approximate(learned, &closed, assignment, &earlier)
            }
            Past::Cluster(Guide { history, records, base_score }) => {
                // Otherwise the scale is the cluster's, which changes only when deltas are added up.
                if *records == 0 {
                    expansion::settle_scale(learned, &closed, &assignment.tail);
                }
                let earlier = Earlier { statistics: &history.statistics, base_score: *base_score };
                expansion::score_and_approximate(learned, &closed, assignment, &earlier)
            }
            Past::LastPass(refit) => refit.expand(learned, &closed.batch, assignment.tail),
        };
        standardize::note_outliers(&outliers, learned, &closed.batch, &approximant);
        (closed, approximant)
    }
}
