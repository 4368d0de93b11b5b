//! A model with more names than columns, as its users see it.

use std::{collections::BTreeSet, fs, thread::sleep, time::Duration};

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::*;

const SMALL_HEAD: &str = "--set=features.dimension=64";

fn names(document: &Value) -> Vec<String> {
    document["coefficients"].as_array().unwrap().iter().map(|c| c["name"].as_str().unwrap().to_owned()).collect()
}

fn run_files(scratch: &Scratch) -> BTreeSet<String> {
    let entries = fs::read_dir(scratch.path("state/tail")).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

#[test]
fn kills_change_no_bit_of_the_tail_or_of_a_forecast() {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), shoppers(70_000));
    // The tail fills up, so the kills also meet evictions.
    let flags = [SMALL_HEAD, "--set=features.tail=50000"];
    let mut sent = 0;
    for part in events.chunks(7_000) {
        let (backlog, live) = part.split_at(random.random_range(0..part.len()));
        topic.publish(backlog);
        let daemon = Daemon::serve(&scratch, &topic, &flags);
        daemon.posterior_after(sent + backlog.len());
        topic.publish(live);
        sent += part.len();
        sleep(Duration::from_millis(random.random_range(0..150)));
    }
    assert!(!run_files(&scratch).is_empty(), "the kills tested nothing: no run was long enough for a file");
    let daemon = Daemon::serve(&scratch, &topic, &flags);
    assert_eq!(daemon.posterior_after(sent)["records"], 70_000);

    let fitted = scratch.fit(&events, &[&flags[..], &["--checkpoint=whole", "--prefix=user=1"]].concat());
    assert!(names(&fitted).len() > 1000 && number(&fitted["tail_entries"]) > 40_000.0);
    assert_eq!(daemon.get("/posterior?prefix=user=1").1["coefficients"], fitted["coefficients"]);
    let asked = events.last().unwrap();
    scratch.write("asked.jsonl", asked);
    assert_eq!(daemon.post("/predict", asked).1, scratch.run(&["predict", "--checkpoint=whole", "asked.jsonl"]).json());
    assert!(daemon.get("/diagnostics").1["passing_effects"].is_object());
}

#[test]
fn a_checkpoint_writes_only_new_runs_and_says_when_one_is_missing() {
    let (scratch, topic, events) = (Scratch::new(), Topic::new(1), shoppers(50_000));
    let stored = |records: usize| {
        eventually("a checkpoint", || {
            (scratch.run(&["inspect", "--json", "--top=0", "state"]).json()["records"] == records).then_some(())
        });
        let modified = |name: String| fs::metadata(scratch.path("state/tail").join(name)).unwrap().modified().unwrap();
        Vec::from_iter(run_files(&scratch).into_iter().map(modified))
    };
    topic.publish(&events[..49_500]);
    let daemon = Daemon::serve(&scratch, &topic, &[SMALL_HEAD]);
    daemon.posterior_after(49_500);
    let before = stored(49_500);
    topic.publish(&events[49_500..]);
    let after = stored(50_000);
    assert!(!after.is_empty() && after.iter().all(|modified| before.contains(modified)));
    assert_eq!(daemon.terminate(), 0);

    fs::rename(scratch.path("state/tail"), scratch.path("elsewhere")).unwrap();
    Finished::of(&mut Daemon::command(&scratch, &topic, &[SMALL_HEAD])).assert_fails(1, "needs the folder tail");
}

#[test]
fn queries_reach_the_tail_a_page_at_a_time() {
    let (scratch, topic) = (Scratch::new(), Topic::new(1));
    let mut events = shoppers(20_000);
    events.iter_mut().step_by(1000).for_each(|event| *event = json!({"user": "Keen", "y": 1}).to_string());
    topic.publish(&events);
    let daemon = Daemon::serve(&scratch, &topic, &[SMALL_HEAD]);
    let bare = daemon.posterior_after(20_000);
    assert!((55..=64).contains(&names(&bare).len()) && !names(&bare).contains(&"user=Keen".into()));
    assert_eq!(bare["one_off_fields"], json!(["id"]));

    let keen = &daemon.get("/posterior?name=user=Keen").1["coefficients"];
    assert!(number(&keen[0]["lower"]) > 0.5);
    for query in ["search=kEEn", "prefix=user=K"] {
        assert_eq!(&daemon.get(&format!("/posterior?{query}")).1["coefficients"], keen);
    }
    assert!(names(&daemon.get("/posterior?top=5&prefix=user=").1).contains(&"user=Keen".into()));
    assert_eq!(names(&daemon.get("/posterior?prefix=id=").1), [""; 0]);

    let user =
        |event: &String| format!("user={}", serde_json::from_str::<Value>(event).unwrap()["user"].as_str().unwrap());
    let expected = BTreeSet::from_iter(events.iter().map(user).chain(["user=(other)".to_owned()]));
    let (mut listed, mut offset) = (Vec::new(), json!(0));
    while !offset.is_null() {
        let page = daemon.get(&format!("/posterior?prefix=user=&limit=1000&offset={offset}")).1;
        listed.extend(names(&page));
        offset = page["next_offset"].clone();
    }
    listed.sort();
    assert!(listed.len() > 3000 && listed.iter().eq(&expected));
    assert_eq!(daemon.get("/posterior?limit=999999").0, 400);

    // What two events share cancels, and what they do not share counts.
    let compare = |a: &str, b: &str| daemon.post("/compare", &json!([{"user": a}, {"user": b}]).to_string()).1;
    assert!(number(&compare("Keen", "stranger")["probability"]) > 0.95);
    assert_eq!(compare("stranger", "stranger")["difference"]["upper"], 0.0);
    let drawn = daemon.post("/predict?sample=true", r#"[{"user": "new"}, {"user": "new"}, {"user": "newer"}]"#).1;
    assert!(drawn[0]["score"] == drawn[1]["score"] && drawn[0]["score"] != drawn[2]["score"]);
}
