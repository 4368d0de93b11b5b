use std::time::Duration;

use super::*;
use crate::base::setting::SettingError;

fn load(text: &str, variables: &[(&str, &str)], assignments: &[&str]) -> Result<Config, SettingError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), text).unwrap();
    Config::load(&Layers {
        file: Some(file.path().to_owned()),
        variables: variables.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
        assignments: assignments.iter().map(|&text| text.into()).collect(),
    })
}

#[test]
fn each_layer_overrides_the_one_before() {
    let config = load(
        "[kafka]\nbrokers = 'file'\ntopic = 'file'\ngroup = 'file'\n[checkpoint]\ninterval = '200ms'",
        &[("PASSGLM_KAFKA__TOPIC", "123"), ("PASSGLM_KAFKA__GROUP", "variable"), ("PASSGLM_PORT", "tcp://x")],
        &["kafka.group=flag", "prior.variance=4", "model.intercept=false", "input.ignore=a.B, c"],
    )
    .unwrap();
    assert_eq!([config.kafka.brokers, config.kafka.topic, config.kafka.group], ["file", "123", "flag"]);
    assert_eq!((config.prior.variance, config.model.intercept), (crate::math::posterior::Variance::Given(4.0), false));
    assert_eq!(config.input.ignore, ["a.B", "c"]);
    assert_eq!(config.checkpoint.interval, Duration::from_millis(200));
    assert_eq!(config.features.dimension, 2048);
}

#[test]
fn kafka_properties_keep_their_dots_however_they_are_written() {
    let config = load(
        "[kafka.properties]\n'security.protocol' = 'SSL'\nfetch.min.bytes = 5\nclient.rack = 'file'",
        &[("PASSGLM_KAFKA__PROPERTIES__SASL_PASSWORD", "007")],
        &["kafka.properties.client.rack=flag"],
    )
    .unwrap();
    let expected =
        [("client.rack", "flag"), ("fetch.min.bytes", "5"), ("sasl.password", "007"), ("security.protocol", "SSL")];
    assert_eq!(config.kafka.properties, expected.map(|(name, value)| (name.to_owned(), value.to_owned())).into());
}

#[test]
fn mistakes_are_named() {
    let cases = [
        (load("[prior]\nvarience = 1", &[], &[]), "prior.varience", "prior.variance"),
        (load("[model]\ndimension = 1", &[], &[]), "model.dimension", "features.dimension"),
        (load("topic = 'a'", &[], &[]), "topic", "kafka.topic"),
        (load("", &[], &["http.listn=a"]), "http.listn", "http.listen"),
        (load("", &[("PASSGLM_KAFKA__BROKER", "a")], &[]), "PASSGLM_KAFKA__BROKER", "kafka.brokers"),
        (load("", &[("PASSGLM_KAFKA_TOPIC", "a")], &[]), "PASSGLM_KAFKA_TOPIC", "PASSGLM_KAFKA__TOPIC"),
        (load("[model]\ndegree = 2.5", &[], &[]), "model.degree", "2.5"),
        (load("[model]\nfamily = 'logit'", &[], &[]), "model.family", "logistic"),
        (load("[checkpoint]\ninterval = 10", &[], &[]), "checkpoint.interval", "unit"),
        (load("", &[], &["verbose"]), "verbose", "key=value"),
    ];
    for (result, key, hint) in cases {
        let error = result.err().unwrap();
        assert!(error.key == key && error.problem.contains(hint), "{error}");
    }
}

#[test]
fn by_default_only_this_machine_can_connect() {
    assert!(Config::default().http.check().unwrap().iter().all(|address| address.ip().is_loopback()));
}

#[test]
fn a_model_lays_its_own_keys_over_the_common_ones() {
    let text = "join = {key = 'id', click = {a = 1}}\nkafka.properties.acks = 1\n[models.buy]\njoin.click = {b = 2}";
    let variables = [("PASSGLM_MODELS__BUY__KAFKA__PROPERTIES__SASL_PASSWORD", "secret")];
    let all = load(text, &variables, &["models.buy.kafka.topic=7", "kafka.topic=views"]).unwrap();
    let own = all.of_model(Some("buy")).unwrap();
    assert_eq!((Vec::from_iter(own.join.click.keys()), &own.join.key[0]), (vec![&"b".to_owned()], &"id".to_owned()));
    assert_eq!(Vec::from_iter(own.kafka.properties.keys()), ["acks", "sasl.password"]);
    assert_eq!([own.kafka.topic, own.kafka.group], ["7", "passglm-buy"]);
    assert_eq!(own.checkpoint.dir, std::path::Path::new("state/models/buy"));
    assert_eq!(load("[models.buy]\njoin.windw = 1", &[], &[]).err().unwrap().key, "models.buy.join.windw");
}
