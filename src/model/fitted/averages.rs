//! The average event, prepared once, so that a forecast over the fields that an event leaves out costs little more than a
//! plain one. Those fields' average is that of all fields, less that of the few that the event has.

use super::{score::Score, solve::Fitted};
use crate::math::posterior::Combination;

/// A field with more columns gets a prepared average of its own. Those then take at most a quarter of the posterior's memory.
const MOST_PLAIN_COLUMNS: usize = 8;

pub struct Averages {
    /// The first is of all the fields.
    pub prepared: Vec<Combination>,
    /// The fields that are averaged over, each with its place in `prepared`, if it has one.
    fields: foldhash::HashMap<String, Option<usize>>,
    /// Of their parts of the score, which are taken to vary independently.
    variance: f64,
}

impl Averages {
    fn of(fitted: &Fitted) -> Self {
        let names = Vec::from_iter(fitted.fields_had_by(f64::MIN_POSITIVE));
        let all = names.iter().flat_map(|field| fitted.average_cells(field)).collect();
        let mut prepared = vec![fitted.posterior.prepare(all)];
        let mut fields = foldhash::HashMap::default();
        for &field in &names {
            let cells = Vec::from_iter(fitted.average_cells(field));
            let place = (cells.len() > MOST_PLAIN_COLUMNS).then_some(prepared.len());
            prepared.extend(place.map(|_| fitted.posterior.prepare(cells)));
            fields.insert(field.to_owned(), place);
        }
        Self { prepared, fields, variance: names.iter().map(|field| fitted.traffic.fields[*field].variance).sum() }
    }

    pub fn has(&self, field: &str) -> bool {
        self.fields.contains_key(field)
    }
}

impl Fitted {
    pub(super) fn averages(&self) -> &Averages {
        self.averages.get_or_init(|| Averages::of(self))
    }

    /// The cells of a field in the average event.
    pub(super) fn average_cells(&self, field: &str) -> impl Iterator<Item = (usize, f64)> {
        let columns = self.traffic.fields.get(field).into_iter().flat_map(|field| &field.columns);
        columns.map(|&column| (column, self.traffic.means[column]))
    }

    /// Adds the average of all fields but the `given` ones to a score, and returns the variance of their part.
    pub(super) fn add_average_but<'a>(&self, score: &mut Score, given: impl Iterator<Item = &'a str>) -> f64 {
        let Averages { fields, variance, .. } = self.averages();
        let mut variance = *variance;
        score.averages.push((0, 1.0));
        for (field, place) in given.filter_map(|field| fields.get_key_value(field)) {
            match place {
                Some(place) => score.averages.push((*place, -1.0)),
                None => score.cells.extend(self.average_cells(field).map(|(column, value)| (column, -value))),
            }
            variance -= self.traffic.fields[field].variance;
        }
        variance.max(0.0)
    }
}
