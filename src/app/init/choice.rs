//! Finds the probability with which each event's action was chosen, and by that the action.
//!
//! Weigh each event by one over its probability. Each value of the action then has about the weight of all the events, as a
//! value of any other field has only by chance.

use super::{features, label::Label, proposal::Proposal};
use crate::{
    config::Config,
    input::{
        event::{Role, dotted, quoted},
        offer::MOST_CANDIDATES,
        survey::{Field, Survey, words_of},
    },
};

/// A probability's name has one of these words, and none but the others. A `churn_probability` is an ordinary field.
const TELLING_WORDS: [&str; 4] = ["probability", "prob", "propensity", "pscore"];
const OTHER_WORDS: [&str; 9] =
    ["x", "action", "choice", "logged", "logging", "policy", "score", "selection", "treatment"];
/// The mean square of each value's weight over what it should be, less one.
const MOST_MISFIT: f64 = 0.5;
const MOST_RIVALS: usize = 3;

/// Returns the paths that it has dealt with.
pub fn find(survey: &Survey, config: &Config, label: &Label, proposal: &mut Proposal<'_>) -> Vec<String> {
    let holder = features::holder(survey, config);
    let within_list = config.input.candidates.as_deref().map_or(Role::Candidates.usual_field().into(), dotted) + ".";
    let is_listed = |name: &str| survey.fields.contains_key(&format!("{within_list}{name}"));
    let mut actions = Vec::from_iter(config.input.action.iter().map(|field| config.input.feature_name(field)));

    if let Some((path, probabilities)) = probabilities(survey, config) {
        let others = survey
            .fields
            .iter()
            .filter(|(other, _)| *other != path && **other != label.path && !other.starts_with(&within_list));
        let rated =
            others.filter_map(|(other, field)| Some((other.strip_prefix(&holder)?, misfit(field, &probabilities)?)));
        // Candidates that come and go are not always on offer, so their weights fall short.
        let likely =
            Vec::from_iter(rated.filter(|&(name, misfit)| {
                misfit < MOST_MISFIT || is_listed(name) || features::looks_like_choice(name)
            }));
        let merit = |&(name, misfit): &(&str, f64)| {
            (is_listed(name), misfit < MOST_MISFIT, features::looks_like_choice(name), -misfit)
        };
        let best = likely.iter().copied().max_by(|a, b| merit(a).partial_cmp(&merit(b)).expect("a misfit is a number"));
        if let Some((name, _)) = best.filter(|_| actions.is_empty()) {
            let rivals = Vec::from_iter(
                likely.iter().filter(|(other, _)| *other != name).take(MOST_RIVALS).map(|(other, _)| quoted(other)),
            );
            let doubt = if rivals.is_empty() {
                String::new()
            } else {
                format!("; check that it is not {}", rivals.join(" or "))
            };
            proposal.list(
                "input.action",
                name,
                &format!("the likeliest to have been chosen with {}{doubt}", quoted(path)),
            );
            actions.push(name.into());
        }
        if actions.is_empty() {
            proposal.tell(
                path,
                "probabilities",
                "no field's values come as often as they say, so name what was chosen in input.action",
            );
        } else if config.input.probability.is_none() {
            proposal.set("input.probability", path.as_str(), "with which the action was chosen");
        }
    }

    let mut taken = Vec::from_iter(
        survey.fields.keys().filter(|path| !actions.is_empty() && path.starts_with(&within_list)).cloned(),
    );
    for name in actions {
        let path = format!("{holder}{name}");
        let Some(field) = survey.fields.get(&path) else { continue };
        if !field.numbers.is_empty() && field.may_be_codes() && !config.input.categorical.contains(&name) {
            proposal.list("input.categorical", &name, "the ids of the action");
        }
        proposal.tell(&path, &format!("{} values in {} events", field.values().len(), field.events), "the action");
        taken.push(path);
    }
    taken
}

/// The field's path, and its value in each event that has one.
fn probabilities<'a>(survey: &'a Survey, config: &Config) -> Option<(&'a String, Vec<Option<f64>>)> {
    let is_named_so = |path: &str| {
        let words = words_of(path);
        let is_telling = |word: &String| TELLING_WORDS.contains(&word.as_str());
        words.iter().any(is_telling)
            && words.iter().all(|word| is_telling(word) || OTHER_WORDS.contains(&word.as_str()))
    };
    let is_meant = |path: &str| {
        config.input.probability.as_deref().map_or_else(|| is_named_so(path), |given| dotted(given) == path)
    };
    survey.fields.iter().filter(|(path, _)| is_meant(path)).find_map(|(path, field)| {
        let mut all = vec![None; survey.events];
        for (event, number) in field.as_numbers()? {
            all[event] = (0.0..=1.0).contains(&number).then_some(Some(number).filter(|number| *number > 1e-15))?;
        }
        Some((path, all))
    })
}

/// `None` for a field that cannot be the action.
fn misfit(field: &Field, probabilities: &[Option<f64>]) -> Option<f64> {
    let (values, events) = (field.values(), probabilities.iter().flatten().count().max(1) as f64);
    let weight =
        |having: &Vec<usize>| having.iter().filter_map(|&event| probabilities[event]).map(f64::recip).sum::<f64>();
    let squares: f64 = values.values().map(|having| (weight(having) / events - 1.0).powi(2)).sum();
    (2..=MOST_CANDIDATES).contains(&values.len()).then(|| squares / values.len() as f64)
}
