//! Deals the columns when a batch closes, and makes all that is stored by column follow.

use super::{
    named::{NamedRows, Present},
    repeats::{self, Known},
};
use crate::{
    input::name::NameBuf,
    math::{
        batch::Batch,
        features::{Columns, Encoder, Quota, Relabeling, Vocabulary},
        tail::Tail,
    },
    model::state::{Demoted, Demotion, History, Intake, Learned, TailNames},
};

#[derive(Default)]
pub struct Assignment {
    /// For the passing effects.
    pub named: NamedRows,
    pub tail: TailNames,
}

/// Gives the batch's names their columns, at the cost of other names' if need be, and makes room for them in the
/// history. `past` is what the batch follows, if that is not the state's own history.
pub fn assign(intake: &mut Intake, learned: &mut Learned, mut past: Option<&mut History>) -> Assignment {
    if intake.batch.is_empty() && learned.history.size() == intake.columns() {
        return Assignment::default();
    }
    let before = intake.closed_records();
    let Intake { batch, encoder, .. } = intake;
    let assignment = match &mut encoder.columns {
        Columns::Hashed { .. } => Assignment::default(),
        Columns::Named(vocabulary) => assign_named(batch, before, vocabulary, learned, past.as_deref_mut()),
        Columns::Tailed(vocabulary) => assign_tailed(batch, before, vocabulary, learned, past.as_deref_mut()),
    };
    for history in past.into_iter().chain([&mut learned.history]) {
        finish_history(history, encoder);
    }
    assignment
}

/// So many records came `before` the batch.
fn assign_named(
    batch: &mut Batch,
    before: u64,
    vocabulary: &mut Vocabulary,
    learned: &mut Learned,
    past: Option<&mut History>,
) -> Assignment {
    let named = NamedRows::take(batch, vocabulary);
    let relabeling = vocabulary.assign_columns(&named.counts, batch.len() as u64, before, Quota::WithoutTail);
    batch.rows = named.in_columns(relabeling.as_ref());
    if let Some(relabeling) = relabeling {
        follow(learned, past, &Demotion::default(), &relabeling);
    }
    Assignment { named, tail: TailNames::default() }
}

fn assign_tailed(
    batch: &mut Batch,
    before: u64,
    vocabulary: &mut Vocabulary,
    learned: &mut Learned,
    past: Option<&mut History>,
) -> Assignment {
    let named = NamedRows::take(batch, vocabulary);
    let earlier = past.as_deref().unwrap_or(&learned.history);
    let present = Present::new(&named, &earlier.statistics.tail);
    let known = Known { columns: earlier.size(), present: &present };
    repeats::count(learned, &named, &batch.labels, vocabulary, &known);

    let columns = Before::of(vocabulary);
    let relabeling =
        vocabulary.assign_columns(&named.counts, batch.len() as u64, before, learned.deviation_prior().quota());
    let tail;
    (batch.rows, tail) = rayon::join(
        || named.in_columns(relabeling.as_ref()),
        || relabeling.as_ref().map(|relabeling| present.into_tail_names(&named, relabeling)),
    );
    if let Some(relabeling) = relabeling {
        follow(learned, past, &columns.own_demotion(vocabulary, learned.mode()), &relabeling);
    }
    Assignment { named, tail: tail.unwrap_or_default() }
}

/// [`assign`] for a later pass, in which no name may gain a column or lose one.
pub fn assign_as_before(intake: &mut Intake, learned: &mut Learned) -> Assignment {
    learned.history.grow(intake.columns());
    let Some(vocabulary) = intake.encoder.vocabulary_mut() else { return Assignment::default() };
    let named = NamedRows::take(&mut intake.batch, vocabulary);
    let relabeling = vocabulary.dismiss_waiting();
    intake.batch.rows = named.in_columns(relabeling.as_ref());
    let tail = relabeling
        .filter(|_| learned.spec.has_tail())
        .map(|relabeling| Present::new(&named, &Tail::default()).into_tail_names(&named, &relabeling));
    Assignment { named, tail: tail.unwrap_or_default() }
}

/// A vocabulary before its columns changed.
pub struct Before {
    names: Vec<NameBuf>,
    /// For each column that had been counted, how many records had had it.
    counts: Vec<f64>,
}

impl Before {
    pub fn of(vocabulary: &Vocabulary) -> Self {
        let counts = vocabulary.frequencies().columns.iter().map(|tally| tally.total).collect();
        Self { names: vocabulary.columns().to_vec(), counts }
    }

    /// Those of its columns that have none in `now`. `point` is the mode in its columns, and `shared_effect` gives
    /// the effect of a shared name that has a column in `now`, by its key.
    pub fn demotion(&self, now: &Vocabulary, point: Vec<f64>, shared_effect: impl Fn(u64) -> f64) -> Demotion {
        let mut names = Vec::new();
        for (column, (name, &count)) in self.names.iter().zip(&self.counts).enumerate() {
            if now.column_of(name.as_name().key()).is_none() && !name.as_name().is_shared() {
                let shared = now.shared_column(name.as_name()).map(|column| now.names().key(column));
                let effect = point.get(column).copied().unwrap_or(0.0);
                let deviation = effect - shared.map_or(0.0, &shared_effect);
                names.push(Demoted { name: name.clone(), column, deviation, count });
            }
        }
        let mut point = point;
        point.resize(self.counts.len(), 0.0);
        Demotion { point, names }
    }

    /// The same, where the shared names keep the effects that they have at `point`.
    pub fn own_demotion(&self, now: &Vocabulary, point: &[f64]) -> Demotion {
        let shared = self.shared_effects(point);
        self.demotion(now, point.to_vec(), |key| shared.get(&key).copied().unwrap_or(0.0))
    }

    /// The effects of its shared names by key, from the mode in its columns.
    pub fn shared_effects(&self, point: &[f64]) -> foldhash::HashMap<u64, f64> {
        let effects = self.names.iter().map(NameBuf::as_name).zip(point.iter().copied());
        effects.filter(|(name, _)| name.is_shared()).map(|(name, effect)| (name.key(), effect)).collect()
    }
}

/// Makes the search, the history and any other `past` follow a change of columns. [`finish_history`] must come next.
pub fn follow(learned: &mut Learned, past: Option<&mut History>, demotion: &Demotion, relabeling: &Relabeling) {
    if let Some(search) = &mut learned.search {
        search.relabel(relabeling);
    }
    for history in past.into_iter().chain([&mut learned.history]) {
        history.demote(demotion);
        history.relabel(relabeling);
    }
}

/// Makes room for new columns, and brings in what the tail knows of their names.
pub fn finish_history(history: &mut History, encoder: &Encoder) {
    history.grow(encoder.names().len());
    if let Some(vocabulary) = encoder.vocabulary() {
        history.tidy_ledgers(vocabulary);
    }
    if let Columns::Tailed(vocabulary) = &encoder.columns {
        history.promote(vocabulary);
    }
}
