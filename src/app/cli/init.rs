//! `passglm init`: reads a sample, and prints the settings that [`crate::app::init`] proposes for it.

use std::{
    io::{self, Write},
    path::PathBuf,
};

use anyhow::{anyhow, bail};
use rdkafka::message::OwnedMessage;

use super::{
    args::InitArgs,
    input::{BadLines, Files, Rereadable},
};
use crate::{
    app::{
        formats::files::{ColumnKinds, Layout},
        init::{self, Messages},
        kafka::{self, MessageParser, NotNow},
        pipeline::Decoded,
    },
    base::setting::SettingError,
    config::Config,
    input::{
        event::{Builder, Context, InputSettings, Purpose, Reason},
        survey::Survey,
    },
    model::spec::{Settings, Spec},
};

/// Enough to see a value repeat among a million, and a hundred clicks at a rate of 0.5%.
const SAMPLED_EVENTS: usize = 20_000;
/// The sample is read more than once, so this much of standard input is kept.
const MOST_PIPED_BYTES: u64 = 1 << 30;

pub fn run(arguments: &InitArgs) -> anyhow::Result<()> {
    let config = arguments.settings.load_all()?;
    if !config.models.is_empty() {
        let problem = "are beyond init, which writes one model's settings; run it without them, once for each";
        return Err(SettingError::new("models", problem).into());
    }
    // The join may still lack what the sample is to show.
    Config { join: Default::default(), ..config.clone() }.spec()?;
    let written = arguments.settings.layers().written()?;
    let mut findings = Vec::new();
    let proposal = if arguments.files.is_empty() {
        config.kafka.check()?;
        let latest = |topic| kafka::latest_messages(&config.kafka, topic, SAMPLED_EVENTS);
        let events = latest(("kafka.topic", &config.kafka.topic))?;
        let has_own_clicks = config.clicks_topic() != config.kafka.topic;
        let clicks = if has_own_clicks { latest(("join.clicks_topic", config.clicks_topic()))? } else { Vec::new() };
        init::propose(&config, written, &mut findings, has_own_clicks, |which, input| match which {
            Messages::Events => survey_messages(&events, "kafka.topic", &config, input),
            Messages::Clicks => survey_messages(&clicks, "join.clicks_topic", &config, input),
        })
    } else {
        let events = Rereadable::new(&arguments.files, MOST_PIPED_BYTES)?;
        let clicks = Rereadable::new(&arguments.clicks, MOST_PIPED_BYTES)?;
        init::propose(&config, written, &mut findings, !clicks.paths.is_empty(), |which, input| {
            survey_files(if which == Messages::Events { &events.paths } else { &clicks.paths }, arguments, input)
        })
    };
    for finding in findings {
        eprintln!("{finding}");
    }
    Ok(write!(io::stdout(), "{}", proposal?)?)
}

fn survey_files(paths: &[PathBuf], arguments: &InitArgs, input: &InputSettings) -> anyhow::Result<Survey> {
    let builder = Builder::for_survey(input)?;
    let usual = arguments.reading.layout(&*Spec::new(Settings::default())?);
    // The label's name still helps to find a table's header.
    let input = InputSettings { label: input.label.clone(), ..builder.settings().clone() };
    let layout = Layout { input, roles: Vec::new(), purpose: Purpose::Predict, kinds: ColumnKinds::default(), ..usual };
    let mut files = Files::new(paths, &layout, builder, BadLines::PassOver)?.without_progress();
    files.most_events = SAMPLED_EVENTS.div_ceil(files.paths.len()) as u64;
    let mut survey = Survey::default();
    files.read(|decoded| {
        add_to_survey(&mut survey, decoded);
        Ok(())
    })?;
    Ok(survey)
}

fn survey_messages(
    messages: &[OwnedMessage],
    setting: &str,
    config: &Config,
    input: &InputSettings,
) -> anyhow::Result<Survey> {
    let mut parser = MessageParser::new(config, Builder::for_survey(input)?)?;
    let mut survey = Survey::default();
    for chunk in messages.chunks(100) {
        let mut decoded = Decoded::default();
        for message in chunk {
            parser
                .parse(message, Context::undated(Purpose::Predict), &mut decoded.events, &mut decoded.outcomes)
                .map_err(|NotNow(cause)| anyhow!(cause))?;
        }
        add_to_survey(&mut survey, &decoded);
    }
    match &survey.last_rejection {
        Some(rejection) if rejection.reason == Reason::UnsupportedFormat && survey.rejected > survey.events => {
            Err(SettingError::new("registry.url", format!("is needed, or else schema.file: {rejection}")).into())
        }
        Some(rejection) if survey.events == 0 => bail!("no message of {setting} can be read: {rejection}"),
        None if survey.events == 0 => bail!("{setting} has no events to look at"),
        _ => Ok(survey),
    }
}

fn add_to_survey<P>(survey: &mut Survey, decoded: &Decoded<P>) {
    survey.add(&decoded.events);
    decoded.outcomes.rejections.iter().for_each(|(_, rejection)| survey.reject(rejection));
}
