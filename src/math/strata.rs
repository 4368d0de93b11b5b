//! A table of labels, by stratum and by a field's value. A stratum is a period, or a segment of the visitors.
//!
//! It is fitted by quasi-likelihood, so all families share this. Each cell's score is its offset, plus an effect of its value,
//! plus one of its stratum.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::ledger::Labels;
use crate::family::Link;

/// The prior variances, as multiples of the unit. They only keep a value or a stratum with one kind of label finite.
const VALUE_VARIANCE: f64 = 16.0;
const STRATUM_VARIANCE: f64 = 1.0;
const MOST_STEPS: usize = 40;
/// The standard deviations that an interaction may have, each as likely as the others, for a unit of one.
const INTERACTION_SDS: [f64; 5] = [0.05, 0.1, 0.2, 0.4, 0.8];

pub struct Table {
    link: Link,
    values: usize,
    /// Stratum after stratum.
    cells: Vec<Cell>,
    /// The labels' variance, as a multiple of the link's usual one.
    dispersion: f64,
    /// A large variance of scores.
    unit: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub labels: Labels,
    pub offset: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Strata {
    /// They have no effects of their own.
    Pooled,
    Apart,
}

pub struct Fit {
    /// Those of the values, and then those of the strata.
    effects: DVector<f64>,
    covariance: DMatrix<f64>,
}

/// What the cells show beyond the effects of values and strata.
pub struct Interaction {
    /// The chance of a misfit this large if there is none.
    pub p_value: f64,
    /// For each cell, its posterior mean, and a row of the root of its covariance.
    pub means: DVector<f64>,
    pub root: DMatrix<f64>,
}

impl Table {
    /// `None` unless the labels vary.
    pub fn new(link: Link, values: usize, cells: Vec<Cell>) -> Option<Self> {
        let scatter = |labels: &Labels| labels.mean().map_or(0.0, |mean| labels.squares - mean * labels.sum);
        let all = Labels::total(cells.iter().map(|cell| &cell.labels));
        let unit = if link == Link::Identity { scatter(&all) / all.weight } else { 1.0 };
        let within: f64 = cells.iter().map(|cell| scatter(&cell.labels)).sum();
        let usual = |Cell { labels, .. }: &Cell| labels.mean().map_or(0.0, |mean| labels.weight * variance(link, mean));
        // A row of totals has no scatter of its own.
        let is_known = link.is_binary() || within <= 1e-9 * all.squares;
        let dispersion = if is_known { unit } else { within / cells.iter().map(usual).sum::<f64>() };
        let can_be_fitted = link.score(all.mean()?).is_finite() && dispersion > 0.0 && dispersion.is_finite();
        can_be_fitted.then_some(Self { link, values, cells, dispersion, unit })
    }

    /// Multiplies the labels' variance.
    pub fn overdispersed(self, factor: f64) -> Self {
        Self { dispersion: factor * self.dispersion, ..self }
    }

    /// The part of what the labels tell of the values' differences that lies within the strata. It is one if all have the same shares.
    pub fn overlap(&self) -> f64 {
        let impurity = |labels: &[Labels]| {
            let all = Labels::total(labels);
            let same: f64 = labels.iter().map(|one| one.weight * one.weight).sum();
            all.mean().map_or(0.0, |mean| (all.weight - same / all.weight) * variance(self.link, mean))
        };
        let within = self.strata().map(|cells| impurity(&Vec::from_iter(cells.iter().map(|cell| cell.labels))));
        within.sum::<f64>() / impurity(&self.of_values())
    }

    /// Pearson's χ² for unlike shares, over its degrees of freedom.
    pub fn unevenness(&self) -> f64 {
        let totals = self.of_values();
        let all = Labels::total(&totals).weight;
        let mut sum = 0.0;
        for cells in self.strata() {
            let share = Labels::total(cells.iter().map(|cell| &cell.labels)).weight / all;
            for (cell, total) in cells.iter().zip(&totals).filter(|(_, total)| share * total.weight > 0.0) {
                sum += (cell.labels.weight - share * total.weight).powi(2) / (share * total.weight);
            }
        }
        sum / ((self.values - 1) * (self.strata().len() - 1)).max(1) as f64
    }

    /// By Fisher's scoring. `None` if that fails.
    pub fn fit(&self, strata: Strata) -> Option<Fit> {
        let all = Labels::total(&self.of_values());
        let mean_offset = self.cells.iter().map(|cell| cell.labels.weight * cell.offset).sum::<f64>() / all.weight;
        let of_strata = if strata == Strata::Apart { STRATUM_VARIANCE } else { 1e-12 };
        let (size, level) = (self.values + self.strata().len(), self.link.score(all.mean()?) - mean_offset);
        let centre = DVector::from_fn(size, |at, _| if at < self.values { level } else { 0.0 });
        let precision = DVector::from_fn(size, |at, _| {
            1.0 / (self.unit * if at < self.values { VALUE_VARIANCE } else { of_strata })
        });

        let (design, mut effects) = (self.design(), centre.clone());
        for _ in 0..MOST_STEPS {
            let (slopes, curvatures) = self.derivatives(&effects);
            let gradient = design.tr_mul(&slopes) - precision.component_mul(&(&effects - &centre));
            let hessian = design.tr_mul(&scaled_rows(&design, &curvatures)) + DMatrix::from_diagonal(&precision);
            let factor = hessian.cholesky()?;
            let step = factor.solve(&gradient);
            effects += &step / (step.amax() / self.unit.sqrt()).max(1.0);
            if step.dot(&gradient) < 1e-8 {
                return Some(Fit { effects, covariance: factor.inverse() });
            }
        }
        None
    }

    /// Each value's mean label, had all the records had it. Each stratum has its mean offset.
    pub fn rates(&self, fit: &Fit) -> Vec<f64> {
        let all = Labels::total(&self.of_values()).weight;
        let mut rates = vec![0.0; self.values];
        for (stratum, cells) in self.strata().enumerate() {
            let weight = cells.iter().map(|cell| cell.labels.weight).sum::<f64>().max(f64::MIN_POSITIVE);
            let offset = cells.iter().map(|cell| cell.labels.weight * cell.offset).sum::<f64>() / weight;
            for (rate, effect) in rates.iter_mut().zip(&fit.effects) {
                *rate += weight / all * self.link.mean(offset + effect + fit.effects[self.values + stratum]);
            }
        }
        rates
    }

    /// That of each value's effect less the average one.
    pub fn covariance_of_contrasts(&self, fit: &Fit) -> DMatrix<f64> {
        let totals = self.of_values();
        let all = Labels::total(&totals).weight;
        let contrasts = DMatrix::from_fn(self.values, self.values, |i, j| f64::from(i == j) - totals[j].weight / all);
        &contrasts * fit.covariance.view((0, 0), (self.values, self.values)) * contrasts.transpose()
    }

    /// How much a record tells of its score, on average.
    pub fn mean_curvature(&self, fit: &Fit) -> f64 {
        self.derivatives(&fit.effects).1.sum() / Labels::total(&self.of_values()).weight
    }

    /// Each cell gets an effect of its own, under a variance that is averaged over by its evidence.
    pub fn interaction(&self) -> Option<Interaction> {
        let (fit, design) = (self.fit(Strata::Apart)?, self.design());
        let (slopes, curvatures) = self.derivatives(&fit.effects);
        // Of a change in the cells, this is what the effects of values and strata do not take back.
        let taken_back = &design * &fit.covariance * scaled_rows(&design, &curvatures).transpose();
        let left = DMatrix::identity(self.cells.len(), self.cells.len()) - taken_back;
        let eigen = scaled_rows(&left, &curvatures).symmetric_eigen();
        let (pulls, information) = (eigen.eigenvectors.tr_mul(&slopes), eigen.eigenvalues.map(|value| value.max(0.0)));

        let given = |sd: f64| {
            let prior = sd * sd * self.unit;
            let variances = information.map(|information| 1.0 / (information + 1.0 / prior));
            let means = variances.component_mul(&pulls);
            ((means.dot(&pulls) + variances.map(|variance| (variance / prior).ln()).sum()) / 2.0, means, variances)
        };
        let all = INTERACTION_SDS.map(given);
        let best = all.iter().map(|(evidence, ..)| *evidence).fold(f64::NEG_INFINITY, f64::max);
        let total: f64 = all.iter().map(|(evidence, ..)| (evidence - best).exp()).sum();
        let [mut means, mut squares] = [(); 2].map(|()| DVector::zeros(self.cells.len()));
        for (evidence, own, variances) in &all {
            means += (evidence - best).exp() / total * own;
            squares += (evidence - best).exp() / total * (variances + own.component_mul(own));
        }
        let sds = (squares - means.component_mul(&means)).map(|variance: f64| variance.max(0.0).sqrt());
        let directions = left * eigen.eigenvectors;
        Some(Interaction {
            p_value: self.misfit(&slopes, &curvatures),
            means: &directions * means,
            root: directions * DMatrix::from_diagonal(&sds),
        })
    }

    /// The p-value of Pearson's χ². A cell in which under about one click is expected counts as if one were.
    fn misfit(&self, slopes: &DVector<f64>, curvatures: &DVector<f64>) -> f64 {
        let has_records = |cell: &&Cell| cell.labels.weight > 0.0;
        let strata = self.strata().filter(|cells| cells.iter().any(|cell| has_records(&cell))).count();
        let values = self.of_values().iter().filter(|labels| labels.weight > 0.0).count();
        let sum =
            slopes.iter().zip(curvatures).map(|(slope, curvature)| slope * slope / curvature.max(1.0 / self.unit));
        p_value(sum.sum(), (self.cells.iter().filter(has_records).count() + 1).saturating_sub(strata + values))
    }

    fn strata(&self) -> std::slice::Chunks<'_, Cell> {
        self.cells.chunks(self.values)
    }

    fn of_values(&self) -> Vec<Labels> {
        (0..self.values).map(|value| Labels::total(self.strata().map(|cells| &cells[value].labels))).collect()
    }

    fn design(&self) -> DMatrix<f64> {
        let has = |cell: usize, effect: usize| [cell % self.values, self.values + cell / self.values].contains(&effect);
        DMatrix::from_fn(self.cells.len(), self.values + self.strata().len(), |cell, effect| {
            f64::from(has(cell, effect))
        })
    }

    /// Each cell's slope and expected curvature.
    fn derivatives(&self, effects: &DVector<f64>) -> (DVector<f64>, DVector<f64>) {
        let of_cell = |(at, Cell { labels, offset }): (usize, &Cell)| {
            let score = offset + effects[at % self.values] + effects[self.values + at / self.values];
            let (mean, rise) = (self.link.mean(score), rise(self.link, score));
            let factor = rise / (self.dispersion * variance(self.link, mean)).max(f64::MIN_POSITIVE);
            (factor * (labels.sum - labels.weight * mean), factor * labels.weight * rise)
        };
        let (slopes, curvatures): (Vec<f64>, Vec<f64>) = self.cells.iter().enumerate().map(of_cell).unzip();
        (slopes.into(), curvatures.into())
    }
}

/// The chance that a χ² with so many degrees of freedom is at least this large.
pub fn p_value(statistic: f64, freedom: usize) -> f64 {
    ChiSquared::new(freedom as f64).ok().filter(|_| statistic.is_finite()).map_or(1.0, |law| law.sf(statistic))
}

/// R with R·Rᵀ = `covariance`, which may be singular. What lies below zero is left out.
pub fn root_of(covariance: DMatrix<f64>) -> Option<DMatrix<f64>> {
    if covariance.is_empty() || covariance.iter().any(|entry| !entry.is_finite()) {
        return None;
    }
    let eigen = covariance.symmetric_eigen();
    Some(eigen.eigenvectors * DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt())))
}

fn scaled_rows(matrix: &DMatrix<f64>, factors: &DVector<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| factors[i] * matrix[(i, j)])
}

/// Of a label with this mean, up to the dispersion.
fn variance(link: Link, mean: f64) -> f64 {
    match link {
        Link::Logit | Link::Probit => mean * (1.0 - mean),
        Link::Log => mean,
        Link::Identity => 1.0,
    }
}

/// The mean's derivative in the score.
fn rise(link: Link, score: f64) -> f64 {
    match link {
        Link::Probit => (-score * score / 2.0).exp() / std::f64::consts::TAU.sqrt(),
        _ => variance(link, link.mean(score)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each cell is (trials, clicks).
    fn table(cells: &[(f64, f64)]) -> Table {
        let cell = |&(weight, sum): &(f64, f64)| Cell { labels: [weight, weight, sum, sum].into(), offset: 0.0 };
        Table::new(Link::Logit, 2, cells.iter().map(cell).collect()).unwrap()
    }

    #[test]
    fn a_common_effect_is_that_of_mantel_and_haenszel() {
        let cells = [(90_000.0, 4500.0), (10_000.0, 590.0), (50_000.0, 5000.0), (50_000.0, 5900.0)];
        let sum = |term: fn([(f64, f64); 2]) -> f64| cells.chunks(2).map(|two| term([two[0], two[1]])).sum::<f64>();
        let odds = sum(|[(n, a), (m, b)]| b * (n - a) / (n + m)) / sum(|[(n, a), (m, b)]| a * (m - b) / (n + m));
        let table = table(&cells);
        let [pooled, apart] = [Strata::Pooled, Strata::Apart].map(|strata| table.fit(strata).unwrap());
        assert!((apart.effects[1] - apart.effects[0] - odds.ln()).abs() < 1e-3);
        assert!((table.rates(&pooled)[1] - 6490.0 / 60_000.0).abs() < 1e-5);
    }

    #[test]
    fn a_strong_interaction_is_the_ratio_of_the_odds_ratios() {
        let found = table(&[(1e4, 1000.0), (1e4, 1000.0), (1e4, 1000.0), (1e4, 1400.0)]).interaction().unwrap();
        let contrast = DVector::from_vec(vec![1.0, -1.0, -1.0, 1.0]);
        let (truth, variance) = ((1400.0f64 / 8600.0 * 9.0).ln(), 3.0 / 900.0 + 1.0 / 1204.0);
        assert!((found.means.dot(&contrast) / truth - 1.0).abs() < 0.1);
        assert!((found.root.tr_mul(&contrast).norm_squared() / variance - 1.0).abs() < 0.15);
        assert!((found.p_value.ln() / p_value(truth * truth / variance, 1).ln() - 1.0).abs() < 0.05);
    }
}
