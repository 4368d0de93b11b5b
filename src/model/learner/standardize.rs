//! The first step for a batch under a standardised prior: its numbers are measured and centred.

use std::sync::Arc;

use crate::{
    math::{
        batch::Batch,
        features::Encoder,
        units::{LabelOrigin, Noise, Outlier, Shift, Units},
    },
    model::{
        spec::Spec,
        state::{Approximant, Intake, Learned},
    },
};

/// What is left to do once the batch has its columns.
#[derive(Default)]
pub struct Measured {
    /// For the past, since some numbers have just been given a centre.
    pub shifts: Vec<Shift>,
    outliers: Vec<Outlier>,
}

pub fn measure(intake: &Intake, learned: &mut Learned) -> Measured {
    let Learned { spec, units, .. } = learned;
    let batch = &intake.batch;
    let Some(vocabulary) = intake.encoder.vocabulary().filter(|_| spec.is_standardized() && !batch.is_empty()) else {
        return Measured::default();
    };
    let before = spec.centres(units);
    let mut outliers = units.numbers.measure(batch, vocabulary.names());
    // A curve holds its number within its knots.
    outliers.retain(|outlier| spec.terms.curve_of(&outlier.name).is_none());
    if units.labels.is_none() {
        units.labels = LabelOrigin::of(batch, spec.family.link());
    }
    Measured { shifts: before.shifts_to(&spec.centres(units)), outliers }
}

/// By the centres as they stand.
pub fn centre(intake: &mut Intake, Learned { spec, units, .. }: &Learned) {
    if let Some(vocabulary) = intake.encoder.vocabulary_mut().filter(|_| spec.is_standardized()) {
        spec.centres(units).centre_batch(&mut intake.batch, vocabulary);
    }
}

/// Puts what has been learned under a spec whose prior may be standardised otherwise than its own.
pub fn convert(learned: &mut Learned, encoder: &Encoder, spec: Arc<Spec>) {
    let shifts = learned.spec.centres(&learned.units).shifts_to(&spec.centres(&learned.units));
    learned.shift(&shifts, encoder, None);
    if spec.learns_scale() {
        learned.spec = spec.with_unit(learned.spec.unit);
    } else {
        learned.change_unit(1.0);
        learned.units.noise = Noise::default();
        learned.spec = spec;
    }
    if !learned.spec.is_standardized() {
        learned.units = Units::default();
    }
}

impl Measured {
    /// Enters how much the batch's outliers will weigh in the statistics.
    pub fn note_outliers(&self, learned: &mut Learned, batch: &Batch, approximant: &Approximant) {
        let (Some(parabolas), Some(search)) = (approximant.of_head(), &learned.search) else { return };
        if self.outliers.is_empty() {
            return;
        }
        let slopes = parabolas.slopes_at(&batch.rows.times(&search.point));
        for outlier in &self.outliers {
            learned.units.numbers.note_outlier(outlier, slopes[outlier.record], parabolas.curvatures[outlier.record]);
        }
    }
}
