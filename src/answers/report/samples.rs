//! Joint draws of the coefficients.

use serde::{Deserialize, Serialize};

use crate::{base::random::fresh_seed, input::name::Name, model::fitted::Fitted};

/// About 20 MB of JSON. A draw costs the model's whole dimension, however few columns are asked for.
const MOST_DRAWN_VALUES: usize = 1 << 20;
const USUAL_DRAWS: usize = 100;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Drawing {
    pub n: Option<usize>,
    pub seed: Option<u64>,
    pub prefix: String,
}

/// The document of `GET /posterior/samples`.
#[derive(Serialize)]
pub struct Samples<'a> {
    records: u64,
    seed: u64,
    names: Vec<Name<'a>>,
    samples: Vec<Vec<f64>>,
}

#[derive(Debug, thiserror::Error)]
#[error("n={count}: with {coefficients} coefficients, n is at most {most}")]
pub struct TooManyDraws {
    count: usize,
    coefficients: usize,
    most: usize,
}

impl Drawing {
    pub fn draw<'a>(&self, fitted: &'a Fitted) -> Result<Samples<'a>, TooManyDraws> {
        let mut all = Vec::from_iter(fitted.listed());
        let most = MOST_DRAWN_VALUES / all.len().max(16);
        let (count, seed) = (self.n.unwrap_or(USUAL_DRAWS.min(most)), self.seed.unwrap_or_else(fresh_seed));
        if count > most {
            return Err(TooManyDraws { count, coefficients: all.len(), most });
        }
        all.retain(|listed| listed.name.text().starts_with(&self.prefix));
        let names = all.iter().map(|listed| listed.name).collect();
        Ok(Samples { records: fitted.counts.events(), seed, names, samples: fitted.draws(&all, count, seed) })
    }
}
