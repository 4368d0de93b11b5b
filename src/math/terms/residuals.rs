//! What some records' scores leave unexplained.

use super::{
    block::Block,
    evidence::{Directions, Evidence},
    screen::Screen,
};
use crate::{
    base::vector::{add_scaled, dot},
    family::Family,
    math::{
        batch::Batch,
        search::{Derivatives, smoothing},
    },
};

/// In nats. A block that would gain less has nothing left to explain.
const SETTLED: f64 = 1.0;

pub struct Residuals<'a> {
    family: &'a dyn Family,
    batch: &'a Batch,
    natural_variance: f64,
    widths: Option<Vec<f64>>,
    scores: Vec<f64>,
    /// Both are divided by the dispersion, so that noise beyond the family's is no evidence.
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
}

impl<'a> Residuals<'a> {
    pub fn new(family: &'a dyn Family, batch: &'a Batch, scores: Vec<f64>, natural_variance: f64) -> Self {
        let widths = smoothing::widest(family, batch, &scores);
        let mut residuals =
            Self { family, batch, natural_variance, widths, scores, slopes: Vec::new(), curvatures: Vec::new() };
        residuals.differentiate();
        residuals
    }

    fn differentiate(&mut self) {
        let Derivatives { slopes, curvatures, .. } =
            Derivatives::at(self.scores.clone(), self.family, self.batch, self.widths.as_deref());
        let dispersion = (dot(&slopes, &slopes) / curvatures.iter().sum::<f64>()).max(1.0);
        [self.slopes, self.curvatures] =
            [slopes, curvatures].map(|all| all.into_iter().map(|entry| entry / dispersion).collect());
    }

    pub fn evidence(&self, block: &Block) -> Evidence {
        Directions::new(block, &self.slopes, &self.curvatures).evidence(self.natural_variance)
    }

    pub fn screen(&self) -> Screen {
        Screen::new(&self.slopes, &self.curvatures, self.natural_variance)
    }

    /// Moves the scores by what these blocks explain, in at most so many sweeps over them.
    pub fn take_out(&mut self, blocks: &[&Block], most_sweeps: usize) {
        for _ in 0..most_sweeps {
            let moved = blocks.iter().filter(|block| self.step(block)).count();
            if moved == 0 {
                return;
            }
            self.differentiate();
        }
    }

    /// One Newton step in a block's coefficients, unless it would gain next to nothing.
    fn step(&mut self, block: &Block) -> bool {
        let directions = Directions::new(block, &self.slopes, &self.curvatures);
        let Evidence { gain, variance, .. } = directions.evidence(self.natural_variance);
        if gain < SETTLED {
            return false;
        }
        // Where labels are rare, a longer step overshoots.
        let longest = 2.0 * self.natural_variance.sqrt();
        let direction = Vec::from_iter(directions.step(variance).into_iter().map(|step| step.clamp(-longest, longest)));
        let mut change = vec![0.0; self.scores.len()];
        block.cells.for_each(|record, cell, weight| change[record] += weight * direction[cell]);
        let weighted =
            Vec::from_iter(change.iter().zip(&self.curvatures).map(|(change, curvature)| change * curvature));
        let best = dot(&change, &self.slopes) / (dot(&change, &weighted) + dot(&direction, &direction) / variance);
        let length = best.clamp(0.0, 1.5);
        add_scaled(&mut self.scores, length, &change);
        add_scaled(&mut self.slopes, -length, &weighted);
        true
    }
}
