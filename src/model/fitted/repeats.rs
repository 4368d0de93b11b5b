//! What a field's effects lose in precision when its values go with those of a wide field, as a variant does with its user.
//!
//! The head takes each event of a tail name as news. But a user's eight events share that user's luck, and if they also share a
//! variant, they tell less of it than eight users' would. Users with columns of their own need no such correction.

use serde::{Deserialize, Serialize};

use super::solve::Fitted;
use crate::{
    input::name::NameBuf,
    math::{
        features::Group,
        passing::{Part, Recent},
        terms::{Reading, RowReader},
    },
};

/// The tail is in the order of its names' hashes, so its first entries are a random sample.
const SAMPLED_NAMES: usize = 1 << 15;
/// For each wide field, so many pairs of recent records that share one of its values are compared, in so many fields.
const MOST_PAIRS: usize = 500;
const LEAST_PAIRS: usize = 10;
const MOST_FIELDS: usize = 128;
/// A smaller rise of the variance is left out.
const LEAST_INFLATION: f64 = 0.05;

/// A model file holds this as JSON.
#[derive(Serialize, Deserialize)]
pub struct Repeats {
    /// The wide field that matters most.
    pub of: String,
    /// What is added to the variance of a value's score, times its share of the events.
    pub variance: f64,
    /// As a share of the variance without it.
    pub inflation: f64,
    /// How many events come with each independent choice of a value.
    pub events: f64,
}

/// A field with names in the tail. Information is curvature, summed over the events.
#[derive(Default)]
struct Wide<'a> {
    field: &'a str,
    /// What the head has taken its tail's events to tell of something that is constant for each name, and what they do tell.
    claimed: f64,
    real: f64,
    /// What all other events tell of it.
    others: f64,
    /// How many events an event's name has, on average.
    events: f64,
    pairs: usize,
    /// For each compared field, summed over the pairs.
    squared_distances: Vec<f64>,
}

impl Fitted {
    pub(super) fn measure_repeats(&mut self, recent: &Recent) {
        if self.tail.is_empty() || !self.spec.settings.model.intercept {
            return;
        }
        let fields = Vec::from_iter(self.fields_had_by(0.001).take(MOST_FIELDS));
        let mut wide = self.wide_fields();
        recent.parts().rev().for_each(|part| self.compare_pairs(part, &fields, &mut wide));
        wide.retain(|wide| wide.pairs >= LEAST_PAIRS);
        let repeats = |(index, field): (usize, &&str)| Some((field.to_string(), self.repeats(field, index, &wide)?));
        for (field, repeats) in Vec::from_iter(fields.iter().enumerate().filter_map(repeats)) {
            self.traffic.fields.get_mut(&field).expect("it was listed").repeats = Some(repeats);
        }
    }

    fn wide_fields(&self) -> Vec<Wide<'_>> {
        let mut of_fields = std::collections::BTreeMap::<&str, Vec<(f64, f64)>>::new();
        for entry in self.tail.iter().take(SAMPLED_NAMES) {
            if let Some(field) = entry.name.read().category() {
                of_fields.entry(field).or_default().push((entry.sums.curvature.max(0.0), entry.sums.count));
            }
        }
        of_fields.into_iter().filter_map(|(field, names)| self.wide(field, &names)).collect()
    }

    /// Some of its tail's names come as (curvature, events). `None` if their repeats make no difference.
    fn wide<'a>(&self, field: &'a str, of_tail: &[(f64, f64)]) -> Option<Wide<'a>> {
        let (names, curvatures) = (self.encoder.names(), &self.findings.curvatures);
        let variance = self.deviation_prior().of_group(Group::Category(field)).variance;
        let columns = &self.traffic.fields.get(field)?.columns;
        let shared = *columns.iter().find(|&&column| names[column].as_name().is_shared())?;
        let sum = |term: &dyn Fn(f64, f64) -> f64| of_tail.iter().map(|&(a, events)| term(a, events)).sum::<f64>();
        let share =
            sum(&|a, _| a / (1.0 + a * variance)) / sum(&|a, events| a / (1.0 + a * variance / events.max(1.0)));

        let mut others = (curvatures[0] - columns.iter().map(|&column| curvatures[column]).sum::<f64>()).max(0.0);
        let (mut events, counts) = (0.0, &self.traffic.counts);
        for &column in columns.iter().filter(|&&column| column != shared) {
            others += curvatures[column] / (1.0 + curvatures[column] * self.variances.of(field));
            events += counts[column].powi(2);
        }
        events += counts[shared] * sum(&|_, events| events * events) / sum(&|_, events| events);
        events /= columns.iter().map(|&column| counts[column]).sum::<f64>();
        let claimed = curvatures[shared];
        (share < 1.0 - LEAST_INFLATION / 2.0).then(|| Wide {
            field,
            claimed,
            real: share * claimed,
            others,
            events,
            ..Wide::default()
        })
    }

    fn compare_pairs(&self, Part { names, batch, .. }: &Part, fields: &[&str], wide: &mut [Wide<'_>]) {
        let Some(vocabulary) = self.encoder.vocabulary() else { return };
        if wide.iter().all(|one| one.pairs >= MOST_PAIRS) {
            return;
        }
        let index_of = |group: Group<'_>| wide.iter().position(|one| group == Group::Category(one.field));
        let of_groups = Vec::from_iter(names.groups().map(index_of));
        let mut readers = [(); 2].map(|()| RowReader::new(fields, names, &self.centres));
        let mut last_records = vec![None; names.len()];
        for (record, row) in batch.rows.iter().enumerate() {
            for place in row.columns.iter().map(|&place| place as usize) {
                let Some(wide) = of_groups[names.field_id(place)].map(|index| &mut wide[index]) else { continue };
                let Some(earlier) = last_records[place].replace(record as u32) else { continue };
                if wide.pairs < MOST_PAIRS && vocabulary.column_of(names.key(place)).is_none() {
                    let [first, second] = &mut readers;
                    let readings = first.read(batch.rows.row(earlier as usize)).iter().zip(second.read(row));
                    wide.squared_distances.resize(fields.len(), 0.0);
                    for (sum, (one, other)) in wide.squared_distances.iter_mut().zip(readings) {
                        *sum += squared_distance(one, other);
                    }
                    wide.pairs += 1;
                }
            }
        }
    }

    /// `index` is the field's among those that were compared.
    fn repeats(&self, field: &str, index: usize, wide: &[Wide<'_>]) -> Option<Repeats> {
        let (traffic, names): (_, &[NameBuf]) = (&self.traffic.fields[field], self.encoder.names());
        let of_column = |&column: &usize| match (&traffic.number, self.traffic.means[column]) {
            (Some(number), _) if number.column == column => number.sd.powi(2),
            (_, share) if names[column].as_name().is_shared() => share,
            (_, share) => share * (1.0 - share),
        };
        let scatter = Some(traffic.columns.iter().map(of_column).sum::<f64>()).filter(|scatter| *scatter > 1e-9)?;
        let of_wide = |wide: &Wide<'_>| {
            // A field that the recent records lack is taken to be constant for each name, which errs on the safe side.
            let likeness = 1.0 - wide.squared_distances[index] / (2.0 * scatter * wide.pairs as f64);
            let by_chance = 2.0 / (wide.pairs as f64).sqrt();
            let between = ((likeness - by_chance) / (1.0 - by_chance)).max(0.0);
            let information = (1.0 - between) * self.findings.curvatures[0] + between * (wide.claimed + wide.others);
            let inflation = between * (wide.claimed.powi(2) / wide.real - wide.claimed) / information;
            let events = 1.0 + between * (wide.events - 1.0);
            Repeats { of: wide.field.to_owned(), variance: inflation / information, inflation, events }
        };
        let all = Vec::from_iter(wide.iter().filter(|wide| wide.field != field).map(of_wide));
        let (variance, inflation) =
            all.iter().fold((0.0, 0.0), |sum, one| (sum.0 + one.variance, sum.1 + one.inflation));
        let chief = all.into_iter().max_by(|a, b| a.variance.total_cmp(&b.variance))?;
        (inflation > LEAST_INFLATION && variance.is_finite()).then_some(Repeats { variance, inflation, ..chief })
    }
}

fn squared_distance(one: &Reading<u32>, other: &Reading<u32>) -> f64 {
    let common = one.values.iter().filter(|value| other.values.contains(value)).count();
    (one.values.len() + other.values.len()).saturating_sub(2 * common) as f64 + (one.number - other.number).powi(2)
}
