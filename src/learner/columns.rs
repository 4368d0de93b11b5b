//! Deals the columns when a batch closes, and makes all that is stored by column follow.

use std::sync::Arc;

use super::repeats::{self, Known};
use crate::{
    event::key_of,
    features::{Quota, Relabeling, Rows, Vocabulary, is_shared, shared_name},
    model::DeviationPrior,
    state::{Demoted, Demotion, History, State, TailNames},
};

/// A change of columns, which a history must follow.
pub struct ColumnChange {
    demotion: Option<Demotion>,
    relabeling: Relabeling,
}

/// A batch's rows as they were before its names got their columns, with each name in a place of its own.
#[derive(Default)]
pub struct NamedRows {
    pub names: Vec<Arc<str>>,
    pub rows: Rows,
    /// How many rows have each name.
    pub counts: Vec<f64>,
}

#[derive(Default)]
pub struct Assignment {
    /// `None` unless some name had to wait for a column.
    pub change: Option<ColumnChange>,
    /// Empty unless the model has a tail or passing effects, which need them.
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
        let counts = state.batch.rows.counts(vocabulary.names().len());
        let before = state.spec.keeps_names().then(|| Before::of(vocabulary));
        if state.spec.has_tail() {
            let past = past.unwrap_or(&state.history);
            let known = Known { columns: past.size(), tail: past.statistics.tail.clone() };
            repeats::count(state, &counts, &known);
        }
        let records = state.batch.len() as f64;
        let relabeling = deal(state, |vocabulary, quota| vocabulary.assign_columns(&counts, records, quota));
        let rows = match &relabeling {
            Some(relabeling) => Some(relabel_batch(state, relabeling)),
            None => before.as_ref().map(|_| state.batch.rows.clone()),
        };
        assignment.change = relabeling.map(|relabeling| change_columns(state, before.as_ref(), relabeling));
        if let (Some(before), Some(rows)) = (before, rows) {
            assignment.named = NamedRows { names: before.names, rows, counts };
        }
        if assignment.change.is_some() && state.spec.has_tail() {
            assignment.tail = tail_names(state, &assignment.named);
        }
    }
    finish_history(&mut state.history, state.encoder.names().len(), state.encoder.vocabulary());
    assignment
}

/// Lets `change` deal the columns of a state under the named encoding.
pub fn deal<T>(state: &mut State, change: impl FnOnce(&mut Vocabulary, Quota<'_>) -> T) -> T {
    let State { spec, encoder, variances, fields, units, .. } = state;
    let vocabulary = encoder.vocabulary_mut().expect("the encoding is named");
    DeviationPrior { spec, variances, fields, units }.with_quota(|quota| change(vocabulary, quota))
}

/// [`assign`] for a later pass, in which no name may gain a column or lose one.
pub fn assign_as_before(state: &mut State) -> TailNames {
    state.history.grow(state.columns());
    let Some(vocabulary) = state.encoder.vocabulary_mut() else { return TailNames::default() };
    let names = vocabulary.names().to_vec();
    let Some(relabeling) = vocabulary.dismiss_waiting() else { return TailNames::default() };
    let counts = state.batch.rows.counts(names.len());
    let named = NamedRows { names, rows: relabel_batch(state, &relabeling), counts };
    if state.spec.has_tail() { tail_names(state, &named) } else { TailNames::default() }
}

/// Returns the rows as they were.
fn relabel_batch(state: &mut State, relabeling: &Relabeling) -> Rows {
    let relabeled = state.batch.rows.relabeled(&relabeling.columns);
    std::mem::replace(&mut state.batch.rows, relabeled)
}

fn tail_names(state: &State, named: &NamedRows) -> TailNames {
    let vocabulary = state.encoder.vocabulary().expect("only the named encoding has a tail");
    let mut places = Vec::new();
    for (place, name) in named.names.iter().enumerate().filter(|&(place, _)| named.counts[place] > 0.0) {
        let key = key_of(name);
        if vocabulary.column_of(key).is_none() && !is_shared(name) {
            places.push((key, place));
        }
    }
    places.sort_unstable();
    let mut indices = vec![None; named.names.len()];
    for (&(_, place), index) in places.iter().zip(0..) {
        indices[place] = Some(index);
    }
    TailNames {
        names: places.into_iter().map(|(key, place)| (key, named.names[place].clone())).collect(),
        rows: named.rows.relabeled(&indices),
    }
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
        Self { names: vocabulary.names().to_vec(), counts }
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
