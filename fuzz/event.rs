//! Any bytes as an event: it is refused, or the posterior after it is finite.

#![no_main]

use std::sync::LazyLock;

use passglm::Model;

const SETTINGS: [&str; 6] = [
    "",
    "model.family = 'poisson'\nfeatures.encoding = 'hashed'",
    "model = {family = 'gaussian', approximation = 'chebyshev'}\ninput = {label = '/x/a/0', categorical = ['b'], numeric = ['c']}",
    "model.family = 'cauchy'\nfeatures.encoding = 'projected'",
    "model.family = 'gamma'\nrolling.half_life = '1h'",
    "transform = {log1p = ['a'], buckets = {c = [0, 1]}, hour = ['ts'], crosses = [['a', 'b']], unit_norm = true}",
];

static MODELS: LazyLock<[Model; 6]> = LazyLock::new(|| {
    SETTINGS.map(|settings| {
        let mut model = Model::from_toml(&format!("features.dimension = 8\n{settings}")).unwrap();
        model.observe(r#"{"x": {"a": [1], "b": "news", "c": 2}, "y": 1}"#).unwrap();
        model
    })
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, event)) = input.split_first() else { return };
    let mut model = MODELS[usize::from(*choice) % SETTINGS.len()].clone();
    if model.observe(event).is_ok() {
        let posterior = model.posterior().unwrap();
        assert!(posterior.coefficients(0.95).unwrap().iter().all(|one| one.mean.is_finite() && one.sd.is_finite()));
        assert!(posterior.predict(event, 0.95).unwrap().prediction.is_finite());
    }
});
