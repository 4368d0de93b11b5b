//! Adds another state's records to a learner, whatever columns each gave to the names.

use super::{
    columns::{self, Before},
    learn::{Procedure, note_mixed_fields},
    noise, steps,
    streaming::Learner,
};
use crate::{
    math::{batch::Batch, features::NameTable, statistics::Sampling, units::Shift},
    model::state::{History, LastingEffects, State},
};

impl Learner {
    /// The two must have [alike](crate::model::spec::Settings::check_alike) settings. The other's open batch joins this
    /// one's, so its records are expanded in the light of both.
    pub fn merge(&mut self, mut other: State) {
        let names = other.encoder.vocabulary().map(|vocabulary| vocabulary.names().clone());
        let closed = other.closed_records();
        let open = std::mem::take(&mut other.batch);

        let state = self.state_mut();
        state.counts.records += closed;
        state.counts.passed_over += other.counts.passed_over;
        state.counts.join.add(&other.counts.join);
        for (&reason, &count) in &other.counts.rejected {
            state.counts.reject(reason, count);
        }
        state.clock.merge(&other.clock);
        note_mixed_fields(state, &other.mixed_fields);
        state.symptoms.merge(&other.symptoms, &state.counts);

        if closed > 0 {
            // The open batch stays open if it can, to be expanded once the other's records are in the past.
            if is_crowded(state, &other) {
                self.close_batch();
            }
            add_history(self.state_mut(), other, closed);
        }
        for record in 0..open.len() {
            add_open_record(self.state_mut(), &open, record, names.as_deref());
            self.close_batch_if_due();
        }
        // A name whose values were all zero is in no row, but has a coefficient all the same.
        if let (Some(vocabulary), Some(names)) = (self.state_mut().encoder.vocabulary_mut(), &names) {
            for name in names.iter() {
                vocabulary.place_if_room(name);
            }
        }
    }
}

/// Whether the columns would be dealt again.
fn is_crowded(state: &State, other: &State) -> bool {
    match (state.encoder.vocabulary(), other.encoder.vocabulary()) {
        (Some(ours), Some(theirs)) => !ours.has_room_for(theirs),
        _ => false,
    }
}

/// Adds the other's `closed` records.
fn add_history(state: &mut State, mut other: State, closed: u64) {
    let time = state.clock.aged_to.max(other.clock.aged_to);
    steps::age_history(state, time);
    steps::age_history(&mut other, time);
    let [our_shifts, their_shifts] = merge_units(state, &mut other);

    if state.spec.has_tail() {
        state.fields.merge(&other.fields, closed as f64);
    }
    let columns = match state.encoder.vocabulary() {
        Some(_) => merge_names(state, &mut other),
        None => (0..other.history.size() as u32).map(Some).collect(),
    };
    state.history.grow(state.columns());
    state.shift(&our_shifts, None);
    if their_shifts.is_empty() {
        state.history.add(&state.spec, &other.history, &columns, steps::sampling(state));
    } else {
        add_shifted(state, &other.history, &columns, &their_shifts);
        other.recent = Default::default();
    }
    if state.spec.has_tail() {
        columns::finish_history(&mut state.history, state.encoder.names().len(), state.encoder.vocabulary());
        state.history.tidy_tail(&state.spec, &state.fields);
    } else {
        state.history.clear_tail();
    }
    if state.spec.has_passing_effects() {
        state.recent.append(&other.recent);
    }

    state.scorecard.fade((-(closed as f64) / state.spec.settings.audit.horizon as f64).exp2());
    state.scorecard.add(&other.scorecard);
    if state.search.is_none() {
        state.variances = other.variances;
    }
    steps::follow_mode(state);
}

/// Takes both to one scale of the noise. Returns the shifts that take each to the same centres: ours, and then theirs.
fn merge_units(state: &mut State, other: &mut State) -> [Vec<Shift>; 2] {
    let before = [&*state, &*other].map(|one| one.spec.centres(&one.units));
    if state.spec.learns_scale() {
        let mut noise = state.units.noise;
        noise.add(&other.units.noise);
        state.units.labels = state.units.labels.or(other.units.labels);
        noise::adopt(state, noise);
    }
    other.change_unit(state.spec.unit);
    if state.spec.is_standardized() {
        state.units.merge(&other.units);
    }
    before.map(|centres| centres.shifts_to(&state.spec.centres(&state.units)))
}

/// The other's records are shifted once they have our columns, since they may lack a number altogether.
fn add_shifted(state: &mut State, other: &History, columns: &[Option<u32>], shifts: &[Shift]) {
    let sampling = steps::sampling(state);
    let mut shifted = History::new(state.spec.degree());
    shifted.grow(state.columns());
    shifted.add(&state.spec, other, columns, Sampling { seed: !sampling.seed, ..sampling });
    shifted.shift(shifts, state.encoder.vocabulary().expect("only the named encoding has centres"));
    let same_columns = Vec::from_iter((0..state.columns() as u32).map(Some));
    state.history.add(&state.spec, &shifted, &same_columns, sampling);
}

/// Deals the columns among the names of both. Those of either that get none go to its tail. Returns where the other's
/// columns go.
fn merge_names(state: &mut State, other: &mut State) -> Vec<Option<u32>> {
    let theirs = other.encoder.vocabulary().expect("the settings are alike");
    // A delta has no mode of its own, but was expanded near this one's.
    let their_point = match (&other.search, LastingEffects::of(state)) {
        (Some(search), _) => search.point.clone(),
        (None, Some(mut effects)) => effects.of_names(theirs.columns()),
        (None, None) => Vec::new(),
    };
    let before = Before::of(state.encoder.vocabulary().expect("the caller has looked"));
    let merged = columns::deal(state, |ours, quota| ours.merge(theirs, quota));
    if let Some(ours) = state.encoder.vocabulary().filter(|_| state.spec.has_tail()) {
        let their_names = Before::of(theirs);
        let our_shared = before.shared_effects(state.search.as_ref().map_or(&[], |search| &search.point));
        let their_shared = their_names.shared_effects(&their_point);
        let shared_effect = |name: &str| their_shared.get(name).or(our_shared.get(name)).copied().unwrap_or(0.0);
        other.history.demote(&their_names.demotion(ours, their_point.clone(), shared_effect));
    }
    if let Some(relabeling) = merged.ours {
        columns::change_columns(state, Some(&before), relabeling);
    }
    merged.theirs
}

/// Appends one record of another state's open batch. Under the named encoding, `names` are that state's.
fn add_open_record(state: &mut State, open: &Batch, record: usize, names: Option<&NameTable>) {
    let (columns, values) = open.rows.row(record);
    for (&theirs, &value) in columns.iter().zip(values) {
        let ours = match (state.encoder.vocabulary_mut(), names) {
            (Some(vocabulary), Some(names)) => vocabulary.place(names.name(theirs as usize)),
            _ => theirs,
        };
        state.batch.rows.push(ours, value);
    }
    state.batch.rows.end_row();
    state.batch.push(open.response(record));
    state.counts.records += 1;
}
