//! Finds the label, what its values mean, and what to make of events that lack it.

use std::collections::BTreeMap;

use serde_json::json;

use super::proposal::Proposal;
use crate::{
    base::setting::SettingError,
    config::Config,
    input::{
        event::{Role, dotted, quoted, truth_of},
        survey::{Field, Survey, words_of},
    },
};

/// The last word of a label's name.
const USUAL_NAMES: [&str; 15] = [
    "y",
    "label",
    "target",
    "outcome",
    "click",
    "clicked",
    "conversion",
    "converted",
    "purchased",
    "bought",
    "success",
    "churn",
    "churned",
    "won",
    "attributed",
];
/// A value with a word that starts so is the outcome that people forecast,
const POSITIVE_STEMS: [&str; 6] = ["click", "conver", "purchase", "succe", "buy", "won"];
/// unless another of its words is one of these, or starts so.
const NEGATIONS: [&str; 4] = ["no", "not", "non", "without"];
const NEGATIVE_STEMS: [&str; 10] =
    ["fail", "cancel", "abandon", "declin", "refund", "reject", "error", "denied", "lost", "abort"];
/// A few bad labels do not change what kind they are.
const NEARLY_ALL: f64 = 0.98;
/// A field with more values is no type of event.
pub const MOST_KINDS: usize = 50;
/// Larger whole numbers are amounts, not counts.
const GREATEST_COUNT: f64 = 1000.0;

pub struct Label {
    pub path: String,
    /// For each event. `None` where it has none, and everywhere if the labels are not binary.
    pub outcomes: Vec<Option<bool>>,
    /// For each event, where the labels are numbers of another kind: the label for each trial or unit of exposure.
    pub rates: Vec<Option<f64>>,
    /// Whether each may sum up several events.
    pub has_counts: bool,
    /// Whether a filter has been proposed, after which the sample must be surveyed again.
    pub is_filtered: bool,
}

impl Label {
    pub fn new(path: String, outcomes: Vec<Option<bool>>) -> Self {
        Self { path, rates: vec![None; outcomes.len()], outcomes, has_counts: false, is_filtered: false }
    }
}

pub fn has_usual_name(path: &str) -> bool {
    let words = words_of(path);
    // `pointer_y` is a coordinate.
    words.last().is_some_and(|word| USUAL_NAMES.contains(&word.as_str()) && (word != "y" || words.len() == 1))
}

/// Whether the user has named a label, or the events have one by its usual name.
pub fn is_there(survey: &Survey, config: &Config, proposal: &Proposal<'_>) -> bool {
    let is_in_most = |(path, field): (&String, &Field)| {
        has_usual_name(path) && 2 * field.events > survey.events && field.values().len() > 1
    };
    proposal.has("input.label") || config.input.label != "y" || survey.fields.iter().any(is_in_most)
}

pub fn find(survey: &Survey, config: &Config, proposal: &mut Proposal<'_>) -> Result<Label, SettingError> {
    let path = path(survey, config, proposal)?;
    let field = &survey.fields[&path];
    let values = field.values();
    let mut label = Label::new(path, vec![None; survey.events]);
    let seen = format!("{} values in {} of {} events", values.len(), field.events, survey.events);
    match meanings(&label.path, field, &values, config, proposal)? {
        Some(meanings) => {
            for (events, meaning) in values.values().zip(meanings) {
                events.iter().for_each(|&event| label.outcomes[event] = meaning);
            }
        }
        None => {
            label.has_counts = choose_family(field, survey, config, proposal);
            label.rates = rates(field, survey, config);
        }
    }
    if field.events < survey.events && config.input.default_label.is_none() {
        if label.outcomes.contains(&Some(true)) && !label.outcomes.contains(&Some(false)) {
            proposal.set("input.default_label", 0, "events leave the label out when it is false");
            label.outcomes.iter_mut().for_each(|outcome| *outcome = outcome.or(Some(false)));
        } else if let Some((kind, kept)) = labelled_kinds(survey, &values).filter(|_| config.input.filter.is_empty()) {
            proposal.set("input.filter", json!({&kind: kept}), "no other events have the label");
            label.is_filtered = true;
            return Ok(label);
        } else {
            proposal.remark(
                "events without the label will be rejected; input.default_label or input.filter says otherwise".into(),
            );
        }
    }
    proposal.tell(&label.path, &seen, "the label");
    Ok(label)
}

fn path(survey: &Survey, config: &Config, proposal: &mut Proposal<'_>) -> Result<String, SettingError> {
    let named = dotted(&config.input.label);
    let is_given = proposal.has("input.label") || named != "y";
    let is_named = |path: &&String| path.eq_ignore_ascii_case(&named);
    let has_two_values =
        |field: &Field| matches!((field.values().len(), field.events < survey.events), (2, _) | (1, true));
    let is_obvious = |(path, field): &(&String, &Field)| has_usual_name(path) && has_two_values(field);
    let obvious = Vec::from_iter(survey.fields.iter().filter(is_obvious).map(|(path, _)| path));
    let own = survey.fields.get_key_value(&named).map(|(path, _)| path).or_else(|| survey.fields.keys().find(is_named));
    let path = match (own, &obvious[..]) {
        (Some(path), _) if is_given || obvious.is_empty() || obvious.contains(&path) => path,
        (_, [only]) if !is_given => only,
        _ => {
            let problem = if is_given {
                format!("no event has {}", quoted(&named))
            } else {
                "must name the field to forecast".into()
            };
            let is_likely = |(path, field): &(&String, &Field)| {
                let names_outcome =
                    field.texts.len() <= MOST_KINDS && field.texts.keys().any(|text| sounds_positive(text));
                names_outcome || has_usual_name(path) || sounds_positive(path) || has_two_values(field)
            };
            let likely = Vec::from_iter(survey.fields.iter().filter(is_likely).map(|(path, _)| path));
            let (which, fields) = if likely.is_empty() {
                ("the fields are", Vec::from_iter(survey.fields.keys()))
            } else {
                ("it may be", likely)
            };
            let fields = Vec::from_iter(fields.into_iter().take(MOST_KINDS).map(|path| quoted(path))).join(", ");
            return Err(SettingError::new("input.label", format!("{problem}; {which} {fields}")));
        }
    };
    if *path != named || !is_given {
        proposal.set("input.label", path.as_str(), "the field to forecast");
    }
    Ok(path.clone())
}

/// For each value, whether it is a success. `None` if the labels are numbers of another kind.
fn meanings(
    path: &str,
    field: &Field,
    values: &BTreeMap<String, Vec<usize>>,
    config: &Config,
    proposal: &mut Proposal<'_>,
) -> Result<Option<Vec<Option<bool>>>, SettingError> {
    let by = |meaning: &dyn Fn(&str) -> Option<bool>| Some(Vec::from_iter(values.keys().map(|value| meaning(value))));
    if !config.input.positive.is_empty() {
        return Ok(by(&|value| Some(config.input.positive.has_text(value))));
    }
    let usual = |value: &str| match value.trim() {
        "1" => Some(true),
        "0" | "-1" => Some(false),
        word => truth_of(word),
    };
    let with_usual: usize =
        values.iter().filter(|(value, _)| usual(value).is_some()).map(|(_, events)| events.len()).sum();
    let is_numeric = field.as_numbers().is_some();
    let is_binary_family = config.model.family.family(1.0, 1.0).link().is_binary();
    // Rare counts are nearly all 0 or 1 too, but have values of 2.
    if is_binary_family && with_usual as f64 >= NEARLY_ALL * field.cells() as f64 && !values.contains_key("2") {
        return Ok(by(&usual));
    } else if is_numeric && !(is_binary_family && values.keys().eq(["1", "2"])) {
        return Ok(None);
    }
    let is_positive = |value: &&String| is_numeric && *value == "2" || sounds_positive(value);
    let [positive] = Vec::from_iter(values.keys().filter(is_positive))[..] else {
        let seen = Vec::from_iter(values.keys().take(MOST_KINDS).map(|value| quoted(value))).join(", ");
        return Err(SettingError::new(
            "input.positive",
            format!("must list the values of {} that count as 1; it has {seen}", quoted(path)),
        ));
    };
    proposal.set("input.positive", vec![positive.as_str()], "these count as 1, and all other values as 0");
    Ok(by(&|value| Some(value == positive)))
}

pub fn sounds_positive(value: &str) -> bool {
    let words = words_of(&value.replace('.', " "));
    let has = |stems: &[&str]| words.iter().any(|word| stems.iter().any(|stem| word.starts_with(stem)));
    has(&POSITIVE_STEMS) && !has(&NEGATIVE_STEMS) && !words.iter().any(|word| NEGATIONS.contains(&word.as_str()))
}

fn rates(labels: &Field, survey: &Survey, config: &Config) -> Vec<Option<f64>> {
    let mut rates = vec![None; survey.events];
    labels.as_numbers().into_iter().flatten().for_each(|(event, label)| rates[event] = Some(label));
    let field_with = |role| survey.fields.get(&dotted(&config.input.field_with(role)?));
    let sizes = field_with(Role::Trials).or_else(|| field_with(Role::Exposure)).and_then(Field::as_numbers);
    for (event, size) in sizes.into_iter().flatten() {
        rates[event] = rates[event].map(|label| label / size).filter(|rate| rate.is_finite());
    }
    rates
}

/// For labels that are numbers but not binary. Says whether they are counts.
fn choose_family(field: &Field, survey: &Survey, config: &Config, proposal: &mut Proposal<'_>) -> bool {
    let numbers = field.as_numbers().unwrap_or_default();
    let are_all = |test: fn(f64) -> bool| numbers.iter().all(|(_, number)| test(*number));
    let has_counts = are_all(|number| number.fract() == 0.0 && (0.0..=GREATEST_COUNT).contains(&number));
    let has =
        |role: &str, setting: &Option<String>| survey.fields.contains_key(&dotted(setting.as_deref().unwrap_or(role)));
    let has_successes = are_all(|number| number.fract() == 0.0 && number >= 0.0) && has("trials", &config.input.trials);
    let has_rates = are_all(|number| (0.0..=1.0).contains(&number)) && has("weight", &config.input.weight);
    if !proposal.has("model.family") && config.model.family == Default::default() && !has_successes && !has_rates {
        let (family, reason) = match has_counts {
            true => ("poisson", "the labels are counts"),
            false => ("gaussian", "the labels are amounts; \"gamma\" suits positive ones with a long tail"),
        };
        proposal.set("model.family", family, reason);
    }
    has_counts || has_successes || has_rates
}

/// A field that tells which events have the label, with its values in those.
fn labelled_kinds(survey: &Survey, labels: &BTreeMap<String, Vec<usize>>) -> Option<(String, Vec<String>)> {
    let mut is_labelled = vec![false; survey.events];
    labels.values().flatten().for_each(|&event| is_labelled[event] = true);
    let labelled = is_labelled.iter().filter(|is| **is).count();
    let is_kind = |field: &&Field| {
        field.events == survey.events && field.cells() == survey.events && (2..=MOST_KINDS).contains(&field.texts.len())
    };
    survey.fields.iter().filter(|(_, field)| is_kind(field)).find_map(|(path, field)| {
        let kept =
            Vec::from_iter(field.texts.iter().filter(|(_, events)| events.iter().all(|&event| is_labelled[event])));
        let covered: usize = kept.iter().map(|(_, events)| events.len()).sum();
        (covered == labelled).then(|| (path.clone(), kept.into_iter().map(|(value, _)| value.clone()).collect()))
    })
}
