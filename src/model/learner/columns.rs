//! Deals the columns when a batch closes, and makes all that is stored by column follow.

use super::{named::NamedRows, repeats};
use crate::{
    input::name::NameBuf,
    math::{
        batch::Batch,
        features::{Columns, Encoder, Quota, Relabeling, Vocabulary},
    },
    model::state::{Demoted, Demotion, History, Intake, Learned, TailNames},
};

/// A batch's rows, and where their names go.
pub struct Dealt {
    named: NamedRows,
    /// `None` if every place is its name's column.
    relabeling: Option<Relabeling>,
}

pub struct Assignment {
    /// For the passing effects.
    pub named: NamedRows,
    pub tail: TailNames,
}

/// Gives the batch's names their columns, at the cost of other names' if need be, and makes room for them in the
/// history. `past` is what the batch follows, if that is not the state's own history.
pub fn deal(mut named: NamedRows, intake: &mut Intake, learned: &mut Learned, mut past: Option<&mut History>) -> Dealt {
    if intake.batch.is_empty() && learned.history.size() == intake.columns() {
        return Dealt { named, relabeling: None };
    }
    let (records, before) = (intake.batch.len() as u64, intake.closed_records());
    let mut demotion = Demotion::default();
    let relabeling = match &mut intake.encoder.columns {
        Columns::Hashed { .. } => None,
        Columns::Named(vocabulary) => vocabulary.assign_columns(&named.counts, records, before, Quota::WithoutTail),
        Columns::Tailed(vocabulary) => {
            let earlier = past.as_deref().unwrap_or(&learned.history);
            named.present.lookup.follow(&earlier.statistics.tail);
            let known_columns = earlier.size();
            repeats::count(learned, &named, &intake.batch.labels, vocabulary, known_columns);

            let old = Before::of(vocabulary);
            let prior = learned.deviation_prior();
            let relabeling = vocabulary.assign_columns(&named.counts, records, before, prior.quota());
            if relabeling.is_some() {
                demotion = old.own_demotion(vocabulary, learned.mode());
            }
            relabeling
        }
    };
    if let Some(relabeling) = &relabeling {
        follow(learned, past.as_deref_mut(), &demotion, relabeling);
    }
    for history in past.into_iter().chain([&mut learned.history]) {
        finish_history(history, &intake.encoder);
    }
    Dealt { named, relabeling }
}

/// [`deal`] for a later pass, in which no name may gain a column or lose one.
pub fn deal_as_before(named: NamedRows, intake: &mut Intake, learned: &mut Learned) -> Dealt {
    learned.history.grow(intake.columns());
    Dealt { named, relabeling: intake.encoder.vocabulary_mut().and_then(Vocabulary::dismiss_waiting) }
}

impl Dealt {
    /// Gives the batch its rows back, with columns for places.
    pub fn put_in_columns(self, batch: &mut Batch) -> Assignment {
        let Self { mut named, relabeling } = self;
        let present = std::mem::take(&mut named.present);
        let mut tail = TailNames::default();
        match &relabeling {
            Some(relabeling) => {
                let in_tail = || present.into_tail_names(&named, relabeling);
                (batch.rows, tail) = rayon::join(|| named.rows.relabeled(&relabeling.columns), in_tail);
            }
            // Hashed names have had their columns from the start.
            None if named.rows.len() == 0 => {}
            None => batch.rows = named.rows.clone(),
        }
        Assignment { named, tail }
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
    if let Some(vocabulary) = encoder.vocabulary() {
        history.tidy_ledgers(vocabulary);
    }
    if let Columns::Tailed(vocabulary) = &encoder.columns {
        history.promote(vocabulary);
    }
}
