//! Reasons to doubt a posterior, in plain words and each with its cure.

use super::solve::Snapshot;
use crate::{diagnostics::FixedReport, event::INTERCEPT, model::Settings, posterior::Distribution};

/// With more than this share of values left out, the dimension is too small.
const MOST_DROPPED: f64 = 0.001;
/// An intercept this many prior standard deviations out is being held back by its prior.
const FAR_INTERCEPT: f64 = 4.0;

impl Snapshot {
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        warnings.extend(self.audit_warning());
        warnings.extend(self.mixed_fields.iter().map(|field| mixed_field_warning(field)));
        warnings.extend(self.dimension_warning().map(String::from));
        warnings.extend(self.sampler_warning().map(String::from));
        warnings.extend(self.prior_warning().map(String::from));
        warnings.extend(self.fixed_report.iter().flat_map(FixedReport::warnings));
        warnings
    }

    fn audit_warning(&self) -> Option<String> {
        let advice = if self.fixed_report.is_some() {
            "use model.approximation = \"adaptive\", or a higher model.degree with a model.radius that covers the scores"
        } else {
            "the events are sorted, or drift: shuffle a file or fit it with --passes 10, and give a stream a \
             rolling.half_life or a shorter one"
        };
        (self.audit?.error > 1.0).then(|| {
            format!(
                "the approximation has moved the coefficients by more than their standard deviations, so do not trust \
                 the intervals; {advice}"
            )
        })
    }

    fn dimension_warning(&self) -> Option<&'static str> {
        let frequencies = self.encoder.vocabulary()?.frequencies();
        // With a tail, a value that has no column is not left out.
        (!self.spec.has_tail() && frequencies.dropped > MOST_DROPPED * frequencies.values).then_some(
            "fields outnumber the coefficients, so the rarest are left out; raise features.dimension, or use \
             features.encoding = \"hashed\"",
        )
    }

    fn sampler_warning(&self) -> Option<&'static str> {
        let has_converged = self.posterior.draws()?.health().worst.has_converged();
        (!has_converged).then_some(
            "the sampler has not converged, so means and intervals are unreliable; raise sampling.draws, or use a \
             tighter prior",
        )
    }

    fn prior_warning(&self) -> Option<&'static str> {
        let Settings { model, prior, .. } = &self.spec.settings;
        let mode = self.posterior.mode();
        if self.fixed_report.is_none() && prior.ball.is_some_and(|ball| mode.norm() > 0.999 * ball) {
            return Some(
                "the MAP lies on prior.ball, but the adaptive approximation expands beyond it; use a larger ball or a \
                 fixed polynomial",
            );
        }
        if !model.intercept || prior.distribution == Distribution::Flat {
            return None;
        }
        let (mean, variance) = prior.of(INTERCEPT, &self.variances);
        ((mode[0] - mean).abs() > FAR_INTERCEPT * variance.sqrt()).then_some(
            "the intercept lies far out in its prior; set prior.intercept_mean or prior.intercept_variance to the \
             scale of the labels",
        )
    }
}

fn mixed_field_warning(field: &str) -> String {
    format!(
        "the field {field:?} is sometimes a number and sometimes a number in quotes, which is a category; list it in \
         input.numeric, or in input.categorical"
    )
}
