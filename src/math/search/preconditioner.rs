//! An earlier Cholesky factor, kept to speed up conjugate gradients on later batches.

use multiversion::multiversion;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{derivatives::Derivatives, objective::Objective};
use crate::{
    base::vector::dot,
    math::{
        posterior::{Cholesky, Square, Triangle},
        statistics::add_gram,
    },
};

/// A larger model factorises only this many columns, those with the most curvature: they are the
/// ones that are tied most tightly to each other.
pub const MOST_COLUMNS: usize = 2048;

/// Probes times columns: enough for a trace within a few per cent.
const PROBED_ENTRIES: usize = 8 * MOST_COLUMNS;
const MOST_PROBES: usize = 64;
/// Once the past outweighs the batch, the data determine most columns, and probes vary little.
const MOST_LATE_PROBES: usize = 8;
const LEAST_OVERLAP: f64 = 0.1;
/// At this factor the search stops up to ten times as far from the mode as it should.
const TOO_STIFF: f64 = 100.0;

/// Single precision halves the memory that each use reads, and affects only how fast the search
/// converges.
#[derive(Default)]
pub struct Preconditioner {
    /// The columns that the factor covers, ascending.
    columns: Vec<u32>,
    factor: Triangle<f32>,
    /// Of the matrix that it is the factor of.
    diagonal: Vec<f64>,
}

impl Preconditioner {
    /// From the Hessian at `derivatives`. If that has no factor, the search is slower but no less right.
    pub fn new(objective: &Objective<'_>, derivatives: &Derivatives) -> Self {
        let past = &objective.past.curvature;
        let mut columns = Vec::from_iter(0..past.size() as u32);
        if columns.len() > MOST_COLUMNS {
            let diagonal = objective.head_diagonal(derivatives);
            columns.sort_by(|&a, &b| diagonal[b as usize].total_cmp(&diagonal[a as usize]));
            columns.truncate(MOST_COLUMNS);
            columns.sort_unstable();
        }
        let mut hessian = past.select(&columns);
        if objective.can_go_by_past(derivatives) {
            // The past stands for the batch too, but in a column that is new.
            let (before, now) = (objective.past_diagonal(), objective.head_diagonal(derivatives));
            for (slot, column) in columns.iter().map(|&column| column as usize).enumerate() {
                hessian.add(slot, slot, (now[column] - 2.0 * before[column]).max(0.0));
            }
        } else if columns.len() == past.size() {
            add_gram(&mut hessian, objective.design.head, &derivatives.curvatures);
        } else {
            let mut slots = vec![None; past.size()];
            for (&column, slot) in columns.iter().zip(0..) {
                slots[column as usize] = Some(slot);
            }
            add_gram(&mut hessian, &objective.design.head.relabeled(&slots), &derivatives.curvatures);
        }
        let prior = Vec::from_iter(columns.iter().map(|&column| objective.prior.precision[column as usize]));
        Square::new(hessian)
            .factor(&prior)
            .map(|factor| Self::of(columns, factor.to_single_precision()))
            .unwrap_or_default()
    }

    /// How much the data determine, Σ (1 - Pⱼⱼ Σⱼⱼ), as a share of what the Hessian's diagonal alone
    /// suggests. It is below one because columns overlap. The trace comes from random signs
    /// (Hutchinson, 1989), and is right only while the factor is fresh.
    pub fn overlap(&self, objective: &Objective<'_>, derivatives: &Derivatives) -> f64 {
        let (diagonal, prior) = (objective.head_diagonal(derivatives), &objective.prior.precision);
        let precisions = Vec::from_iter(self.columns.iter().map(|&column| prior[column as usize]));
        let most = if objective.can_go_by_past(derivatives) { MOST_LATE_PROBES } else { MOST_PROBES };
        let probes = (PROBED_ENTRIES / self.size().max(1)).min(most);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut probe = |_| {
            let signed = Vec::from_iter(precisions.iter().map(|p| if random.random() { p.sqrt() } else { -p.sqrt() }));
            let mut image = signed.clone();
            substitute(&self.factor, &mut image);
            self.size() as f64 - dot(&signed, &image)
        };
        let determined = (0..probes).map(&mut probe).sum::<f64>() / probes as f64;
        let suggested: f64 =
            self.columns.iter().zip(&precisions).map(|(&column, p)| 1.0 - p / diagonal[column as usize]).sum();
        // Wherever the ratio is undefined, one stands in for it.
        if determined > 0.0 && determined < suggested { (determined / suggested).max(LEAST_OVERLAP) } else { 1.0 }
    }

    /// `None` unless the parts fit each other and a model of this size.
    pub fn from_parts(columns: Vec<u32>, packed: Vec<f32>, size: usize) -> Option<Self> {
        let fits = columns.is_sorted_by(|a, b| a < b) && columns.iter().all(|&column| (column as usize) < size);
        Triangle::from_packed(packed)
            .filter(|factor| fits && factor.size() == columns.len())
            .map(|factor| Self::of(columns, factor))
    }

    fn of(columns: Vec<u32>, factor: Triangle<f32>) -> Self {
        let mut diagonal = vec![0.0; columns.len()];
        for column in 0..columns.len() {
            for (sum, &entry) in diagonal[column..].iter_mut().zip(factor.column(column)) {
                *sum += f64::from(entry) * f64::from(entry);
            }
        }
        Self { columns, factor, diagonal }
    }

    /// Whether some column has lost most of the curvature that it had. The search would then take a long way to the
    /// mode for a short one, and stop.
    pub fn is_too_stiff(&self, objective: &Objective<'_>, derivatives: &Derivatives) -> bool {
        let exceeds = |now: Vec<f64>| {
            self.columns.iter().zip(&self.diagonal).any(|(&column, then)| *then > TOO_STIFF * now[column as usize])
        };
        // The first test is the cheaper, and as a rule enough.
        exceeds(objective.past_diagonal()) && exceeds(objective.head_diagonal(derivatives))
    }

    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    pub fn packed_factor(&self) -> &[f32] {
        self.factor.packed()
    }

    pub fn size(&self) -> usize {
        self.columns.len()
    }

    /// For each column that the factor does not cover, one over its entry of the Hessian's diagonal.
    pub fn reciprocals(&self, objective: &Objective<'_>, derivatives: &Derivatives) -> Vec<f64> {
        let head_size = objective.past.size();
        let of_head = if self.size() < head_size { objective.head_diagonal(derivatives) } else { vec![1.0; head_size] };
        of_head.into_iter().chain(objective.tail_diagonal(derivatives)).map(f64::recip).collect()
    }

    /// Roughly H⁻¹ · `vector`, given the [reciprocals](Self::reciprocals).
    pub fn apply(&self, reciprocals: &[f64], vector: &[f64]) -> Vec<f64> {
        let mut block = Vec::from_iter(self.columns.iter().map(|&column| vector[column as usize]));
        substitute(&self.factor, &mut block);
        let mut result = Vec::from_iter(vector.iter().zip(reciprocals).map(|(entry, reciprocal)| entry * reciprocal));
        for (&column, entry) in self.columns.iter().zip(block) {
            result[column as usize] = entry;
        }
        result
    }
}

#[multiversion(targets = "simd")]
fn substitute(factor: &Triangle<f32>, vector: &mut [f64]) {
    Cholesky::substitute(|j| factor.column(j), vector);
}
