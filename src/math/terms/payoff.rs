//! What each term has lately saved on records that had not been learned from yet.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::term::{Term, Terms};
use crate::{
    family::Family,
    input::name::NameBuf,
    math::{
        batch::Batch,
        features::{Cells, Group, NameTable},
        search::{Derivatives, smoothing},
    },
};

/// In records.
const HALF_LIFE: f64 = 32_768.0;
/// In nats. A term that has lost so much is retired.
const MOST_LOSS: f64 = 8.0;

/// In nats, by the term's name. Checkpoints hold this as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Payoffs(BTreeMap<String, f64>);

/// Sums over the records of a term's part t of the score, with slopes g and curvatures w.
#[derive(Clone, Copy, Default)]
struct Sums {
    gt: f64,
    wt: f64,
    wtt: f64,
}

/// A batch's scores from before it was learned from, and the effects that made them.
pub struct Forecast<'a> {
    pub scores: &'a [f64],
    /// The columns' names and effects. The newest columns may have none.
    pub names: &'a [NameBuf],
    pub point: &'a [f64],
    /// The cells of its other names, and for each of those its place in `table` and its deviation.
    pub tail_cells: &'a Cells,
    pub table: &'a NameTable,
    pub places: &'a [u32],
    pub deviations: &'a [f64],
}

impl Payoffs {
    /// What each term saves on a batch.
    pub fn of(terms: &Terms, family: &dyn Family, batch: &Batch, forecast: &Forecast<'_>) -> Self {
        let &Forecast { scores: forecasts, names, point, tail_cells, table, places, deviations } = forecast;
        let indices: foldhash::HashMap<&str, usize> = terms.active().map(|term| term.name.as_str()).zip(0..).collect();
        if indices.is_empty() {
            return Self::default();
        }
        // The columns of no term have an index beyond the last.
        let index_of = |field: &str| indices.get(field).copied().unwrap_or(indices.len());
        let effects = point.iter().copied().chain(std::iter::repeat(0.0));
        let columns = Vec::from_iter(names.iter().map(|name| index_of(name.as_name().field())).zip(effects));
        let of_groups = Vec::from_iter(table.groups().map(|group| match group {
            Group::Category(field) => index_of(field),
            Group::Numbers => indices.len(),
        }));
        let mut tail_cells = tail_cells.iter().peekable();
        let widths = smoothing::widest(family, batch, forecasts);
        let Derivatives { slopes, curvatures, .. } =
            Derivatives::at(forecasts.into(), family, batch, widths.as_deref());
        let mut parts = vec![0.0; indices.len()];
        let mut all = vec![Sums::default(); indices.len()];
        for (record, ((row, slope), curvature)) in batch.rows.iter().zip(&slopes).zip(&curvatures).enumerate() {
            parts.fill(0.0);
            let mut add = |index: usize, amount: f64| parts.get_mut(index).into_iter().for_each(|part| *part += amount);
            row.for_each(|column, value| add(columns[column].0, value * columns[column].1));
            while let Some((_, name, value)) = tail_cells.next_if(|(own, ..)| *own == record) {
                add(of_groups[table.field_id(places[name] as usize)], value * deviations[name]);
            }
            for (sums, part) in all.iter_mut().zip(&parts) {
                sums.gt += slope * part;
                sums.wt += curvature * part;
                sums.wtt += curvature * part * part;
            }
        }
        // Without the term, the intercept would stand in for its mean.
        let (slope, curvature) = (slopes.iter().sum::<f64>(), curvatures.iter().sum::<f64>());
        let saved = |Sums { gt, wt, wtt }: Sums| gt - slope * wt / curvature + (wtt - wt * wt / curvature) / 2.0;
        let named = terms.active().map(|term| term.name.clone()).zip(all.into_iter().map(saved));
        Self(named.filter(|(_, saved)| saved.is_finite()).collect())
    }

    /// Takes in those of so many later `records`.
    pub fn add(&mut self, later: &Self, records: u64) {
        self.0.values_mut().for_each(|payoff| *payoff *= (-(records as f64) / HALF_LIFE).exp2());
        for (name, payoff) in &later.0 {
            *self.0.entry(name.clone()).or_default() += payoff;
        }
    }

    /// A presumed term stays, and only its variance shrinks.
    pub fn condemns(&self, term: &Term) -> bool {
        !term.is_presumed && self.0.get(&term.name).is_some_and(|payoff| *payoff < -MOST_LOSS)
    }

    /// So that a term which comes back starts afresh.
    pub fn keep_only(&mut self, terms: &Terms) {
        self.0.retain(|name, _| terms.named(name).is_some());
    }
}
