//! Warnings about the fit: its approximation, its prior and its forecasts.

use super::warning::{Kind, Warning, rounded};
use crate::{
    family::FamilyName,
    input::{event::quoted, name::key_of},
    math::posterior::Distribution,
    model::{fitted::Fitted, spec::Settings},
};

/// With more than this share of values left out, the dimension is too small.
const MOST_DROPPED: f64 = 0.001;
/// An intercept this many prior standard deviations out is being held back by its prior.
const FAR_INTERCEPT: f64 = 4.0;
/// One coefficient that is surely this many standard deviations off lies outside its own 95% interval.
const FAR_COEFFICIENT: f64 = 2.0;
/// Forecasts are worse than the base rate when their loss exceeds its by this share, over so many records. A model of
/// features that say nothing stays well within that.
const WORSE_SHARE: f64 = 0.05;
const LEAST_SCORED: u64 = 1000;
const FADED_HORIZONS: u64 = 4;
/// A set scale is wrong if the typical residual is this many times too large or too small.
const WRONG_SCALE: f64 = 4.0;
/// In standard errors: how far from the coefficient that outliers have set the other values must want it.
const DISAGREEING: f64 = 4.0;
/// With this many times the variance that the family expects, a 95% interval covers about 80% of the time.
const MOST_DISPERSION: f64 = 2.5;
const MOST_OUTLIER_WARNINGS: usize = 8;

pub fn warnings(fitted: &Fitted) -> Vec<Warning> {
    let mut warnings = outliers(fitted);
    warnings.extend(outgrown_numbers(fitted));
    warnings.extend(search(fitted));
    // After any of those, the audit's usual causes would be a guess, and a bend is no news.
    let is_explained = !warnings.is_empty();
    let of_polynomial = fitted.fixed_report.iter().flat_map(|report| report.warnings());
    warnings.extend(of_polynomial.map(|text| Kind::Approximation.says(&text).about(&text)));
    warnings.extend(audit(fitted, is_explained));
    let others = [forecasts, scale, dispersion, far_number, prior, dimension, sampler];
    warnings.extend(others.into_iter().filter_map(|warning| warning(fitted)));
    warnings.extend(term_left_out(fitted).filter(|_| !is_explained));
    warnings
}

/// Outliers decide a coefficient if they give it over half of its curvature, and its other values want another.
fn outliers(fitted: &Fitted) -> Vec<Warning> {
    let Fitted { units, encoder, findings, .. } = fitted;
    let deciding = units.numbers.outliers().filter_map(|(name, outliers)| {
        let whole = *findings.curvatures.get(encoder.vocabulary()?.column_of(key_of(name))?)?;
        // Rounding can hide the other values' curvature. It is then about that of a constant of their size.
        let of_constant = findings.curvatures[0] * units.numbers.scale(name).powi(2);
        let of_others = (whole - outliers.curvature).max(1e-14 * whole).min(of_constant);
        let has_prevailed = outliers.curvature > whole / 2.0 && outliers.pull.abs() > DISAGREEING * of_others.sqrt();
        (has_prevailed && whole > 0.0).then_some((name, outliers.example))
    });
    let warning = |(name, example): (&str, f64)| {
        let text = format!(
            "extreme values of {}, such as {}, decide its coefficient against the others; if they mean that there is no \
             value, send null, and otherwise list the field in transform.log1p or transform.buckets; then learn again",
            quoted(name),
            rounded(example)
        );
        Kind::Outlier.says(text).about(name)
    };
    deciding.chain(units.numbers.odd_centres()).map(warning).take(MOST_OUTLIER_WARNINGS).collect()
}

fn outgrown_numbers(Fitted { units, spec, .. }: &Fitted) -> impl Iterator<Item = Warning> {
    let warning = |name: &str| {
        let text = format!(
            "{} was rare at first, so it counts as zero where it is absent, and those zeros decide its coefficient; now \
             that most events have it, send it under a new name and list the old one in input.ignore",
            quoted(name)
        );
        Kind::Outlier.says(text).about(name)
    };
    units.numbers.outgrown().filter(|name| !spec.is_dropped(name)).map(warning).take(MOST_OUTLIER_WARNINGS)
}

fn search(fitted: &Fitted) -> Option<Warning> {
    (fitted.symptoms.unsettled_weight >= 1.0).then(|| {
        Kind::Search.says(
            "the search for the best coefficients gave up on some events, so means and intervals may be far off; look \
             for extreme numbers, weights, offsets or labels, and learn again without them, or fit with --passes 10",
        )
    })
}

fn audit(fitted: &Fitted, is_explained: bool) -> Option<Warning> {
    let audit = fitted.audit?;
    let worst = audit.worst.filter(|worst| worst.sure_error() > FAR_COEFFICIENT).map(|worst| {
        let name = quoted(&fitted.encoder.names()[worst.column].as_name().shown());
        format!("{name} by about {:.0} standard deviations", worst.error)
    });
    let seen = match worst {
        _ if audit.error > 1.0 => {
            let worst = worst.map_or(String::new(), |worst| format!(", and {worst}"));
            format!("the coefficients by more than their standard deviations{worst}, so do not trust the intervals")
        }
        Some(worst) => format!("the coefficient {worst}, so do not trust its interval"),
        None => return None,
    };
    let advice = if fitted.fixed_report.is_some() {
        "; use model.approximation = \"adaptive\", or a higher model.degree with a model.radius that covers the scores"
    } else if is_explained {
        ""
    } else {
        "; earlier events were learned when the coefficients lay far from where they do now: shuffle a sorted file or fit \
         it with --passes 10, and give a stream that drifts a rolling.half_life or a shorter one"
    };
    Some(Kind::Approximation.says(format!("the approximation has moved {seen}{advice}")))
}

fn forecasts(fitted: &Fitted) -> Option<Warning> {
    // After more passes, the figures are those of a model that has been replaced, until they have faded.
    let horizon = fitted.spec.settings.audit.horizon as u64;
    let least_records =
        fitted.symptoms.refitted_records.map_or(LEAST_SCORED, |records| records + FADED_HORIZONS * horizon);
    let quality = fitted.quality.as_ref().filter(|_| fitted.counts.records >= least_records)?;
    let (ours, base) = (quality.log_loss, quality.base_rate_log_loss);
    // The loss of a label that is not binary has no natural zero.
    let allowed =
        WORSE_SHARE * if fitted.spec.family.link().is_binary() { base.max(0.02) } else { base.abs().max(1.0) };
    (ours > base + allowed).then(|| {
        Kind::Forecasts.says(format!(
            "recent forecasts have been worse than the base rate, with a log loss of {} against {}; see to any \
             other warning, look for a field that has changed, and set a rolling.half_life if behaviour has changed",
            rounded(ours),
            rounded(base)
        ))
    })
}

fn scale(Fitted { spec, findings, .. }: &Fitted) -> Option<Warning> {
    let found = findings.typical_residual.filter(|_| !spec.learns_scale())?;
    let is_huber = matches!(spec.settings.model.family, FamilyName::Huber | FamilyName::SmoothedHuber);
    // The median residual is near 0.7 scales in each family. Huber's has unit variance near zero, and tails of 1 / b.
    let expected = 0.7 * if is_huber { spec.scale().recip().max(1.0) } else { spec.scale() };
    (found > WRONG_SCALE * expected || found < expected / WRONG_SCALE).then(|| {
        Kind::Scale.says(format!(
            "labels typically miss their forecasts by {}, but the model expects {}, so its intervals are too {}; leave \
             model.scale unset under a standardised prior, where it is learned, or {}",
            rounded(found),
            rounded(expected),
            if found > expected { "narrow" } else { "wide" },
            if is_huber { "rescale the labels" } else { "set it to suit them" }
        ))
    })
}

fn dispersion(Fitted { spec, findings, .. }: &Fitted) -> Option<Warning> {
    let dispersion = findings.dispersion.filter(|dispersion| *dispersion > MOST_DISPERSION)?;
    let cure = match spec.settings.model.family {
        FamilyName::Gamma => format!("set model.shape = {}", rounded(spec.settings.model.shape / dispersion)),
        _ => format!("give every event a weight of {}", rounded(1.0 / dispersion)),
    };
    Some(Kind::Scale.says(format!(
        "labels vary {} times as much around their forecasts as the family expects, so intervals are too narrow; {cure} \
         and learn again",
        rounded(dispersion)
    )))
}

fn far_number(Fitted { spec, findings, .. }: &Fitted) -> Option<Warning> {
    let Settings { model, prior, .. } = &spec.settings;
    let (name, mean) = findings.far_number.as_ref().filter(|_| model.intercept && !spec.has_centred_intercept())?;
    let text = format!(
        "the number {} stays close to {}, but the intercept's prior is for a zero, which can erase its effect; give it a \
         transform.center, or leave the prior to its defaults",
        quoted(name),
        rounded(*mean)
    );
    (prior.distribution != Distribution::Flat).then(|| Kind::Prior.says(text).about(name))
}

fn prior(fitted: &Fitted) -> Option<Warning> {
    let Settings { model, prior, .. } = &fitted.spec.settings;
    let mode = fitted.posterior.mode();
    if fitted.fixed_report.is_none() && prior.ball.is_some_and(|ball| mode.norm() > 0.999 * ball) {
        return Some(Kind::Prior.says(
            "the MAP lies on prior.ball, but the adaptive approximation expands beyond it; use a larger ball or a \
             fixed polynomial",
        ));
    }
    if !model.intercept || prior.distribution == Distribution::Flat {
        return None;
    }
    let intercept = fitted.spec.intercept_prior(&fitted.units);
    ((mode[0] - intercept.mean).abs() > FAR_INTERCEPT * intercept.variance.sqrt()).then(|| {
        Kind::Prior.says(
            "the intercept lies far out in its prior; set prior.intercept_mean or prior.intercept_variance to the \
             scale of the labels",
        )
    })
}

fn dimension(fitted: &Fitted) -> Option<Warning> {
    let frequencies = fitted.encoder.vocabulary()?.frequencies();
    // With a tail, a value that has no column is not left out.
    (!fitted.spec.has_tail() && frequencies.dropped > MOST_DROPPED * frequencies.values).then(|| {
        Kind::Dimension.says(
            "fields outnumber the coefficients, so the rarest are left out; raise features.dimension, or use \
             features.encoding = \"hashed\"",
        )
    })
}

fn term_left_out(fitted: &Fitted) -> Option<Warning> {
    let finding = fitted.left_out.as_ref()?.says(quoted);
    let by_hand = "learn again with it in transform.crosses or transform.buckets";
    let (cause, cure): (String, String) = match fitted.spec.obstacle_to_terms() {
        None => ("the model has no room for another term".into(), by_hand.into()),
        Some("model.terms") => ("this model finds no terms".into(), "set model.terms = \"auto\"".into()),
        Some(key) => (format!("{key} rules out terms"), format!("leave that setting to its default, or {by_hand}")),
    };
    Some(Kind::Terms.says(format!(
        "{finding}, but {cause}, so forecasts and their intervals leave that out; if it matters, {cure}"
    )))
}

fn sampler(fitted: &Fitted) -> Option<Warning> {
    let has_converged = fitted.posterior.draws()?.health().worst.has_converged();
    (!has_converged).then(|| {
        Kind::Sampler.says(
            "the sampler has not converged, so means and intervals are unreliable; raise sampling.draws, or use a \
             tighter prior",
        )
    })
}
