//! `prior.variance = "auto"`: the variance under which the records seen are most probable.
//!
//! At that variance v = Σ θ² / Σ γ, where γ = 1 - Σⱼⱼ / v says how far the data, not the prior,
//! determine a coefficient (MacKay, 1992). A weak prior on ln v holds it steady while data are few.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The variance of the prior on ln v. Two standard deviations span 1 / 55 to 55 times its centre,
/// and it weighs as much as half a well-determined coefficient.
const HYPER_VARIANCE: f64 = 4.0;
/// The same for a field's own ln v, whose prior is centred on the pooled one.
const FIELD_HYPER_VARIANCE: f64 = 2.0;
/// A field that is presumed to have no effect has its prior centred on this share of the natural variance. At 0.001, simulated
/// shops settled on wrong ads before their visitors' tastes could show, and lost half as many clicks again.
pub const PRESUMED_VARIANCE: f64 = 0.03;
/// MacKay's update is slow when the signal is weak. It is lengthened, up to this many times.
const MOST_SPEED_UP: f64 = 4.0;
/// A field with few values has a vague variance, which is not worth finding more closely than this many standard errors.
const FIELD_TOLERANCE: f64 = 0.5;
/// In ln v.
const LONGEST_STEP: f64 = 10.0;
/// Of ln v from the centre of its prior: a factor of 1e15.
const FURTHEST: f64 = 34.5;
/// The pool's index among the groups.
const POOL: usize = 0;

/// The automatic variances. Checkpoints hold this as JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PriorVariances {
    /// Of all the coefficients together, and so of any field that is not listed.
    pub pooled: f64,
    pub fields: BTreeMap<String, f64>,
}

impl PriorVariances {
    pub fn uniform(pooled: f64) -> Self {
        Self { pooled, fields: BTreeMap::new() }
    }

    pub fn of(&self, field: &str) -> f64 {
        self.fields.get(field).copied().unwrap_or(self.pooled)
    }
}

/// Where a column's variance comes from.
pub enum VarianceSource<'a> {
    Settings,
    Pool,
    Field(&'a str),
    /// A field's own, which stays near zero until the records raise it. It is no part of the pool.
    Presumed(&'a str),
}

/// The search for [`PriorVariances`] over certain columns.
#[derive(Clone)]
pub struct Tuner {
    log_centre: f64,
    /// The pool, and then one for each of `fields`.
    groups: Vec<Group>,
    fields: Vec<String>,
    /// Each column's group; `None` if the settings give its variance.
    members: Vec<Option<usize>>,
    /// Each column's scale. The variances are of coefficients times these.
    scales: Vec<f64>,
}

/// One variance that is being searched for.
#[derive(Clone)]
struct Group {
    log_variance: f64,
    last_update: Option<Update>,
    is_presumed: bool,
}

#[derive(Clone, Copy)]
struct Update {
    /// The ln v that it started from.
    from: f64,
    /// MacKay's step from there.
    plain_step: f64,
    /// The same, lengthened to where many such steps would end.
    step: f64,
}

/// Sums over a group's columns.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// Σ θ², measured from the prior mean.
    squares: f64,
    /// Σ γ.
    determined: f64,
    /// Σ γ².
    determined_squared: f64,
}

impl Tuner {
    /// `centre` is the pooled variance while there is no evidence.
    pub fn new<'a>(
        centre: f64,
        start: &PriorVariances,
        columns: impl Iterator<Item = VarianceSource<'a>>,
        scales: Vec<f64>,
    ) -> Self {
        let mut groups = vec![Group::at(start.pooled)];
        let mut fields = Vec::new();
        let mut group_of_field = BTreeMap::new();
        let members = Vec::from_iter(columns.map(|source| match source {
            VarianceSource::Settings => None,
            VarianceSource::Pool => Some(POOL),
            VarianceSource::Field(field) | VarianceSource::Presumed(field) => {
                Some(*group_of_field.entry(field).or_insert_with(|| {
                    groups.push(match source {
                        VarianceSource::Presumed(_) => {
                            let variance = start.fields.get(field).copied().unwrap_or(PRESUMED_VARIANCE * centre);
                            Group { is_presumed: true, ..Group::at(variance) }
                        }
                        _ => Group::at(start.of(field)),
                    });
                    fields.push(field.to_owned());
                    groups.len() - 1
                }))
            }
        }));
        Self { log_centre: centre.ln(), groups, fields, members, scales }
    }

    pub fn variances(&self) -> PriorVariances {
        let of_fields = self.groups[POOL + 1..].iter().map(|group| group.log_variance.exp());
        PriorVariances {
            pooled: self.groups[POOL].log_variance.exp(),
            fields: self.fields.iter().cloned().zip(of_fields).collect(),
        }
    }

    /// Writes the precisions of the columns whose variance is automatic.
    pub fn apply(&self, precisions: &mut [f64]) {
        let of_groups = Vec::from_iter(self.groups.iter().map(|group| (-group.log_variance).exp()));
        for ((precision, member), scale) in precisions.iter_mut().zip(&self.members).zip(&self.scales) {
            if let Some(group) = member {
                *precision = of_groups[*group] * scale * scale;
            }
        }
    }

    /// Takes each column's distance from its prior mean and its γ. Returns false, and changes
    /// nothing, if no ln v seems further than `tolerance` from where the updates would end.
    pub fn update(&mut self, columns: impl Iterator<Item = (f64, f64)>, tolerance: f64) -> bool {
        let sums = self.sums(columns);
        let updates = self.updates(&sums);
        let has_arrived = |(index, update): (usize, &Update)| {
            let allowed =
                if index == POOL { tolerance } else { tolerance.max(FIELD_TOLERANCE * sums[index].standard_error()) };
            update.step.abs() <= allowed
        };
        if updates.iter().enumerate().all(has_arrived) {
            return false;
        }
        for (group, update) in self.groups.iter_mut().zip(updates) {
            group.log_variance += update.step.clamp(-LONGEST_STEP, LONGEST_STEP);
            group.last_update = Some(update);
        }
        true
    }

    fn sums(&self, columns: impl Iterator<Item = (f64, f64)>) -> Vec<Sums> {
        let mut sums = vec![Sums::default(); self.groups.len()];
        for (((distance, determined), member), scale) in columns.zip(&self.members).zip(&self.scales) {
            let Some(group) = *member else { continue };
            let distance = distance * scale;
            sums[group].add(distance, determined);
            if group != POOL && !self.groups[group].is_presumed {
                sums[POOL].add(distance, determined);
            }
        }
        sums
    }

    fn updates(&self, sums: &[Sums]) -> Vec<Update> {
        let pooled = sums[POOL].most_probable(self.log_centre, HYPER_VARIANCE);
        let update = |(index, (group, sums)): (usize, (&Group, &Sums))| {
            let target = match index {
                POOL => pooled,
                _ if group.is_presumed => sums.most_probable(self.log_centre + PRESUMED_VARIANCE.ln(), HYPER_VARIANCE),
                _ => sums.most_probable(pooled, FIELD_HYPER_VARIANCE),
            };
            group.update_towards(target, sums)
        };
        self.groups.iter().zip(sums).enumerate().map(update).collect()
    }
}

impl Group {
    fn at(variance: f64) -> Self {
        Self { log_variance: variance.ln(), last_update: None, is_presumed: false }
    }

    fn update_towards(&self, target: f64, sums: &Sums) -> Update {
        let plain_step = target - self.log_variance;
        // The share of the whole way that a plain step goes: as the last two steps show it, or else as the evidence's
        // curvature says.
        let measured = self.last_update.map(|last| (last.plain_step - plain_step) / (self.log_variance - last.from));
        let expected = (sums.determined_squared + 1.0) / (sums.determined + 1.0);
        let share = measured.filter(|share| share.is_finite()).unwrap_or(expected);
        Update { from: self.log_variance, plain_step, step: plain_step / share.clamp(1.0 / MOST_SPEED_UP, 2.0) }
    }
}

impl Sums {
    fn add(&mut self, distance: f64, determined: f64) {
        let determined = determined.clamp(0.0, 1.0);
        self.squares += distance * distance;
        self.determined += determined;
        self.determined_squared += determined * determined;
    }

    /// Of a field's ln v.
    fn standard_error(&self) -> f64 {
        (self.determined_squared / 2.0 + 1.0 / FIELD_HYPER_VARIANCE).sqrt().recip()
    }

    /// The ln v at which the evidence's slope, (Σ θ² / v - Σ γ) / 2, balances that of its own prior. By bisection.
    fn most_probable(&self, log_centre: f64, hyper_variance: f64) -> f64 {
        let mut low = log_centre - FURTHEST;
        let mut high = log_centre + FURTHEST;
        for _ in 0..50 {
            let middle = (low + high) / 2.0;
            let of_evidence = (self.squares * (-middle).exp() - self.determined) / 2.0;
            if of_evidence - (middle - log_centre) / hyper_variance > 0.0 {
                low = middle;
            } else {
                high = middle;
            }
        }
        low
    }
}
