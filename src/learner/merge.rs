//! Adds one learner's records to another's, whatever columns each gave to the names.

use super::{Learner, close::Closing};
use crate::features::Table;

impl Learner {
    /// The two must have [alike](super::Settings::check_alike) settings. The other's open batch joins this
    /// one's, so its records are expanded in the light of both.
    pub fn merge(&mut self, mut other: Self) {
        let names = other.encoder.table().map(|table| table.names().to_vec());
        let (closed, open) = (other.closed_records(), std::mem::take(&mut other.batch));
        self.counts.records += closed;
        other
            .counts
            .rejected
            .iter()
            .for_each(|(&reason, count)| *self.counts.rejected.entry(reason).or_default() += count);
        self.clock.merge(&other.clock);
        self.note_mixed(&other.mixed);
        if closed > 0 {
            self.add_history(other, closed);
        }
        for record in 0..open.len() {
            let (columns, values) = open.rows.row(record);
            for (&column, &value) in columns.iter().zip(values) {
                let named = self.encoder.table_mut().zip(names.as_ref());
                self.batch
                    .rows
                    .push(named.map_or(column, |(table, names)| table.place(&names[column as usize])), value);
            }
            self.batch.rows.end_row();
            self.batch.push(open.response(record));
            self.count_record();
        }
        // A name whose values were all zero is in no row, but has a coefficient all the same.
        if let Some((table, names)) = self.encoder.table_mut().zip(names) {
            names.iter().for_each(|name| table.place_if_room(name));
        }
    }

    fn add_history(&mut self, mut other: Self, closed: u64) {
        // The open batch stays open if it can, to be expanded once the other's records are in the past.
        let is_crowded = |(ours, theirs): (&Table, &Table)| !ours.has_room_for(theirs);
        if self.encoder.table().zip(other.encoder.table()).is_some_and(is_crowded) {
            self.close_batch(Closing::ForGood);
        }
        let time = self.clock.settled.max(other.clock.settled);
        self.age_history(time);
        other.age_history(time);
        let columns = match self.encoder.table_mut().zip(other.encoder.table()) {
            Some((ours, theirs)) => {
                let (relabeling, columns) = ours.merge(theirs);
                relabeling.inspect(|relabeling| self.relabel(relabeling));
                columns
            }
            None => (0..other.history.size() as u32).map(Some).collect(),
        };
        self.history.grow(self.encoder.names().len());
        self.history.add(&self.spec, &other.history, &columns, self.counts.records);
        self.scorecard.fade((-(closed as f64) / self.spec.settings.audit.horizon as f64).exp2());
        self.scorecard.add(&other.scorecard);
        if self.search.point.is_empty() {
            self.spread = other.spread;
        }
        self.follow_mode();
    }
}
