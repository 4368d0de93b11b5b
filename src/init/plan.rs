//! The order in which settings are decided.

use serde_json::Value;

use super::{
    changes, features,
    label::{self, Label},
    proposal::Proposal,
    roles, structure,
    survey::Survey,
};
use crate::{config::Config, event::InputSettings, model::Spec};

/// Each round opens one more level, such as JSON in a string within a batch.
const MOST_ROUNDS: usize = 6;

/// The configuration as TOML. `config` has all the user's settings, and `written` those that are to be kept in it.
/// `survey` reads the sample under some settings. What is seen goes to `findings`, even if a setting must be asked for.
pub fn propose(
    config: &Config,
    written: Value,
    findings: &mut Vec<String>,
    mut survey: impl FnMut(&InputSettings) -> anyhow::Result<Survey>,
) -> anyhow::Result<String> {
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
    if sample.has_own_labels {
        proposal.remark("the format says which fields are labels, numbers and categories; the labels were not looked at, and other ones than 0, 1 and -1 need model.family or input.positive".into());
        return Ok(proposal.to_string());
    }

    if changes::find(&sample, &config.input, &mut proposal)? {
        adopt(&mut config, &proposal)?;
        sample = survey(&config.input)?;
    }
    let mut label = label::find(&sample, &config, &mut proposal)?;
    adopt(&mut config, &proposal)?;
    if label.is_filtered {
        sample = survey(&config.input)?;
        proposal.remark(format!("only {} of them have the label, so a filter passes over the others", sample.events));
        label = label::find(&sample, &config, &mut proposal)?;
    }
    decide_fields(&sample, &mut config, &label, &mut proposal)?;
    Ok(proposal.to_string())
}

fn decide_fields(
    sample: &Survey,
    config: &mut Config,
    label: &Label,
    proposal: &mut Proposal<'_>,
) -> anyhow::Result<()> {
    let taken = roles::find(sample, config, label, proposal);
    adopt(config, proposal)?;
    features::find(sample, config, label, &taken, proposal);
    adopt(config, proposal)?;
    Spec::new(config.settings())?;
    Ok(())
}

/// Takes over what has been proposed. Reading it back also shows that it is valid.
fn adopt(config: &mut Config, proposal: &Proposal<'_>) -> anyhow::Result<()> {
    let proposed = Config::from_toml(&proposal.to_string())?;
    let mut input = serde_json::to_value(&config.input)?;
    for (key, value) in serde_json::to_value(&proposed.input)?.as_object().into_iter().flatten() {
        if proposal.has(&format!("input.{key}")) {
            input[key] = value.clone();
        }
    }
    config.input = serde_json::from_value(input)?;
    if proposal.has("model.family") {
        config.model.family = proposed.model.family;
    }
    Ok(())
}
