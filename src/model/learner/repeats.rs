//! Counts how often each field's values repeat, which tells an event id from a user's.

use super::named::{NamedRows, Present};
use crate::{
    math::{
        features::{Group, Vocabulary},
        tail::FieldRecord,
    },
    model::state::Learned,
};

/// The names that the past has seen.
pub struct Known<'a> {
    /// So many of the first places had columns.
    pub columns: usize,
    pub present: &'a Present,
}

/// Enters the open batch's values, before they are given columns.
pub fn count(learned: &mut Learned, named: &NamedRows, labels: &[f64], vocabulary: &Vocabulary, known: &Known<'_>) {
    let Learned { spec, fields, .. } = learned;
    let NamedRows { names, rows, counts } = named;
    // A record that sums up several events has repeated its values by itself.
    let mut is_in_aggregate = vec![false; names.len()];
    for (record, &label) in labels.iter().enumerate() {
        if spec.family.is_aggregate(label) {
            rows.row(record).columns.iter().for_each(|&place| is_in_aggregate[place as usize] = true);
        }
    }

    let present = || known.present.places.iter().map(|&place| place as usize).zip(known.present.lookup.sums());
    let mut records = vec![FieldRecord::default(); names.group_count()];
    for (place, in_tail) in present() {
        let is_known = (place < known.columns) | is_in_aggregate[place] | in_tail.is_some();
        let record = &mut records[names.field_id(place)];
        record.values += counts[place];
        record.repeats += counts[place] - f64::from(!is_known);
    }
    fields.decay(labels.len() as f64);
    fields.enter(names.groups().zip(records).filter(|(_, record)| record.values > 0.0));

    let is_one_off = |group: Group<'_>| matches!(group, Group::Category(field) if fields.is_one_off(field));
    let one_off_groups = Vec::from_iter(names.groups().map(is_one_off));
    if !one_off_groups.contains(&true) {
        return;
    }
    for (place, in_tail) in present().filter(|&(place, _)| one_off_groups[names.field_id(place)]) {
        let earlier = match vocabulary.frequencies().columns.get(place) {
            Some(tally) => tally.total,
            None => in_tail.map_or(0.0, |sums| sums.count),
        };
        fields.note_count(names.name(place), earlier + counts[place]);
    }
}
