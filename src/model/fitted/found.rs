//! Which terms the model says that it has found.

use nalgebra::DVector;

use super::solve::Fitted;
use crate::math::terms::{LEAST_GAIN, Term};

/// A presumed term is judged by so many of its columns.
const MOST_COLUMNS: usize = 256;

impl Fitted {
    /// Those that there is evidence for.
    pub fn found_terms(&self) -> impl Iterator<Item = &Term> {
        let is_found = |term: &Term| !term.is_presumed || self.evidence_for(term).is_some_and(|gain| gain > LEAST_GAIN);
        let all = self.are_found.get_or_init(|| self.spec.terms.active().map(is_found).collect());
        self.spec.terms.active().zip(all).filter_map(|(term, is_found)| is_found.then_some(term))
    }

    /// In nats: how much less probable the events have made it that all its coefficients are zero (Savage and Dickey's ratio).
    fn evidence_for(&self, term: &Term) -> Option<f64> {
        let names = self.encoder.names();
        let own = (0..names.len()).filter(|&column| names[column].as_name().field() == term.name);
        let columns = Vec::from_iter(own.take(MOST_COLUMNS));
        let mean = DVector::from_iterator(columns.len(), columns.iter().map(|&column| self.posterior.mean()[column]));
        let factor = self.posterior.covariance(&columns).cholesky()?;
        let narrowing = columns.len() as f64 * self.variances.of(&term.name).ln() - factor.ln_determinant();
        Some((mean.dot(&factor.solve(&mean)) - narrowing) / 2.0)
    }
}
