//! SASL/OAUTHBEARER, with tokens that expire within the test.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::{
    Engine,
    prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD},
};
use serde_json::json;

use crate::support::*;

fn token(seconds: u64) -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let parts = [json!({"alg": "none"}), json!({"sub": "passglm", "iat": now - 60, "exp": now + seconds})];
    parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string()) + ".").concat()
}

#[test]
#[ignore = "needs Apache Kafka: tests/kafka/run"]
fn tokens_from_a_provider_a_file_and_a_command_are_renewed_for_every_client() {
    let mut node = Node::new(true);
    node.start();
    let (topic, events) = (Topic::planned_on(Some(node.brokers()), 1), open_bandit(200));
    topic.create();
    topic.publish(&events[..100]);
    let provider = Registry::start(None, |path, authorization| {
        let is_right = path == "/token" && authorization == format!("Basic {}", BASE64_STANDARD.encode("me:hush"));
        Some(if is_right { (200, json!({"access_token": token(6)}).to_string()) } else { (401, String::new()) })
    });
    let oidc = |secret: &str| {
        let url = format!("token.endpoint.url={}/token", provider.url);
        let properties =
            ["method=oidc", "client.id=me", &format!("client.secret={secret}"), &url, "extensions=logicalCluster=one"];
        Vec::from(properties.map(|one| format!("--set=kafka.properties.sasl.oauthbearer.{one}")))
    };
    let (folder, tls) = (Scratch::new(), node.tls_flags());
    let file = folder.path("token").display().to_string();
    let start = |flags: Vec<String>| {
        let scratch = Scratch::new();
        let mut command = Daemon::command(&scratch, &topic, &[]);
        command.args(&tls).args(flags).env("RUST_LOG", "debug");
        Instance { daemon: Daemon::start(&scratch, command), scratch }
    };
    // A cluster has every kind of client.
    let in_cluster = [oidc("hush"), vec![format!("--set=cluster.summaries_topic={}-summaries", topic.name)]].concat();
    let daemons = [
        in_cluster,
        vec![format!("--set=kafka.token_file={file}")],
        vec![format!("--set=kafka.token_command=/bin/cat,{file}")],
    ]
    .map(start);
    start(oidc("wrong")).unready_because("401");
    daemons[1].unready_because("kafka.token_file");
    let renew_until = |records: usize| {
        eventually("the events", || {
            folder.write("token", token(6));
            daemons.iter().all(|daemon| daemon.get("/posterior").1["records"] == records).then_some(())
        });
    };
    renew_until(100);

    node.kill();
    std::thread::sleep(std::time::Duration::from_secs(6));
    node.start();
    topic.publish(&events[100..]);
    renew_until(200);
    assert!(daemons.iter().all(|daemon| !daemon.log().contains("hush") && !daemon.log().contains(&token(6)[..25])));
}
