mod experiments;

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use super::*;
use crate::{
    answers::report::{Asking, Solved},
    input::{
        decode::JsonParser,
        event::{Context, Events, Purpose},
    },
    math::posterior::Level,
    model::fitted::{Fitted, Listed, Missing},
    testing::{self, crowded, learner_after, settings},
};

/// Each with its share of the traffic and its effect.
const ADS: [(&str, f64, f64); 4] = [("A", 0.5, 0.0), ("B", 0.25, 0.5), ("C", 0.15, -0.4), ("D", 0.1, 0.1)];

struct Shown {
    ad: usize,
    /// The score less the ad's effect.
    rest: f64,
    event: String,
}

/// Ad B goes more often to phones, which click more.
fn shop(seed: u64, count: usize) -> Vec<Shown> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut show = |_| {
        let ad = *[0, 1, 2, 3].choose_weighted(&mut random, |&ad| ADS[ad].1).unwrap();
        let (is_phone, price) = (random.random_bool(if ad == 1 { 0.8 } else { 0.5 }), random.random_range(5.0..45.0));
        let rest = -2.5 + 0.8 * f64::from(is_phone) - 0.02 * (price - 25.0);
        let y = random.random_bool(sigmoid(rest + ADS[ad].2));
        let x =
            json!({"ad": ADS[ad].0, "device": if is_phone { "phone" } else { "desk" }, "price": price, "app": "shop"});
        Shown { ad, rest, event: json!({"x": x, "y": y}).to_string() }
    };
    (0..count).map(&mut show).collect()
}

fn sigmoid(score: f64) -> f64 {
    1.0 / (1.0 + (-score).exp())
}

fn fit_to(shown: &[Shown], toml: &str) -> Fitted {
    learner_after(settings(toml), &Vec::from_iter(shown.iter().map(|one| one.event.clone()))).into_fitted().unwrap()
}

fn of<'a>(fitted: &'a Fitted, field: &'a str, versus: Option<&'a str>) -> Effects<'a> {
    effects(fitted, &Request { versus: versus.map(String::from), ..Request::of(field) }).unwrap()
}

fn answer(fitted: &Fitted, event: &str, asking: Asking) -> Value {
    let mut events = Events::default();
    JsonParser::new(fitted.spec.event_builder())
        .parse(event.as_bytes(), Context::undated(Purpose::Predict), &mut events)
        .unwrap();
    serde_json::to_value(asking.answering(fitted)(events.get(0))).unwrap()
}

/// Each ad's rate, were it shown to all.
fn true_rates(shown: &[Shown]) -> [f64; 4] {
    ADS.map(|(_, _, effect)| shown.iter().map(|one| sigmoid(one.rest + effect)).sum::<f64>() / shown.len() as f64)
}

#[test]
fn over_200_simulations_the_intervals_cover_the_true_contrasts_and_lifts() {
    let mut covered = [0.0; 3];
    for seed in 0..200 {
        let shown = shop(seed, 10_000);
        let fitted = fit_to(&shown, "model.passing_effects = false");
        let rates = true_rates(&shown);
        let mean = |of: &dyn Fn(usize) -> f64| shown.iter().map(|one| of(one.ad)).sum::<f64>() / shown.len() as f64;
        for found in of(&fitted, "ad", None).values {
            let ad = ADS.iter().position(|(name, ..)| *name == found.value).unwrap();
            let Contrast { effect_lower, effect_upper, lift_lower, lift_upper, .. } = found.contrast;
            covered[0] +=
                f64::from((effect_lower..effect_upper).contains(&(ADS[ad].2 - mean(&|ad| ADS[ad].2)))) / 800.0;
            covered[1] +=
                f64::from((lift_lower..lift_upper).contains(&Some(rates[ad] / mean(&|ad| rates[ad]) - 1.0))) / 800.0;
        }
        let step = of(&fitted, "price", None).step.unwrap();
        covered[2] +=
            f64::from((step.contrast.effect_lower..step.contrast.effect_upper).contains(&(-0.02 * step.size))) / 200.0;
    }
    println!("contrasts, lifts and steps are covered {covered:.3?}");
    assert!(covered[..2].iter().all(|share| (0.93..=0.97).contains(share)) && covered[2] > 0.9, "{covered:?}");
}

#[test]
fn rates_fields_and_the_best_value_are_those_of_the_truth() {
    let shown = shop(1, 100_000);
    for toml in ["", "audit.records = 0"] {
        let fitted = fit_to(&shown, toml);
        let (found, rates) = (of(&fitted, "/x/ad", None), true_rates(&shown));
        assert_eq!(Vec::from_iter(found.values.iter().map(|one| one.value)), ["B", "D", "A", "C"]);
        for (one, ad) in found.values.iter().zip([1, 3, 0, 2]) {
            assert_eq!(one.events, shown.iter().filter(|one| one.ad == ad).count() as f64);
            assert!((one.rate / rates[ad] - 1.0).abs() < 0.12, "{toml}: {} for {}", one.rate, rates[ad]);
        }
        assert!(found.values[0].probability_best > 0.999);
        let ranked = fields(&fitted).unwrap().fields;
        assert_eq!(Vec::from_iter(ranked.iter().map(|one| one.field)), ["device", "ad", "price", "app"]);
        assert!(
            (ranked[0].influence - 0.8 * (0.575f64 * 0.425).sqrt()).abs() < 0.02 && ranked[3].kind.name() == "constant"
        );
    }
}

#[test]
fn contrasts_and_chances_are_those_of_joint_draws_in_the_tail_too() {
    let fitted = learner_after(settings("features.dimension = 30"), &crowded(1, 0..3000)).into_fitted().unwrap();
    let request = Request { limit: 10_000, ..Request::of("site") };
    let found = effects(&fitted, &request).unwrap();
    let names = Vec::from_iter(found.values.iter().map(|one| format!("site={}", one.value)));
    let column = |name: &str| fitted.encoder.names().iter().position(|own| own.as_name().text() == name);
    let listed = Vec::from_iter(names.iter().map(|name| Listed { name: testing::name(name), column: column(name) }));
    assert!(listed.iter().filter(|one| one.column.is_none()).count() > 300);
    assert_eq!(found.values.iter().map(|one| one.events).sum::<f64>(), 3000.0);

    let draws = fitted.draws(&listed, 4000, 1);
    let averages = Vec::from_iter(
        draws.iter().map(|draw| draw.iter().zip(&found.values).map(|(effect, one)| effect * one.share).sum::<f64>()),
    );
    for (at, one) in found.values.iter().enumerate().step_by(7) {
        let share_below = |bound: f64| {
            draws.iter().zip(&averages).filter(|(draw, average)| draw[at] - **average < bound).count() as f64 / 4000.0
        };
        assert!(
            (share_below(one.contrast.effect_lower) - 0.025).abs() < 0.012
                && (share_below(one.contrast.effect) - 0.5).abs() < 0.04
        );
    }

    let few = effects(&fitted, &Request { limit: 8, versus: Some("2".into()), ..request }).unwrap();
    let places = Vec::from_iter(
        few.values.iter().map(|one| found.values.iter().position(|other| other.value == one.value).unwrap()),
    );
    let second = found.values.iter().position(|one| one.value == "2").unwrap();
    for (one, &at) in few.values.iter().zip(&places).filter(|(_, at)| **at != second) {
        let share = |is_so: &dyn Fn(&Vec<f64>) -> bool| draws.iter().filter(|draw| is_so(draw)).count() as f64 / 4000.0;
        assert!((share(&|draw| draw.iter().all(|other| draw[at] >= *other)) - one.probability_best).abs() < 0.03);
        assert!((share(&|draw| draw[at] > draw[second]) - one.contrast.probability_above).abs() < 0.03);
    }
}

#[test]
fn tags_and_flags_are_compared_with_their_absence_and_can_be_averaged_over() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let event = |_| {
        let tags = Vec::from_iter(["sale", "red", "eco"].into_iter().filter(|_| random.random_bool(0.4)));
        let coupon = random.random_bool(0.2).then_some("yes");
        let score = -1.5 + f64::from(tags.contains(&"sale")) + 0.7 * f64::from(coupon.is_some());
        json!({"tags": tags, "coupon": coupon, "y": random.random_bool(sigmoid(score))}).to_string()
    };
    let fitted = learner_after(settings(""), &Vec::from_iter((0..60_000).map(event))).into_fitted().unwrap();
    let rate = |sale: f64, coupon: f64| {
        let with_coupon = |score: f64| coupon * sigmoid(score + 0.7) + (1.0 - coupon) * sigmoid(score);
        sale * with_coupon(-0.5) + (1.0 - sale) * with_coupon(-1.5)
    };
    let truths = [
        ("tags", 0, rate(1.0, 0.2) / rate(0.0, 0.2)),
        ("tags", 2, 1.0),
        ("coupon", 0, rate(0.4, 1.0) / rate(0.4, 0.0)),
    ];
    for (field, place, ratio) in truths {
        let lift = of(&fitted, field, None).values[place].contrast.lift.unwrap();
        assert!(((1.0 + lift) / ratio - 1.0).abs() < 0.04, "{field}: {lift}");
    }
    let averaged = answer(&fitted, "{}", Asking { missing: Missing::Average, ..Asking::default() });
    assert!((averaged["prediction"].as_f64().unwrap() - rate(0.4, 0.2)).abs() < 0.007, "{averaged}");
    assert!(answer(&fitted, "{}", Asking::default()).get("missing").is_none());
}

#[test]
fn a_table_of_totals_weighs_its_rows_by_their_trials() {
    let rows = [("A", 90_000, 900), ("B", 10_000, 300)]
        .map(|(ad, trials, y)| json!({"ad": ad, "trials": trials, "y": y}).to_string());
    let fitted = learner_after(settings(""), &rows).into_fitted().unwrap();
    let found = of(&fitted, "ad", None);
    assert!((found.rate - 0.012).abs() < 1e-4 && (found.values[0].contrast.lift.unwrap() - 1.5).abs() < 0.03);
}

#[test]
fn an_event_is_told_what_it_lacks_and_can_be_averaged_over_that_and_explained() {
    let shown = shop(2, 100_000);
    let fitted = fit_to(&shown, "");
    let told = answer(&fitted, r#"{"ad": "E", "devise": "phone", "price": 20}"#, Asking::default());
    assert_eq!((&told["missing"], &told["unknown"]), (&json!(["app", "device"]), &json!(["ad=E", "devise"])));
    let whole = answer(&fitted, &shown[0].event, Asking::default());
    assert!(whole.get("missing").is_none() && whole.get("unknown").is_none());

    let averaging = Asking { missing: Missing::Average, explain: true, ..Asking::default() };
    let averaged = answer(&fitted, r#"{"ad": "A"}"#, averaging);
    assert!((averaged["prediction"].as_f64().unwrap() / true_rates(&shown)[0] - 1.0).abs() < 0.04, "{averaged}");

    let explained = answer(&fitted, r#"{"ad": "B", "device": "desk", "price": 45, "app": "shop"}"#, averaging);
    let parts = explained["explanation"]["fields"].as_array().unwrap();
    let truth = [("device", -0.8 * 0.575), ("price", -0.4), ("ad", 0.5 - 0.075), ("app", 0.0)];
    for (field, part) in truth {
        let found = parts.iter().find(|one| one["field"] == field).unwrap()["part"].as_f64().unwrap();
        assert!((found - part).abs() < 0.05, "{field}: {found}");
    }
    let mean_score = shown.iter().map(|one| one.rest + ADS[one.ad].2).sum::<f64>() / 1e5;
    assert!((explained["explanation"]["baseline"].as_f64().unwrap() - mean_score).abs() < 0.03);
}

#[test]
fn under_the_identity_link_an_averaged_forecast_is_that_of_the_mean_event() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let rows = Vec::from_iter((0..3000).map(|_| [20, 3, 12].map(|count| random.random_range(0..count))));
    let event = |[wide, narrow, other]: &[u8; 3]| {
        let y = f64::from(*wide).sin() + f64::from(*narrow) + f64::from(*other).cos() + random.random::<f64>();
        json!({"wide": format!("{wide}"), "narrow": format!("{narrow}"), "other": format!("{other}"), "y": y})
            .to_string()
    };
    let toml = "model = {family = 'gaussian', passing_effects = false}";
    let fitted = learner_after(settings(toml), &Vec::from_iter(rows.iter().map(event))).into_fitted().unwrap();
    let fields = ["wide", "narrow", "other"];
    for given in [&["wide"][..], &["narrow"], &["wide", "narrow"], &[]] {
        let asked = Value::from_iter(given.iter().map(|field| (*field, "1"))).to_string();
        let averaged = answer(&fitted, &asked, Asking { missing: Missing::Average, ..Asking::default() });

        let mut mean_event = fitted.score_of_name(testing::name("(intercept)"));
        for (field, value) in rows.iter().flat_map(|row| fields.iter().zip(row)) {
            let name = format!("{field}={}", if given.contains(field) { 1 } else { *value });
            let cells = fitted.score_of_name(testing::name(&name)).cells;
            mean_event.cells.extend(cells.iter().map(|&(column, value)| (column, value / 3000.0)));
        }
        let expected = fitted.marginal(&mean_event, Level::default());
        for (part, expected) in [("prediction", expected.mean), ("lower", expected.lower), ("upper", expected.upper)] {
            assert!((averaged[part].as_f64().unwrap() - expected).abs() < 1e-6, "{given:?}: {expected} {averaged}");
        }
    }
}

#[test]
fn a_model_file_gives_the_same_answers_and_holds_no_record() {
    let events = crowded(1, 0..6000);
    let models = [
        "features.dimension = 40",
        "features = {encoding = 'hashed', dimension = 40}",
        "prior.distribution = 'laplace'\ninput.fields = ['price']",
        "model.family = 'gaussian'\nfeatures.dimension = 40",
    ];
    for toml in models {
        let solved = Solved::of(learner_after(settings(toml), &events).into_fitted().unwrap());
        let (bytes, fitted) = (solved.model_file().to_vec(), solved.fitted);
        let loaded = Solved::from_bytes(bytes.clone()).unwrap();
        let asking = Asking { explain: !toml.contains("hashed"), ..Asking::default() };
        for event in events.iter().step_by(500).map(String::as_str).chain([r#"{"site": "new"}"#]) {
            assert_eq!(answer(&loaded.fitted, event, asking), answer(&fitted, event, asking), "{toml}");
        }
        assert_eq!(
            serde_json::to_value(fields(&loaded.fitted).ok()).unwrap(),
            serde_json::to_value(fields(&fitted).ok()).unwrap()
        );
        assert_eq!(loaded.model_file().to_vec(), bytes);
        let price = events[5990].parse::<Value>().unwrap()["price"].as_f64().unwrap();
        for stored in [price, price - fitted.spec.centres(&fitted.units).value_of("price")] {
            assert!(!bytes.windows(8).any(|window| window == stored.to_le_bytes()));
        }
        assert!(Solved::from_bytes(bytes[..bytes.len() - 1].to_vec()).is_err());
    }
}
