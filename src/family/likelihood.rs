//! What every family implements.

use num_complex::Complex64;

use super::{form::Form, link::Link};

/// When the adaptive approximation takes a mapping's derivatives over a width, not at a point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Smoothing {
    Never,
    /// Only to find the mode: far from it, there is too little curvature to steer by.
    WhileSearching,
    /// The second derivative at a point says nothing about its neighbourhood.
    Always,
}

/// Whether a mapping extends to complex arguments, as the Chebyshev error bounds need.
pub enum Continuation {
    /// It is analytic wherever the imaginary part is smaller than `strip`.
    Analytic {
        strip: f64,
        mapping: Box<dyn Fn(Complex64) -> Complex64>,
    },
    Impossible,
    Unknown,
}

impl Continuation {
    /// Of the mapping -eᵘ.
    pub(super) fn of_negative_exp() -> Self {
        Self::Analytic { strip: f64::INFINITY, mapping: Box::new(|z| -z.exp()) }
    }
}

/// A likelihood. The score `s` always includes the event's offset.
///
/// The defaults follow from the link: labels are a score plus noise, or under a binary link hits and misses. A family
/// with the log link says for itself what its labels are.
pub trait Family: Send + Sync {
    fn link(&self) -> Link {
        Link::Identity
    }

    /// The label as the other methods take it, or a description of the labels that are allowed.
    /// `raw` is NaN for anything that is no number.
    fn label(&self, raw: f64) -> Result<f64, &'static str> {
        if !self.link().is_binary() {
            return if raw.is_nan() { Err("a number") } else { Ok(raw) };
        }
        match raw {
            1.0 => Ok(1.0),
            0.0 | -1.0 => Ok(0.0),
            _ => Err(
                "1 or true, or 0, -1 or false, unless the event has trials; a rate needs a weight, and other labels input.positive",
            ),
        }
    }

    /// Whether this is a possible mean of several labels. It is a label too, in an event that says of how many.
    fn is_rate(&self, raw: f64) -> bool {
        self.link().is_binary() && (0.0..=1.0).contains(&raw)
    }

    fn form(&self, label: f64) -> Form {
        if self.link().is_binary() { Form::binary(label) } else { Form::residual(label) }
    }

    /// The general form's constant, which makes the likelihood a density. Hits and misses need none.
    fn constant(&self, _label: f64) -> f64 {
        0.0
    }

    /// The mapping φ.
    fn mapping(&self, u: f64) -> f64;

    /// φ′ and φ″, smoothed over about `width` around `u`. A family that never smooths ignores it.
    fn slopes(&self, u: f64, width: f64) -> (f64, f64);

    fn continuation(&self) -> Continuation {
        Continuation::Unknown
    }

    fn smoothing(&self) -> Smoothing {
        Smoothing::Never
    }

    fn is_log_concave(&self) -> bool {
        true
    }

    /// Whether a record with this label sums up several events: a rate that is neither zero nor one.
    fn is_aggregate(&self, label: f64) -> bool {
        label != 0.0 && label != 1.0 && self.is_rate(label)
    }

    /// The log-likelihood, less [`Self::constant`].
    fn log_likelihood(&self, label: f64, score: f64) -> f64 {
        self.form(label).value(score, |u| self.mapping(u))
    }

    /// For each record, the forecast of its label's mean, and minus the log density of its label.
    fn forecasts(&self, labels: &[f64], scores: &[f64], means: &mut [f64], losses: &mut [f64]) {
        for record in 0..labels.len() {
            means[record] = self.link().mean(scores[record]);
            losses[record] = -self.log_likelihood(labels[record], scores[record]) - self.constant(labels[record]);
        }
    }

    /// For each record, the log-likelihood's slope in the score and its curvature: minus the second
    /// derivative. Without `widths` they are taken at a point.
    fn derivatives(
        &self,
        labels: &[f64],
        scores: &[f64],
        widths: Option<&[f64]>,
        slopes: &mut [f64],
        curvatures: &mut [f64],
    ) {
        for record in 0..labels.len() {
            let width = widths.map_or(0.0, |widths| widths[record]);
            (slopes[record], curvatures[record]) =
                self.form(labels[record]).derivatives(scores[record], |u| self.slopes(u, width));
        }
    }
}
