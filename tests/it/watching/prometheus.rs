use std::{
    fs::{self, File},
    process::{Command, Stdio},
};

use serde_json::Value;

use crate::support::*;

fn promtool(arguments: &[&str], input: impl Into<Stdio>) {
    let finished =
        Finished::of(Command::new("promtool").args(arguments).current_dir(project_file("prometheus")).stdin(input));
    assert_eq!(finished.code, 0, "{}{}", finished.out, finished.err);
}

#[test]
#[ignore = "needs promtool"]
fn the_alerts_pass_their_tests_and_each_has_one_and_a_runbook_entry() {
    promtool(&["check", "config", "prometheus.yml"], Stdio::null());
    promtool(&["test", "rules", "alerts.test.yml"], Stdio::null());
    let [rules, tests, runbook] = ["prometheus/alerts.yml", "prometheus/alerts.test.yml", "docs/runbook.md"]
        .map(|path| fs::read_to_string(project_file(path)).unwrap());
    for name in rules.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")) {
        assert!(tests.contains(&format!("alertname: {name}\n")) && runbook.contains(&format!("## {name}\n")), "{name}");
    }
}

#[test]
#[ignore = "needs Prometheus and Apache Kafka"]
fn the_metrics_pass_promtool_and_every_panel_has_data() {
    let (scratch, node, events) = (Scratch::new(), Node::running(), open_bandit(60_000));
    let topic = Topic::planned_on(Some(node.brokers()), 2);
    topic.create();
    // An instance of a cluster has every series that one machine has, and its own.
    let cluster = Cluster::new(
        &topic,
        &[JOIN[0], JOIN[1], KINDS[1], "--set=metrics.effects=position,price", "--set=input.action=ad"],
    );
    let (daemon, port) = (cluster.add(), free_ports());
    topic.publish(&events[..5000]);
    topic.publish(&[r#"{"x": {"ad": "1"}, "y": 1, "probability": 0.5, "candidates": [{"ad": "1"}, {"ad": "2"}]}"#]);
    Shop::new(1).visits(3000).publish(&topic, &topic);
    daemon.posterior_after(7000);
    let metrics = daemon.metrics();
    scratch.write("metrics", &metrics);
    promtool(&["check", "metrics"], File::open(scratch.path("metrics")).unwrap());
    let rules = fs::read_to_string(project_file("prometheus/alerts.yml")).unwrap();
    for name in
        rules.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| word.starts_with("passglm_"))
    {
        assert!(metrics.contains(&format!("# TYPE {name} ")), "an alert needs {name}");
    }

    let target = daemon.url.trim_start_matches("http://");
    scratch.write("prometheus.yml", format!("scrape_configs: [{{job_name: passglm, scrape_interval: 500ms, static_configs: [{{targets: ['{target}']}}]}}]"));
    let mut command = Command::new("prometheus");
    command.args([
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        &format!("--web.listen-address=127.0.0.1:{port}"),
    ]);
    let _prometheus = Process(command.current_dir(scratch.path("")).stderr(Stdio::null()).spawn().unwrap());

    let dashboard: Value =
        serde_json::from_slice(&fs::read(project_file("grafana/dashboards/passglm.json")).unwrap()).unwrap();
    let panels = Vec::from_iter(dashboard["panels"].as_array().unwrap().iter().filter(|panel| panel["type"] != "row"));
    assert!(panels.len() >= 18 && panels.iter().all(|panel| panel["fieldConfig"]["defaults"]["unit"].is_string()));
    let mut more = events[5000..].chunks(4);
    for target in panels.iter().flat_map(|panel| panel["targets"].as_array().unwrap()) {
        let query = target["expr"]
            .as_str()
            .unwrap()
            .replace("$instance", ".+")
            .replace("$model", "")
            .replace("$__rate_interval", "1m");
        eventually(&query, || {
            // Rates and percentiles need something to happen between two scrapes.
            topic.publish(more.next().unwrap_or_default());
            let mut response =
                agent().get(format!("http://127.0.0.1:{port}/api/v1/query")).query("query", &query).call().ok()?;
            let answer: Value = serde_json::from_str(&response.body_mut().read_to_string().ok()?).ok()?;
            assert_eq!(answer["status"], "success", "{answer}");
            answer["data"]["result"].as_array()?.iter().any(|series| series["value"][1] != "NaN").then_some(())
        });
    }
}
