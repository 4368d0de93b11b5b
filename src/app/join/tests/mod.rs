//! The join against a plain one, in simulated time: `world` publishes the messages, and `reading` is the daemon.

mod reading;
mod world;

use reading::{Outcome, Schedule};
use world::{Fault, World};

const SEEDS: u64 = 150;
const RESTARTS: f64 = 0.02;
const HOUR: i64 = 3_600_000;

/// An impression that a wrong clock has dated, or whose click it has, may have any label.
#[track_caller]
fn assert_plain(world: &World, outcome: &Outcome, case: &str) {
    assert_eq!(outcome.labels.len(), world.labels.len(), "{case}: not all were learned; {:?}", outcome.warnings);
    let is_wrong = |&(id, label): &(usize, &Option<f64>)| label.is_some_and(|label| outcome.labels[&id] != label);
    let wrong = Vec::from_iter(world.labels.iter().enumerate().filter(is_wrong).map(|(id, _)| id));
    assert!(wrong.is_empty(), "{case}: {} have another label, such as {}", wrong.len(), wrong[0]);
}

fn names_the_clock(outcome: &Outcome) -> bool {
    outcome.warnings.iter().any(|warning| warning.contains("clock seems to run ahead"))
}

#[test]
fn for_any_mix_of_skewed_hosts_delays_and_restarts_live_and_backlog_give_the_labels_of_a_plain_join() {
    assert_plain_in_any_world("learn", World::random);
}

/// Where `hold` holds nothing back, `skip` skips nothing.
#[test]
fn no_such_mix_is_taken_for_a_silence_of_the_clicks() {
    assert_plain_in_any_world("hold", |seed| World::random(seed).with_later_click());
}

fn assert_plain_in_any_world(silence: &'static str, world_of: impl Fn(u64) -> World) {
    let mut skewed = 0;
    for seed in 0..SEEDS {
        let world = world_of(seed);
        let case = |name: &str| format!("seed {seed}, {name}, {}", world.description);
        for (name, schedule) in [
            ("live", Schedule::live()),
            ("live with restarts", Schedule { restarts: RESTARTS, ..Schedule::live() }),
            ("a fresh backlog", Schedule::backlog(25_000)),
            ("an old backlog with restarts", Schedule { restarts: RESTARTS, ..Schedule::backlog(48 * HOUR) }),
        ] {
            let outcome = reading::read(&world, Schedule { silence, ..schedule }, seed);
            assert_plain(&world, &outcome, &case(name));
            // Beside a slow clock that a partition begins with, the right ones seem fast.
            if name == "live" && (world.has_fast_clock || !world.has_slow_clock) {
                assert_eq!(names_the_clock(&outcome), world.has_fast_clock, "{}", case(name));
            }
        }
        skewed += u64::from(world.has_fast_clock);
    }
    assert!((SEEDS / 2..SEEDS).contains(&skewed), "{skewed}");
}

#[test]
fn a_long_run_in_the_only_partition_costs_the_others_nothing_and_is_warned_of() {
    for of_clicks in [false, true] {
        for skew in [600_000, 24 * HOUR] {
            let world = World::steady(20_000, Fault::burst(of_clicks, skew, 2000, 15_000));
            let outcome = reading::read(&world, Schedule::backlog(HOUR), 1);
            assert_plain(&world, &outcome, &world.description);
            assert!(names_the_clock(&outcome), "{}", world.description);
        }
    }
}

#[test]
fn a_slow_host_in_a_backlog_holds_nothing_back_and_the_others_are_not_blamed() {
    for skew in [-600_000, -24 * HOUR] {
        for fault in [Fault::burst(false, skew, 500, 400), Fault::share(skew, 0.2)] {
            let world = World::steady(1000, fault);
            let outcome = reading::read(&world, Schedule::backlog(HOUR), 1);
            assert_plain(&world, &outcome, &world.description);
            assert!(!names_the_clock(&outcome), "{}", world.description);
        }
    }
}

#[test]
fn one_message_that_is_far_ahead_does_not_bring_the_join_to_its_limit() {
    for of_clicks in [false, true] {
        let world = World::steady(40_000, Fault::burst(of_clicks, 24 * HOUR, 2000, 1));
        let outcome = reading::read(&world, Schedule { max_clicks: 1000, ..Schedule::backlog(48 * HOUR) }, 1);
        assert_plain(&world, &outcome, &world.description);
    }
}
