//! Deals the columns when a batch closes, and makes all that is stored by column follow.

use std::sync::Arc;

use super::{
    named::{NamedRows, Present},
    repeats::{self, Known},
};
use crate::{
    input::event::key_of,
    math::{
        features::{Quota, Relabeling, Vocabulary, is_shared, shared_name},
        tail::Tail,
    },
    model::{
        spec::DeviationPrior,
        state::{Demoted, Demotion, History, State, TailNames},
    },
};

/// A change of columns, which a history must follow.
pub struct ColumnChange {
    demotion: Option<Demotion>,
    relabeling: Relabeling,
}

#[derive(Default)]
pub struct Assignment {
    /// `None` unless some name had to wait for a column.
    pub change: Option<ColumnChange>,
    /// For the passing effects. It may be empty in a model that has none.
    pub named: NamedRows,
    pub tail: TailNames,
}

/// Gives the batch's names their columns, at the cost of other names' if need be, and makes room for them in the
/// history. `past` is what the batch follows, if that is not the state's own history.
pub fn assign(state: &mut State, past: Option<&History>) -> Assignment {
    let mut assignment = Assignment::default();
    if state.batch.is_empty() && state.history.size() == state.columns() {
        return assignment;
    }
    if let Some(vocabulary) = state.encoder.vocabulary() {
        let names = vocabulary.names().clone();
        let counts = state.batch.rows.counts(names.len());
        let before = state.spec.has_tail().then(|| Before::of(vocabulary));
        let past = past.unwrap_or(&state.history);
        let known_columns = past.size();
        let (spec, tail) = (&state.spec, &past.statistics.tail);
        let present = spec.has_tail().then(|| Present::new(&names, &counts, tail));
        if let Some(present) = &present {
            repeats::count(state, &counts, &Known { columns: known_columns, present });
        }
        let records = state.batch.len() as f64;
        let relabeling = deal(state, |vocabulary, quota| vocabulary.assign_columns(&counts, records, quota));
        if let Some(relabeling) = relabeling {
            let named = NamedRows { names, rows: std::mem::take(&mut state.batch.rows) };
            let vocabulary = state.encoder.vocabulary().expect("the encoding is named");
            let find_tail = || present.map(|present| present.into_tail_names(&named, &counts, vocabulary));
            let (rows, tail) = rayon::join(|| named.rows.relabeled(&relabeling.columns), find_tail);
            state.batch.rows = rows;
            let change = Some(change_columns(state, before.as_ref(), relabeling));
            assignment = Assignment { change, named, tail: tail.unwrap_or_default() };
        } else if state.spec.has_passing_effects() {
            assignment.named = NamedRows { names, rows: state.batch.rows.clone() };
        }
    }
    finish_history(&mut state.history, state.encoder.names().len(), state.encoder.vocabulary());
    assignment
}

/// Lets `change` deal the columns of a state under the named encoding.
pub fn deal<T>(state: &mut State, change: impl FnOnce(&mut Vocabulary, Quota<'_>) -> T) -> T {
    let State { spec, encoder, variances, fields, units, .. } = state;
    let vocabulary = encoder.vocabulary_mut().expect("the encoding is named");
    change(vocabulary, DeviationPrior { spec, variances, fields, units }.quota())
}

/// [`assign`] for a later pass, in which no name may gain a column or lose one.
pub fn assign_as_before(state: &mut State) -> TailNames {
    state.history.grow(state.columns());
    let Some(vocabulary) = state.encoder.vocabulary_mut() else { return TailNames::default() };
    let names = vocabulary.names().clone();
    let Some(relabeling) = vocabulary.dismiss_waiting() else { return TailNames::default() };
    let named = NamedRows { names, rows: state.batch.rows.clone() };
    state.batch.rows.relabel(&relabeling.columns);
    if !state.spec.has_tail() {
        return TailNames::default();
    }
    let counts = named.rows.counts(named.names.len());
    Present::new(&named.names, &counts, &Tail::default()).into_tail_names(&named, &counts, vocabulary)
}

/// A vocabulary before its columns changed.
pub struct Before {
    names: Vec<Arc<str>>,
    /// For each column that had been counted, how many records had had it.
    counts: Vec<f64>,
}

impl Before {
    pub fn of(vocabulary: &Vocabulary) -> Self {
        let counts = vocabulary.frequencies().columns.iter().map(|tally| tally.total).collect();
        Self { names: vocabulary.columns().to_vec(), counts }
    }

    /// Those of its columns that have none in `now`. `point` is the mode in its columns, and `shared_effect` gives
    /// the effect of a shared name that has a column in `now`.
    pub fn demotion(&self, now: &Vocabulary, point: Vec<f64>, shared_effect: impl Fn(&str) -> f64) -> Demotion {
        let mut names = Vec::new();
        for (column, (name, &count)) in self.names.iter().zip(&self.counts).enumerate() {
            if now.column_of(key_of(name)).is_none() && !is_shared(name) {
                let shared = shared_name(name).filter(|shared| now.column_of(key_of(shared)).is_some());
                let effect = point.get(column).copied().unwrap_or(0.0);
                let deviation = effect - shared.map_or(0.0, |shared| shared_effect(&shared));
                names.push(Demoted { name: name.clone(), column, deviation, count });
            }
        }
        let mut point = point;
        point.resize(self.counts.len(), 0.0);
        Demotion { point, names }
    }

    /// The effects of its shared names, from the mode in its columns.
    pub fn shared_effects(&self, point: &[f64]) -> foldhash::HashMap<&str, f64> {
        let effects = self.names.iter().map(|name| &**name).zip(point.iter().copied());
        effects.filter(|(name, _)| is_shared(name)).collect()
    }
}

/// Makes the history and the search follow the vocabulary, which has just changed. With `before`, and if the model has
/// a tail, the names that have lost their columns go there.
pub fn change_columns(state: &mut State, before: Option<&Before>, relabeling: Relabeling) -> ColumnChange {
    let point = state.search.as_ref().map_or(&[][..], |search| &search.point);
    let demotion = match (before, state.encoder.vocabulary()) {
        (Some(before), Some(now)) if state.spec.has_tail() => {
            let shared = before.shared_effects(point);
            Some(before.demotion(now, point.to_vec(), |name| shared.get(name).copied().unwrap_or(0.0)))
        }
        _ => None,
    };
    if let Some(search) = &mut state.search {
        search.relabel(&relabeling);
    }
    let change = ColumnChange { demotion, relabeling };
    change.apply_to(&mut state.history);
    change
}

impl ColumnChange {
    /// [`finish_history`] must follow.
    pub fn apply_to(&self, history: &mut History) {
        if let Some(demotion) = &self.demotion {
            history.demote(demotion);
        }
        history.relabel(&self.relabeling);
    }
}

/// Makes room for new columns, and brings in what the tail knows of their names.
pub fn finish_history(history: &mut History, size: usize, vocabulary: Option<&Vocabulary>) {
    history.grow(size);
    if let Some(vocabulary) = vocabulary {
        history.promote(vocabulary);
    }
}
