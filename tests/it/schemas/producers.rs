//! What each kind of producer writes is learned, and no single message stops the stream.

use super::*;

fn proto_schema(text: &str) -> (u16, String) {
    (200, json!({"schema": text, "schemaType": "PROTOBUF"}).to_string())
}

/// What Apicurio's serializer writes in front of a Protobuf message.
fn type_name(name: &str) -> Vec<u8> {
    let reference = proto_bytes(1, name);
    [varint(reference.len() as u64), reference].concat()
}

#[test]
fn an_id_that_no_registry_can_have_or_that_this_one_refuses_costs_only_its_message() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let registry = Registry::start(None, |path, _| {
        Some(match route(path) {
            "/schemas/types" => (200, r#"["AVRO"]"#.into()),
            "/schemas/ids/77" => (422, String::new()),
            "/schemas/ids/2147483648" | "/schemas/ids/4294967295" => (503, String::new()),
            _ => schemas(path),
        })
    });
    topic.publish(&[1, 1 << 31, u32::MAX, 77].map(|id| framed(id, &[as_avro(0)])));
    topic.publish(&[framed(1, &[as_avro(1)])]);
    let daemon = Daemon::serve(&scratch, &topic, &[&registry.flag()]);
    let served = daemon.posterior_after(5);
    assert_eq!(served["rejected_by_reason"], json!({"unsupported_format": 3}));
    assert!(daemon.log().contains("2147483648, which no registry can have"));
    assert_learned(&scratch, &served, 2);
}

#[test]
fn a_skip_by_offset_gets_past_a_message_whose_schema_is_waited_for() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let answer =
        |path: &str, _: &str| Some(if route(path) == "/schemas/ids/1" { schemas(path) } else { (503, "".into()) });
    let registry = Registry::start(None, answer);
    topic.publish(&[framed(1, &[as_avro(0)]), framed(6, &[]), framed(1, &[as_avro(1)])]);
    Daemon::serve(&scratch, &topic, &[&registry.flag()]).unready_because("waiting for schema 6");

    let skip = "--set=input.skip=[{partition = 0, offsets = [1, 1]}]";
    let served = Daemon::serve(&scratch, &topic, &[&registry.flag(), skip]).posterior_after(2);
    assert_eq!([&served["passed_over"], &served["rejected"]], [1, 0]);
    assert_learned(&scratch, &served, 2);
}

#[test]
fn a_key_that_is_a_number_of_eight_bytes_names_no_schema() {
    let (scratch, topic, registry) =
        (Scratch::new(), Topic::new(1), Registry::start(None, |path, _| Some(schemas(path))));
    let keys = [7, 1 << 24, 1_700_000_000_000, 0x00ff_ffff_ffff_ffff_u64];
    for (at, key) in keys.iter().enumerate() {
        topic.publish_with(&key.to_be_bytes(), &[], &framed(1, &[as_avro(at)]));
    }
    let served = Daemon::serve(&scratch, &topic, &[&registry.flag(), "--set=input.key=user"]).posterior_after(4);
    assert_eq!(served["records"], 4);
    assert!(keys.iter().all(|key| moments(&served).contains_key(&format!("user={key:016x}"))), "{served}");
}

#[test]
fn a_schema_that_comes_late_is_waited_for_just_after_a_bad_id_and_so_is_that_of_a_short_key() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let failures = [(); 2].map(|()| std::sync::atomic::AtomicUsize::new(0));
    let is_late = move |of: usize| failures[of].fetch_add(1, std::sync::atomic::Ordering::Relaxed) < 3;
    let registry = Registry::start(None, move |path, _| {
        Some(match route(path) {
            "/schemas/ids/1" if is_late(0) => schemas("/schemas/ids/404"),
            "/schemas/ids/50" if is_late(1) => schemas("/schemas/ids/404"),
            "/schemas/ids/50" => (200, json!({"schema": r#""string""#}).to_string()),
            _ => schemas(path),
        })
    });
    topic.publish(&[framed(404, &[as_avro(0)])]);
    // With its prefix this key has eight bytes, as a plain number has.
    topic.publish_with(&framed(50, &[avro_text("u1")]), &[], &framed(1, &[as_avro(0)]));
    let served = Daemon::serve(&scratch, &topic, &[&registry.flag(), "--set=input.key=user"]).posterior_after(2);
    assert_eq!(served["rejected"], 1);
    assert!(moments(&served).contains_key("user=u1"), "{served}");
}

#[test]
fn protobuf_with_all_its_defaults_is_an_event_and_a_tombstone_is_none() {
    let registry = Registry::start(None, |path, _| Some(schemas(path)));
    let of_click = framed(2, &[vec![2, 2]]);
    for (flag, headers) in
        [("--set=schema.file=click.proto", &[][..]), (&registry.flag(), &[("__value_schema_id", &of_click[..])])]
    {
        let (scratch, topic) = (Scratch::new(), Topic::new(1));
        scratch.write("click.proto", PROTO);
        topic.publish_with(b"", headers, b"");
        topic.publish_with(b"", headers, &proto_number(2, 1));
        topic.send(&topic.client().create().unwrap(), [(0, None)]);
        let served = Daemon::serve(&scratch, &topic, &[flag, "--set=schema.message=Click"]).posterior_after(3);
        assert_eq!(served["rejected_by_reason"], json!({"empty": 1}), "{flag}");
        let plain = [false, true].map(|y| json!({"ad": "", "y": y}).to_string());
        assert!(distance(&served, &scratch.fit(&plain, &[])) < 1e-9, "{flag}");
    }
}

#[test]
fn a_schema_in_a_context_is_found_by_its_subject_and_so_are_its_references() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let by_subject = format!("/schemas/ids/1?subject={}-value", topic.name);
    let registry = Registry::start(None, move |path, _| {
        let schema = r#"syntax = "proto3"; import "ad.proto"; message Click { Ad ad = 1; bool y = 2; }"#;
        let references = json!([{"name": "ad.proto", "subject": "ad", "version": 3}]);
        Some(match route(path) {
            _ if path == by_subject => {
                (200, json!({"schema": schema, "schemaType": "PROTOBUF", "references": references}).to_string())
            }
            "/schemas/ids/1/versions" => (200, json!([{"subject": ":.shop:clicks-value", "version": 1}]).to_string()),
            "/subjects/%3A.shop%3Aad/versions/3" => proto_schema(r#"syntax = "proto3"; enum Ad { A = 0; B = 1; }"#),
            // The default context has another schema with this id.
            _ => schemas(path),
        })
    });
    topic.publish(&[framed(1, &[vec![0]]), framed(1, &[vec![0], proto_number(1, 1), proto_number(2, 1)])]);
    assert_learned(&scratch, &Daemon::serve(&scratch, &topic, &[&registry.flag()]).posterior_after(2), 2);
}

#[test]
fn beside_a_registry_bare_avro_that_looks_as_if_it_had_a_prefix_is_read_by_the_file() {
    let (scratch, topic, registry) =
        (Scratch::new(), Topic::new(1), Registry::start(None, |path, _| Some(schemas(path))));
    let fields =
        json!([{"name": "y", "type": "boolean"}, {"name": "ad", "type": "string"}, {"name": "n", "type": "float"}]);
    scratch.write("click.avsc", json!({"type": "record", "name": "Bare", "fields": fields}).to_string());
    let message = |at: usize| match at % 5 {
        0 => framed(1, &[as_avro(at)]),
        _ => [vec![click(at).1.into()], avro_text(click(at).0), vec![0; 4]].concat(),
    };
    topic.publish(&Vec::from_iter((0..60).map(message)));
    let flags = [&registry.flag(), "--set=schema.file=click.avsc", "--set=input.ignore=n"];
    assert_learned(&scratch, &Daemon::serve(&scratch, &topic, &flags).posterior_after(60), 60);
}

#[test]
fn a_registry_that_is_added_after_a_start_that_learned_nothing_reads_the_topic_again() {
    let (scratch, topic, registry) =
        (Scratch::new(), Topic::new(1), Registry::start(None, |path, _| Some(schemas(path))));
    topic.publish(&Vec::from_iter((0..30).map(|at| framed(1, &[as_avro(at)]))));
    let daemon = Daemon::serve(&scratch, &topic, &[]);
    assert_eq!(daemon.posterior_after(30)["records"], 0);
    assert_eq!(daemon.terminate(), 0);
    let served = Daemon::serve(&scratch, &topic, &[&registry.flag()]).posterior_after(30);
    assert_eq!(served["rejected"], 0);
    assert_learned(&scratch, &served, 30);
}

#[test]
#[ignore = "needs a schema registry"]
fn apicurios_own_serializers_are_read_by_their_global_ids() {
    let (scratch, topic, url) = (Scratch::new(), Topic::new(1), std::env::var("PASSGLM_TEST_REGISTRY").unwrap());
    let artifacts = format!("{}/apis/registry/v2/groups/shop/artifacts", url.split_once("/apis/").unwrap().0);
    let register = |name: &str, format: &str, content_type: &str, schema: &str| {
        let request = agent().post(&artifacts).header("X-Registry-ArtifactId", format!("{}-{name}", topic.name));
        let request = request.header("X-Registry-ArtifactType", format).content_type(content_type);
        let (status, answer) = json_of(request.send(schema).unwrap());
        assert_eq!(status, 200, "{answer}");
        (answer["globalId"].as_u64().unwrap(), answer["contentId"].as_u64().unwrap())
    };
    // One content under two names sets the two kinds of id apart.
    register("copy", "AVRO", "application/json", AVRO);
    let (avro, content_id) = register("avro", "AVRO", "application/json", AVRO);
    assert_ne!(avro, content_id);
    let (proto, _) = register("proto", "PROTOBUF", "application/x-protobuf", PROTO);

    let [avro, proto] = [avro, proto].map(u64::to_be_bytes);
    let global = "apicurio.value.globalId";
    topic.publish_with(b"", &[(global, &avro)], &as_avro(0));
    topic.publish_with(b"", &[(global, &proto)], &[type_name("Click"), as_proto(1)].concat());
    topic.publish_with(b"", &[(global, &proto), ("apicurio.protobuf.type", b"Click")], &as_proto(2));
    topic.publish(&[
        [&[0], &avro[..], &as_avro(3)].concat(),
        [&[0], &proto[..], &type_name("Click"), &as_proto(4)].concat(),
    ]);
    let served = Daemon::serve(&scratch, &topic, &[&format!("--set=registry.url={url}")]).posterior_after(5);
    assert_learned(&scratch, &served, 5);
}
