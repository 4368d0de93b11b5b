//! Deals the columns when a batch closes, and makes all that is stored by column follow.

use std::sync::Arc;

use super::{
    named::{NamedRows, Present},
    repeats::{self, Known},
};
use crate::{
    input::name::NameBuf,
    math::{
        batch::Batch,
        features::{Columns, Encoder, NameTable, Quota, Relabeling, Vocabulary},
        tail::Tail,
    },
    model::state::{Demoted, Demotion, History, Intake, Learned, TailNames},
};

#[derive(Default)]
pub struct Assignment {
    /// For the passing effects. It may be empty in a model that has none.
    pub named: NamedRows,
    pub tail: TailNames,
}

/// Gives the batch's names their columns, at the cost of other names' if need be, and makes room for them in the
/// history. `past` is what the batch follows, if that is not the state's own history.
pub fn assign(intake: &mut Intake, learned: &mut Learned, mut past: Option<&mut History>) -> Assignment {
    if intake.batch.is_empty() && learned.history.size() == intake.columns() {
        return Assignment::default();
    }
    let batch = &mut intake.batch;
    let assignment = match &mut intake.encoder.columns {
        Columns::Hashed { .. } => Assignment::default(),
        Columns::Named(vocabulary) => assign_named(batch, vocabulary, learned, past.as_deref_mut()),
        Columns::Tailed(vocabulary) => assign_tailed(batch, vocabulary, learned, past.as_deref_mut()),
    };
    for history in past.into_iter().chain([&mut learned.history]) {
        finish_history(history, &intake.encoder);
    }
    assignment
}

fn assign_named(
    batch: &mut Batch,
    vocabulary: &mut Vocabulary,
    learned: &mut Learned,
    past: Option<&mut History>,
) -> Assignment {
    let names = vocabulary.names().clone();
    let counts = batch.rows.counts(names.len());
    let assignment = Assignment::without_tail(names, batch, learned);
    if let Some(relabeling) = vocabulary.assign_columns(&counts, batch.len() as f64, Quota::WithoutTail) {
        batch.rows.relabel(&relabeling.columns);
        follow(learned, past, &Demotion::default(), &relabeling);
    }
    assignment
}

fn assign_tailed(
    batch: &mut Batch,
    vocabulary: &mut Vocabulary,
    learned: &mut Learned,
    past: Option<&mut History>,
) -> Assignment {
    let names = vocabulary.names().clone();
    let counts = batch.rows.counts(names.len());
    let earlier = past.as_deref().unwrap_or(&learned.history);
    let present = Present::new(&names, &counts, &earlier.statistics.tail);
    let known = Known { columns: earlier.size(), present: &present };
    repeats::count(learned, batch, vocabulary, &counts, &known);

    let before = Before::of(vocabulary);
    let Some(relabeling) = vocabulary.assign_columns(&counts, batch.len() as f64, learned.deviation_prior().quota())
    else {
        return Assignment::without_tail(names, batch, learned);
    };
    let named = NamedRows { names, rows: std::mem::take(&mut batch.rows) };
    let find_tail = || present.into_tail_names(&named, &counts, vocabulary);
    let (rows, tail) = rayon::join(|| named.rows.relabeled(&relabeling.columns), find_tail);
    batch.rows = rows;
    follow(learned, past, &before.own_demotion(vocabulary, learned.mode()), &relabeling);
    Assignment { named, tail }
}

/// [`assign`] for a later pass, in which no name may gain a column or lose one.
pub fn assign_as_before(intake: &mut Intake, learned: &mut Learned) -> Assignment {
    learned.history.grow(intake.columns());
    let rows = &mut intake.batch.rows;
    let mut tail = TailNames::default();
    match &mut intake.encoder.columns {
        Columns::Hashed { .. } => {}
        Columns::Named(vocabulary) => {
            if let Some(relabeling) = vocabulary.dismiss_waiting() {
                rows.relabel(&relabeling.columns);
            }
        }
        Columns::Tailed(vocabulary) => {
            let names = vocabulary.names().clone();
            if let Some(relabeling) = vocabulary.dismiss_waiting() {
                let named = NamedRows { names, rows: rows.clone() };
                rows.relabel(&relabeling.columns);
                let counts = named.rows.counts(named.names.len());
                tail =
                    Present::new(&named.names, &counts, &Tail::default()).into_tail_names(&named, &counts, vocabulary);
            }
        }
    }
    Assignment { named: NamedRows::default(), tail }
}

impl Assignment {
    /// For a batch whose rows have the places of these names.
    fn without_tail(names: Arc<NameTable>, batch: &Batch, learned: &Learned) -> Self {
        let named = learned.spec.has_passing_effects().then(|| NamedRows { names, rows: batch.rows.clone() });
        Self { named: named.unwrap_or_default(), tail: TailNames::default() }
    }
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
    if let Columns::Tailed(vocabulary) = &encoder.columns {
        history.promote(vocabulary);
    }
}
