//! Expands a batch at the joint mode of the head and of its tail names, and shares each record out between them.

use super::pairs;
use crate::{
    math::{
        batch::{Batch, Parabolas},
        features::Cells,
        posterior::{Prior, PriorVariances},
        search::{Derivatives, Independent, Search},
        statistics::Statistics,
        tail::{FieldSums, NameSums, Normal},
        units::Units,
    },
    model::{
        spec::{DeviationPrior, Spec},
        state::{Split, TailNames},
    },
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
    /// What the past holds of each tail name.
    earlier: Vec<NameSums>,
}

/// What the past alone makes of a batch.
pub struct Foreseen {
    pub scores: Vec<f64>,
    /// Of its tail names.
    pub deviations: Vec<f64>,
}

impl<'a> JointBatch<'a> {
    pub fn new(spec: &'a Spec, units: &'a Units, head: &'a Batch, mut tail: TailNames, past: &Statistics) -> Self {
        let earlier = tail.sums_in(&past.tail);
        Self { spec, units, head, tail, earlier }
    }

    /// Moves the search to the joint mode, and enters in `fields` what the batch shows of their variances.
    pub fn expand(
        self,
        search: &mut Search,
        prior: &mut Prior,
        past: &Statistics,
        fields: &mut FieldSums,
    ) -> (Split, Foreseen) {
        let known = fields.clone();
        let cells = &self.tail.cells;
        let scales = self.spec.scales_of(&self.tail.table, &self.tail.places, self.units);
        let mut priors = self.priors(prior, fields);
        let mut before = self.posteriors(&priors);
        let mut deviations = Vec::from_iter(before.iter().map(|normal| normal.mean));
        let mut foreseen = Foreseen { scores: Vec::new(), deviations: deviations.clone() };
        let mut round = 0;
        loop {
            round += 1;
            let mut independent = Independent { cells, past: &before, point: &mut deviations };
            let family = &*self.spec.family;
            let climb = search.joint_mode(family, prior, &past.quadratic, self.head, &mut independent);
            if round == 1 {
                foreseen.scores = climb.first_scores;
            }
            let shared = share_out(climb.at_mode, cells, &deviations, &before);

            *fields = known.clone();
            fields.enter(pairs::evidence(&self.tail, &self.earlier, &shared.shares, &priors, &scales));
            let new_priors = self.priors(prior, fields);
            let has_moved = |(old, new): (&Normal, &Normal)| {
                old.variance > RESEARCHED * new.variance || new.variance > RESEARCHED * old.variance
            };
            if round == MOST_ROUNDS || !priors.iter().zip(&new_priors).any(has_moved) {
                return (shared.with_names(self.tail), foreseen);
            }
            priors = new_priors;
            before = self.posteriors(&priors);
        }
    }

    /// `head` is the prior of the columns.
    fn priors(&self, head: &Prior, fields: &FieldSums) -> Vec<Normal> {
        let variances = &head.automatic_variances().unwrap_or(PriorVariances::uniform(1.0));
        let prior = DeviationPrior { spec: self.spec, variances, fields, units: self.units };
        prior.of_all(&self.tail.table, &self.tail.places)
    }

    /// From the past alone.
    fn posteriors(&self, priors: &[Normal]) -> Vec<Normal> {
        self.earlier.iter().zip(priors).map(|(sums, &prior)| sums.posterior(prior)).collect()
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
/// to have learned what the others might explain. `derivatives` are of the whole scores at the mode, `deviations` are the tail
/// names' there, and `before` has their variances.
pub fn share_out(derivatives: Derivatives, cells: &Cells, deviations: &[f64], before: &[Normal]) -> Shared {
    let scores = derivatives.scores.clone();
    let whole = derivatives.into_parabolas();
    let slopes = whole.slopes_at(&scores);
    let variance_of = |name: usize, value: f64| value * value * before[name].variance;
    let mut tail_scores = vec![0.0; scores.len()];
    let mut tail_variances = vec![0.0; scores.len()];
    for (record, name, value) in cells.iter() {
        tail_scores[record] += value * deviations[name];
        tail_variances[record] += variance_of(name, value);
    }
    let beside = |curvature: f64, variance: f64| curvature / (1.0 + curvature * variance.max(0.0));

    let share = |(record, name, value): (usize, usize, f64)| {
        let own = beside(whole.curvatures[record], tail_variances[record] - variance_of(name, value)) * value * value;
        NameSums { curvature: own, linear: slopes[record] * value + own * deviations[name], count: 1.0 }
    };
    let shares = cells.iter().map(share).collect();

    let head_scores = Vec::from_iter(scores.iter().zip(&tail_scores).map(|(whole, of_tail)| whole - of_tail));
    let of_head = whole.curvatures.iter().zip(tail_variances).map(|(&curvature, variance)| beside(curvature, variance));
    Shared {
        head: Parabolas::around(&head_scores, &slopes, of_head.collect()),
        given_tail: Parabolas::around(&head_scores, &slopes, whole.curvatures),
        tail_scores,
        shares,
    }
}
