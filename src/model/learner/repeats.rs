//! Counts how often each field's values repeat, which tells an event id from a user's.

use super::named::NamedRows;
use crate::{
    math::{
        features::{Group, Vocabulary},
        tail::FieldRecord,
    },
    model::state::Learned,
};

/// Enters the open batch's values, before they are given columns. The past has seen the names of its first `columns` places,
/// and those that its lookup has found in the tail.
pub fn count(learned: &mut Learned, named: &NamedRows, labels: &[f64], vocabulary: &Vocabulary, columns: usize) {
    let Learned { spec, fields, .. } = learned;
    let NamedRows { names, rows, counts, present } = named;
    // A record that sums up several events has repeated its values by itself.
    let mut is_in_aggregate = vec![false; names.len()];
    for (record, &label) in labels.iter().enumerate() {
        if spec.family.is_aggregate(label) {
            rows.row(record).columns.iter().for_each(|&place| is_in_aggregate[place as usize] = true);
        }
    }

    let present = || present.places.iter().map(|&place| place as usize).zip(present.lookup.sums());
    let mut records = vec![FieldRecord::default(); names.group_count()];
    for (place, in_tail) in present() {
        let is_known = (place < columns) | is_in_aggregate[place] | in_tail.is_some();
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
