//! What a standardised prior needs of each batch: its numbers are measured and centred, and its outliers noted.

use std::sync::Arc;

use crate::{
    math::{
        batch::Batch,
        features::Encoder,
        units::{Centres, LabelOrigin, Noise, Outlier, Shift, Turn, Units},
    },
    model::{
        spec::Spec,
        state::{Approximant, Intake, Learned},
    },
};

/// What a batch's numbers have shown.
pub struct Measured {
    /// With its centres and scales.
    pub units: Units,
    /// For the past, since some numbers have just been given a centre.
    shifts: Vec<Shift>,
    outliers: Vec<Outlier>,
}

/// `None` if there is nothing to measure.
pub fn measure(Intake { batch, encoder, .. }: &mut Intake, spec: &Spec, before: &Units) -> Option<Measured> {
    let vocabulary = encoder.vocabulary_mut().filter(|_| spec.is_standardized() && !batch.is_empty())?;
    let turn = if before.labels.is_some() { Turn::Later } else { Turn::First };
    let mut units = before.clone();
    let mut outliers = units.numbers.measure(batch, vocabulary.names(), turn);
    // A curve holds its number within its knots.
    outliers.retain(|outlier| spec.terms.curve_of(&outlier.name).is_none());
    units.labels = units.labels.or_else(|| LabelOrigin::of(batch, spec.family.link()));
    let shifts = spec.centres(before).shifts_to(&spec.centres(&units));
    // The past needs these names, even if every record of this batch has the numbers.
    for name in shifts.iter().filter_map(|shift| shift.absent_name.as_ref()).filter(|_| turn == Turn::Later) {
        vocabulary.place(name.as_name());
    }
    Some(Measured { units, shifts, outliers })
}

impl Measured {
    /// Returns what is left to do once the batch has its columns.
    pub fn enter(self, units: &mut Units) -> (Vec<Shift>, Vec<Outlier>) {
        units.numbers.adopt_measures(self.units.numbers);
        units.labels = self.units.labels;
        (self.shifts, self.outliers)
    }
}

pub fn centre(intake: &mut Intake, spec: &Spec, centres: &Centres) {
    if let Some(vocabulary) = intake.encoder.vocabulary_mut().filter(|_| spec.is_standardized()) {
        centres.centre_batch(&mut intake.batch, vocabulary);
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

/// Enters how much the batch's outliers will weigh in the statistics.
pub fn note_outliers(outliers: &[Outlier], learned: &mut Learned, batch: &Batch, approximant: &Approximant) {
    let (Some(parabolas), Some(search)) = (approximant.of_head(), &learned.search) else { return };
    if outliers.is_empty() {
        return;
    }
    let slopes = parabolas.slopes_at(&batch.rows.times(&search.point));
    for outlier in outliers {
        learned.units.numbers.note_outlier(outlier, slopes[outlier.record], parabolas.curvatures[outlier.record]);
    }
}
