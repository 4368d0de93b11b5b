//! Avro and Protobuf on a topic. The ignored tests need a real registry, which `tests/registry/run` starts.

mod producers;

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use openssl::{
    asn1::Asn1Time,
    hash::MessageDigest,
    pkey::PKey,
    rsa::Rsa,
    ssl::{SslAcceptor, SslMethod, SslVerifyMode},
    x509::{X509, X509Name, extension::SubjectAlternativeName},
};
use serde_json::{Value, json};

use crate::support::{wire::*, *};

const AVRO: &str = r#"{"type": "record", "name": "Click", "fields": [{"name": "ad", "type": "string"}, {"name": "y", "type": "boolean"}]}"#;
const PROTO: &str = r#"syntax = "proto3"; message Other {} message Click { string ad = 1; bool y = 2; }"#;

fn click(at: usize) -> (&'static str, bool) {
    (["A", "B", "C"][at % 3], at % (4 + at % 3) == 1)
}

fn as_json(at: usize) -> String {
    json!({"ad": click(at).0, "y": click(at).1}).to_string()
}

fn as_avro(at: usize) -> Vec<u8> {
    [avro_text(click(at).0), vec![click(at).1.into()]].concat()
}

fn as_proto(at: usize) -> Vec<u8> {
    [proto_bytes(1, click(at).0), proto_number(2, click(at).1.into())].concat()
}

#[track_caller]
fn assert_learned(scratch: &Scratch, served: &Value, count: usize) {
    assert_eq!(served["records"], count, "{served}");
    assert!(distance(served, &scratch.fit(&Vec::from_iter((0..count).map(as_json)), &[])) < 1e-9);
}

/// Without its query.
fn route(path: &str) -> &str {
    path.split('?').next().unwrap()
}

fn schemas(path: &str) -> (u16, String) {
    match route(path) {
        "/schemas/ids/1" | "/schemas/guids/00000000-0000-0000-0000-0000000000ab" => {
            (200, json!({"schema": AVRO}).to_string())
        }
        "/schemas/ids/2" => (200, json!({"schema": PROTO, "schemaType": "PROTOBUF"}).to_string()),
        "/schemas/ids/3" => (200, json!({"schema": "{}", "schemaType": "JSON"}).to_string()),
        "/schemas/ids/4" => (200, json!({"schema": "message {", "schemaType": "PROTOBUF"}).to_string()),
        "/schemas/ids/5" => (200, json!({"schema": "\"string\""}).to_string()),
        _ => (404, json!({"error_code": 40403}).to_string()),
    }
}

#[test]
fn a_schemas_id_is_found_in_a_prefix_or_a_header_and_one_that_is_of_no_use_is_named() {
    let (scratch, topic, registry) =
        (Scratch::new(), Topic::new(1), Registry::start(None, |path, _| Some(schemas(path))));
    let second_message = vec![2, 2];
    topic.publish(&[
        framed(1, &[as_avro(0)]),
        framed(2, &[second_message.clone(), as_proto(1)]),
        framed(3, &[as_json(2).into()]),
        as_json(3).into(),
    ]);
    topic.publish_with(b"", &[("__value_schema_id", &[&[1], &0xab_u128.to_be_bytes()[..]].concat())], &as_avro(4));
    topic.publish_with(b"", &[("__value_schema_id", &framed(2, &[second_message]))], &as_proto(5));
    topic.publish_with(b"", &[("apicurio.value.contentId", &1_u64.to_be_bytes())], &as_avro(6));
    topic.publish(&[framed(4, &[]), framed(99, &[]), framed(98, &[]), framed(1, &[vec![7]])]);

    let daemon = Daemon::serve(&scratch, &topic, &[&registry.flag()]);
    let served = daemon.posterior_after(11);
    assert_eq!(served["rejected_by_reason"], json!({"malformed": 1, "unsupported_format": 3}));
    for cause in ["schema 4 cannot be used", "registry.url has no schema 99", "does not fit its Avro schema"] {
        assert!(daemon.log().contains(cause), "{cause}");
    }
    assert_learned(&scratch, &served, 7);
}

#[test]
fn a_local_schema_reads_messages_with_a_prefix_and_without() {
    let avro =
        [as_avro(0), framed(7, &[as_avro(1)]), [&[0xc3, 1][..], &[9; 8], &as_avro(2)].concat(), as_json(3).into()];
    let proto =
        [as_proto(0), framed(7, &[vec![0], as_proto(1)]), framed(7, &[vec![2, 2], as_proto(2)]), as_json(3).into()];
    for (file, schema, messages) in [("click.avsc", AVRO, avro), ("click.proto", PROTO, proto)] {
        let (scratch, topic, flag) = (Scratch::new(), Topic::new(1), format!("--set=schema.file={file}"));
        scratch.write(file, schema);
        topic.publish(&messages);
        let daemon = Daemon::serve(&scratch, &topic, &[&flag, "--set=schema.message=Click"]);
        assert_learned(&scratch, &daemon.posterior_after(4), 4);
        if schema == PROTO {
            Finished::of(&mut Daemon::command(&scratch, &topic, &[&flag])).assert_fails(2, r#"has "Other", "Click""#);
        }
    }
}

#[test]
fn a_key_and_headers_become_fields_and_a_batch_with_bad_events_is_one_dead_letter() {
    let (scratch, topic, registry) =
        (Scratch::new(), Topic::new(1), Registry::start(None, |path, _| Some(schemas(path))));
    let letters = Topic::planned_on(Some(topic.brokers.clone()), 1);
    topic.create_beside(&letters);
    topic.publish_with(&framed(5, &[avro_text("u1")]), &[("app", b"web")], br#"[{"y": 1}, {"y": 7}, {"y": 8}]"#);
    topic.publish_with(br#"{"id": "u2"}"#, &[("app", b"test")], b"{}");
    topic.publish_with(br#"{"id": "u3"}"#, &[("app", b"ios")], br#"{"y": 0}"#);
    let settings = "input = {key = 'user', headers = 'h', filter = {'h.app' = ['web', 'ios']}}";
    scratch.write("settings", format!("{settings}\nkafka.dead_letter_topic = '{}'", letters.name));

    let daemon = Daemon::serve(&scratch, &topic, &[&registry.flag(), "--config=settings"]);
    let served = daemon.posterior_after(4);
    assert_eq!(
        Vec::from_iter(moments(&served).into_keys()),
        ["(intercept)", "h.app=ios", "h.app=web", "user.id=u3", "user=u1"]
    );
    assert_eq!([&served["records"], &served["rejected"], &served["passed_over"]], [2, 2, 1]);
    assert_eq!(daemon.metric("passglm_passed_over_total"), Some(1.0));
    eventually("a checkpoint", || (topic.committed() == 3).then_some(()));
    assert_eq!(daemon.metric("passglm_dead_letters_total"), Some(1.0));
}

/// A server that wants a client's certificate. One self-signed certificate serves both, and is left in `scratch`.
fn mutual_tls(scratch: &Scratch) -> SslAcceptor {
    let key = PKey::from_rsa(Rsa::generate(2048).unwrap()).unwrap();
    let mut name = X509Name::builder().unwrap();
    name.append_entry_by_text("CN", "registry").unwrap();
    let (name, mut builder) = (name.build(), X509::builder().unwrap());
    builder.set_version(2).unwrap();
    builder.set_subject_name(&name).and(builder.set_issuer_name(&name)).and(builder.set_pubkey(&key)).unwrap();
    builder
        .set_not_before(&Asn1Time::from_unix(0).unwrap())
        .and(builder.set_not_after(&Asn1Time::days_from_now(1).unwrap()))
        .unwrap();
    let address = SubjectAlternativeName::new().ip("127.0.0.1").build(&builder.x509v3_context(None, None)).unwrap();
    builder.append_extension(address).and(builder.sign(&key, MessageDigest::sha256())).unwrap();
    let certificate = builder.build();
    scratch.write("certificate.pem", certificate.to_pem().unwrap());
    scratch.write("key.pem", key.private_key_to_pem_pkcs8().unwrap());

    let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls()).unwrap();
    acceptor.set_private_key(&key).and(acceptor.set_certificate(&certificate)).unwrap();
    acceptor.cert_store_mut().add_cert(certificate).unwrap();
    acceptor.set_verify(SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT);
    acceptor.build()
}

#[test]
fn with_wrong_credentials_or_an_unknown_authority_it_waits_and_with_right_ones_it_loses_nothing() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let registry = Registry::start(Some(mutual_tls(&scratch)), |path, authorization| {
        Some(if ["Basic bWU6c2VzYW1l", "Bearer sesame"].contains(&authorization) {
            schemas(path)
        } else {
            (401, String::new())
        })
    });
    let url = registry.flag();
    let tls = [
        &url,
        "--set=registry.certificate_file=certificate.pem",
        "--set=registry.key_file=key.pem",
        "--set=registry.ca_file=certificate.pem",
    ];
    topic.publish(&[framed(1, &[as_avro(0)])]);
    Daemon::serve(&scratch, &topic, &[&tls[..3], &["--set=registry.token=sesame"]].concat())
        .unready_because("certificate");
    let daemon = Daemon::serve(&scratch, &topic, &[&tls[..], &["--set=registry.token=barley"]].concat());
    daemon.unready_because("it answers 401");
    assert!(!daemon.log().contains("barley"));
    drop(daemon);

    for (count, credentials) in [
        (1, &["--set=registry.token=sesame"][..]),
        (2, &["--set=registry.username=me", "--set=registry.password=sesame"]),
    ] {
        let daemon = Daemon::serve(&scratch, &topic, &[&tls, credentials].concat());
        assert_learned(&scratch, &daemon.posterior_after(count), count);
        assert_eq!(daemon.terminate(), 0);
        topic.publish(&[framed(1, &[as_avro(count)])]);
    }
}

#[test]
#[ignore = "needs a schema registry"]
fn a_real_registry_through_evolution_references_an_outage_and_a_kill() {
    let (scratch, topic, real) = (Scratch::new(), Topic::new(1), std::env::var("PASSGLM_TEST_REGISTRY").unwrap());
    let register = |subject: &str, format: &str, schema: &str, references: Value| {
        let request = agent().post(format!("{real}/subjects/{}-{subject}/versions", topic.name));
        let body = json!({"schemaType": format, "schema": schema, "references": references}).to_string();
        let (status, answer) =
            json_of(request.content_type("application/vnd.schemaregistry.v1+json").send(body).unwrap());
        assert_eq!(status, 200, "{answer}");
        answer["id"].as_u64().unwrap() as u32
    };
    let reference = |name: &str, subject: &str| json!([{"name": name, "subject": format!("{}-{subject}", topic.name), "version": 1}]);
    let first = register("value", "AVRO", AVRO, json!([]));
    register(
        "user",
        "AVRO",
        r#"{"type": "record", "name": "User", "namespace": "shop", "fields": [{"name": "tier", "type": "string"}]}"#,
        json!([]),
    );
    let with_user = AVRO.replace("]}", r#", {"name": "user", "type": ["null", "shop.User"], "default": null}]}"#);
    let second = register("value", "AVRO", &with_user, reference("shop.User", "user"));
    register(
        "user.proto",
        "PROTOBUF",
        r#"syntax = "proto3"; package shop; message User { string tier = 1; }"#,
        json!([]),
    );
    let proto =
        r#"syntax = "proto3"; import "user.proto"; message Click { string ad = 1; bool y = 2; shop.User user = 3; }"#;
    let third = register("proto", "PROTOBUF", proto, reference("user.proto", "user.proto"));

    // The daemon reaches the registry through a relay, which can fall silent.
    let is_up = Arc::new(AtomicBool::new(true));
    let (relay_is_up, behind) = (is_up.clone(), real.clone());
    let relay = Registry::start(None, move |path, _| {
        let mut answer = relay_is_up.load(SeqCst).then(|| agent().get(format!("{behind}{path}")).call().unwrap())?;
        Some((answer.status().as_u16(), answer.body_mut().read_to_string().unwrap()))
    });
    let tier = |at: usize| ["free", "paid"][at % 2];
    let message = |at: usize| match at {
        ..1000 => framed(first, &[as_avro(at)]),
        _ if at % 4 < 2 => framed(second, &[as_avro(at), avro_long(1), avro_text(tier(at))]),
        _ => framed(third, &[vec![0], as_proto(at), proto_bytes(3, proto_bytes(1, tier(at)))]),
    };
    topic.publish(&Vec::from_iter((0..500).map(message)));
    let daemon = Daemon::serve(&scratch, &topic, &[&relay.flag()]);
    daemon.posterior_after(500);

    is_up.store(false, SeqCst);
    topic.publish(&Vec::from_iter((500..3000).map(message)));
    daemon.unready_because(&format!("waiting for schema {second} from registry.url"));
    assert_eq!(daemon.posterior_after(1000)["records"], 1000);
    assert_eq!(daemon.post("/predict", r#"{"ad": "A"}"#).0, 200);
    drop(daemon);
    let daemon = Daemon::serve(&scratch, &topic, &[&relay.flag()]);
    daemon.unready_because("waiting for schema");

    is_up.store(true, SeqCst);
    let served = daemon.posterior_after(3000);
    daemon.ready();
    assert_eq!([&served["records"], &served["rejected"]], [3000, 0]);
    let plain = |at: usize| {
        json!({"ad": click(at).0, "y": click(at).1, "user": {"tier": (at >= 1000).then(|| tier(at))}}).to_string()
    };
    assert!(distance(&served, &scratch.fit(&Vec::from_iter((0..3000).map(plain)), &[])) < 1e-9);
}

#[test]
fn init_reads_the_topic_commits_nothing_and_asks_for_the_registry() {
    let (scratch, topic, registry) =
        (Scratch::new(), Topic::new(2), Registry::start(None, |path, _| Some(schemas(path))));
    topic.publish(&Vec::from_iter((0..300).map(|at| framed(1, &[as_avro(at)]))));
    Finished::of(scratch.command(&["init"]).args(topic.flags())).assert_fails(2, "registry.url: is needed");
    let run = Finished::of(scratch.command(&["init", &registry.flag()]).args(topic.flags()));
    assert!(run.code == 0 && run.err.contains("looked at 300 events"), "{}", run.err);
    assert_eq!(topic.committed(), 0);

    scratch.write("settings", run.out);
    let daemon =
        Daemon::start(&scratch, scratch.command(&["serve", "--config=settings", "--set=http.listen=127.0.0.1:0"]));
    assert_eq!(daemon.posterior_after(300)["records"], 300);
}
