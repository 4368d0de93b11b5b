use super::*;
use crate::{input::event::Rejection, model::spec::Spec};

/// Returns how many events it refused.
fn teach(learner: &mut impl Learn, runs: &[Events]) -> usize {
    let mut refused = 0;
    for (index, run) in runs.iter().enumerate() {
        refused += learner.observe(run).len();
        learner.reject(&Rejection::malformed(format!("after run {index}")));
    }
    refused
}

fn stored(learner: Learner) -> Vec<u8> {
    let checkpoint = Checkpoint::now(learner.into_state(), Position::default());
    let mut bytes = Vec::new();
    Checkpoint { taken_at: jiff::Timestamp::UNIX_EPOCH, ..checkpoint }.write(&mut bytes).unwrap();
    bytes
}

#[test]
fn a_pipelined_learner_stores_the_same_bytes_as_a_plain_one() {
    let mut messages = testing::crowded(1, 0..52_000);
    // While a batch is learned from, there come a number in quotes, a new number, and an event from years ahead.
    for (at, fields) in [(17_000, r#""price":"1","ts":0"#), (17_001, r#""age":40,"ts":0"#), (34_000, r#""ts":2e12"#)] {
        let time = serde_json::from_str::<Value>(&messages[at]).unwrap()["ts"].to_string();
        messages[at] = format!(r#"{{"y":1,{}}}"#, fields.replace(":0", &format!(":{time}")));
    }
    for (toml, count, refusals) in [
        ("", 100, 0),
        ("", 52_000, 0),
        ("model.terms = 'auto'", 52_000, 0),
        ("rolling.half_life = '4h'", 52_000, 1),
        ("rolling.window = '4h'\nmodel.family = 'gaussian'", 52_000, 1),
        ("model.approximation = 'chebyshev'\nfeatures = {encoding = 'hashed', dimension = 64}", 52_000, 0),
    ] {
        let spec = Spec::new(settings(toml)).unwrap();
        let runs = Vec::from_iter(messages[..count].chunks(777).map(|run| testing::events(&spec, run)));
        let (mut plain, mut pipelined) = (Learner::new(spec.clone()), Pipelined::new(Learner::new(spec)));
        assert_eq!([teach(&mut plain, &runs), teach(&mut pipelined, &runs)], [refusals; 2], "{toml}");
        assert!(stored(plain) == stored(pipelined.into_learner()), "{toml}");
    }
}

#[test]
fn preparing_a_batch_early_loses_nothing_that_the_last_one_teaches() {
    let mut messages = terms::with_short_lived_pair();
    // Neither of their batches is searched for terms, so the second is prepared while the first is learned from.
    for at in [70_000, 90_000] {
        messages[at] = r#"{"x":{"age":4000},"y":1}"#.into();
    }
    let spec = Spec::new(settings("model.terms = 'auto'")).unwrap();
    let runs = [testing::events(&spec, &messages)];
    let (mut plain, mut pipelined) = (Learner::new(spec.clone()), Pipelined::new(Learner::new(spec)));
    assert_eq!([teach(&mut plain, &runs), teach(&mut pipelined, &runs)], [0; 2]);
    let learned = &pipelined.settled().state().learned;
    assert_eq!(Vec::from_iter(learned.units.numbers.outliers().map(|(name, _)| name)), ["age"]);
    assert_eq!(learned.spec.terms.retired().count(), 1);
    assert!(stored(plain) == stored(pipelined.into_learner()));
}
