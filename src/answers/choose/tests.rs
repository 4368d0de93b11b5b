use serde_json::json;

use super::*;
use crate::{
    answers::{policy::Policy, report::Solved},
    family::Link,
    math::posterior::Level,
    model::{fitted::Missing, learner::Learner},
    testing::{self, fit_to, learner_after, observe, settings},
};

const ADS: &str = "input.action = ['ad']";

fn choose(fitted: &Fitted, request: Value) -> Result<Choice, Rejection> {
    Chooser::new(fitted, Some(1)).unwrap().choose(request.to_string().as_bytes())
}

/// So many events of each ad, with so many clicks among them.
fn counted(ads: &[(&str, usize, usize)]) -> Vec<String> {
    let longest = ads.iter().map(|(_, events, _)| *events).max().unwrap();
    let of_turn = |at: usize| {
        let shown = ads.iter().filter(move |(_, events, _)| at < *events);
        shown.map(move |(ad, events, clicks)| json!({"ad": ad, "y": at * clicks % events < *clicks}).to_string())
    };
    (0..longest).flat_map(of_turn).collect()
}

/// Each device has an ad that earns 30%, and the others earn 10%. Returns the learner and each round's share of right choices.
fn closed_loop(text: &str, rounds: usize, has_tastes: bool) -> (Learner, Vec<f64>) {
    let (mut learner, mut random) = (learner_after(settings(text), &[]), Xoshiro256PlusPlus::seed_from_u64(27));
    let mut shares = Vec::new();
    for round in 0..rounds {
        let fitted = learner.clone().into_fitted().unwrap();
        let (mut chooser, mut right) = (Chooser::new(&fitted, Some(round as u64)).unwrap(), 0.0);
        let visit = |_| {
            let (device, browser) = (random.random_range(0..3), random.random_range(0..5));
            let x = json!({"device": device.to_string(), "browser": browser.to_string(), "age": random.random_range(18..70)});
            let request = json!({"x": x, "candidates": [{"ad": "0"}, {"ad": "1"}, {"ad": "2"}]});
            let Choice { index, mut event, .. } = chooser.choose(request.to_string().as_bytes()).unwrap();
            let is_right = index == if has_tastes { device } else { 0 };
            right += f64::from(is_right) / 500.0;
            event["y"] = random.random_bool(if is_right { 0.3 } else { 0.1 }).into();
            event.to_string()
        };
        observe(&mut learner, &Vec::from_iter((0..500).map(visit)));
        shares.push(right);
    }
    (learner, shares)
}

#[test]
fn the_loop_personalises_and_says_only_what_is_borne_out() {
    for (has_tastes, expected) in [(true, &["pair(ad,device)"][..]), (false, &[])] {
        let (learner, shares) = closed_loop(ADS, 8, has_tastes);
        let fitted = learner.into_fitted().unwrap();
        assert!((shares[0] - 1.0 / 3.0).abs() < 0.07 && shares[7] > 0.93, "{shares:?}");
        assert_eq!(fitted.spec.terms.active().filter(|term| term.fields().any(|field| field == "ad")).count(), 3);
        assert_eq!(Vec::from_iter(fitted.found_terms().map(|term| &*term.name)), expected);
        assert_eq!(testing::warnings(&fitted), [""; 0]);
        assert!(
            !testing::column_names(&fitted.encoder)
                .iter()
                .any(|name| name.contains("probab") || name.contains("candid"))
        );
    }
}

#[test]
fn the_model_keeps_the_worth_of_its_choices_through_a_merge_and_under_forgetting() {
    for more in ["", "rolling.half_life = '1h'"] {
        let (mut learner, shares) = closed_loop(&format!("{ADS}\nmodel.exploration = 0.3\n{more}"), 12, true);
        let [logged, random] = &Policy::all_of(&learner.state().intake.notes.choices)[..] else { panic!() };
        let truth = 0.1 + 0.2 * shares.iter().sum::<f64>() / 12.0;
        assert!((logged.rate - truth).abs() < 0.015, "{} {truth}", logged.rate);
        assert!((random.rate - 0.5 / 3.0).abs() < 0.02 && random.difference_upper < 0.0, "{}", random.rate);

        learner.merge(learner.state().clone());
        let doubled = Policy::all_of(&learner.state().intake.notes.choices).remove(1);
        assert!((doubled.effective_events / random.effective_events - 2.0).abs() < 0.01);
    }
}

#[test]
fn an_action_is_paired_from_its_first_events_and_before_any_the_choice_is_uniform() {
    let request = json!({"candidates": [{"ad": "A", "value": 9}, {"ad": "B", "value": 1}]});
    assert_eq!(choose(&fit_to(ADS, &[]), request).unwrap().probabilities, [0.5, 0.5]);
    let early =
        [("A", "phone"), ("B", "desk")].map(|(ad, device)| json!({"ad": ad, "device": device, "y": 0}).to_string());
    let unchosen = Vec::from_iter((0..40_000).map(|at| json!({"device": "phone", "y": at % 9 == 0}).to_string()));
    let desks = Vec::from_iter(unchosen[..500].iter().map(|event| event.replace("phone", "desk")));
    for events in [early.to_vec(), [unchosen, desks, early.to_vec()].concat()] {
        assert!(fit_to(ADS, &events).spec.terms.named("pair(ad,device)").is_some());
    }
}

#[test]
fn a_probability_is_that_of_being_best_at_half_the_spread() {
    let fitted = fit_to(ADS, &counted(&[("A", 1000, 100), ("B", 1000, 106)]));
    let events = testing::events(&fitted.spec, &counted(&[("A", 1, 0), ("B", 1, 0)]));
    let [a, b] = [0, 1].map(|at| fitted.ask(events.get(at), Missing::Absent));
    let expected = Link::Probit.mean(2.0 * Link::Probit.score(fitted.compare(&a, &b, Level::default()).probability));
    let request = json!({"candidates": [{"ad": "A"}, {"ad": "B"}]});
    let found = choose(&fitted, request.clone()).unwrap().probabilities;
    // 256 draws leave a standard error of 0.026.
    assert!((found[0] - expected).abs() < 0.08 && (0.1..0.3).contains(&expected), "{found:?} {expected}");

    let mut chooser = Chooser::new(&fitted, Some(2)).unwrap();
    let firsts = (0..4000).filter(|_| chooser.choose(request.to_string().as_bytes()).unwrap().index == 0).count();
    assert!((firsts as f64 / 4000.0 - found[0]).abs() < 0.02);
    let solved = Solved::of(fitted);
    let from_file = Solved::from_bytes(solved.model_file().to_vec()).unwrap().fitted;
    assert_eq!(choose(&from_file, request).unwrap().probabilities, found);
}

#[test]
fn values_newcomers_and_twins_get_their_due_under_each_kind_of_model() {
    let events = counted(&[("A", 2000, 400), ("B", 2000, 200), ("C", 2000, 600)]);
    for text in
        ["", "features.encoding = 'hashed'", "model.approximation = 'chebyshev'", "prior.distribution = 'laplace'"]
    {
        let fitted = fit_to(&format!("{ADS}\n{text}"), &events);
        let shares = |candidates: Value| choose(&fitted, json!({"candidates": candidates})).unwrap().probabilities;
        assert_eq!(shares(json!([{"ad": "A"}, {"ad": "B"}])), [0.995, 0.005], "{text}");
        assert_eq!(shares(json!([{"ad": "A", "value": 1}, {"ad": "B", "value": 3}])), [0.005, 0.995], "{text}");
        assert_eq!(shares(json!([{"ad": "A"}, {"ad": "A"}])), [0.5, 0.5], "{text}");
        assert_eq!(shares(json!([{"ad": "B"}])), [1.0], "{text}");
        assert!((0.1..0.9).contains(&shares(json!([{"ad": "A"}, {"ad": "new"}]))[1]), "{text}");
    }
}

#[test]
fn the_impression_has_each_part_where_the_settings_look_for_it() {
    let text = "input = {action = ['item.id'], features = '/data/context', probability = 'meta.p', time = 'at', filter = {live = true}}
        join = {key = 'request', window = '1m', impression = {kind = 'view'}, click = {kind = 'click'}}";
    let candidates = json!([{"item": {"id": "A"}, "value": 2}]);
    let request = json!({"x": {"item": {"slot": 1}}, "candidates": candidates, "at": 1_704_067_200});
    let Choice { id, event, .. } = choose(&fit_to(text, &[]), request).unwrap();
    let expected = json!({
        "data": {"context": {"item": {"id": "A", "slot": 1}}}, "meta": {"p": 1.0}, "candidates": candidates,
        "at": 1_704_067_200, "live": "true", "kind": "view", "request": id,
    });
    assert_eq!(event, expected);
    assert_eq!(id.as_str().unwrap().len(), 32);
}

#[test]
fn a_bad_request_is_refused_with_its_cause() {
    let fitted = fit_to(&format!("{ADS}\njoin = {{key = ['user', 'page'], window = '1m'}}"), &[]);
    for (request, cause) in [
        (json!([]), "must be like"),
        (json!({"x": 1, "candidates": [{"ad": "A"}]}), "must be like"),
        (json!({"candidates": []}), "1 to 1000 candidates, not 0"),
        (json!({"candidates": vec![json!({"ad": "A"}); 1001]}), "not 1001"),
        (json!({"candidates": ["A"]}), "candidate 0 must be an object"),
        (json!({"candidates": [{"ad": "A"}, {"add": "B"}]}), r#"candidate 1 has no field "ad""#),
        (json!({"candidates": [{"ad": "A", "value": "1"}]}), "no number"),
        (json!({"candidates": [{"ad": "A", "value": 1}, {"ad": "B"}]}), "candidate 1 has no value"),
        (json!({"candidates": [{"ad": "A", "size": 1e300}]}), r#"candidate 0: the field "size""#),
        (json!({"candidates": [{"ad": "A"}], "user": 1}), r#"must give "page""#),
    ] {
        let message = choose(&fitted, request).unwrap_err().message;
        assert!(message.contains(cause), "{message}");
    }
    assert!(Chooser::new(&fit_to("", &[]), None).is_err());
}
