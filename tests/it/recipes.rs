//! Every recipe in docs/events.md, as it is written there.

use std::collections::BTreeSet;

use crate::support::*;

#[test]
fn each_recipe_gives_the_names_that_it_says() {
    let page = std::fs::read_to_string(project_file("docs/events.md")).unwrap();
    let recipes = Vec::from_iter(page.split_once("\n## Other shapes").unwrap().1.split("\n### ").skip(1));
    assert!(recipes.len() >= 8);
    for recipe in recipes {
        let block =
            |language: &str| recipe.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap();
        let (scratch, topic) = (Scratch::new(), Topic::new(1));
        scratch.write("settings", block("toml"));
        // The recipe for keys and headers says what these are.
        topic.publish_with(b"u17", &[("app", b"web")], block("json").as_bytes());
        let served = Daemon::serve(&scratch, &topic, &["--config=settings"]).posterior_after(1);

        let said = recipe.split("\nGives ").nth(1).unwrap().split("\n\n").next().unwrap().split('`').skip(1).step_by(2);
        let found = moments(&served);
        let found = BTreeSet::from_iter(found.keys().map(String::as_str).filter(|name| *name != "(intercept)"));
        assert!(found == said.collect() && served["rejected"] == 0, "{recipe}\n{found:?}");
    }
}
