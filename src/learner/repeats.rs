//! Counts how often each field's values repeat, which tells an event id from a user's.

use super::columns::NamedRows;
use crate::{
    event::key_of,
    state::State,
    tail::{FieldRecord, Group, Tail},
};

/// Enters the open batch's values. The first `established` names had columns before it, and `tail` is the past's.
pub fn count(state: &mut State, named: &NamedRows, established: usize, tail: &Tail) {
    // A record that sums up several events has repeated its values by itself.
    let mut is_in_aggregate = vec![false; named.names.len()];
    for ((places, _), &label) in named.rows.iter().zip(&state.batch.labels) {
        if state.spec.family.is_aggregate(label) {
            places.iter().for_each(|&place| is_in_aggregate[place as usize] = true);
        }
    }

    let present = || (0..named.names.len()).filter(|&place| named.counts[place] > 0.0);
    let mut by_group = foldhash::HashMap::<Group<'_>, FieldRecord>::default();
    for place in present() {
        let (name, count) = (&named.names[place], named.counts[place]);
        let is_known = place < established || is_in_aggregate[place] || tail.get(key_of(name)).is_some();
        let record = by_group.entry(Group::of(name)).or_default();
        record.values += count;
        record.repeats += if is_known { count } else { count - 1.0 };
    }
    state.fields.decay(named.rows.len() as f64);
    state.fields.enter(by_group);

    if state.fields.one_off().next().is_none() {
        return;
    }
    let vocabulary = state.encoder.vocabulary().expect("only the named encoding has a tail");
    for place in present() {
        let name = &named.names[place];
        if state.fields.is_one_off_value(name) {
            let key = key_of(name);
            let total = match vocabulary.column_of(key) {
                Some(column) => vocabulary.frequencies().columns[column].total,
                None => named.counts[place] + tail.get(key).map_or(0.0, |sums| sums.count),
            };
            state.fields.note_count(name, total);
        }
    }
}
