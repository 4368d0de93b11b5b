//! The order in which settings are decided.

use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::{
    choice, features,
    join::{self, Kinds},
    label::{self, Label},
    proposal::Proposal,
    roles, structure,
};
use crate::{
    app::formats::files::BANDIT_ACTION,
    config::Config,
    input::{
        event::{InputSettings, JoinSettings, quoted},
        survey::Survey,
    },
    model::spec::Spec,
};

/// Each round opens one more level, such as JSON in a string within a batch.
const MOST_ROUNDS: usize = 6;

/// Which messages are to be surveyed.
#[derive(Clone, Copy, PartialEq)]
pub enum Messages {
    Events,
    /// Those of `join.clicks_topic` or `--clicks`.
    Clicks,
}

/// The configuration as TOML. `config` has all the user's settings, and `written` those that are to be kept in it.
/// `read` surveys the sample under some settings. What is seen goes to `findings`, even if a setting must be asked for.
pub fn propose(
    config: &Config,
    written: Value,
    findings: &mut Vec<String>,
    has_own_clicks: bool,
    mut read: impl FnMut(Messages, &InputSettings) -> anyhow::Result<Survey>,
) -> anyhow::Result<String> {
    let mut survey = |input: &InputSettings| read(Messages::Events, input);
    let mut proposal = Proposal::new(written, findings);
    let mut config = config.clone();
    let mut sample = survey(&config.input)?;
    for _ in 0..MOST_ROUNDS {
        if !structure::find(&sample, &mut config.input, &mut proposal) {
            break;
        }
        sample = survey(&config.input)?;
    }
    proposal.remark(format!("looked at {} events with {} fields", sample.events, sample.fields.len()));
    if let Some(rejection) = &sample.last_rejection {
        proposal.remark(format!("{} more could not be read, the last because {rejection}", sample.rejected));
    }
    if sample.has_own_probabilities && config.input.action.is_empty() {
        proposal.list("input.action", BANDIT_ACTION, "which candidate a bandit has chosen");
    }
    if sample.has_own_labels {
        proposal.remark("the format says which fields are labels, numbers and categories; the labels were not looked at, and other ones than 0, 1 and -1 need model.family or input.positive".into());
        return Ok(proposal.to_string());
    }

    if structure::find_changes(&sample, &config, &mut proposal)? {
        adopt(&mut config, &proposal)?;
        sample = survey(&config.input)?;
    }
    let is_asked_for = has_own_clicks || config.join != JoinSettings::default();
    let kinds = if is_asked_for { None } else { join::kinds(&sample) };
    if is_asked_for || (kinds.is_some() && !label::is_there(&sample, &config, &proposal)) {
        let unfiltered = InputSettings { filter: Default::default(), ..config.input.clone() };
        let clicks = has_own_clicks.then(|| read(Messages::Clicks, &unfiltered)).transpose()?;
        let join = join::find(&sample, clicks, &config.join, &mut proposal)?;
        decide_fields(&join.impressions, &mut config, &join.label(), &mut proposal)?;
        join.propose_times(&config, &mut proposal);
        adopt(&mut config, &proposal)?;
        Spec::new(config.settings())?;
        join::propose_first_look(&config, &mut proposal);
        return Ok(proposal.to_string());
    } else if let Some(Kinds { field, impression, click }) = kinds {
        let seen = format!("{} and {} share a key", quoted(&impression), quoted(&click));
        let advice = "as events of their own they would give too low a rate; set join.window to join them";
        proposal.tell(&field, &seen, advice);
    }
    let mut label = label::find(&sample, &config, &mut proposal)?;
    adopt(&mut config, &proposal)?;
    if label.is_filtered {
        sample = survey(&config.input)?;
        proposal.remark(format!("only {} of them have the label, so a filter passes over the others", sample.events));
        label = label::find(&sample, &config, &mut proposal)?;
    }
    decide_fields(&sample, &mut config, &label, &mut proposal)?;
    Spec::new(config.settings())?;
    Ok(proposal.to_string())
}

fn decide_fields(
    sample: &Survey,
    config: &mut Config,
    label: &Label,
    proposal: &mut Proposal<'_>,
) -> anyhow::Result<()> {
    let mut taken = choice::find(sample, config, label, proposal);
    adopt(config, proposal)?;
    taken.extend(roles::find(sample, config, label, proposal));
    adopt(config, proposal)?;
    features::find(sample, config, label, &taken, proposal);
    adopt(config, proposal)
}

/// Takes over what has been proposed. Reading it back also shows that it is valid.
fn adopt(config: &mut Config, proposal: &Proposal<'_>) -> anyhow::Result<()> {
    let proposed = Config::from_toml(&proposal.to_string())?;
    config.input = overlaid("input", &config.input, &proposed.input, proposal)?;
    config.join = overlaid("join", &config.join, &proposed.join, proposal)?;
    if proposal.has("model.family") {
        config.model.family = proposed.model.family;
    }
    Ok(())
}

/// A table of the user's settings, with those keys that the proposal has.
fn overlaid<T: Serialize + DeserializeOwned>(
    table: &str,
    own: &T,
    proposed: &T,
    proposal: &Proposal<'_>,
) -> serde_json::Result<T> {
    let mut merged = serde_json::to_value(own)?;
    for (key, value) in serde_json::to_value(proposed)?.as_object().into_iter().flatten() {
        if proposal.has(&format!("{table}.{key}")) {
            merged[key] = value.clone();
        }
    }
    serde_json::from_value(merged)
}
