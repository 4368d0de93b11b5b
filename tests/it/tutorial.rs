//! The commands of docs/tutorial.md, as they are written there.

use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::support::{wire::*, *};

const IMPRESSIONS: i64 = 30_000;

fn schema(path: &str) -> (u16, String) {
    let time = json!({"type": "long", "logicalType": "timestamp-millis"});
    let mut fields = vec![json!({"name": "impression_id", "type": "string"})];
    if path.starts_with("/schemas/ids/1") {
        fields.push(json!({"name": "shown_at", "type": time}));
        let others = [("ad", "string"), ("device", "string"), ("price", "double")];
        fields.extend(others.map(|(name, kind)| json!({"name": name, "type": kind})));
    } else {
        fields.push(json!({"name": "clicked_at", "type": time}));
    }
    (200, json!({"schema": json!({"type": "record", "name": "Event", "fields": fields}).to_string()}).to_string())
}

/// B is best. C is worst, but looks good, since it is shown mostly on mobiles.
fn publish_shop(impressions: &Topic, clicks: &Topic) {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut shown, mut clicked) = (Vec::new(), Vec::new());
    for number in 0..IMPRESSIONS {
        let (id, time) = (avro_text(&format!("i-{number}")), 1_704_067_200_000 + 500 * number);
        let (ad, effect) = [("A", 0.0), ("B", 0.4), ("C", -0.2)][random.random_range(0..3)];
        let is_mobile = random.random_bool(if ad == "C" { 0.9 } else { 0.4 });
        let price = f64::from(random.random_range(500..4500)) / 100.0;
        let score = -3.0 + effect + f64::from(is_mobile) - 0.01 * (price - 25.0);
        if random.random_bool(1.0 / (1.0 + (-score).exp())) {
            let time = time + random.random_range(1000..20_000);
            clicked.push((time, framed(2, &[id.clone(), avro_long(time)])));
        }
        let device = avro_text(if is_mobile { "mobile" } else { "desktop" });
        shown.push(framed(1, &[id, avro_long(time), avro_text(ad), device, price.to_le_bytes().into()]));
    }
    clicked.sort();
    clicks.publish(&Vec::from_iter(clicked.into_iter().map(|(_, message)| message)));
    impressions.publish(&shown);
}

#[test]
fn the_tutorial_leads_from_two_avro_topics_to_the_best_ad() {
    let (scratch, impressions) = (Scratch::new(), Topic::new(1));
    let (clicks, registry) = (impressions.beside(1), Registry::start(None, |path, _| Some(schema(path))));
    publish_shop(&impressions, &clicks);
    let page = std::fs::read_to_string(project_file("docs/tutorial.md"))
        .unwrap()
        .replace("localhost:9092", &impressions.brokers)
        .replace("topic=impressions", &format!("topic={}", impressions.name))
        .replace("topic=clicks ", &format!("topic={} ", clicks.name))
        .replace("http://localhost:8081", &registry.url);

    let (mut daemon, mut printed) = (None::<Daemon>, String::new());
    for block in page.split("```").skip(1).step_by(2) {
        let (language, text) = block.trim_end().split_once('\n').unwrap();
        match (language, &Vec::from_iter(text.split(' '))[..]) {
            ("json", _) => {}
            ("text", _) => assert!(without_digits(&printed).contains(&without_digits(text)), "{printed}"),
            ("sh", ["passglm", "init", arguments @ .., ">", file]) => {
                let finished = scratch.run(&[&["init"], arguments].concat());
                assert_eq!(finished.code, 0, "{}", finished.err);
                scratch.write(file, finished.out);
                printed = finished.err;
            }
            ("sh", ["passglm", "serve", arguments @ ..]) => {
                let own = ["serve", "--set=http.listen=127.0.0.1:0", "--set=checkpoint.interval=50ms"];
                daemon = Some(Daemon::start(&scratch, scratch.command(&[&own, arguments].concat())));
                let stored = || scratch.run(&["inspect", "--json", "state"]).out;
                eventually("all impressions", || {
                    stored().contains(&format!(r#""records":{IMPRESSIONS},"#)).then_some(())
                });
            }
            ("sh", ["passglm", arguments @ ..]) => {
                let finished = scratch.run(arguments);
                assert_eq!((finished.code, &*finished.err), (0, ""));
                printed = finished.out;
            }
            ("sh", ["curl", ..]) => {
                let quoted = Vec::from_iter(text.split('\'').skip(1).step_by(2));
                let (daemon, path) = (daemon.as_ref().unwrap(), quoted[0].strip_prefix("localhost:8080").unwrap());
                let ask = || quoted.get(1).map_or_else(|| daemon.get(path), |body| daemon.post(path, body));
                eventually(text, || (ask().0 == 200).then_some(()));
            }
            _ => panic!("this block is not run: {block}"),
        }
    }

    let against_a = daemon.unwrap().get("/effects?field=ad&versus=A").1;
    for (found, (value, truth)) in
        [&against_a["values"][0], &against_a["values"][2]].iter().zip([("B", 0.4), ("C", -0.2)])
    {
        assert_eq!(found["value"], value);
        assert!((number(&found["effect_lower"])..number(&found["effect_upper"])).contains(&truth), "{found}");
    }
}
