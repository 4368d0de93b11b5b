//! From a state to its snapshot.

use std::{collections::BTreeSet, sync::Arc};

use crate::{
    diagnostics::{Audit, Fit, FixedReport, Quality, least_eigenvalue},
    features::Encoder,
    model::Spec,
    posterior::{Posterior, PriorVariances, SolveError},
    state::{Counts, History, State},
};

pub struct Snapshot {
    pub spec: Arc<Spec>,
    pub counts: Counts,
    pub encoder: Encoder,
    pub posterior: Posterior,
    /// The prior's variances, if they are automatic.
    pub variances: PriorVariances,
    /// `None` under the adaptive approximation.
    pub fixed_report: Option<FixedReport>,
    /// `None` if no records are sampled.
    pub audit: Option<Audit>,
    /// `None` until a forecast has been scored.
    pub quality: Option<Quality>,
    pub mixed_fields: BTreeSet<String>,
    /// The time that ages count back from; `None` unless the model forgets and has had an event.
    pub newest: Option<f64>,
}

impl Snapshot {
    /// The posterior of a state whose batch has been closed.
    pub fn solve(state: State) -> Result<Self, SolveError> {
        debug_assert!(state.batch.is_empty());
        let State { spec, counts, encoder, history, batch, clock, mixed_fields, scorecard, search, variances } = state;
        let History { statistics, panes, sample } = history;
        // A large solve needs all the memory that it can get.
        drop((batch, search, panes));

        // Under a fixed polynomial the tuning always starts at one place, so that the result depends on the sums alone.
        let start = if spec.surrogate.is_some() { PriorVariances::uniform(spec.natural_variance()) } else { variances };
        let mut prior = spec.prior(encoder.names(), &start);
        let totals = statistics.totals;
        let fixed = spec.surrogate.as_ref().map(|surrogate| (surrogate, least_eigenvalue(surrogate, &statistics)));
        let posterior = Posterior::solve(Arc::unwrap_or_clone(statistics), &mut prior, &spec.settings.sampling)?;

        let fit = Fit { family: &*spec.family, totals, sample: &sample, prior: &prior, posterior: &posterior };
        let polynomial = spec.surrogate.as_ref().map(|surrogate| &surrogate.polynomial);
        Ok(Self {
            fixed_report: fixed.map(|(surrogate, eigenvalue)| FixedReport::new(surrogate, &fit, eigenvalue)),
            audit: (spec.settings.audit.records > 0).then(|| Audit::new(polynomial, &fit)),
            quality: scorecard.quality(spec.family.link()),
            newest: clock.reference_time(),
            variances: prior.automatic_variances().unwrap_or(start),
            spec,
            counts,
            encoder,
            posterior,
            mixed_fields,
        })
    }
}
