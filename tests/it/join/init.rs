//! `init` finds a join by itself.

use crate::support::*;

#[test]
fn two_kinds_of_event_that_share_a_key_are_joined() {
    let (scratch, visits) = (Scratch::new(), Shop::new(1).visits(5000));
    let renamed =
        |text: &String| text.replace(r#""kind":"click","id""#, r#""view_id""#).replace(r#""ts""#, r#""clicked_at""#);
    // The survey reads numbers as floating point, so the ids are shortened.
    let write = |name: &str, texts: Vec<String>| scratch.write(name, texts.join("\n").replace("900000000000", "9"));
    write("mixed.jsonl", visits.mixed());
    write("views.jsonl", texts(&visits.impressions));
    write("clicks.jsonl", texts(&visits.clicks).iter().map(renamed).collect());

    let reference = scratch.fit(&visits.joined, &[]);
    for files in [&["mixed.jsonl"][..], &["views.jsonl", "--clicks=clicks.jsonl"]] {
        let proposed = scratch.run(&[&["init"], files].concat());
        assert!(proposed.code == 0 && proposed.out.contains("key = \"id\""), "{}{}", proposed.out, proposed.err);
        scratch.write("passglm.toml", &proposed.out);
        let fit = |flags: &[&str]| {
            scratch.run(&[&["fit", "--json", "--complete", "--config=passglm.toml"], files, flags].concat()).json()
        };
        assert_eq!(fit(&[])["join"]["clicks"]["late"], 0);
        assert_eq!(fit(&[JOIN[1]])["coefficients"], reference["coefficients"]);
    }
}

#[test]
fn clicks_on_a_topic_of_their_own_are_looked_at_too() {
    let (scratch, views) = (Scratch::new(), Topic::new(2));
    let clicks = views.beside(1);
    let messages = |kind: &str, step: usize| {
        Vec::from_iter((0..600).step_by(step).map(|id| format!(r#"{{"{kind}":"v{id}","ad":"{}"}}"#, id % 3)))
    };
    views.publish(&messages("uuid", 1));
    clicks.publish(&messages("impression", 10));
    let proposed = Finished::of(
        scratch.command(&["init", &format!("--set=join.clicks_topic={}", clicks.name)]).args(views.flags()),
    );
    for line in ["key = \"uuid\"", "click_key = \"impression\"", "window = \"10m\""] {
        assert!(proposed.out.contains(line), "{}{}", proposed.out, proposed.err);
    }
}
