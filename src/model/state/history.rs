//! What is left of the closed batches: their sums, the window's panes, a ledger of their labels, and a sample of their records.

use std::{collections::BTreeMap, sync::Arc};

use super::approximant::Approximant;
use crate::{
    input::name::NameBuf,
    math::{
        batch::Batch,
        features::{Encoding, Relabeling, Vocabulary},
        ledger::Ledger,
        statistics::{Sample, Sampling, Statistics},
        tail::{FieldSums, Limit, Tail},
    },
    model::spec::{Forgetting, Spec},
};

/// A clone shares each part until it changes.
#[derive(Clone)]
pub struct History {
    pub statistics: Arc<Statistics>,
    /// Under a window, the same sums by pane. A pane may lack the newest columns.
    pub panes: BTreeMap<i64, Arc<Statistics>>,
    pub sample: Arc<Sample>,
    /// By pane. Without a window there is one.
    pub ledgers: BTreeMap<i64, Arc<Ledger>>,
}

impl History {
    pub fn new(degree: usize) -> Self {
        let statistics = Arc::new(Statistics::new(degree));
        Self { statistics, panes: BTreeMap::new(), sample: Arc::default(), ledgers: BTreeMap::new() }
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
        if to <= from {
            return;
        }
        match spec.forgetting.first_pane(to) {
            Some(first) => self.drop_panes_before(spec, first, to),
            None => {
                let factor = spec.forgetting.faded(to - from);
                Arc::make_mut(&mut self.statistics).fade(factor);
                Arc::make_mut(&mut self.sample).fade(|_| factor);
                self.ledgers.values_mut().for_each(|ledger| Arc::make_mut(ledger).fade(factor));
            }
        }
    }

    fn drop_panes_before(&mut self, spec: &Spec, first: i64, newest: f64) {
        if self.panes.keys().all(|&pane| pane >= first) {
            return;
        }
        self.panes.retain(|&pane, _| pane >= first);
        self.ledgers.retain(|&pane, _| pane >= first);
        // The rest are added up again, since subtracting would leave rounding errors for ever.
        let same_columns = Vec::from_iter((0..self.size() as u32).map(Some));
        self.statistics = Arc::new(Statistics::new(spec.degree()));
        let statistics = Arc::make_mut(&mut self.statistics);
        statistics.grow(same_columns.len());
        for pane in self.panes.values() {
            statistics.add(pane, &same_columns);
        }
        Arc::make_mut(&mut self.sample).fade(|record| spec.forgetting.share(record.time, newest));
    }

    /// Follows a change of columns.
    pub fn relabel(&mut self, relabeling: &Relabeling) {
        let size = self.size();
        if relabeling.moves(size).next().is_none() {
            return;
        }
        for statistics in self.all_statistics() {
            Arc::make_mut(statistics).relabel(relabeling);
        }
        let rows = self.sample.rows.relabeled(&relabeling.columns[..size]);
        self.sample = Arc::new(Sample { rows, records: self.sample.records.clone() });
    }

    /// Adds a batch, whose columns have these names, to the sums and the ledger, and draws records from it for the sample. With
    /// `fields`, it also [tidies the tail](Self::tidy_tail).
    pub fn fold(
        &mut self,
        spec: &Spec,
        (batch, names): (&Batch, &[NameBuf]),
        approximant: &Approximant,
        sampling: Sampling,
        fields: Option<&FieldSums>,
    ) {
        let statistics = Arc::make_mut(&mut self.statistics);
        let sample = Arc::make_mut(&mut self.sample);
        let mut tail = std::mem::take(&mut statistics.tail);
        let all_but_head = || {
            sample.offer(&batch.rows, &batch.weights, |at| approximant.sampled(batch, at), sampling);
            enter(&mut self.ledgers, spec, batch, names);
            approximant.fold_tail(&mut tail);
            if let Some(fields) = fields {
                tail.tidy(&limit(spec.settings.features.tail, fields));
            }
        };
        rayon::join(|| approximant.fold_head(&*spec.family, batch, statistics), all_but_head);
        statistics.tail = tail;
    }

    /// Adds a batch to its panes, if there is a window.
    pub fn fold_panes(&mut self, spec: &Spec, batch: &Batch, approximant: &Approximant) {
        if !matches!(spec.forgetting, Forgetting::Window { .. }) {
            return;
        }
        for (pane, records) in by_pane(spec, batch) {
            approximant.fold_some(&*spec.family, batch, &records, self.pane(spec, pane));
        }
    }

    /// Adds a history that has been aged to the same time, and whose columns become `columns` here.
    pub fn add(&mut self, spec: &Spec, other: &Self, columns: &[Option<u32>], sampling: Sampling) {
        Arc::make_mut(&mut self.statistics).add(&other.statistics, columns);
        if let Forgetting::Window { .. } = spec.forgetting {
            for (&pane, sums) in &other.panes {
                self.pane(spec, pane).add(sums, columns);
            }
        }
        for (&pane, ledger) in &other.ledgers {
            Arc::make_mut(self.ledgers.entry(pane).or_default()).add(ledger);
        }
        let rows = other.sample.rows.relabeled(columns);
        let records = &other.sample.records;
        let weights = Vec::from_iter(records.iter().map(|record| record.sampling_weight));
        Arc::make_mut(&mut self.sample).offer(&rows, &weights, |at| records[at], sampling);
    }

    /// Keeps the tail's runs few, and its names within their limit.
    pub fn tidy_tail(&mut self, spec: &Spec, fields: &FieldSums) {
        tidy(&mut self.statistics, spec.settings.features.tail, fields);
        self.tidy_panes(spec, fields);
    }

    /// The same for a window's panes alone, which hold twice as many names between them.
    pub fn tidy_panes(&mut self, spec: &Spec, fields: &FieldSums) {
        let names = spec.settings.features.tail;
        for pane in self.panes.values_mut() {
            tidy(pane, names.min(2 * names / spec.settings.rolling.panes), fields);
        }
    }

    /// Once many of the ledgers' values have lost their columns, drops those.
    pub fn tidy_ledgers(&mut self, vocabulary: &Vocabulary) {
        for ledger in self.ledgers.values_mut().filter(|ledger| ledger.values() > 2 * vocabulary.columns().len()) {
            Arc::make_mut(ledger).retain(|name| vocabulary.column_of(name.key()).is_some());
        }
    }

    pub fn clear_tail(&mut self) {
        for statistics in self.all_statistics().filter(|statistics| !statistics.tail.is_empty()) {
            Arc::make_mut(statistics).tail = Tail::default();
        }
    }

    /// Those of each pane, and those of the whole.
    pub(super) fn all_statistics(&mut self) -> impl Iterator<Item = &mut Arc<Statistics>> {
        self.panes.values_mut().chain([&mut self.statistics])
    }

    fn pane(&mut self, spec: &Spec, pane: i64) -> &mut Statistics {
        let size = self.size();
        let sums = Arc::make_mut(self.panes.entry(pane).or_insert_with(|| Arc::new(Statistics::new(spec.degree()))));
        sums.grow(size);
        sums
    }
}

fn enter(ledgers: &mut BTreeMap<i64, Arc<Ledger>>, spec: &Spec, batch: &Batch, names: &[NameBuf]) {
    if spec.settings.features.encoding != Encoding::Named {
        return;
    }
    let labels_of = |record: usize| spec.labels_of(batch.labels[record], batch.weights[record]);
    for (pane, records) in by_pane(spec, batch) {
        let of_batch = Ledger::of(batch, records, names, |name| !spec.terms.has(name.field()), labels_of);
        Arc::make_mut(ledgers.entry(pane).or_default()).add(&of_batch);
    }
}

/// The records that have any weight. Without a window, all are of pane zero.
fn by_pane(spec: &Spec, batch: &Batch) -> BTreeMap<i64, Vec<usize>> {
    let mut members = BTreeMap::<i64, Vec<usize>>::new();
    let pane_of = |record: &usize| spec.forgetting.pane_of(batch.times[*record]).unwrap_or(0);
    let records = Vec::from_iter((0..batch.len()).filter(|&record| batch.weights[record] > 0.0));
    for run in records.chunk_by(|one, next| pane_of(one) == pane_of(next)) {
        members.entry(pane_of(&run[0])).or_default().extend_from_slice(run);
    }
    members
}

fn limit(names: usize, fields: &FieldSums) -> Limit<'_> {
    Limit { names, one_off: fields.one_off().collect() }
}

fn tidy(statistics: &mut Arc<Statistics>, names: usize, fields: &FieldSums) {
    let mut tail = statistics.tail.clone();
    tail.tidy(&limit(names, fields));
    // Changing statistics that are shared would copy their matrix.
    if !tail.has_same_runs(&statistics.tail) {
        Arc::make_mut(statistics).tail = tail;
    }
}
