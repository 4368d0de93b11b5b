//! A state's passing effects, and the figures of quality that go with them.

use crate::{
    input::name::Name,
    math::{
        batch::Batch,
        diagnostics::{Quality, Scorecard, Scored},
        passing::{Excerpt, Lasting, Passing},
    },
    model::state::{LastingEffects, Learned, State},
};

/// A record with less than this left of its weight is of a past that the lasting effects have moved on from.
const LEAST_SHARE: f64 = 0.25;

/// `None` where nothing moves. The figures are those of the excerpt's records, forecast with the passing effects.
pub fn passing_effects(State { intake, learned }: &State) -> Option<(Passing, Option<Quality>)> {
    let spec = &learned.spec;
    if !spec.has_passing_effects() {
        return None;
    }
    let mut effects = LastingEffects::of(intake.encoder.vocabulary()?, learned)?;
    let mut scatters = foldhash::HashMap::default();
    let is_current =
        |time: f64| !spec.forgetting.is_on() || spec.forgetting.share(time, intake.clock.aged_to) >= LEAST_SHARE;
    let excerpt = Excerpt::new(&learned.recent, is_current, spec.natural_variance(), |name| {
        let of_field = || match name {
            Name::INTERCEPT => spec.intercept_prior(&learned.units).variance,
            _ => spec.settings.prior.variance_of(name.field(), &learned.variances),
        };
        let scatter =
            *scatters.entry(name.field()).or_insert_with(of_field) / spec.scale_of(name, &learned.units).powi(2);
        Lasting { effect: effects.of_name(name), scatter }
    });
    let (passing, forecasts) = Passing::fit(&excerpt, &*spec.family)?;
    Some((passing, quality(learned, &excerpt.records, &forecasts)))
}

fn quality(learned: &Learned, all: &Batch, forecasts: &[Option<f64>]) -> Option<Quality> {
    let (records, scores): (Vec<usize>, Vec<f64>) =
        forecasts.iter().enumerate().filter_map(|(record, score)| Some((record, (*score)?))).unzip();
    let of_records = |all: &[f64]| Vec::from_iter(records.iter().map(|&record| all[record]));
    let events = Scored {
        labels: &of_records(&all.labels),
        weights: &of_records(&all.weights),
        offsets: &of_records(&all.offsets),
        scores: &scores,
    };
    let family = &*learned.spec.family;
    let mut scorecard = Scorecard::default();
    scorecard.enter_latest(family, &events, learned.scorecard.base_score(family.link()), learned.spec.scoring());
    Some(scorecard.quality(family.link())?.of_labels_within(learned.symptoms.label_range))
}
