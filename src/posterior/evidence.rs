//! `prior.variance = "auto"`: the variance under which the records seen are most probable.
//!
//! At that variance v = Σ θ² / Σ γ, where γ = 1 - Σⱼⱼ / v says how far the data, not the prior,
//! determine a coefficient (MacKay, 1992). A weak prior on ln v holds it steady while data are few.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::vector::add_scaled;

/// The variance of the prior on ln v. Two standard deviations span 1 / 55 to 55 times its centre,
/// and it weighs as much as half a well-determined coefficient.
const HYPER_VARIANCE: f64 = 4.0;
/// Fields lie closer than that to the variance that they have together.
const FIELD_VARIANCE: f64 = 2.0;
/// The plain update is slow when the signal is weak. It is lengthened, up to this many times.
const MOST_SPEED_UP: f64 = 4.0;
const LONGEST_STEP: f64 = 10.0;

/// Automatic variances, by themselves.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spread {
    /// Of all the coefficients together, and so of any field that is not listed.
    pub pooled: f64,
    pub fields: BTreeMap<String, f64>,
}

impl Spread {
    pub fn even(pooled: f64) -> Self {
        Self { pooled, fields: BTreeMap::new() }
    }

    pub fn of(&self, field: &str) -> f64 {
        self.fields.get(field).copied().unwrap_or(self.pooled)
    }
}

/// One variance that is being searched for.
#[derive(Clone)]
struct Group {
    log_variance: f64,
    /// The last value, and the plain update from it.
    last: Option<(f64, f64)>,
}

/// The search for a [`Spread`] over certain columns.
#[derive(Clone)]
pub struct Tuner {
    log_centre: f64,
    /// The pool, and then one for each of `fields`.
    groups: Vec<Group>,
    fields: Vec<String>,
    /// Each column's group; `None` if its variance is given.
    members: Vec<Option<usize>>,
}

impl Tuner {
    /// `fields` has, for each column whose variance is automatic, its field if it has its own.
    pub fn new<'a>(centre: f64, start: &Spread, fields: impl Iterator<Item = Option<Option<&'a str>>>) -> Self {
        let group = |variance: f64| Group { log_variance: variance.ln(), last: None };
        let mut tuner = Self {
            log_centre: centre.ln(),
            groups: vec![group(start.pooled)],
            fields: Vec::new(),
            members: Vec::new(),
        };
        let mut known = BTreeMap::new();
        for field in fields {
            let mut group_of = |field: &'a str| {
                *known.entry(field).or_insert_with(|| {
                    tuner.groups.push(group(start.of(field)));
                    tuner.fields.push(field.to_owned());
                    tuner.fields.len()
                })
            };
            let member = field.map(|field| field.map_or(0, &mut group_of));
            tuner.members.push(member);
        }
        tuner
    }

    pub fn spread(&self) -> Spread {
        let mut variances = self.groups.iter().map(|group| group.log_variance.exp());
        Spread {
            pooled: variances.next().expect("there is a pool"),
            fields: self.fields.iter().cloned().zip(variances).collect(),
        }
    }

    /// Writes the precisions of the columns whose variance is automatic.
    pub fn apply(&self, precisions: &mut [f64]) {
        let shared: Vec<f64> = self.groups.iter().map(|group| (-group.log_variance).exp()).collect();
        for (precision, member) in precisions.iter_mut().zip(&self.members) {
            *precision = member.map_or(*precision, |group| shared[group]);
        }
    }

    /// Takes each column's distance from its prior mean and its γ. Returns false, and changes
    /// nothing, if no ln v seems further than `tolerance` from where the updates would end.
    pub fn update(&mut self, columns: impl Iterator<Item = (f64, f64)>, tolerance: f64) -> bool {
        // Σ θ², Σ γ and Σ γ².
        let mut sums = vec![[0.0; 3]; self.groups.len()];
        for ((distance, determined), member) in columns.zip(&self.members) {
            let determined = determined.clamp(0.0, 1.0);
            for group in member.iter().flat_map(|&group| [0].into_iter().chain((group > 0).then_some(group))) {
                add_scaled(&mut sums[group], 1.0, &[distance * distance, determined, determined * determined]);
            }
        }
        let pooled = most_probable(sums[0], self.log_centre, HYPER_VARIANCE);
        let targets =
            [pooled].into_iter().chain(sums[1..].iter().map(|&sums| most_probable(sums, pooled, FIELD_VARIANCE)));
        let step = |((target, group), &[_, first, second]): ((f64, &Group), &[f64; 3])| {
            let plain = target - group.log_variance;
            // The share of the way that the plain update goes: as measured, or else as the evidence's curvature says.
            let measured = group.last.map(|(before, last)| (last - plain) / (group.log_variance - before));
            let share = measured.filter(|share| share.is_finite()).unwrap_or((second + 1.0) / (first + 1.0));
            (plain, plain / share.clamp(1.0 / MOST_SPEED_UP, 2.0))
        };
        let steps = Vec::from_iter(targets.zip(&self.groups).zip(&sums).map(step));
        if steps.iter().all(|(_, step)| step.abs() <= tolerance) {
            return false;
        }
        for (group, (plain, step)) in self.groups.iter_mut().zip(steps) {
            group.last = Some((group.log_variance, plain));
            group.log_variance += step.clamp(-LONGEST_STEP, LONGEST_STEP);
        }
        true
    }
}

/// The ln v at which the evidence's slope, (Σ θ² / v - Σ γ) / 2, balances that of its own prior.
fn most_probable([squares, determined, _]: [f64; 3], log_centre: f64, hyper_variance: f64) -> f64 {
    // Variances stay within the range that the setting allows.
    let (mut low, mut high) = (1e-15f64.ln(), 1e15f64.ln());
    for _ in 0..50 {
        let middle = (low + high) / 2.0;
        let slope = (squares * (-middle).exp() - determined) / 2.0 - (middle - log_centre) / hyper_variance;
        *(if slope > 0.0 { &mut low } else { &mut high }) = middle;
    }
    low
}
