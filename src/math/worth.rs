//! What a way of choosing would have earned on a log, by the doubly robust estimator (Dudík, Langford and Li, 2011).
//!
//! On each event it earns what a model expects of its choice, plus that model's miss on the logged choice times an
//! **importance**: its own probability of that choice over the log's. The mean is right whatever the model, provided that
//! the model has not seen the event. All is sums, so two of these add up.

use serde::{Deserialize, Serialize};

/// One event, as one policy sees it.
#[derive(Clone, Copy)]
pub struct Trial {
    pub weight: f64,
    pub label: f64,
    pub importance: f64,
    /// The model's forecast for the logged choice, and the label's variance around it if the family says that.
    pub forecast: f64,
    pub noise: f64,
    /// The model's forecast for the policy's choice.
    pub expected: f64,
}

/// Checkpoints hold this as JSON.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Worth {
    earned: Mean,
    /// What it earned less the label.
    gained: Mean,
    importance: Mean,
    /// The greatest weight times importance.
    heaviest: f64,
}

/// Of values z with weights u.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Mean {
    /// Σ u and Σ u z.
    sums: [f64; 2],
    /// Σ u², Σ u² z and Σ u² z².
    squares: [f64; 3],
    /// Σ u² times the variance of z that the labels' noise alone would give. A few events may by chance show less.
    noise: f64,
}

#[derive(Clone, Copy)]
pub struct Estimate {
    pub mean: f64,
    pub sd: f64,
}

impl Trial {
    /// As the logged policy sees the same event.
    pub fn as_logged(self) -> Self {
        Self { importance: 1.0, expected: self.forecast, ..self }
    }
}

impl Mean {
    fn of(weight: f64, value: f64, noise: f64) -> Self {
        let square = weight * weight;
        Self {
            sums: [weight, weight * value],
            squares: [square, square * value, square * value * value],
            noise: square * noise,
        }
    }

    fn add(&mut self, other: &Self) {
        self.sums = std::array::from_fn(|at| self.sums[at] + other.sums[at]);
        self.squares = std::array::from_fn(|at| self.squares[at] + other.squares[at]);
        self.noise += other.noise;
    }

    fn fade(&mut self, factor: f64) {
        self.sums = self.sums.map(|sum| factor * sum);
        self.squares = self.squares.map(|sum| factor * factor * sum);
        self.noise *= factor * factor;
    }

    fn estimate(&self) -> Estimate {
        let ([weight, sum], [squared_weight, cross, squares]) = (self.sums, self.squares);
        let mean = sum / weight;
        Estimate {
            mean,
            sd: (squares - 2.0 * mean * cross + mean * mean * squared_weight).max(self.noise).sqrt() / weight,
        }
    }
}

impl Worth {
    pub fn enter(&mut self, Trial { weight, label, importance, forecast, noise, expected }: Trial) {
        let earned = expected + importance * (label - forecast);
        self.add(&Self {
            earned: Mean::of(weight, earned, importance.powi(2) * noise),
            gained: Mean::of(weight, earned - label, (importance - 1.0).powi(2) * noise),
            importance: Mean::of(weight, importance, 0.0),
            heaviest: weight * importance,
        });
    }

    pub fn add(&mut self, other: &Self) {
        self.earned.add(&other.earned);
        self.gained.add(&other.gained);
        self.importance.add(&other.importance);
        self.heaviest = self.heaviest.max(other.heaviest);
    }

    pub fn fade(&mut self, factor: f64) {
        [&mut self.earned, &mut self.gained, &mut self.importance].into_iter().for_each(|mean| mean.fade(factor));
        self.heaviest *= factor;
    }

    /// Whether no event counts.
    pub fn is_empty(&self) -> bool {
        !self.earned.squares[0].is_normal()
    }

    pub fn rate(&self) -> Estimate {
        self.earned.estimate()
    }

    /// Its rate less the logged policy's.
    pub fn difference(&self) -> Estimate {
        self.gained.estimate()
    }

    /// So many events of its own would tell as much.
    pub fn effective_events(&self) -> f64 {
        self.importance.sums[1].powi(2) / self.importance.squares[2].max(f64::MIN_POSITIVE)
    }

    /// The share of the estimate that its weightiest event has.
    pub fn heaviest_share(&self) -> f64 {
        self.heaviest / self.importance.sums[1].max(f64::MIN_POSITIVE)
    }

    /// The mean importance, and how far it would stray by chance. It is one if the logged probabilities are true, and the log
    /// could have made each of the policy's choices.
    pub fn coverage(&self) -> Estimate {
        let Mean { sums: [weight, sum], squares: [.., squares], .. } = self.importance;
        Estimate { mean: sum / weight, sd: (squares / (sum * weight)).sqrt() }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// The log shows B, which earns 30%, to a tenth of the visitors. A earns 10%.
    #[test]
    fn intervals_hold_the_truth_however_wrong_the_model() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(27);
        let mut held = [0; 2];
        for _ in 0..1000 {
            let mut halves = [Worth::default(); 2];
            for at in 0..2000 {
                let is_b = random.random_bool(0.1);
                let label = f64::from(random.random_bool(if is_b { 0.3 } else { 0.1 }));
                let (importance, forecast) = if is_b { (10.0, 0.05) } else { (0.0, 0.4) };
                let weight = f64::from(1 + at % 3);
                halves[at as usize % 2].enter(Trial {
                    weight,
                    label,
                    importance,
                    forecast,
                    noise: 0.0,
                    expected: 0.05,
                });
            }
            let [mut always_b, other] = halves;
            always_b.add(&other);
            always_b.fade(0.5);
            for (held, (found, truth)) in held.iter_mut().zip([(always_b.rate(), 0.3), (always_b.difference(), 0.18)]) {
                *held += u32::from((found.mean - truth).abs() < 1.96 * found.sd);
            }
            // Uneven weights leave six sevenths of the 200 events.
            assert!((always_b.effective_events() - 171.0).abs() < 50.0);
        }
        assert!(held.iter().all(|held| (930..=970).contains(held)), "{held:?}");
    }
}
