//! Plain sums of the labels for each value that has a column, and for a small field also by period.
//!
//! A field's periods follow its values' shares: when there are too many, the two neighbours whose shares are most alike become
//! one. So a change in the split of an experiment stays a boundary, however long the stream runs.

use std::{collections::BTreeMap, ops::AddAssign};

use serde::{Deserialize, Serialize};

use crate::{
    base::vector::faded,
    input::name::{Name, NameBuf},
    math::batch::Batch,
};

/// A field with more values has no periods.
pub const MOST_TIMED_VALUES: usize = 32;
const MOST_PERIODS: usize = 24;
/// A batch is cut into so many spans of time. One of them straddles each change of the shares.
const SLICES: usize = 32;

/// Of some records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 4]", into = "[f64; 4]")]
pub struct Labels {
    pub records: f64,
    pub weight: f64,
    pub sum: f64,
    pub squares: f64,
}

/// By field. Checkpoints hold this as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Ledger(BTreeMap<String, Book>);

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Book {
    pub values: Vec<String>,
    /// For each value.
    totals: Vec<Labels>,
    /// In order, of the records that have a time.
    pub periods: Vec<Period>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Period {
    /// The times of its first record and its last.
    span: (f64, f64),
    /// For each value, up to the last that it has had.
    labels: Vec<Labels>,
}

impl Labels {
    pub fn of_one(label: f64, weight: f64) -> Self {
        Self { records: f64::from(weight > 0.0), weight, sum: weight * label, squares: weight * label * label }
    }

    pub fn mean(&self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }

    pub fn total<'a>(all: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut total = Self::default();
        all.into_iter().for_each(|one| total += *one);
        total
    }

    fn fade(&mut self, factor: f64) {
        *self = <[f64; 4]>::from(*self).map(|sum| faded(sum, factor)).into();
    }
}

impl Ledger {
    /// Of some of a batch's `records`, whose columns have these names. `labels_of` gives one record's sums.
    pub fn of(
        batch: &Batch,
        mut records: Vec<usize>,
        names: &[NameBuf],
        is_wanted: impl Fn(Name<'_>) -> bool,
        labels_of: impl Fn(usize) -> Labels,
    ) -> Self {
        let mut fields = BTreeMap::<&str, Vec<usize>>::new();
        for (column, name) in names.iter().map(NameBuf::as_name).enumerate() {
            if let Some(field) = name.category().filter(|_| !name.is_shared() && is_wanted(name)) {
                fields.entry(field).or_default().push(column);
            }
        }
        let time = |record: &usize| batch.times[*record];
        records.sort_by(|a, b| time(a).is_nan().cmp(&time(b).is_nan()).then(time(a).total_cmp(&time(b))));

        let mut books = vec![Book::default(); fields.len()];
        let mut sums = vec![Labels::default(); names.len()];
        for slice in slices(&records, time) {
            for &record in slice {
                let labels = labels_of(record);
                batch.rows.row(record).columns.iter().for_each(|&column| sums[column as usize] += labels);
            }
            let span = (time(&slice[0]), time(&slice[slice.len() - 1]));
            let small = fields.values().zip(&mut books).filter(|(columns, _)| columns.len() <= MOST_TIMED_VALUES);
            for (columns, book) in small.filter(|_| !span.1.is_nan()) {
                let labels = Vec::from_iter(columns.iter().map(|&column| std::mem::take(&mut sums[column])));
                if labels.iter().any(|labels| labels.weight > 0.0) {
                    book.periods.push(Period { span, labels });
                }
            }
        }
        for (columns, book) in fields.values().zip(&mut books) {
            for (index, &column) in columns.iter().enumerate() {
                book.values.push(names[column].as_name().value().unwrap_or_default().to_owned());
                book.totals
                    .push(Labels::total(book.periods.iter().map(|one| &one.labels[index]).chain([&sums[column]])));
            }
        }
        Self(fields.into_keys().map(String::from).zip(books).collect())
    }

    pub fn books(&self) -> impl Iterator<Item = (&str, &Book)> {
        self.0.iter().map(|(field, book)| (field.as_str(), book))
    }

    pub fn add(&mut self, other: &Self) {
        for (field, book) in &other.0 {
            self.0.entry(field.clone()).or_default().add(book);
        }
    }

    pub fn fade(&mut self, factor: f64) {
        for Book { totals, periods, .. } in self.0.values_mut() {
            let of_periods = periods.iter_mut().flat_map(|period| &mut period.labels);
            totals.iter_mut().chain(of_periods).for_each(|labels| labels.fade(factor));
        }
    }

    pub fn values(&self) -> usize {
        self.0.values().map(|book| book.values.len()).sum()
    }

    pub fn retain(&mut self, is_kept: impl Fn(Name<'_>) -> bool) {
        for (field, book) in &mut self.0 {
            let mut kept = Vec::from_iter(0..book.values.len());
            kept.retain(|&index| is_kept(NameBuf::value(field, &book.values[index]).as_name()));
            book.totals = kept.iter().map(|&index| book.total_of(index)).collect();
            book.values = kept.iter().map(|&index| book.values[index].clone()).collect();
            for period in &mut book.periods {
                period.labels = kept.iter().map(|&index| period.labels_of(index)).collect();
            }
        }
        self.0.retain(|_, book| !book.values.is_empty());
    }
}

/// The records are in the order of their times, and those without one come last, in a slice of their own. Records of one time stay together.
fn slices(records: &[usize], time: impl Fn(&usize) -> f64) -> Vec<&[usize]> {
    let (mut rest, undated) = records.split_at(records.partition_point(|record| !time(record).is_nan()));
    let (length, mut all) = (rest.len().div_ceil(SLICES), Vec::new());
    while !rest.is_empty() {
        let last = time(&rest[length.min(rest.len()) - 1]);
        let slice;
        (slice, rest) = rest.split_at(rest.partition_point(|record| time(record) <= last));
        all.push(slice);
    }
    all.extend(Some(undated).filter(|undated| !undated.is_empty()));
    all
}

impl Book {
    pub fn total_of(&self, index: usize) -> Labels {
        self.totals.get(index).copied().unwrap_or_default()
    }

    /// The index of the period that a time lies in, or else of the one before it.
    pub fn period_at(&self, time: f64) -> usize {
        self.periods.partition_point(|period| period.span.0 <= time).saturating_sub(1)
    }

    fn add(&mut self, other: &Self) {
        let known = foldhash::HashMap::from_iter(self.values.iter().map(String::as_str).zip(0..));
        let mut new = self.values.len()..;
        let place = |value: &String| known.get(value.as_str()).copied().or_else(|| new.next()).unwrap_or_default();
        let places = Vec::from_iter(other.values.iter().map(place));
        let count = self.values.len();
        self.values
            .extend(other.values.iter().zip(&places).filter(|(_, at)| **at >= count).map(|(one, _)| one.clone()));
        add_at(&mut self.totals, &places, &other.totals);

        if self.values.len() > MOST_TIMED_VALUES {
            return self.periods.clear();
        }
        for period in &other.periods {
            let index = self.period_for(period.span);
            add_at(&mut self.periods[index].labels, &places, &period.labels);
        }
        self.merge_likest();
    }

    /// That which holds the middle of a span. If none does, one is made.
    fn period_for(&mut self, (first, last): (f64, f64)) -> usize {
        let middle = first.midpoint(last);
        let index = self.periods.partition_point(|period| period.span.1 < middle);
        let next = self.periods.get(index).map_or(f64::INFINITY, |period| period.span.0);
        if middle < next {
            let before = self.periods[..index].last().map_or(f64::NEG_INFINITY, |period| period.span.1);
            self.periods.insert(index, Period { span: (first.max(before), last.min(next)), labels: Vec::new() });
        }
        index
    }

    fn merge_likest(&mut self) {
        let mut costs = Vec::from_iter(self.periods.windows(2).map(|two| two[0].unlikeness(&two[1])));
        let same_places = Vec::from_iter(0..self.values.len());
        while self.periods.len() > MOST_PERIODS {
            let at = (0..costs.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).expect("there are several");
            let later = self.periods.remove(at + 1);
            self.periods[at].span.1 = later.span.1;
            add_at(&mut self.periods[at].labels, &same_places, &later.labels);
            costs.remove(at);
            for near in at.saturating_sub(1)..costs.len().min(at + 1) {
                costs[near] = self.periods[near].unlikeness(&self.periods[near + 1]);
            }
        }
    }
}

impl Period {
    pub fn labels_of(&self, index: usize) -> Labels {
        self.labels.get(index).copied().unwrap_or_default()
    }

    /// Pearson's χ² for the two periods' shares. Among equals, the lightest two are the likest.
    fn unlikeness(&self, other: &Self) -> f64 {
        let [ours, theirs] = [self, other].map(|one| Labels::total(&one.labels).weight.max(f64::MIN_POSITIVE));
        let of_value = |index: usize| {
            let [own, their] = [self, other].map(|one| one.labels_of(index).weight);
            if own + their > 0.0 { (own / ours - their / theirs).powi(2) / (own + their) } else { 0.0 }
        };
        ours * theirs * (0..self.labels.len().max(other.labels.len())).map(of_value).sum::<f64>()
            + 1e-9 * (ours + theirs)
    }
}

fn add_at(sums: &mut Vec<Labels>, places: &[usize], others: &[Labels]) {
    for (&place, &labels) in places.iter().zip(others) {
        sums.resize(sums.len().max(place + 1), Labels::default());
        sums[place] += labels;
    }
}

impl From<[f64; 4]> for Labels {
    fn from([records, weight, sum, squares]: [f64; 4]) -> Self {
        Self { records, weight, sum, squares }
    }
}

impl From<Labels> for [f64; 4] {
    fn from(Labels { records, weight, sum, squares }: Labels) -> Self {
        [records, weight, sum, squares]
    }
}

impl AddAssign for Labels {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.records += other.records;
        self.weight += other.weight;
        self.sum += other.sum;
        self.squares += other.squares;
    }
}
