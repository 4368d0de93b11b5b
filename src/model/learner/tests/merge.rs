use super::*;
use crate::testing::crowded;

pub fn merged(text: &str, shards: &[&[String]]) -> Learner {
    let mut learners = shards.iter().map(|shard| learner_after(settings(text), shard));
    let mut sum = learners.next().unwrap();
    learners.for_each(|other| sum.merge(other.into_state()));
    sum
}

#[test]
fn merged_shards_equal_one_fit_whichever_names_each_met_first() {
    let events = crowded(1, 0..40_000);
    let shards = [&events[30_000..], &events[..50], &events[50..30_000], &[]];
    for more in
        ["", "rolling.half_life = '2h'", "rolling.window = '6h'", "features = {encoding = 'hashed', dimension = 64}"]
    {
        let text = format!("{QUADRATIC}\ninput.ignore = ['user']\n{more}");
        let (sum, whole) = (merged(&text, &shards), learner_after(settings(&text), &events));
        assert_eq!(sum.state().counts(), whole.state().counts());
        let [ours, theirs] = [&sum, &whole].map(|learner| testing::column_names(&learner.state().intake.encoder));
        assert!(more.contains("hashed") || ours != theirs);
        assert!(distance(sum, whole) < 1e-9, "{more}");
    }
    let events = clicks(2, 5000);
    let sum = merged(SEXTIC, &[&events[3000..], &events[..3000]]);
    assert!(mode_distance(sum, learner_after(settings(SEXTIC), &events)) < 1e-9);
}

#[test]
fn adaptive_shards_merge_close_to_the_batch_answer() {
    let events = clicks(3, 60_000);
    let fitted = merged(UNIT_PRIOR, &[&events[..900], &events[900..35_000], &events[35_000..]]).into_fitted().unwrap();
    let (mean_error, sd_error) = errors(&fitted, Design::new(&events, &fitted).laplace());
    assert!(mean_error < 0.15 && sd_error < 0.03, "{mean_error} {sd_error}");
    assert!(fitted.audit.unwrap().error < 0.15);
}

#[test]
fn when_merged_names_do_not_fit_the_rare_ones_share_a_column_as_if_they_always_had() {
    let events = crowded(4, 0..60_000);
    let text = format!("{QUADRATIC}\nprior.variance = 1\nfeatures.dimension = 12\ninput.ignore = ['user']");
    // Each shard has eight sites, so neither is crowded by itself.
    let site = |event: &String| {
        serde_json::from_str::<Value>(event).unwrap()["site"].as_str().unwrap().parse::<u32>().unwrap()
    };
    let [odd, even] = [1, 0].map(|parity| {
        Vec::from_iter(events.iter().filter(|e| site(e) <= 16 && site(e) % 2 == parity).take(8192).cloned())
    });
    let sum = merged(&text, &[&odd, &even]);
    let names = testing::column_names(&sum.state().intake.encoder);
    let renamed = |event: &String| match names.contains(&format!("site={}", site(event))) {
        true => event.clone(),
        false => event.replace(&format!(r#""site":"{}""#, site(event)), r#""site":"(other)""#),
    };
    assert!(names.contains(&"site=(other)".into()) && names.contains(&"site=2".into()));
    let whole = learner_after(settings(&text), &Vec::from_iter(odd.iter().chain(&even).map(renamed)));
    assert!(distance(sum, whole) < 1e-9);
}
