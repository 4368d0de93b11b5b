//! Expands a batch at the joint mode of the head and of its tail names, and shares each record out between them.

use super::pairs;
use crate::{
    batch::{Batch, Parabolas},
    features::Rows,
    model::{CachedDeviationPrior, DeviationPrior, Spec},
    posterior::{Prior, PriorVariances},
    search::{Independent, Search},
    state::{Split, TailNames},
    statistics::Statistics,
    tail::{Fields, NameSums, Normal},
    units::Units,
};

/// The mode is searched for again if the batch has changed a field's variance by more than this factor, as the first
/// few batches do.
const RESEARCHED: f64 = 1.5;
const MOST_ROUNDS: usize = 3;

/// A batch that has tail names.
pub struct JointBatch<'a> {
    spec: &'a Spec,
    units: &'a Units,
    head: &'a Batch,
    tail: TailNames,
    /// The same records, with each tail name in a column after the head's.
    joint: Batch,
    /// What the past holds of each tail name.
    earlier: Vec<NameSums>,
}

impl<'a> JointBatch<'a> {
    pub fn new(spec: &'a Spec, units: &'a Units, head: &'a Batch, tail: TailNames, past: &Statistics) -> Self {
        let joint = head.with_rows(head.rows.beside(&tail.rows, past.size() as u32));
        let earlier = tail.names.iter().map(|(key, _)| past.tail.get(*key).unwrap_or_default()).collect();
        Self { spec, units, head, tail, joint, earlier }
    }

    /// The tail's part of each record's score, from the past alone.
    pub fn tail_scores(&self, variances: &PriorVariances, fields: &Fields) -> Vec<f64> {
        let priors = self.priors(variances, fields);
        let means = Vec::from_iter(self.earlier.iter().zip(priors).map(|(sums, prior)| sums.posterior(prior).mean));
        self.tail.rows.times(&means)
    }

    /// Moves the search to the joint mode, and enters in `fields` what the batch shows of their variances.
    pub fn expand(self, search: &mut Search, prior: &mut Prior, past: &Statistics, fields: &mut Fields) -> Split {
        let known = fields.clone();
        let scales = Vec::from_iter(self.tail.names.iter().map(|(_, name)| self.units.numbers.scale(name)));
        let head_variances = |prior: &Prior| prior.automatic_variances().unwrap_or(PriorVariances::uniform(1.0));
        let mut priors = self.priors(&head_variances(prior), fields);
        let mut deviations: Option<Vec<f64>> = None;
        let mut round = 0;
        loop {
            round += 1;
            let before = Vec::from_iter(self.earlier.iter().zip(&priors).map(|(sums, &prior)| sums.posterior(prior)));
            let mut independent = Independent::new(&before, deviations.take());
            let family = &*self.spec.family;
            let parabolas = search.joint_parabolas(family, prior, &past.quadratic, &self.joint, &mut independent);
            let head_scores = self.head.rows.times(&search.point);
            let shared = share_out(&parabolas, &head_scores, &self.tail.rows, &independent.point, &before);

            *fields = known.clone();
            fields.enter(pairs::evidence(&self.tail, &self.earlier, &shared.shares, &priors, &scales));
            let new_priors = self.priors(&head_variances(prior), fields);
            let has_moved = |(old, new): (&Normal, &Normal)| (old.variance / new.variance).ln().abs() > RESEARCHED.ln();
            if round == MOST_ROUNDS || !priors.iter().zip(&new_priors).any(has_moved) {
                return shared.with_names(self.tail);
            }
            priors = new_priors;
            deviations = Some(independent.point);
        }
    }

    fn priors(&self, variances: &PriorVariances, fields: &Fields) -> Vec<Normal> {
        let mut prior =
            CachedDeviationPrior::new(DeviationPrior { spec: self.spec, variances, fields, units: self.units });
        self.tail.names.iter().map(|(_, name)| prior.of(name)).collect()
    }
}

/// A [`Split`] but for its names.
pub struct Shared {
    head: Parabolas,
    given_tail: Parabolas,
    tail_scores: Vec<f64>,
    shares: Vec<NameSums>,
}

impl Shared {
    pub fn with_names(self, tail: TailNames) -> Split {
        let Self { head, given_tail, tail_scores, shares } = self;
        Split { head, given_tail, tail_scores, tail, shares }
    }
}

/// Gives each part of the model a parabola with the record's slope at the mode, so that the mode stays where it is.
///
/// A part gets the curvature w / (1 + w t), where t is the variance of the record's other tail names. Thus none claims
/// to have learned what the others might explain. `parabolas` are in the whole score, `deviations` are the tail names'
/// at the mode, and `before` has their variances.
pub fn share_out(
    parabolas: &Parabolas,
    head_scores: &[f64],
    tail_rows: &Rows,
    deviations: &[f64],
    before: &[Normal],
) -> Shared {
    let mut shared = Shared {
        head: Parabolas::default(),
        given_tail: Parabolas::default(),
        tail_scores: tail_rows.times(deviations),
        shares: Vec::with_capacity(tail_rows.cells()),
    };
    for (record, (names, values)) in tail_rows.iter().enumerate() {
        let curvature = parabolas.curvatures[record];
        let head_score = head_scores[record];
        let slope = parabolas.linear[record] - curvature * (head_score + shared.tail_scores[record]);
        let variance_of = |name: u32, value: f64| value * value * before[name as usize].variance;
        let tail_variance: f64 = names.iter().zip(values).map(|(&name, &value)| variance_of(name, value)).sum();
        let beside = |variance: f64| curvature / (1.0 + curvature * variance.max(0.0));

        let of_head = beside(tail_variance);
        shared.head.push(slope + of_head * head_score, of_head);
        shared.given_tail.push(slope + curvature * head_score, curvature);
        for (&name, &value) in names.iter().zip(values) {
            let own = beside(tail_variance - variance_of(name, value)) * value * value;
            let linear = slope * value + own * deviations[name as usize];
            shared.shares.push(NameSums { curvature: own, linear, count: 1.0 });
        }
    }
    shared
}
