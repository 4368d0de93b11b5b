//! The bare method, as it is timed: batches, their approximation, the fold and one solve.
//!
//! The prior stays as it is given, so that all methods have the same one. There is no audit and no validation.

use crate::{
    math::{
        batch::Batch,
        posterior::{Posterior, Prior, SolveError},
        search::Search,
        statistics::Statistics,
    },
    model::{spec::Spec, state::Approximant},
};

pub fn fit(spec: &Spec, prior: &Prior, records: &Batch) -> Result<Posterior, SolveError> {
    let family = &*spec.family;
    let mut prior = prior.clone();
    let mut statistics = Statistics::new(spec.degree());
    statistics.grow(prior.mean.len());
    let mut search = Search::default();
    let mut batch = Batch::default();
    for record in 0..records.len() {
        batch.push_from(records, record);
        if batch.is_full(spec.settings.features.dimension) || record + 1 == records.len() {
            let approximant = match &spec.surrogate {
                Some(surrogate) => Approximant::Fixed(surrogate.polynomial.clone()),
                None => Approximant::Adaptive(search.parabolas(family, &mut prior, &statistics.quadratic, &batch)),
            };
            approximant.fold_head(family, &batch, &mut statistics);
            batch.clear();
        }
    }
    Posterior::solve(statistics, &mut prior, &spec.settings.sampling)
}
