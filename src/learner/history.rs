//! What is left of the closed batches: their sums, the window's panes, and a sample of their records.

use std::{collections::BTreeMap, sync::Arc};

use super::{Batch, Memory, Spec, batch::Parabolas, fixed};
use crate::{
    features::Relabeling,
    statistics::{Kept, Sample, Statistics},
};

/// A clone shares each part until it changes.
#[derive(Clone)]
pub struct History {
    pub statistics: Arc<Statistics>,
    /// Under a window, the same sums by pane. A pane may lack the newest columns.
    pub panes: BTreeMap<i64, Arc<Statistics>>,
    pub sample: Arc<Sample>,
}

impl History {
    pub fn new(degree: usize) -> Self {
        Self { statistics: Arc::new(Statistics::new(degree)), panes: BTreeMap::new(), sample: Arc::default() }
    }

    pub fn size(&self) -> usize {
        self.statistics.size()
    }

    pub fn grow(&mut self, size: usize) {
        if size > self.size() {
            Arc::make_mut(&mut self.statistics).grow(size);
        }
    }

    /// Moves the time that ages count back from.
    pub fn age(&mut self, spec: &Spec, from: f64, to: f64) {
        match spec.memory.first_pane(to) {
            _ if to <= from => {}
            None => {
                let factor = spec.memory.faded(to - from);
                Arc::make_mut(&mut self.statistics).fade(factor);
                Arc::make_mut(&mut self.sample).fade(|_| factor);
            }
            Some(first) if self.panes.keys().any(|&pane| pane < first) => {
                // Adding up what is left, where subtracting would leave rounding errors for ever.
                self.panes.retain(|&pane, _| pane >= first);
                let same = Vec::from_iter((0..self.size() as u32).map(Some));
                self.statistics = Arc::new(Statistics::new(spec.degree()));
                self.grow(same.len());
                self.panes.values().for_each(|pane| Arc::make_mut(&mut self.statistics).add(pane, &same));
                Arc::make_mut(&mut self.sample).fade(|kept| spec.memory.share(kept.time, to));
            }
            Some(_) => {}
        }
    }

    pub fn relabel(&mut self, relabeling: &Relabeling, size: usize) {
        if relabeling.moves(self.size()).next().is_some() {
            for statistics in self.panes.values_mut().chain([&mut self.statistics]) {
                Arc::make_mut(statistics).relabel(relabeling, size);
            }
            let rows = self.sample.rows.relabeled(&relabeling.columns);
            self.sample = Arc::new(Sample { rows, records: self.sample.records.clone() });
        }
    }

    /// Adds a batch to the sums. It has `parabolas` under the adaptive approximation.
    pub fn fold(&mut self, spec: &Spec, batch: &Batch, parabolas: Option<&Parabolas>) {
        fold(spec, batch, parabolas, Arc::make_mut(&mut self.statistics));
    }

    /// Adds it to its panes as well, if there is a window.
    pub fn fold_panes(&mut self, spec: &Spec, batch: &Batch, parabolas: Option<&Parabolas>) {
        let mut members = BTreeMap::<i64, Vec<usize>>::new();
        for record in (0..batch.len()).filter(|&record| batch.weights[record] > 0.0) {
            let Some(pane) = spec.memory.pane_of(batch.times[record]) else { return };
            members.entry(pane).or_default().push(record);
        }
        for (pane, records) in members {
            let of = |all: &[f64]| records.iter().map(|&record| all[record]).collect();
            let parabolas = parabolas.map(|all| Parabolas { linear: of(&all.linear), curvatures: of(&all.curvatures) });
            fold(spec, &batch.select(records), parabolas.as_ref(), self.pane(spec, pane));
        }
    }

    /// Draws from a batch for the sample.
    pub fn keep(&mut self, spec: &Spec, batch: &Batch, parabolas: Option<&Parabolas>, least_bar: f64, seed: u64) {
        let kept = |at: usize| {
            let weight = batch.weights[at];
            let (linear, curvature) =
                parabolas.map_or((0.0, 0.0), |all| (all.linear[at] / weight, all.curvatures[at] / weight));
            let (label, offset, time) = (batch.labels[at], batch.offsets[at], batch.times[at]);
            Kept { label, offset, weight, stands_for: weight, time, linear, curvature }
        };
        Arc::make_mut(&mut self.sample).offer(
            &batch.rows,
            &batch.weights,
            kept,
            (spec.settings.audit.records, least_bar),
            seed,
        );
    }

    /// Adds a history that has been aged to the same time, and whose columns become `columns` here.
    pub fn add(&mut self, spec: &Spec, other: &Self, columns: &[Option<u32>], seed: u64) {
        Arc::make_mut(&mut self.statistics).add(&other.statistics, columns);
        if let Memory::Window { .. } = spec.memory {
            other.panes.iter().for_each(|(&pane, sums)| self.pane(spec, pane).add(sums, columns));
        }
        let (rows, records) = (other.sample.rows.relabeled(columns), &other.sample.records);
        let weights = Vec::from_iter(records.iter().map(|kept| kept.stands_for));
        Arc::make_mut(&mut self.sample).offer(
            &rows,
            &weights,
            |at| records[at],
            (spec.settings.audit.records, 0.0),
            seed,
        );
    }

    fn pane(&mut self, spec: &Spec, pane: i64) -> &mut Statistics {
        let size = self.size();
        let sums = Arc::make_mut(self.panes.entry(pane).or_insert_with(|| Arc::new(Statistics::new(spec.degree()))));
        sums.grow(size);
        sums
    }
}

fn fold(spec: &Spec, batch: &Batch, parabolas: Option<&Parabolas>, statistics: &mut Statistics) {
    if let Some(surrogate) = &spec.surrogate {
        fixed::fold(&surrogate.polynomial, &*spec.family, batch, statistics);
    } else if let Some(Parabolas { linear, curvatures }) = parabolas {
        statistics.quadratic.fold(&batch.rows, linear, curvatures);
    }
}
