//! Finds the time, and whether fields named `weight` and the like are meant so.

use std::ops::Range;

use super::{label::Label, proposal::Proposal};
use crate::{
    config::Config,
    family::Link,
    input::{
        event::{Naming, ODD_OFFSET, Role, RoleField, dotted, time_of_text},
        survey::{Field, Survey, names_time, words_of},
    },
};

/// The weights of a sample take few values, or average about one.
const MOST_SAMPLING_WEIGHTS: usize = 4;
const MEAN_WEIGHTS: Range<f64> = 0.95..1.05;
/// The years 2009 to 2036.
const SPREADSHEET_DAYS: Range<f64> = 40_000.0..50_000.0;

/// Returns the paths of the fields that have a role. `config` has what has been proposed so far.
pub fn find(survey: &Survey, config: &Config, label: &Label, proposal: &mut Proposal<'_>) -> Vec<String> {
    let link = config.model.family.family(1.0, 1.0).link();
    let mut taken = vec![label.path.clone()];
    for RoleField { role, field, naming } in config.input.role_fields(link.is_binary()) {
        let path = dotted(&field);
        let Some(values) = survey.fields.get(&path).filter(|_| role != Role::Label && path != label.path) else {
            continue;
        };
        let key = format!("input.{}", role.name());
        if naming == Naming::Given || is_meant(role, &path, values, link, label) {
            if naming != Naming::Given && role != Role::Time {
                proposal.set(&key, path.as_str(), "its values suit that");
            }
            proposal.tell(&path, &format!("in {} events", values.events), &format!("the {}", role.name()));
            taken.push(path);
        } else {
            proposal.set(&key, "", &format!("{path} is an ordinary field here"));
        }
    }
    let has_time = config.input.time.is_some() || taken.iter().any(|path| path == Role::Time.usual_field());
    let needs_time = config.join.is_on() || config.rolling.half_life.is_some() || config.rolling.window.is_some();
    if let Some(path) = best_time(survey, &taken).filter(|_| !has_time) {
        proposal.tell(path, "times", "the time");
        proposal.set("input.time", path.as_str(), "when the event happened");
        taken.push(path.clone());
    } else if let Some(path) = unusual_time(survey, &taken).filter(|_| !has_time && !needs_time) {
        proposal.tell(path, "times in an unusual form", "the time, as far as it can be read");
        proposal.set("input.time", path.as_str(), "write it as in 2024-01-02T03:04:05Z");
        taken.push(path.clone());
    }
    taken
}

/// Such as `01/02/2024 10:00`, or a spreadsheet's count of days. Left out in silence, it would hide a change over time.
fn unusual_time<'a>(survey: &'a Survey, taken: &[String]) -> Option<&'a String> {
    let is_dated = |text: &str| {
        text.starts_with(|first: char| first.is_ascii_digit()) && text.matches(['/', '.', '-']).count() >= 2
    };
    let is_candidate = |(path, field): &(&String, &Field)| {
        let is_named_so = words_of(path).last().is_some_and(|word| names_time(word));
        let are_days = |numbers: Vec<(usize, f64)>| numbers.iter().all(|(_, days)| SPREADSHEET_DAYS.contains(days));
        let are_dates = || field.count_texts(|text| is_dated(text) && time_of_text("", text).is_err()) == field.cells();
        is_named_so && !taken.contains(path) && field.as_numbers().map_or_else(are_dates, are_days)
    };
    survey.fields.iter().find(is_candidate).map(|(path, _)| path)
}

/// Whether a field that has a role's usual name is likely to have that role.
fn is_meant(role: Role, path: &str, field: &Field, link: Link, label: &Label) -> bool {
    let Some(numbers) = field.as_numbers() else { return role == Role::Time && field.is_time(path) };
    let are_all = |test: &dyn Fn(f64) -> bool| numbers.iter().all(|(_, number)| test(*number));
    let mean = numbers.iter().map(|(_, number)| number).sum::<f64>() / numbers.len() as f64;
    match role {
        Role::Time => field.is_time(path),
        Role::Weight => {
            let is_of_sample =
                field.values().len() <= MOST_SAMPLING_WEIGHTS && numbers.iter().any(|(_, weight)| *weight == 1.0);
            are_all(&|weight| weight >= 0.0)
                && ((label.has_counts && link.is_binary()) || is_of_sample || MEAN_WEIGHTS.contains(&mean))
        }
        Role::Offset => are_all(&|offset| offset.abs() <= ODD_OFFSET) && !are_all(&|offset| offset.fract() == 0.0),
        Role::Exposure => link == Link::Log && are_all(&|exposure| exposure >= 0.0),
        Role::Trials => label.has_counts,
        Role::Probability => are_all(&|probability| (0.0..=1.0).contains(&probability)),
        Role::Label | Role::Features | Role::Candidates => false,
    }
}

/// Of those that most events have: the one with the plainest name, then the most values, then the shortest path.
pub fn best_time<'a>(survey: &'a Survey, taken: &[String]) -> Option<&'a String> {
    let is_candidate = |(path, field): &(&String, &Field)| {
        2 * field.events > survey.events && !taken.contains(path) && field.is_time(path)
    };
    let merit = |(path, field): &(&String, &Field)| {
        let words = words_of(path);
        let is_plain = words.iter().all(|word| word == "event" || names_time(word));
        (is_plain, field.values().len().ilog2(), std::cmp::Reverse(path.len()))
    };
    survey.fields.iter().filter(is_candidate).max_by_key(merit).map(|(path, _)| path)
}
