//! Each candidate's probability of being chosen: the share of some joint draws of their scores that it wins.
//!
//! The draws are few, and the same for every request to one posterior. That does no harm, since a choice is then sampled from
//! the shares, and so has just the probability that is stated.

use std::sync::{LazyLock, OnceLock};

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{score::Score, solve::Fitted};
use crate::{base::vector::add_scaled, input::event::Event};

const DRAWS: usize = 256;
/// As a share of the posterior's own. Plain Thompson sampling explores more than pays.
const SPREAD: f64 = 0.5;
/// Each source of doubt takes its draws from a run of these, which starts at one of so many places.
const PLACES: usize = 1 << 16;
static NORMALS: LazyLock<Vec<f64>> = LazyLock::new(|| {
    Xoshiro256PlusPlus::seed_from_u64(2011).sample_iter(StandardNormal).take(PLACES + DRAWS).collect()
});

/// For each column, its distance from its mean in each draw. Those are worked out when a request first needs them.
#[derive(Default)]
pub struct ColumnDraws(OnceLock<Vec<OnceLock<Vec<f64>>>>);

impl Fitted {
    /// Of events that each come with the value of a click, if candidates have values. None is zero, and they add up to one.
    pub fn probabilities_of_choice<'a>(&self, candidates: impl Iterator<Item = (Event<'a>, Option<f64>)>) -> Vec<f64> {
        let merits = Vec::from_iter(candidates.map(|(event, value)| {
            let mut draws = self.drawn_scores(&self.score_of(&event));
            if let Some(value) = value {
                draws.iter_mut().for_each(|draw| *draw = value * self.mean_at(&event, *draw));
            }
            draws
        }));
        let exploration = if self.counts.records == 0 { 1.0 } else { self.spec.settings.model.exploration };
        let floor = exploration / merits.len() as f64;
        shares_of_wins(&merits).into_iter().map(|share| (floor + (1.0 - exploration) * share).min(1.0)).collect()
    }

    fn drawn_scores(&self, score: &Score) -> Vec<f64> {
        let columns = self.column_draws.0.get_or_init(|| vec![OnceLock::new(); self.posterior.mean().len()]);
        let mut draws = vec![self.mean_of(score); DRAWS];
        for &(column, value) in &score.cells {
            // An odd step gives each index another place.
            let of_column = || self.posterior.deviations(column, |index| self.normals((index * (DRAWS + 1)) as u64));
            add_scaled(&mut draws, SPREAD * value, columns[column].get_or_init(of_column));
        }
        for &(key, factor) in &score.independent {
            add_scaled(&mut draws, SPREAD * factor, self.normals(key));
        }
        draws
    }

    /// They change with each record.
    fn normals(&self, key: u64) -> &'static [f64] {
        &NORMALS[key.wrapping_add(self.counts.records.wrapping_mul(0x9e37)) as usize % PLACES..][..DRAWS]
    }
}

/// Each candidate has a merit in each draw. Those that tie share the win.
fn shares_of_wins(merits: &[Vec<f64>]) -> Vec<f64> {
    let (mut best, mut winners) = ([f64::NEG_INFINITY; DRAWS], [0.0; DRAWS]);
    for draws in merits {
        best.iter_mut().zip(draws).for_each(|(best, merit)| *best = if merit > best { *merit } else { *best });
    }
    // A merit that is no number, as zero times an overflow, wins along with the best.
    let wins = |merit: &f64, best: &f64| f64::from(merit >= best || merit.is_nan());
    for draws in merits {
        winners
            .iter_mut()
            .zip(draws.iter().zip(&best))
            .for_each(|(winners, (merit, best))| *winners += wins(merit, best));
    }
    let prizes = winners.map(|winners| 1.0 / (winners * DRAWS as f64));
    let share = |draws: &Vec<f64>| {
        draws.iter().zip(&best).zip(prizes).map(|((merit, best), prize)| wins(merit, best) * prize).sum()
    };
    merits.iter().map(share).collect()
}
