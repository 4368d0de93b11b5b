//! More passes over the same records. Each expands all of them at one θ, which is a Newton step.

use super::{
    Batch, Clock, Counts, History, Learner, Search, batch::Parabolas, blur, close::Closing, objective::Objective,
};
use crate::{
    event::Response,
    family::{Blur, Family},
    posterior::{Prior, SolveError},
    statistics::Quadratic,
    vector::{add_scaled, dot},
};

/// The passes have settled when a step is this short, in standard deviations (root mean square).
const SETTLED: f64 = 0.01;
/// A step is halved if it lowers the log posterior by more than this for each column. A blurred family's
/// mode is not quite the exact one, so a small fall is no sign of overshooting.
const TOLERATED_FALL: f64 = 0.05;

/// Where one pass expands its records.
#[derive(Clone)]
pub struct Anchor {
    point: Vec<f64>,
    /// Of the last posterior's precision, for a family that blurs.
    diagonal: Vec<f64>,
    log_likelihood: f64,
}

impl Anchor {
    pub(super) fn expand(&mut self, family: &dyn Family, batch: &Batch) -> Parabolas {
        let scores = batch.rows.times(&self.point);
        for ((&label, weight), score) in batch.labels.iter().zip(&batch.weights).zip(batch.shifted(&scores)) {
            self.log_likelihood += weight * family.log_likelihood(label, score);
        }
        let widths = if family.blur() == Blur::Always { blur::deviations(batch, &self.diagonal) } else { Vec::new() };
        let objective =
            Objective { family, prior: &Prior::default(), past: &Quadratic::default(), batch, widths: &widths };
        objective.terms(scores).into_parabolas()
    }

    fn height(&self, prior: &Prior) -> f64 {
        self.log_likelihood + prior.add_gradient(&self.point, 0.0, &mut vec![0.0; self.point.len()])
    }
}

/// The best fit so far, and where the next pass is to expand.
pub struct Passes {
    best: Learner,
    next: Vec<f64>,
    pub has_settled: bool,
}

impl Passes {
    /// After an ordinary first pass under the adaptive approximation.
    pub fn new(mut first: Learner) -> Result<Self, SolveError> {
        first.close_batch(Closing::ForGood);
        let snapshot = first.clone().into_snapshot()?;
        first.spread = snapshot.spread;
        let is_far = snapshot.audit.is_some_and(|audit| audit.error > 1.0);
        let next = if is_far { sample_mode(&first) } else { snapshot.posterior.mode().as_slice().to_vec() };
        Ok(Self { best: first, next, has_settled: false })
    }

    /// A learner to show the same events to again.
    pub fn begin(&self) -> Learner {
        let (best, prior) = (&self.best, self.best.prior().gaussian_near(&self.next));
        let diagonal = best.history.statistics.quadratic.curvature.diagonal().zip(&prior.precision).map(|(a, p)| a + p);
        Learner {
            counts: Counts::default(),
            history: History::new(best.spec.degree()),
            clock: Clock::settled_at(best.clock.settled),
            anchor: Some(Anchor { point: self.next.clone(), diagonal: diagonal.collect(), log_likelihood: 0.0 }),
            ..best.clone()
        }
    }

    /// Takes that learner back.
    pub fn end(&mut self, mut learner: Learner) -> Result<(), SolveError> {
        learner.close_batch(Closing::ForGood);
        let (anchor, prior) = (learner.anchor.as_ref().expect("it came from begin"), self.best.prior());
        let size = self.next.len() as f64;
        if let Some(last) = &self.best.anchor
            && anchor.height(&prior).max(f64::MIN) < last.height(&prior) - TOLERATED_FALL * size
        {
            self.next.iter_mut().zip(&last.point).for_each(|(next, last)| *next = (*next + last) / 2.0);
            return Ok(());
        }
        let snapshot = learner.clone().into_snapshot()?;
        learner.spread = snapshot.spread;
        let mut step = std::mem::replace(&mut self.next, snapshot.posterior.mode().as_slice().to_vec());
        add_scaled(&mut step, -1.0, &self.next);
        let (prior, past) = (learner.prior().gaussian_near(&self.next), &learner.history.statistics.quadratic);
        let objective =
            Objective { family: &*learner.spec.family, prior: &prior, past, batch: &learner.batch, widths: &[] };
        self.has_settled = dot(&step, &objective.quadratic_times(&step)) <= SETTLED * SETTLED * size;
        self.best = learner;
        Ok(())
    }

    /// The best fit, which can go on learning as any other.
    pub fn finish(self) -> Learner {
        Learner { anchor: None, search: Search { point: self.next, ..Search::default() }, ..self.best }
    }
}

/// The exact mode of the sampled records alone, which no order of the events can have spoiled.
fn sample_mode(learner: &Learner) -> Vec<f64> {
    let sample = &learner.history.sample;
    let (own, all) =
        sample.records.iter().fold((0.0, 0.0), |sums, kept| (sums.0 + kept.weight, sums.1 + kept.stands_for));
    let mut batch = Batch { rows: sample.rows.clone(), ..Batch::default() };
    for kept in &sample.records {
        let weight = kept.stands_for * own / all;
        batch.push(Response { label: kept.label, weight, offset: kept.offset, trials: 1.0, time: kept.time });
    }
    let (mut search, mut nothing) = (Search::default(), Quadratic::default());
    nothing.grow(learner.history.size());
    search.parabolas(&*learner.spec.family, &mut learner.prior(), &nothing, &batch);
    search.point
}
