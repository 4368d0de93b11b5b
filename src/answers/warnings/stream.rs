//! Warnings about the events, and about the settings that say how to read them.

use std::collections::BTreeMap;

use super::warning::{Kind, Warning};
use crate::{
    input::event::{MOST_WARNED_FIELDS, Naming, Role, RoleField, RoleUse, quoted, written_time},
    model::{fitted::Fitted, spec::Settings},
};

/// Above this share of the latest messages, what is learned from the rest may well be skewed.
const MOST_REJECTED: f64 = 0.1;
/// A few events say little of a stream. Before so many, only what they all show counts.
const LEAST_EVENTS: u64 = 100;
const LEAST_REJECTED: u64 = 10;
/// So many events in a row are not too old to count by chance, even in a shuffled file.
const LEAST_STALE: u64 = 1000;

pub fn warnings(fitted: &Fitted) -> Vec<Warning> {
    let general = [rejected, all_passed_over, one_label, leak, stale];
    let mut warnings = Vec::from_iter(general.into_iter().filter_map(|warning| warning(fitted)));
    warnings.extend(missing_fields(fitted));
    warnings.extend(fitted.spec.role_fields().iter().filter_map(|one| role(fitted, one)));
    // Where the model has one kind for a field, the later spelling has been read as the earlier.
    let mixed = &fitted.notes.sightings.mixed_fields;
    let kinds = if mixed.is_empty() { BTreeMap::new() } else { fitted.learned_kinds() };
    warnings.extend(mixed.iter().filter(|field| !kinds.contains_key(*field)).map(|field| mixed_field(field)));
    warnings
}

fn rejected(Fitted { notes, symptoms, counts, .. }: &Fitted) -> Option<Warning> {
    let latest = symptoms.latest(counts);
    let messages = latest.records + latest.total_rejected();
    let share = latest.total_rejected() as f64 / messages as f64;
    let (reason, _) = latest.rejected.iter().max_by_key(|(_, count)| **count)?;
    if share <= MOST_REJECTED || (latest.total_rejected() < LEAST_REJECTED && latest.records > 0) {
        return None;
    }
    let example = notes.examples.get(reason).map_or(String::new(), |example| format!(" (for example: {example})"));
    let text = format!(
        "{:.0}% of the latest {} messages were rejected, most of them as {}{example}; the model knows only the rest, so \
         mend the events or the [input] settings",
        100.0 * share,
        messages,
        reason.name()
    );
    Some(Kind::Rejected.says(text).about(reason.name()))
}

fn all_passed_over(Fitted { counts, spec, .. }: &Fitted) -> Option<Warning> {
    let Settings { input, join, .. } = &spec.settings;
    let fields =
        Vec::from_iter(input.filter.keys().chain(join.impression.keys()).map(|field| quoted(field))).join(", ");
    let setting = if join.impression.is_empty() { "input.filter" } else { "join.impression" };
    (counts.records == 0 && counts.passed_over >= LEAST_EVENTS).then(|| {
        let text = format!(
            "{setting} has passed over {} messages and let no event through; check the values of {fields}",
            counts.passed_over
        );
        Kind::Rejected.says(text).about("filter")
    })
}

fn one_label(Fitted { symptoms, counts, spec, .. }: &Fitted) -> Option<Warning> {
    let label = symptoms.only_label(counts).filter(|_| counts.records >= LEAST_EVENTS)?;
    let advice = if spec.settings.join.is_on() {
        "check join.key, join.click and join.window".into()
    } else {
        let field = quoted(&spec.settings.input.label);
        format!("check that input.label ({field}) is the right field, and that events with other labels are sent")
    };
    let text =
        format!("all {} events have had the label {label}, so no effect can be learned; {advice}", counts.records);
    Some(Kind::OneLabel.says(text))
}

fn leak(fitted: &Fitted) -> Option<Warning> {
    let field = fitted.findings.leak.as_ref()?;
    let text = format!(
        "the field {} gives the label away: by itself it tells nearly every event's label; if it is not known when a \
         forecast is needed, list it in input.ignore and learn again",
        quoted(field)
    );
    Some(Kind::Leak.says(text).about(field))
}

fn stale(Fitted { symptoms, newest, .. }: &Fitted) -> Option<Warning> {
    let newest = newest.filter(|_| symptoms.stale_records >= LEAST_STALE)?;
    Some(Kind::Stale.says(format!(
        "the last {} events were too old to count, since earlier ones were dated up to {}; if that date is wrong, learn \
         again with a rolling.longest_gap that refuses it, or without those events",
        symptoms.stale_records,
        written_time(newest)
    )))
}

fn missing_fields(Fitted { spec, notes, counts, .. }: &Fitted) -> Vec<Warning> {
    let sightings = &notes.sightings;
    if sightings.events < LEAST_EVENTS.min(counts.records).max(1) {
        return Vec::new();
    }
    let warning = |(key, field): (String, String)| {
        let nearest = quoted(sightings.instead_of(&field)?);
        let text = format!(
            "{key} names the field {}, which has not occurred in {} events; the nearest that has is {nearest}",
            quoted(&field),
            sightings.events
        );
        Some(Kind::MissingField.says(text).about(&field))
    };
    let named = spec.settings.transform.named_fields(&spec.settings.input);
    named.into_iter().filter_map(warning).take(MOST_WARNED_FIELDS).collect()
}

/// A role that a field has by its name alone is doubted if most of its values are odd, or 1% of them for an offset.
fn role(fitted: &Fitted, RoleField { role, field, naming }: &RoleField) -> Option<Warning> {
    let sightings = &fitted.notes.sightings;
    let RoleUse { events, odd } = sightings.of_role(*role);
    let (name, shown) = (role.name(), quoted(field));
    let is_mostly_odd = 2 * odd > events;
    let has_one_success_at_most = events >= LEAST_EVENTS && sightings.of_role(Role::Label).odd == 0;
    let seen = match (role, naming) {
        (_, Naming::Unlisted) if events > 0 => {
            let text = format!(
                "events have a field {shown}, but input.fields leaves it out, so it is not read as their {name}; set \
                 input.{name} = {shown} if it is that, and input.{name} = \"\" if not"
            );
            return Some(Kind::Role.says(text).about(name));
        }
        (Role::Time, _) if is_mostly_odd => {
            let text = format!(
                "the times in {shown} cannot be read, so a change over time can pass for a value's effect; write them as in \
                 2024-01-02T03:04:05Z and learn again, or set input.time = \"\" if they are no times"
            );
            return Some(Kind::Role.says(text).about(name));
        }
        (Role::Weight, Naming::Usual) if is_mostly_odd => {
            "most events count more than twice, which narrows all intervals"
        }
        (Role::Offset, Naming::Usual) if 100 * odd > events => {
            "it is often beyond ±20, which decides a forecast by itself"
        }
        (Role::Exposure, Naming::Usual) if is_mostly_odd => {
            "its logarithm is added to each score, which suits only counts and amounts"
        }
        (Role::Trials, Naming::Usual) if is_mostly_odd && has_one_success_at_most => {
            "no event has had more than one success"
        }
        _ => return None,
    };
    let text = format!(
        "the field {shown} is read as each event's {name}, and {seen}; set input.{name} = {shown} if that is meant, or \
         input.{name} = \"\" and learn again if it is an ordinary field"
    );
    Some(Kind::Role.says(text).about(name))
}

fn mixed_field(field: &str) -> Warning {
    let text = format!(
        "the field {field:?} is sometimes a number and sometimes a number in quotes, which is a category; list it in \
         input.numeric, or in input.categorical"
    );
    Kind::MixedField.says(text).about(field)
}
