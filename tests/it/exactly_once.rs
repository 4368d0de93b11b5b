//! No event is lost or counted twice, and a refusal leaves the state as it was.

use std::{fs, thread::sleep, time::Duration};

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::*;

/// Streams real clicks and bad messages with a SIGKILL in every round, then reads the same topic
/// again without interruption. Returns both posteriors.
fn killed_and_uninterrupted(seed: u64, partitions: i32, flags: &[&str]) -> (Value, Value) {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
    let (scratch, topic, events) = (Scratch::new(), Topic::new(partitions), open_bandit(60_000));
    let mut sent = 0;
    for part in events.chunks(5_000) {
        let (backlog, live) = part.split_at(random.random_range(0..part.len()));
        topic.publish(backlog);
        let daemon = Daemon::serve(&scratch, &topic, flags);
        // Most rounds die while folding or checkpointing; the others while starting.
        if random.random_bool(0.75) {
            daemon.posterior_after(sent + backlog.len());
        }
        topic.publish(live);
        topic.publish(&BAD_MESSAGES);
        sent += part.len() + BAD_MESSAGES.len();
        sleep(Duration::from_millis(random.random_range(0..150)));
    }
    let resumed_from = scratch.run(&["inspect", "--json", "state"]).json();
    assert!(number(&resumed_from["records"]) > 0.0, "the kills tested nothing: no checkpoint was ever written");

    let killed = Daemon::serve(&scratch, &topic, flags).posterior_after(sent);
    let uninterrupted = Daemon::serve(&Scratch::new(), &topic, flags).posterior_after(sent);
    assert_eq!((&killed["records"], &killed["rejected"]), (&json!(60_000), &json!(60)));
    for field in ["records", "rejected_by_reason", "offsets"] {
        assert_eq!(killed[field], uninterrupted[field]);
    }
    (killed, uninterrupted)
}

#[test]
fn kills_change_no_bit_of_the_adaptive_posterior_on_one_partition() {
    let (killed, uninterrupted) = killed_and_uninterrupted(1, 1, &[]);
    assert_eq!(killed["coefficients"], uninterrupted["coefficients"]);
}

#[test]
fn kills_change_only_the_rounding_of_the_papers_posterior_on_many_partitions() {
    let (killed, uninterrupted) = killed_and_uninterrupted(2, 4, &[PAPER]);
    assert!(distance(&killed, &uninterrupted) < 1e-7);
}

#[test]
fn sigterm_checkpoints_what_fit_would_give_and_commits_its_offsets() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(20_000));
    topic.publish(&events);
    // The group's coordinator is made on first use, which can take longer than a shutdown.
    assert_eq!(topic.committed(), 0);
    let daemon = Daemon::serve(&scratch, &topic, &["--set=checkpoint.interval=1h"]);
    daemon.posterior_after(events.len());
    assert_eq!(scratch.run(&["inspect", "--json", "state"]).json()["records"], 0);
    assert_eq!(daemon.terminate(), 0);

    let stored = scratch.run(&["inspect", "--json", "state"]).json();
    assert_eq!(stored["offsets"], json!({&topic.name: {"0": 20_000}}));
    assert_eq!(stored["coefficients"], scratch.fit(&events, &[])["coefficients"]);
    assert_eq!(topic.committed(), 20_000);
}

#[test]
fn changed_settings_are_refused_by_name_but_a_prior_may_change() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(500));
    topic.publish(&events);
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    daemon.posterior_after(events.len());
    daemon.terminate();

    let before = scratch.contents("state");
    for (key, value) in [
        ("model.approximation", "chebyshev"),
        ("model.intercept", "false"),
        ("features.dimension", "100"),
        ("input.categorical", "item"),
        ("rolling.window", "1d"),
        ("kafka.topic", "other"),
    ] {
        Finished::of(&mut Daemon::command(&scratch, &topic, &[&format!("--set={key}={value}")])).assert_fails(2, key);
        assert!(scratch.contents("state") == before);
    }

    let prior = ["--set=prior.variance=0.1"];
    let served = Daemon::serve(&scratch, &topic, &prior).posterior_after(events.len());
    assert_eq!(served["coefficients"], scratch.fit(&events, &prior)["coefficients"]);
}

#[test]
fn a_second_daemon_on_the_directory_is_refused() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let first = Daemon::serve(&scratch, &topic, &[]);
    let before = scratch.contents("state");
    Finished::of(&mut Daemon::command(&scratch, &topic, &[])).assert_fails(1, "checkpoint.dir state is locked");
    assert!(scratch.contents("state") == before);
    topic.publish(&open_bandit(3));
    assert_eq!(first.posterior_after(3)["records"], 3);
}

#[test]
fn a_damaged_checkpoint_is_made_good_from_the_previous_one_and_the_topic() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(600));
    for (round, part) in events.chunks(300).enumerate() {
        topic.publish(part);
        let daemon = Daemon::serve(&scratch, &topic, &["--set=checkpoint.interval=1h"]);
        daemon.posterior_after(300 * (round + 1));
        daemon.terminate();
    }
    scratch.write("state/checkpoint", &fs::read(scratch.path("state/checkpoint")).unwrap()[..999]);
    let served = Daemon::serve(&scratch, &topic, &[]).posterior_after(600);
    assert_eq!(served["coefficients"], scratch.fit(&events, &[])["coefficients"]);

    scratch.write("state/checkpoint", "torn");
    scratch.write("state/checkpoint.previous", "torn");
    Finished::of(&mut Daemon::command(&scratch, &topic, &[])).assert_fails(1, "damaged");
}

#[test]
fn on_a_full_disk_the_last_checkpoint_stands_and_nothing_is_lost() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(600));
    let stored = || scratch.run(&["inspect", "--json", "state"]).json()["records"].clone();
    // There are no earlier checkpoints that could make way.
    let keep_none = "--set=checkpoint.keep_megabytes=0";
    topic.publish(&events[..300]);
    let daemon = Daemon::serve(&scratch, &topic, &[keep_none]);
    eventually("a checkpoint", || (stored() == 300).then_some(()));
    daemon.terminate();

    // Writing to this device fails as on a full disk. The failed draft takes the link with it.
    std::os::unix::fs::symlink("/dev/full", scratch.path("state/checkpoint.partial")).unwrap();
    topic.publish(&events[300..]);
    let daemon = Daemon::serve(&scratch, &topic, &["--set=checkpoint.interval=1h", keep_none]);
    daemon.posterior_after(600);
    assert_eq!((daemon.terminate(), stored()), (1, json!(300)));

    std::os::unix::fs::symlink("/dev/full", scratch.path("state/checkpoint.partial")).unwrap();
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    assert_eq!(daemon.posterior_after(600)["coefficients"], scratch.fit(&events, &[])["coefficients"]);
    eventually("the second try", || (stored() == 600).then_some(()));
    assert!(daemon.log().contains("No space left") && daemon.metric("passglm_checkpoint_failures_total") == Some(1.0));
    daemon.terminate();

    // The last daemon has kept a checkpoint to rewind to, which stays, since removing it would not help.
    std::os::unix::fs::symlink("/dev/full", scratch.path("state/checkpoint.partial")).unwrap();
    topic.publish(&events[..100]);
    let daemon = Daemon::serve(&scratch, &topic, &["--set=checkpoint.interval=1h"]);
    daemon.posterior_after(700);
    assert_eq!((daemon.terminate(), stored()), (1, json!(600)));
    assert_eq!(std::fs::read_dir(scratch.path("state/kept")).unwrap().count(), 1);
}
