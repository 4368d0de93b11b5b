use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::{
    input::name::{StoredName, key_of},
    testing::seeded,
};

fn run_of(counts: &BTreeMap<String, f64>) -> Run {
    let entry =
        |(name, &count): (&'_ String, &f64)| (name.clone(), NameSums { curvature: count, linear: -count, count });
    let owned = Vec::from_iter(counts.iter().map(entry));
    Run::from_unsorted(
        owned.iter().map(|(name, sums)| Entry { key: key_of(name), name: StoredName(name), sums: *sums }).collect(),
    )
}

fn named(field: &str, values: std::ops::Range<u32>, count: f64) -> Run {
    run_of(&values.map(|value| (format!("{field}={value}"), count)).collect())
}

fn room_for(names: usize) -> Limit<'static> {
    Limit { names, one_off: Vec::new() }
}

fn held(tail: &Tail, field: &str) -> usize {
    tail.iter().filter(|entry| entry.name.0.starts_with(field)).count()
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn the_runs_add_up_to_what_a_plain_map_holds(
        batches in prop::collection::vec((prop::collection::btree_map("[a-é]{1,2}", 1.0..9.0, 0..40), 0.5..1.0), 1..30)
    ) {
        let (mut tail, mut plain) = (Tail::default(), BTreeMap::<String, f64>::new());
        let mut keys = Vec::from_iter(batches.iter().flat_map(|(counts, _)| counts.keys()).map(key_of));
        keys.sort_unstable();
        keys.dedup();
        let (_, mut lookup) = Lookup::of_places(&keys, &Vec::from_iter((0..keys.len() as u32).rev()), &tail);
        for (counts, factor) in batches {
            tail.fade(factor);
            lookup.follow(&tail);
            plain.values_mut().for_each(|count| *count *= factor);
            tail.push(run_of(&counts));
            lookup.follow(&tail);
            prop_assert!(lookup.sums().eq(keys.iter().map(|&key| tail.get(key))));
            tail.tidy(&room_for(10_000));
            counts.into_iter().for_each(|(name, count)| *plain.entry(name).or_default() += count);
        }
        prop_assert!(tail.runs().len() <= 7 && tail.get(key_of("absent")).is_none());
        prop_assert_eq!(tail.iter().count(), plain.len());
        for entry in tail.iter() {
            prop_assert!((entry.sums.linear / plain[entry.name.0] + 1.0).abs() < 1e-12);
            prop_assert_eq!(tail.get(key_of(entry.name.0)), Some(entry.sums));
        }
    }
}

#[test]
fn the_rarest_names_are_evicted() {
    let mut tail = Tail::default();
    tail.push(named("common", 0..500, 3.0));
    tail.push(named("rare", 0..600, 2.0));
    tail.tidy(&room_for(800));
    assert_eq!((held(&tail, "common"), held(&tail, "rare")), (500, 200));
}

#[test]
fn new_names_overtake_dead_ones_in_time() {
    let mut tail = Tail::default();
    tail.push(named("dead", 0..700, 50.0));
    for _ in 0..30 {
        tail.push(named("live", 0..600, 1.0));
        tail.tidy(&room_for(800));
    }
    assert_eq!(held(&tail, "live"), 600);
}

#[test]
fn long_names_take_the_room_of_several() {
    let mut tail = Tail::default();
    tail.push(named(&"long".repeat(250), 0..500, 1.0));
    tail.tidy(&room_for(1000));
    assert!((50_000..=63_000).contains(&tail.bytes_of_names()), "{}", tail.bytes_of_names());
}
