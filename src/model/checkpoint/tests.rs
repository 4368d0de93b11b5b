use std::{cell::Cell, fs};

use super::*;
use crate::{
    input::{
        decode::JsonParser,
        event::{Context, Events, Purpose},
    },
    model::{
        learner::{Learn, Learner},
        spec::Settings,
    },
    testing::{clicks, crowded, learner_after, observe, settings},
};

fn checkpoint_after(records: usize) -> Checkpoint {
    let stream = Stream { topic: "clicks".into(), offsets: [(0, records as i64)].into(), ..Stream::default() };
    let position = Position { stream: Some(stream), ..Position::default() };
    Checkpoint::now(learner_after(Settings::default(), &clicks(1, records)).into_state(), position)
}

fn bytes_of(checkpoint: &Checkpoint) -> Vec<u8> {
    let mut bytes = Vec::new();
    checkpoint.write(&mut bytes).unwrap();
    bytes
}

#[test]
fn a_restored_learner_goes_on_bit_for_bit() {
    let dir = tempfile::tempdir().unwrap();
    let (path, events) = (dir.path().join("model"), crowded(1, 0..70_000));
    for text in [
        "features.dimension = 60\nprior.per_field = true",
        "features = {dimension = 2100, encoding = 'hashed'}",
        "features.dimension = 60\nrolling.half_life = '3h'",
        "features.dimension = 60\nrolling.window = '5h'",
        "features.dimension = 60\nrolling.window = '5h'\nmodel.approximation = 'chebyshev'",
    ] {
        let mut resumed = Checkpoint { state: learner_after(settings(text), &[]).into_state(), ..checkpoint_after(0) };
        for part in events.chunks(9_001) {
            let mut learner = Learner::resume(resumed.state);
            observe(&mut learner, part);
            resumed.state = learner.into_state();
            PendingFile::create(&path).unwrap().save(&resumed).unwrap();
            resumed = load(&path).unwrap();
        }
        let whole = Checkpoint { state: learner_after(settings(text), &events).into_state(), ..resumed.clone() };
        assert!(bytes_of(&resumed) == bytes_of(&whole), "{text}");
        assert_eq!(resumed.position, checkpoint_after(0).position);
    }
}

#[test]
fn any_flipped_bit_or_cut_is_reported_as_damage() {
    let dir = tempfile::tempdir().unwrap();
    let (path, whole) = (dir.path().join("model"), bytes_of(&checkpoint_after(3)));
    // Most of a small checkpoint is the empty bins of its scorecard.
    for at in (0..whole.len()).filter(|&at| whole[at] != 0 || at % 50 == 0) {
        let mut flipped = whole.clone();
        flipped[at] ^= 1 << (at % 8);
        for bytes in [&flipped[..], &whole[..at]] {
            fs::write(&path, bytes).unwrap();
            assert!(matches!(load(&path), Err(CheckpointError::Damaged { .. })), "byte {at}");
        }
    }
}

#[test]
fn a_later_format_is_named_as_such() {
    let dir = tempfile::tempdir().unwrap();
    let mut bytes = bytes_of(&checkpoint_after(3));
    bytes[8] = 99;
    bytes.truncate(bytes.len() - 4);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    fs::write(dir.path().join("checkpoint"), bytes).unwrap();
    assert!(matches!(load(dir.path()), Err(CheckpointError::Newer { version: 99, .. })));
}

#[test]
fn damage_falls_back_to_the_previous_checkpoint_and_never_to_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let records = |name| load(&dir.path().join(name)).unwrap().state.counts().records;
    let (mut store, found) = Store::open(dir.path()).unwrap();
    assert!(found.is_none());
    store.save(&checkpoint_after(1)).unwrap();
    store.save(&checkpoint_after(2)).unwrap();
    drop(store);

    fs::write(dir.path().join("checkpoint"), "torn").unwrap();
    let (mut store, found) = Store::open(dir.path()).unwrap();
    assert_eq!(found.unwrap().state.counts().records, 1);
    store.save(&checkpoint_after(3)).unwrap();
    assert_eq!((records("checkpoint"), records("checkpoint.previous")), (3, 1));
    drop(store);

    // As after a crash between the two renames of a save.
    fs::remove_file(dir.path().join("checkpoint")).unwrap();
    assert_eq!(records(""), 1);

    fs::write(dir.path().join("checkpoint.previous"), "torn").unwrap();
    assert!(matches!(Store::open(dir.path()), Err(CheckpointError::NoneWhole { .. })));
}

#[test]
fn a_failure_at_any_step_of_a_save_leaves_a_whole_checkpoint_and_the_next_save_works() {
    let mut failures = 0;
    for steps in 0..10 {
        let dir = tempfile::tempdir().unwrap();
        let records = || load(dir.path()).unwrap().state.counts().records;
        let (mut store, _) = Store::open(dir.path()).unwrap();
        store.save(&checkpoint_after(1)).unwrap();
        // The second failure meets whatever the first has left.
        for next in [2, 3] {
            let before = records();
            pending::STEPS_LEFT.set(steps);
            let has_failed = store.save(&checkpoint_after(next)).is_err();
            assert!(records() == next as u64 || (has_failed && records() == before), "step {steps}");
            assert!(!dir.path().join("checkpoint.partial").exists());
            failures += usize::from(has_failed);
        }
        pending::STEPS_LEFT.set(usize::MAX);
        store.save(&checkpoint_after(4)).unwrap();
        assert_eq!(records(), 4);
    }
    assert_eq!(failures, 2 * 6);
}

#[test]
fn a_rejected_event_leaves_no_trace_but_its_count() {
    let start = checkpoint_after(50);
    let (mut parser, mut events) = (JsonParser::new(start.state.spec().event_builder()), Events::default());
    parser.parse(br#"{"a": 1}"#, Context::undated(Purpose::Predict), &mut Events::default()).unwrap();
    for bad in [
        r#"{"new": "name", "a": "2", "y": 7}"#,
        r#"{"new": 1, "big": 1e16, "y": 1}"#,
        r#"{"new": 1, "y": 1, "weight": -1}"#,
    ] {
        parser.parse(bad.as_bytes(), Context::undated(Purpose::Learn), &mut events).unwrap_err();
    }
    let mut learner = Learner::resume(start.state.clone());
    assert!(learner.observe(&events).is_empty());
    assert!(bytes_of(&Checkpoint { state: learner.into_state(), ..start.clone() }) == bytes_of(&start));
}

/// The checksum is made right again, so that the damage reaches the rest of the reader.
#[test]
fn no_contents_make_the_reader_or_the_next_event_panic() {
    const CASES: u32 = 1500;
    let text = "features.dimension = 9\naudit.records = 5\nrolling = {window = '5m', panes = 2}";
    let state = learner_after(settings(text), &crowded(1, 0..270)).into_state();
    let whole = bytes_of(&Checkpoint::now(state, Position::default()));
    let whole = &whole[..whole.len() - 4];
    let used =
        Vec::from_iter((0..whole.len()).filter(|&at| whole[at.saturating_sub(8)..=at].iter().any(|&byte| byte != 0)));
    let [refused, solved] = [(); 2].map(|()| Cell::new(0));
    let try_changes = |changes: Vec<(f64, u8)>| {
        let mut bytes = whole.to_vec();
        for (place, value) in changes {
            let at = used[(place * used.len() as f64) as usize];
            // A digit for a digit keeps the header valid JSON.
            bytes[at] = if bytes[at].is_ascii_digit() { b'0' + value % 10 } else { value };
        }
        let is_changed = bytes != whole;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        let Ok(Checkpoint { state, .. }) = Checkpoint::from_bytes("changed", bytes) else {
            refused.set(refused.get() + 1);
            return Ok(());
        };
        let mut events = Events::default();
        let next = crowded(1, 270..271).remove(0);
        let mut parser = JsonParser::new(state.spec().event_builder());
        let _ = parser.parse(next.as_bytes(), Context::undated(Purpose::Learn), &mut events);
        let mut learner = Learner::resume(state);
        let _ = learner.observe(&events);
        if learner.into_fitted().is_ok() && is_changed && events.len() == 1 {
            solved.set(solved.get() + 1);
        }
        Ok(())
    };
    let changes = proptest::collection::vec((0.0..1.0f64, 0..=255u8), 1..4);
    proptest::test_runner::TestRunner::new(crate::testing::seeded(CASES)).run(&changes, try_changes).unwrap();
    // Both ends must be reached often, or the test would pass with a reader that refuses everything.
    assert!(refused.get() > CASES / 5 && solved.get() > CASES / 5, "{refused:?} refused, {solved:?} solved");
}
