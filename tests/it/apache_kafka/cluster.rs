//! Founding a cluster, joining it, and being refused by it.

use rdkafka::{
    Offset,
    admin::{AdminOptions, ResourceSpecifier},
};
use serde_json::json;

use crate::support::*;

const QUICK: &str = "--set=cluster.interval=50ms";

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn real_clicks_keyed_by_campaign_come_close_to_the_batch_answer() {
    let (topic, events) = (Topic::planned(7), open_bandit(60_000));
    let cluster = Cluster::new(&topic, &["--set=prior.variance=1", &format!("--set=kafka.group={}", topic.name)]);
    topic.create();
    let instances = [(); 3].map(|()| cluster.add());
    balanced(&instances, 7);
    topic.publish_by_campaign(&events);
    let batch = Scratch::new().fit(&events, &["--set=prior.variance=1", "--passes=10"]);
    let error = rms_distance(&instances[0].posterior_after(60_000), &batch);
    println!("open bandit keyed by campaign: {error:.3} sd");
    assert!(error < 0.15);
    eventually("the group's offsets", || (topic.committed() == 60_000).then_some(()));
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn three_instances_share_one_tail_through_a_kill() {
    let (topic, mut events) = (Topic::new(6), shoppers(202_000));
    let asked = format!("[{}]", events.split_off(200_000).join(","));
    let model = ["--set=features.dimension=64", "--set=model.passing_effects=false"];
    let cluster = Cluster::new(&topic, &[&model[..], &["--set=cluster.snapshot_interval=2s"]].concat());
    let mut instances = vec![cluster.add(), cluster.add(), cluster.add()];
    balanced(&instances, 6);
    topic.publish(&events[..100_000]);
    instances[0].posterior_after(40_000);
    let restarted = cluster.restart(instances.remove(0));
    instances.push(restarted);
    topic.publish(&events[100_000..]);
    instances[0].posterior_after(200_000);
    instances.push(cluster.start(Scratch::new(), &["--set=cluster.role=serve"]));

    let forecasts = Vec::from_iter(instances.iter().map(|instance| {
        let served = instance.posterior_after(200_000);
        assert!(served["records"] == 200_000 && number(&served["tail_entries"]) > 15_000.0);
        instance.post("/predict", &asked).1
    }));
    assert!(forecasts.iter().all(|one| one == &forecasts[0]));

    let scratch = Scratch::new();
    scratch.fit(&events, &[&model[..], &["--checkpoint=whole"]].concat());
    scratch.write("asked.json", &asked);
    let alone = scratch.run(&["predict", "--checkpoint=whole", "asked.json"]).out;
    let squares = alone.lines().zip(forecasts[0].as_array().unwrap()).map(|(line, ours)| {
        let theirs: serde_json::Value = serde_json::from_str(line).unwrap();
        ((number(&ours["score"]) - number(&theirs["score"])) / number(&theirs["score_sd"])).powi(2)
    });
    let error = (squares.sum::<f64>() / 2000.0).sqrt();
    println!("with a tail, beside one fit: {error:.3} sd");
    assert!(alone.lines().count() == 2000 && error < 0.5);
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn one_machine_becomes_a_cluster_that_outlives_its_events_and_old_summaries() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), open_bandit(30_000));
    // At this width a summary takes several chunks.
    let model =
        [PAPER, "--set=features.encoding=projected", "--set=features.dimension=700", "--set=rolling.half_life=1d"];
    let expire = |offset: i64| topic.delete_before(0, offset);
    topic.publish(&events[..10_000]);
    let alone = Daemon::serve(&scratch, &topic, &model);
    alone.posterior_after(10_000);
    alone.terminate();
    expire(10_000);

    let cluster = Cluster::new(&topic, &[&model[..], &[QUICK, "--set=cluster.snapshot_interval=500ms"]].concat());
    let early = cluster.start(Scratch::new(), &["--set=cluster.role=serve"]);
    early.unready_because("waiting for a snapshot");
    let founder = cluster.start(scratch, &[]);
    early.ready();
    assert_eq!(early.get("/posterior").1["records"], 10_000);
    let Instance { daemon, scratch: left_behind } = early;
    daemon.terminate();
    let described = topic.wait(
        topic.admin().describe_configs(&[ResourceSpecifier::Topic(&cluster.summaries.name)], &AdminOptions::new()),
    );
    assert_eq!(described.unwrap().remove(0).unwrap().get("retention.ms").unwrap().value.as_deref(), Some("-1"));

    topic.publish(&events[10_000..29_000]);
    founder.posterior_after(29_000);
    let (end, mut sent) = (cluster.boundary(Offset::End, "read_committed"), 29_000);
    eventually("old summaries to go", || {
        topic.publish(&events[sent..=sent]);
        sent += 1;
        founder.posterior_after(sent);
        (cluster.boundary(Offset::Beginning, "read_committed") > end).then_some(())
    });
    expire(sent as i64);
    drop(founder);
    let fitted = Scratch::new().fit(&events[..sent], &model);
    for scratch in [left_behind, Scratch::new()] {
        let reader = cluster.start(scratch, &["--set=cluster.role=serve"]);
        reader.ready();
        let served = reader.get("/posterior").1;
        assert!(served["records"] == sent && distance(&served, &fitted) < 1e-9);
        assert_eq!(reader.metric("passglm_cluster_partitions"), Some(0.0));
    }
    topic.publish(&events[sent..]);
    let last = cluster.add();
    assert_eq!(last.posterior_after(30_000)["offsets"], json!({&topic.name: {"0": 30_000}}));

    // The last checkpoint of any instance serves one machine again.
    last.daemon.terminate();
    topic.publish(&events[29_999..]);
    assert_eq!(Daemon::serve(&last.scratch, &topic, &model).posterior_after(30_001)["records"], 30_001);
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn other_settings_or_another_history_are_refused_before_they_take_a_partition() {
    let topic = Topic::new(2);
    let cluster = Cluster::new(&topic, &[QUICK]);
    let first = [cluster.add()];
    balanced(&first, 2);
    let scratch = Scratch::new();
    scratch.fit(&open_bandit(5), &["--checkpoint=history"]);
    for (flag, cause) in [
        (PAPER, "model.approximation"),
        ("--set=kafka.topic=other", "kafka.topic"),
        ("--from=history", "not founded on"),
    ] {
        let refused = Finished::of(&mut cluster.command(&scratch, &[flag]));
        refused.assert_fails(2, cause);
        assert!(!refused.err.contains("dealt"));
    }
    assert_eq!(first[0].log().matches("dealt").count(), 1);
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn the_summaries_alone_keep_two_readers_of_one_partition_from_counting_twice() {
    let (topic, events) = (Topic::new(2), open_bandit(4000));
    let cluster = Cluster::new(&topic, &[QUICK, PAPER]);
    // In different groups, each has both partitions.
    let rivals = [cluster.add(), cluster.start(Scratch::new(), &[&format!("--set=kafka.group={}", topic.name)])];
    rivals.iter().for_each(|rival| balanced(std::slice::from_ref(rival), 2));
    cluster.summaries.publish(&["a stray message"]);
    for (round, part) in events.chunks(400).enumerate() {
        topic.publish(part);
        assert_eq!(rivals[round % 2].posterior_after(400 * (round + 1))["records"], 400 * (round + 1));
    }
    assert!(rivals.iter().map(|rival| rival.metric("passglm_records_total").unwrap()).sum::<f64>() > 4000.0);
    assert!(distance(&rivals[0].posterior_after(4000), &Scratch::new().fit(&events, &[PAPER])) < 1e-9);

    // Any instance's state founds the cluster again if the topic is lost.
    topic
        .wait(topic.admin().delete_topics(&[&cluster.summaries.name], &AdminOptions::new()))
        .unwrap()
        .remove(0)
        .unwrap();
    topic.publish(&events[..100]);
    assert_eq!(rivals[0].posterior_after(4100)["records"], 4100);
    assert_eq!(cluster.add().posterior_after(4100)["records"], 4100);
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn two_instances_find_the_same_pair_through_a_kill() {
    let (topic, events) = (Topic::new(4), matching_clicks(80_000));
    let cluster = Cluster::new(&topic, &[]);
    let mut instances = vec![cluster.add(), cluster.add()];
    balanced(&instances, 4);
    topic.publish(&events[..40_000]);
    instances[0].posterior_after(25_000);
    let restarted = cluster.restart(instances.remove(0));
    instances.push(restarted);
    topic.publish(&events[40_000..]);

    let answers = Vec::from_iter(instances.iter().map(|instance| {
        assert_eq!(instance.posterior_after(80_000)["records"], 80_000);
        assert_eq!(instance.get("/fields").1["terms"][0]["term"], "pair(ad,device)");
        instance.post("/predict", r#"[{"ad": "1", "device": "1"}, {"ad": "1", "device": "2"}]"#).1
    }));
    assert_eq!(answers[0], answers[1]);
    assert!((number(&answers[0][0]["prediction"]) - 0.3).abs() < 0.025, "{}", answers[0]);
    assert!((number(&answers[0][1]["prediction"]) - 0.1).abs() < 0.02, "{}", answers[0]);
}
