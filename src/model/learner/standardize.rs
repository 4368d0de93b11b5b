//! The first step for a batch under a standardised prior: its numbers are measured and centred.

use std::sync::Arc;

use crate::{
    math::units::{LabelOrigin, Noise, Outlier, Shift, Units},
    model::{
        spec::Spec,
        state::{Approximant, State},
    },
};

/// What is left to do once the batch has its columns.
#[derive(Default)]
pub struct Measured {
    /// For the past, since some numbers have just been given a centre.
    pub shifts: Vec<Shift>,
    outliers: Vec<Outlier>,
}

pub fn measure_and_centre(state: &mut State) -> Measured {
    let State { spec, encoder, batch, units, .. } = state;
    if !spec.is_standardized() || batch.is_empty() {
        return Measured::default();
    }
    let before = spec.centres(units);
    let names = encoder.vocabulary().expect("only the named encoding is standardised").names();
    let outliers = units.numbers.measure(batch, names);
    if units.labels.is_none() {
        units.labels = LabelOrigin::of(batch, spec.family.link());
    }
    let shifts = before.shifts_to(&spec.centres(units));
    centre(state);
    Measured { shifts, outliers }
}

/// By the centres as they stand.
pub fn centre(state: &mut State) {
    if let Some(vocabulary) = state.encoder.vocabulary_mut().filter(|_| state.spec.is_standardized()) {
        state.spec.centres(&state.units).centre_batch(&mut state.batch, vocabulary);
    }
}

/// Puts the state under a spec whose prior may be standardised otherwise than its own.
pub fn convert(state: &mut State, spec: Arc<Spec>) {
    let shifts = state.spec.centres(&state.units).shifts_to(&spec.centres(&state.units));
    state.shift(&shifts, None);
    if spec.learns_scale() {
        state.spec = spec.with_unit(state.spec.unit);
    } else {
        state.change_unit(1.0);
        state.units.noise = Noise::default();
        state.spec = spec;
    }
    if !state.spec.is_standardized() {
        state.units = Units::default();
    }
}

impl Measured {
    /// Enters how much the batch's outliers will weigh in the statistics.
    pub fn note_outliers(&self, state: &mut State, approximant: &Approximant) {
        let (Some(parabolas), Some(search)) = (approximant.of_head(), &state.search) else { return };
        if self.outliers.is_empty() {
            return;
        }
        let slopes = parabolas.slopes_at(&state.batch.rows.times(&search.point));
        for outlier in &self.outliers {
            state.units.numbers.note_outlier(outlier, slopes[outlier.record], parabolas.curvatures[outlier.record]);
        }
    }
}
