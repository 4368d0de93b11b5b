//! Finds the time, and whether fields named `weight` and the like are meant so.

use std::ops::Range;

use super::{
    label::Label,
    proposal::Proposal,
    survey::{Field, Survey, share_rising},
};
use crate::{
    config::Config,
    family::Link,
    input::event::{Naming, Role, RoleField, dotted, is_epoch_time, is_written_time, looks_like_id, words_of},
};

const TIME_WORDS: [&str; 9] = ["ts", "time", "timestamp", "tstamp", "datetime", "date", "at", "epoch", "created"];
/// The weights of a sample take few values, or average about one.
const MOST_SAMPLING_WEIGHTS: usize = 4;
const MEAN_WEIGHTS: Range<f64> = 0.95..1.05;
const GREATEST_OFFSET: f64 = 20.0;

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
    if let Some(path) = best_time(survey, &taken).filter(|_| !has_time) {
        proposal.tell(path, "times", "the time");
        proposal.set("input.time", path.as_str(), "when the event happened");
        taken.push(path.clone());
    }
    taken
}

/// Whether a field that has a role's usual name is likely to have that role.
fn is_meant(role: Role, path: &str, field: &Field, link: Link, label: &Label) -> bool {
    let Some(numbers) = field.as_numbers() else { return role == Role::Time && is_time(path, field) };
    let are_all = |test: &dyn Fn(f64) -> bool| numbers.iter().all(|(_, number)| test(*number));
    let mean = numbers.iter().map(|(_, number)| number).sum::<f64>() / numbers.len() as f64;
    match role {
        Role::Time => is_time(path, field),
        Role::Weight => {
            let is_of_sample =
                field.values().len() <= MOST_SAMPLING_WEIGHTS && numbers.iter().any(|(_, weight)| *weight == 1.0);
            are_all(&|weight| weight >= 0.0)
                && ((label.has_counts && link.is_binary()) || is_of_sample || MEAN_WEIGHTS.contains(&mean))
        }
        Role::Offset => are_all(&|offset| offset.abs() <= GREATEST_OFFSET) && !are_all(&|offset| offset.fract() == 0.0),
        Role::Exposure => link == Link::Log && are_all(&|exposure| exposure >= 0.0),
        Role::Trials => label.has_counts,
        Role::Label | Role::Features => false,
    }
}

pub fn is_time(path: &str, field: &Field) -> bool {
    match field.as_numbers() {
        // An id can be as large, but does not rise with the events.
        Some(numbers) => {
            let is_named_so = words_of(path).iter().any(|word| TIME_WORDS.contains(&word.as_str()));
            let rises = share_rising(&numbers, f64::ge) > 0.8 && !looks_like_id(path);
            numbers.iter().all(|(_, number)| is_epoch_time(*number)) && (is_named_so || rises)
        }
        None => field.numbers.is_empty() && field.texts.keys().all(|text| text.is_empty() || is_written_time(text)),
    }
}

/// Also with a few that are none, such as `0000-00-00 00:00:00`.
pub fn is_mostly_times(path: &str, field: &Field) -> bool {
    let count = |is_counted: fn(&str) -> bool| -> usize {
        field.texts.iter().filter(|(text, _)| is_counted(text)).map(|(_, events)| events.len()).sum()
    };
    is_time(path, field) || 2 * count(is_written_time) > field.cells() - count(str::is_empty)
}

/// Of those that most events have: the one with the plainest name, then the most values, then the shortest path.
pub fn best_time<'a>(survey: &'a Survey, taken: &[String]) -> Option<&'a String> {
    let is_candidate = |(path, field): &(&String, &Field)| {
        2 * field.events > survey.events && !taken.contains(path) && is_time(path, field)
    };
    let merit = |(path, field): &(&String, &Field)| {
        let words = words_of(path);
        let is_plain = words.iter().all(|word| word == "event" || TIME_WORDS.contains(&word.as_str()));
        (is_plain, field.values().len().ilog2(), std::cmp::Reverse(path.len()))
    };
    survey.fields.iter().filter(is_candidate).max_by_key(merit).map(|(path, _)| path)
}
