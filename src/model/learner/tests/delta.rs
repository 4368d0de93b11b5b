//! What a cluster does with learners, without Kafka.

use super::*;
use crate::testing::{START, crowded};

/// In each round, every shard makes a delta of its next `step` events under the same sum.
pub fn in_rounds(text: &str, shards: &[Vec<String>], step: usize) -> Learner {
    let mut sum = learner_after(settings(text), &[]);
    for round in 0..shards.iter().map(|shard| shard.len().div_ceil(step)).max().unwrap() {
        let guide = sum.state().clone();
        for events in shards.iter().filter_map(|shard| shard.chunks(step).nth(round)) {
            let mut delta = DeltaLearner::new(&guide);
            assert!(delta.observe(&testing::events(guide.spec(), events)).is_empty());
            sum.merge(read_back(delta.finish()));
        }
    }
    sum
}

pub fn dealt(events: &[String]) -> [Vec<String>; 3] {
    [0, 1, 2].map(|first| events.iter().skip(first).step_by(3).cloned().collect())
}

#[test]
fn under_a_fixed_polynomial_deltas_add_up_to_one_fit() {
    let events = crowded(1, 0..70_000);
    for more in [
        "",
        "rolling.half_life = '3h'",
        "rolling.window = '8h'",
        "features = {encoding = 'hashed', dimension = 50}",
        "features = {encoding = 'projected', dimension = 50}",
    ] {
        let text = format!("{QUADRATIC}\ninput.ignore = ['user']\n{more}");
        let (sum, whole) = (in_rounds(&text, &dealt(&events), 9000), learner_after(settings(&text), &events));
        assert_eq!(sum.state().counts(), whole.state().counts());
        assert!(distance(sum, whole) < 1e-9, "{more}");
    }
    let events = clicks(2, 60_000);
    assert!(mode_distance(in_rounds(SEXTIC, &dealt(&events), 9000), learner_after(settings(SEXTIC), &events)) < 1e-9);
}

#[test]
fn in_every_family_adaptive_deltas_stay_close_to_one_fit_and_keep_its_diagnostics() {
    let graded = |(event, at): (String, u32)| {
        event.replace("true", &format!("2.{at}")).replace("false", &format!("0.{}", 1 + at % 997))
    };
    for family in FAMILIES {
        let name = serde_json::to_string(&family).unwrap();
        let is_binary = [FamilyName::Logistic, FamilyName::Binomial, FamilyName::Probit].contains(&family);
        let events = match family {
            _ if is_binary => clicks(3, 90_000),
            FamilyName::Poisson => {
                clicks(3, 90_000).iter().map(|event| event.replace("true", "2").replace("false", "0")).collect()
            }
            _ => clicks(3, 90_000).into_iter().zip(0..).map(graded).collect(),
        };
        let text = format!("model.family = {name}\nprior.variance = 1");
        let [sum, whole] = [in_rounds(&text, &dealt(&events), 10_000), learner_after(settings(&text), &events)];
        let error = distance(sum.clone(), whole.clone());
        assert!(error < 0.15, "{name}: {error}");
        let [sum, whole] = [sum, whole].map(|learner| learner.into_fitted().unwrap());
        let (audit, [ours, theirs]) = (sum.audit.unwrap(), [sum.quality.unwrap(), whole.quality.unwrap()]);
        assert!((15_000..26_000).contains(&audit.sampled), "{name}: {audit:?}");
        assert!(audit.error < whole.audit.unwrap().error + 0.15, "{name}: {audit:?}");
        assert!((ours.log_loss / theirs.log_loss - 1.0).abs() < 0.02 && ours.weight > 0.75 * theirs.weight, "{name}");
    }
}

#[test]
fn a_crowded_cluster_keeps_the_common_names_and_admits_a_new_campaign() {
    let mut events = crowded(4, 0..600_000);
    for event in events[300_000..].iter_mut().step_by(20) {
        *event = format!(r#"{{"site": "campaign", "y": 1, "ts": {START}}}"#);
    }
    let sum = in_rounds("features.dimension = 40", &dealt(&events), 9000);
    let names = testing::column_names(&sum.state().intake.encoder);
    let common = (1..=20).map(|site| format!("site={site}"));
    for name in common.chain(["site=campaign", "site=(other)", "user=(other)"].map(String::from)) {
        assert!(names.contains(&name), "{name}: {names:?}");
    }
}
