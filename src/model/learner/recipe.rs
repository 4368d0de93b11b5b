//! The one way in which a batch becomes part of what has been learned.
//!
//! [`close`] needs both halves of a state, and is quick. [`Lesson::learn`] does most of the work, and needs nothing of
//! the intake, which can meanwhile take the next batch's events.

use std::sync::Arc;

use super::{
    ageing,
    closed::ClosedBatch,
    columns::{self, Assignment},
    expansion::{self, Earlier},
    refit::Refit,
    standardize::{self, Measured},
    terms,
};
use crate::{
    math::{batch::Batch, statistics::Sampling, terms::Newcomers},
    model::state::{Approximant, History, Intake, Learned, State},
};

/// What a batch's records are expanded in the light of.
pub enum Past<'a> {
    /// The state's own history.
    Own,
    Cluster(&'a mut Guide),
    /// An earlier pass over the same records. Every name keeps the column that it has, and nothing is scored.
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

/// A closed batch, and what closing it has found.
pub struct Lesson {
    closed: ClosedBatch,
    measured: Measured,
    assignment: Assignment,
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
    if let Some(lesson) = close(intake, learned, &mut past) {
        intake.batch = lesson.learn(learned, past);
    }
}

/// Takes the open batch: its records are aged, their numbers are centred, they get the terms' cells, and their names get columns. What has been
/// learned follows each of those changes. `None` if the batch is empty.
pub fn close(intake: &mut Intake, learned: &mut Learned, past: &mut Past<'_>) -> Option<Lesson> {
    ageing::age(intake, learned, past.other_history());
    let is_first_pass = !matches!(past, Past::LastPass(_));
    let measured = if is_first_pass { standardize::measure(intake, learned) } else { Measured::default() };
    standardize::centre(intake, learned);
    intake.batch.rows.trim();
    terms::add_cells(intake, learned, if is_first_pass { Newcomers::Placed } else { Newcomers::LeftOut });
    let assignment = if is_first_pass {
        columns::assign(intake, learned, past.other_history())
    } else {
        columns::assign_as_before(intake, learned)
    };
    if intake.batch.is_empty() {
        return None;
    }
    learned.shift(&measured.shifts, &intake.encoder, past.other_history());
    let batch = std::mem::take(&mut intake.batch);
    let closed = ClosedBatch { batch, names: intake.encoder.names().to_vec(), counts: intake.counts.clone() };
    Some(Lesson { closed, measured, assignment })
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
        match (past, approximant) {
            (Past::Own, Approximant::Fixed(_)) => expansion::follow_mode(learned, &names),
            (Past::Own, _) => terms::review(learned),
            _ => {}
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
        let Self { closed, measured, assignment } = self;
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
        measured.note_outliers(learned, &closed.batch, &approximant);
        (closed, approximant)
    }
}
