//! Finds impressions and clicks that share a key, and how long the clicks take.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use serde_json::json;

use super::{
    label::{Label, MOST_KINDS, sounds_positive},
    proposal::Proposal,
    roles::best_time,
};
use crate::{
    base::setting::{SettingError, Span},
    config::Config,
    input::{
        clicks::written_span,
        event::{Condition, JoinSettings, Role, dotted, quoted, time_of_text},
        survey::{Field, Survey, looks_like_id, words_of},
    },
    model::spec::Spec,
};

/// Of a key's values among the impressions, at least this share are distinct. One that is named like an id may be shared by
/// a page of items, or by copies.
const LEAST_DISTINCT: f64 = 0.9;
const LEAST_DISTINCT_IDS: f64 = 0.05;
/// So many clicks with an impression show a key, or half of all clicks if those are fewer.
const LEAST_SHARED: usize = 10;
/// A word that starts so names an impression.
const IMPRESSION_STEMS: [&str; 6] = ["imp", "view", "show", "display", "serve", "expos"];
/// The window is so many times the longest delays of the sample, and at least a minute.
const WINDOW_MARGIN: f64 = 3.0;
const LEAST_WINDOW: f64 = 60e3;
/// For a sample without times, or one too short to show long delays.
const USUAL_WINDOW: f64 = 600e3;
/// From a window of a day on, an impression is first looked at after an hour.
const LONG_WINDOW: f64 = 86_400e3;
const FIRST_LOOK: Duration = Duration::from_secs(3600);

pub struct Join {
    pub impressions: Survey,
    clicks: Survey,
    /// By their indices in those two.
    pairs: Vec<(usize, usize)>,
    key: String,
}

struct Key {
    of_impressions: String,
    of_clicks: String,
    shared: usize,
}

/// Two kinds of event with a key in common.
pub struct Kinds {
    pub field: String,
    pub impression: String,
    pub click: String,
}

/// The two that are likeliest to be impressions and their clicks.
pub fn kinds(survey: &Survey) -> Option<Kinds> {
    let is_kind = |field: &Field| is_once_in_most(field, survey) && (2..=MOST_KINDS).contains(&field.texts.len());
    let mut found = Vec::new();
    for (path, field) in survey.fields.iter().filter(|(_, field)| is_kind(field)) {
        for (click, clicks) in field.texts.iter().filter(|(text, _)| sounds_positive(text)) {
            let of_clicks = survey.select(clicks);
            let others = field.texts.iter().filter(|(_, events)| events.len() > clicks.len());
            for (impression, impressions) in others {
                if let Some(key) = best_key(&survey.select(impressions), &of_clicks) {
                    let merit = (names_impression(impression), click.to_lowercase().contains("click"), key.shared);
                    let kinds = Kinds { field: path.clone(), impression: impression.clone(), click: click.clone() };
                    found.push((merit, kinds));
                }
            }
        }
    }
    found.into_iter().max_by_key(|(merit, _)| *merit).map(|(_, kinds)| kinds)
}

/// Proposes what `settings` leave open, but for the window. `clicks` is the survey of their own topic or files.
pub fn find(
    survey: &Survey,
    clicks: Option<Survey>,
    settings: &JoinSettings,
    proposal: &mut Proposal<'_>,
) -> Result<Join, SettingError> {
    let mut settings = settings.clone();
    if clicks.is_none() && settings.click.is_empty() {
        let problem = "must say which events are clicks, as in {event = \"click\"}, unless join.clicks_topic or --clicks names where they are";
        let Kinds { field, impression, click } =
            kinds(survey).ok_or_else(|| SettingError::new("join.click", problem))?;
        let seen = format!("{} and {} share a key", quoted(&impression), quoted(&click));
        proposal.tell(&field, &seen, "the two are joined");
        proposal.set("join.click", json!({&field: click}), "these give the label");
        settings.click = serde_json::from_value(json!({&field: click})).expect("it is a condition");
    }
    if clicks.is_none() && settings.impression.is_empty() {
        find_impressions(survey, &mut settings, proposal);
    }
    let are_clicks = if settings.click.is_empty() { BTreeSet::new() } else { meeting(survey, &settings.click) };
    let impressions = survey.select(&Vec::from_iter(&meeting(survey, &settings.impression) - &are_clicks));
    let all_clicks = clicks.as_ref().unwrap_or(survey);
    let clicks = all_clicks.select(&Vec::from_iter(meeting(all_clicks, &settings.click)));
    if impressions.events == 0 {
        return Err(SettingError::new("join.impression", format!("fits none of the {} events", survey.events)));
    }
    if !settings.is_on() {
        let problem = "must name the field that an impression and its clicks have in common; the sample shows none";
        let key = best_key(&impressions, &clicks).ok_or_else(|| SettingError::new("join.key", problem))?;
        (settings.key, settings.click_key) = (vec![key.of_impressions], vec![key.of_clicks]);
        complete_key(&impressions, &clicks, &mut settings, proposal);
        let written = |fields: &[String]| if let [one] = fields { json!(one) } else { json!(fields) };
        proposal.set("join.key", written(&settings.key), "an impression and its clicks have it in common");
        if settings.click_key != settings.key {
            proposal.set("join.click_key", written(&settings.click_key), "the same in the clicks");
        }
    }

    let by_key: BTreeMap<_, _> = keys(&impressions, &settings.key).map(|(event, key)| (key, event)).collect();
    let pairs = Vec::from_iter(
        keys(&clicks, settings.key_of_clicks()).filter_map(|(click, key)| Some((*by_key.get(&key)?, click))),
    );
    let key = dotted(&settings.key[0]);
    let seen =
        format!("{} of {} clicks have one of the {} impressions", pairs.len(), clicks.events, impressions.events);
    proposal.tell(&key, &seen, "the key");
    Ok(Join { impressions, clicks, pairs, key: if settings.key.len() == 1 { key } else { String::new() } })
}

impl Join {
    pub fn label(&self) -> Label {
        let mut outcomes = vec![Some(false); self.impressions.events];
        for &(impression, _) in &self.pairs {
            outcomes[impression] = Some(true);
        }
        Label::new(self.key.clone(), outcomes)
    }

    /// Once `config` has the impressions' time.
    pub fn propose_times(&self, config: &Config, proposal: &mut Proposal<'_>) {
        let time = config.input.field_with(Role::Time).map(|field| dotted(&field)).unwrap_or_default();
        let mut click_time =
            if config.join.click_time.is_empty() { time.clone() } else { dotted(&config.join.click_time) };
        let has_time = self.impressions.fields.contains_key(&time);
        if has_time
            && !self.clicks.fields.contains_key(&click_time)
            && let Some(own) = best_time(&self.clicks, &[])
        {
            proposal.set("join.click_time", own.as_str(), "when the click happened");
            click_time.clone_from(own);
        }
        if config.join.window.is_some() {
            return;
        }
        let [shown, clicked] =
            [(&self.impressions, &time), (&self.clicks, &click_time)].map(|(survey, path)| times(survey, path));
        let mut delays = Vec::from_iter(
            self.pairs.iter().filter_map(|(impression, click)| Some(clicked.get(click)? - shown.get(impression)?)),
        );
        delays.sort_by(f64::total_cmp);
        let Some(&long) = delays.get(delays.len() * 99 / 100) else {
            let reason = "a guess; /posterior will say which catches 99% of the clicks";
            return proposal.set("join.window", written_span(USUAL_WINDOW), reason);
        };
        let span = shown.values().copied().fold(f64::MIN, f64::max) - shown.values().copied().fold(f64::MAX, f64::min);
        let least = if span < 10.0 * long { USUAL_WINDOW } else { LEAST_WINDOW };
        let reason =
            format!("99% of the sample's clicks came within {}, and a sample misses the latest", written_span(long));
        proposal.set("join.window", written_span(least.max(WINDOW_MARGIN * long)), &reason);
    }
}

/// For a long window, if the other settings allow it.
pub fn propose_first_look(config: &Config, proposal: &mut Proposal<'_>) {
    let mut settings = config.settings();
    if settings.join.first_look.replace(Span(FIRST_LOOK)).is_none()
        && settings.join.window() >= LONG_WINDOW
        && Spec::new(settings).is_ok()
    {
        let reason = "without it, nothing is learned of an impression until its whole window is over";
        proposal.set("join.first_look", humantime::format_duration(FIRST_LOOK).to_string(), reason);
    }
}

/// A field that names one impression, with the field of the clicks that has its values most often.
fn best_key(impressions: &Survey, clicks: &Survey) -> Option<Key> {
    let may_be_key = |survey: &Survey, path: &str, field: &Field| {
        is_once_in_most(field, survey) && (field.numbers.is_empty() || looks_like_id(path)) && !field.is_time(path)
    };
    let of_clicks = clicks.fields.iter().filter(|(path, field)| may_be_key(clicks, path, field));
    let of_clicks = Vec::from_iter(of_clicks.map(|(path, field)| (path, field.values())));
    let mut found = Vec::new();
    for (path, field) in impressions.fields.iter().filter(|(path, field)| may_be_key(impressions, path, field)) {
        let values = field.values();
        let distinct = values.len() as f64 / field.events as f64;
        if distinct < LEAST_DISTINCT
            && (distinct < LEAST_DISTINCT_IDS || !looks_like_id(path) || !are_together(&values))
        {
            continue;
        }
        for (click_path, click_values) in &of_clicks {
            let shared = click_values.keys().filter(|value| values.contains_key(*value)).count();
            if shared > 0 && shared >= LEAST_SHARED.min(clicks.events.div_ceil(2)) {
                let merit = (names_impression(click_path), looks_like_id(click_path), shared, values.len());
                found.push((merit, Key { of_impressions: path.clone(), of_clicks: (*click_path).clone(), shared }));
            }
        }
    }
    let most = found.iter().map(|(_, key)| key.shared).max()?;
    found.into_iter().filter(|(_, key)| 2 * key.shared > most).max_by_key(|(merit, _)| *merit).map(|(_, key)| key)
}

/// Whether the events that share a value mostly follow each other, unlike those of a user or an item; or few have a copy.
fn are_together(values: &BTreeMap<String, Vec<usize>>) -> bool {
    let is_together =
        |events: &&Vec<usize>| events.len() <= 2 || events[events.len() - 1] - events[0] < 4 * events.len();
    10 * values.values().filter(is_together).count() > 9 * values.len()
}

/// Where several impressions share the key: a field that tells them apart and that the clicks have too, or else they are copies.
fn complete_key(impressions: &Survey, clicks: &Survey, settings: &mut JoinSettings, proposal: &mut Proposal<'_>) {
    let distinct =
        |fields: &[String]| keys(impressions, fields).map(|(_, key)| key).collect::<BTreeSet<_>>().len() as f64;
    let enough = LEAST_DISTINCT * impressions.events as f64;
    let key = settings.key[0].clone();
    let own = distinct(&settings.key);
    if own >= enough {
        return;
    }
    let in_both = |(path, field): &(&String, &Field)| clicks.fields.contains_key(*path) && !field.is_time(path);
    let mut others = impressions.fields.iter().filter(in_both).map(|(path, _)| path.clone());
    if let Some(item) = others.find(|path| distinct(&[key.clone(), path.clone()]) >= enough) {
        proposal.tell(&item, &format!("it tells apart the impressions with one {}", quoted(&key)), "part of the key");
        settings.key.push(item.clone());
        settings.click_key.push(item);
        return;
    }
    let is_of_content = |field: &&Field| {
        field.numbers.is_empty() && field.cells() == field.events && 2 * field.texts.len() < field.events
    };
    let contents = impressions.fields.iter().filter(|(_, field)| is_of_content(field)).map(|(path, _)| path.clone());
    if distinct(&Vec::from_iter(contents.chain([key.clone()]))) <= 1.02 * own {
        proposal.tell(&key, "many impressions come twice", "the copies are dropped");
        proposal.set("join.deduplicate", true, "many impressions come twice");
    }
}

/// For clicks that one field's value tells from the other events: the value of those that are their impressions.
fn find_impressions(survey: &Survey, settings: &mut JoinSettings, proposal: &mut Proposal<'_>) {
    let Some(path) = settings.click.keys().next().map(|field| dotted(field)).filter(|_| settings.click.len() == 1)
    else {
        return;
    };
    let clicks = survey.select(&Vec::from_iter(meeting(survey, &settings.click)));
    let mut others = survey.fields.get(&path).map(Field::values).unwrap_or_default();
    others.retain(|value, _| settings.click.values().all(|wanted| !wanted.has_text(value)));
    if others.len() > MOST_KINDS {
        return;
    }
    let merit = |(value, events): &(&String, &Vec<usize>)| {
        let shared = best_key(&survey.select(events), &clicks).map_or(0, |key| key.shared);
        (shared > 0, names_impression(value), shared, events.len())
    };
    let Some((impression, _)) = others.iter().max_by_key(merit) else { return };
    let left_out =
        Vec::from_iter(others.keys().filter(|value| *value != impression).map(|value| quoted(value))).join(", ");
    if !left_out.is_empty() {
        proposal.tell(
            &path,
            &format!("{} are the impressions", quoted(impression)),
            &format!("it leaves out {left_out}"),
        );
    }
    proposal.set("join.impression", json!({&path: impression}), "these are learned from");
    settings.impression = serde_json::from_value(json!({&path: impression})).expect("it is a condition");
}

fn is_once_in_most(field: &Field, survey: &Survey) -> bool {
    field.cells() == field.events && 2 * field.events > survey.events
}

fn names_impression(text: &str) -> bool {
    words_of(&text.replace('.', " ")).iter().any(|word| IMPRESSION_STEMS.iter().any(|stem| word.starts_with(stem)))
}

fn meeting(survey: &Survey, condition: &Condition) -> BTreeSet<usize> {
    let mut events = BTreeSet::from_iter(0..survey.events);
    for (field, wanted) in condition {
        let values = survey.fields.get(&dotted(field)).map(Field::values).unwrap_or_default();
        let having = values.into_iter().filter(|(value, _)| wanted.has_text(value)).flat_map(|(_, events)| events);
        events = &events & &having.collect();
    }
    events
}

/// Each event that has all these fields, with their values.
fn keys(survey: &Survey, fields: &[String]) -> impl Iterator<Item = (usize, Vec<String>)> + use<> {
    let mut keys = vec![Vec::new(); survey.events];
    for (value, events) in fields.iter().filter_map(|field| survey.fields.get(&dotted(field))).flat_map(Field::values) {
        for event in events {
            keys[event].push(value.clone());
        }
    }
    let length = fields.len();
    keys.into_iter().enumerate().filter(move |(_, key)| key.len() == length)
}

/// By event.
fn times(survey: &Survey, path: &str) -> BTreeMap<usize, f64> {
    let values = survey.fields.get(path).map(Field::values).unwrap_or_default();
    let read = values.into_iter().filter_map(|(text, events)| Some((time_of_text(path, &text).ok()?, events)));
    read.flat_map(|(time, events)| events.into_iter().map(move |event| (event, time))).collect()
}
