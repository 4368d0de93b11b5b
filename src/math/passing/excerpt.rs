//! The latest records, made ready for the filters.

use super::recent::Recent;
use crate::{
    input::name::Name,
    math::{batch::Batch, features::NameTable},
};

/// A rarer name has no passing effect: its few records cannot tell one from its lasting effect.
const LEAST_COUNT: f64 = 3.0;
/// A place in the stream is dated by the median of so many records, so that one wrong date does no harm.
const DATING_RECORDS: usize = 31;

/// What the lasting model says of names.
pub trait Lasting {
    fn effects(&self, names: &NameTable) -> Vec<f64>;

    /// How far the effects of such names scatter. A passing effect has a share of this variance.
    fn scatter(&self, name: Name<'_>) -> f64;
}

pub struct Excerpt {
    /// Its rows have only the names that get a passing effect, and its offsets are the events' own.
    pub records: Batch,
    /// For each of those names: its key, the number of its field, and its scatter.
    pub keys: Vec<u64>,
    pub fields: Vec<u32>,
    pub scatters: Vec<f64>,
    /// Each record's score under the lasting effects as they are now.
    pub lasting_scores: Vec<f64>,
    /// Its score before it was learned from, if it had one.
    pub forecasts: Vec<Option<f64>>,
}

/// How the excerpt's records are dated.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Pace {
    pub newest: f64,
    /// The mean time from one record to the next.
    pub spacing: f64,
}

impl Excerpt {
    /// Of the records whose times `is_current` accepts. No passing effect may have more than the `natural_variance` in a
    /// typical score.
    pub fn new(
        recent: &Recent,
        is_current: impl Fn(f64) -> bool,
        natural_variance: f64,
        lasting: &impl Lasting,
    ) -> Self {
        let (mut all, names, forecasts) = recent.gather(|_| true, is_current);
        let counts = all.rows.counts(names.len());
        let mut squares = vec![0.0; names.len()];
        all.rows.add_gram_diagonal(&vec![1.0; all.len()], &mut squares);
        let mut tracked = Vec::with_capacity(names.len());
        let mut keys = Vec::new();
        let mut fields = Vec::new();
        let mut field_numbers = foldhash::HashMap::default();
        let mut scatters = Vec::new();
        for (place, (count, squares)) in counts.into_iter().zip(squares).enumerate() {
            tracked.push((count >= LEAST_COUNT).then_some(keys.len() as u32));
            if count >= LEAST_COUNT {
                let (name, next_number) = (names.name(place), field_numbers.len() as u32);
                keys.push(names.key(place));
                fields.push(*field_numbers.entry(name.field()).or_insert(next_number));
                scatters.push(lasting.scatter(name).min(natural_variance * count / squares));
            }
        }
        let lasting_scores = all.rows.times(&lasting.effects(&names));
        all.rows = all.rows.relabeled(&tracked);
        Self { records: all, keys, fields, scatters, lasting_scores, forecasts }
    }

    /// `None` unless the records are dated, and their dates rise.
    pub(super) fn pace(&self) -> Option<Pace> {
        let times = &self.records.times;
        let oldest = median(times.first_chunk()?)?;
        let newest = median(times.last_chunk()?)?;
        (newest > oldest).then(|| Pace { newest, spacing: (newest - oldest) / times.len() as f64 })
    }
}

fn median(times: &[f64; DATING_RECORDS]) -> Option<f64> {
    let mut known = Vec::from_iter(times.iter().copied().filter(|time| !time.is_nan()));
    known.sort_by(f64::total_cmp);
    known.get(known.len() / 2).copied()
}
