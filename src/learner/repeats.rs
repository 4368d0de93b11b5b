//! Counts how often each field's values repeat, which tells an event id from a user's.

use crate::{
    event::key_of,
    state::State,
    tail::{FieldRecord, Group, Tail},
};

/// The names that the past has seen.
pub struct Known {
    /// So many of the first places had columns.
    pub columns: usize,
    pub tail: Tail,
}

/// Enters the open batch's values, before they are given columns. `counts[place]` of its records have each place.
pub fn count(state: &mut State, counts: &[f64], known: &Known) {
    let State { spec, encoder, batch, fields, .. } = state;
    let vocabulary = encoder.vocabulary().expect("only the named encoding has a tail");
    let names = vocabulary.names();
    // A record that sums up several events has repeated its values by itself.
    let mut is_in_aggregate = vec![false; names.len()];
    for (record, &label) in batch.labels.iter().enumerate() {
        if spec.family.is_aggregate(label) {
            batch.rows.row(record).0.iter().for_each(|&place| is_in_aggregate[place as usize] = true);
        }
    }

    let present = || (0..names.len()).filter(|&place| counts[place] > 0.0);
    let in_tail = |place: usize| known.tail.get(key_of(&names[place]));
    let mut by_group = foldhash::HashMap::<Group<'_>, FieldRecord>::default();
    for place in present() {
        let is_known = place < known.columns || is_in_aggregate[place] || in_tail(place).is_some();
        let record = by_group.entry(Group::of(&names[place])).or_default();
        record.values += counts[place];
        record.repeats += if is_known { counts[place] } else { counts[place] - 1.0 };
    }
    fields.decay(batch.len() as f64);
    fields.enter(by_group);

    if fields.one_off().next().is_none() {
        return;
    }
    for place in present() {
        if fields.is_one_off_value(&names[place]) {
            let earlier = match vocabulary.frequencies().columns.get(place) {
                Some(tally) => tally.total,
                None => in_tail(place).map_or(0.0, |sums| sums.count),
            };
            fields.note_count(&names[place], earlier + counts[place]);
        }
    }
}
