//! Which model a daemon starts with.

use std::{path::Path, sync::Arc};

use jiff::Timestamp;

use super::fold::Live;
use crate::{
    base::setting::SettingError,
    config::Config,
    input::event::JoinSettings,
    model::{
        checkpoint::{self, Checkpoint, Position, Stream},
        learner::{Learner, Pipelined},
        spec::Spec,
        state::{Counts, State},
    },
};

pub struct Resumed {
    pub live: Live,
    /// When its checkpoint was taken.
    pub taken_at: Timestamp,
    /// Whether it is not the state that was stored.
    pub is_new: bool,
}

/// The `stored` checkpoint if it has counted any message, good or bad; or else the one that `--from` names; or else an empty model.
pub fn resume(
    stored: Option<Checkpoint>,
    from: Option<&Path>,
    spec: Arc<Spec>,
    config: &Config,
) -> anyhow::Result<Resumed> {
    let topic = &config.kafka.topic;
    let stored = stored.filter(|stored| !is_false_start(stored, &spec, config));
    let is_new = stored.as_ref().is_none_or(|stored| stored.state.counts().messages() == 0);
    let Checkpoint { state, position, taken_at } = match (stored, from) {
        (Some(stored), _) if !is_new => {
            // The same flags then serve for the first start and for every restart.
            if let Some(path) = from {
                tracing::info!("checkpoint.dir has a state already, so {} is not read", path.display());
            }
            check_topic(&stored.position, topic)?;
            stored
        }
        (_, Some(path)) => checkpoint::load(path)?,
        // A checkpoint that has counted no message is no reason to refuse other settings. Only its offsets are kept.
        (empty, None) => {
            let stream = empty.and_then(|empty| empty.position.stream).filter(|stream| stream.topic == *topic);
            // The count of the clicks that were read ahead goes with the state, so they are read again.
            let stream = stream.map(|stream| Stream { joins: Vec::new(), later_looks: Vec::new(), ..stream });
            Checkpoint::now(State::new(spec.clone()), Position { stream, ..Position::default() })
        }
    };
    let mut position = position.turned_to(topic);
    if !config.cluster.is_on() || position.stream.is_none() {
        position.cluster = None;
    }
    let (earlier, counts) = (state.spec().settings.join.clone(), state.counts().clone());
    let mut settings = spec.settings.clone();
    settings.input.inherit_roles(&state.spec().settings.input);
    let spec = Spec::new(settings)?;
    let learner = Pipelined::new(Learner::resume_under(state, spec.clone())?);
    warn_of_other_clicks(&earlier, &spec.settings.join, &counts);
    Ok(Resumed { live: Live { learner, position }, taken_at, is_new })
}

/// Whether nothing has been learned from the messages so far, and other settings may now read them better. They are then
/// read again.
fn is_false_start(stored: &Checkpoint, spec: &Spec, config: &Config) -> bool {
    let (old, new, counts) = (&stored.state.spec().settings, &spec.settings, stored.state.counts());
    // No checkpoint says where the schemas came from, and a registry may have gained some.
    let has_schemas = !config.registry.url.is_empty() || config.schema.file.is_some();
    let reads_alike = new.check_alike(old, "", "").is_ok()
        && old.join == new.join
        && old.input.numeric == new.input.numeric
        && old.input.skip == new.input.skip
        && check_topic(&stored.position, &config.kafka.topic).is_ok()
        && !(has_schemas && counts.total_rejected() > 0);
    let is_false = counts.records == 0 && counts.messages() > 0 && !reads_alike;
    if is_false {
        tracing::info!("no event has been learned yet, so the topic is read from its start under the present settings");
    }
    is_false
}

/// These changes are often right, as for a window that was too short or a topic that has moved, but not always.
fn warn_of_other_clicks(old: &JoinSettings, new: &JoinSettings, counts: &Counts) {
    let changes = [
        ("join.key", old.key != new.key),
        ("join.click_key", old.click_key != new.click_key),
        ("join.click_time", old.click_time != new.click_time),
        ("join.window", old.window != new.window),
        ("join.grace", old.grace != new.grace),
        ("join.clicks_topic", old.clicks_topic != new.clicks_topic),
        ("join.click", old.click != new.click),
        ("join.impression", old.impression != new.impression),
        ("join.deduplicate", old.deduplicate != new.deduplicate),
    ];
    for (key, _) in changes.iter().filter(|(_, has_changed)| *has_changed && new.is_on() && counts.join.joined > 0) {
        tracing::warn!(
            "{key} has changed, and the {} impressions so far keep their labels; if a label now means something else, \
             learn again from an empty checkpoint.dir",
            counts.events()
        );
    }
}

fn check_topic(position: &Position, topic: &str) -> Result<(), SettingError> {
    match &position.stream {
        Some(stream) if stream.topic != topic => {
            let advice = "restore it, or start an empty checkpoint.dir --from this one";
            let problem = format!("is {topic:?}, but the checkpoint was read from {:?}; {advice}", stream.topic);
            Err(SettingError::new("kafka.topic", problem))
        }
        _ => Ok(()),
    }
}
