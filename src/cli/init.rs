//! `passglm init`: reads a sample, and prints the settings that [`crate::init`] proposes for it.

use std::{
    io::{self, Read, Write},
    path::PathBuf,
};

use anyhow::{anyhow, bail};
use rdkafka::message::OwnedMessage;
use tempfile::NamedTempFile;

use super::{
    args::InitArgs,
    input::{BadLines, Files, is_standard_input},
};
use crate::{
    config::Config,
    event::{Builder, Context, Events, InputSettings, Purpose, Reason},
    files::{ColumnKinds, Layout},
    init::{self, Survey},
    kafka::{self, MessageParser, NotNow},
    model::{Settings, Spec},
    setting::SettingError,
};

/// Enough to see a value repeat among a million, and a hundred clicks at a rate of 0.5%.
const SAMPLED_EVENTS: usize = 20_000;
/// The sample is read more than once, so this much of standard input is kept.
const MOST_PIPED_BYTES: u64 = 1 << 30;

pub fn run(arguments: &InitArgs) -> anyhow::Result<()> {
    let config = arguments.settings.load()?;
    config.spec()?;
    let written = arguments.settings.layers().written()?;
    let mut findings = Vec::new();
    let proposal = if arguments.files.is_empty() {
        config.kafka.check()?;
        let messages = kafka::latest_messages(&config.kafka, SAMPLED_EVENTS)?;
        init::propose(&config, written, &mut findings, |input| survey_messages(&messages, &config, input))
    } else {
        let (paths, _copy) = readable_again(&arguments.files)?;
        init::propose(&config, written, &mut findings, |input| survey_files(&paths, arguments, input))
    };
    for finding in findings {
        eprintln!("{finding}");
    }
    Ok(write!(io::stdout(), "{}", proposal?)?)
}

/// The paths, with a copy in place of standard input.
fn readable_again(paths: &[PathBuf]) -> io::Result<(Vec<PathBuf>, Option<NamedTempFile>)> {
    if !paths.iter().any(|path| is_standard_input(path)) {
        return Ok((paths.to_vec(), None));
    }
    let mut copy = NamedTempFile::new()?;
    io::copy(&mut io::stdin().take(MOST_PIPED_BYTES), &mut copy)?;
    let path_of = |path: &PathBuf| if is_standard_input(path) { copy.path().to_owned() } else { path.clone() };
    Ok((paths.iter().map(path_of).collect(), Some(copy)))
}

fn survey_files(paths: &[PathBuf], arguments: &InitArgs, input: &InputSettings) -> anyhow::Result<Survey> {
    let builder = Builder::for_survey(input)?;
    let usual = arguments.reading.layout(&*Spec::new(Settings::default())?);
    // The label's name still helps to find a table's header.
    let input = InputSettings { label: input.label.clone(), ..builder.settings().clone() };
    let layout = Layout { input, roles: Vec::new(), purpose: Purpose::Predict, kinds: ColumnKinds::default(), ..usual };
    let files = Files::new(paths, &layout, builder, BadLines::PassOver)?.without_progress();
    let mut survey = Survey::default();
    files.at_most(SAMPLED_EVENTS.div_ceil(paths.len()) as u64).read(
        |_| (),
        |decoded, ()| {
            survey.add(&decoded.events);
            decoded.rejections.iter().for_each(|(_, rejection)| survey.reject(rejection));
            Ok(Vec::new())
        },
    )?;
    Ok(survey)
}

fn survey_messages(messages: &[OwnedMessage], config: &Config, input: &InputSettings) -> anyhow::Result<Survey> {
    let mut parser = MessageParser::new(config, Builder::for_survey(input)?)?;
    let mut survey = Survey::default();
    for chunk in messages.chunks(100) {
        let mut events = Events::default();
        for message in chunk {
            let note = |outcome: Result<_, _>| outcome.err().iter().for_each(|rejection| survey.reject(rejection));
            parser
                .parse(message, Context::undated(Purpose::Predict), &mut events, note)
                .map_err(|NotNow(cause)| anyhow!(cause))?;
        }
        survey.add(&events);
    }
    match &survey.last_rejection {
        Some(rejection) if rejection.reason == Reason::UnsupportedFormat && survey.rejected > survey.events => {
            Err(SettingError::new("registry.url", format!("is needed, or else schema.file: {rejection}")).into())
        }
        Some(rejection) if survey.events == 0 => bail!("no message of kafka.topic can be read: {rejection}"),
        None if survey.events == 0 => bail!("kafka.topic has no events to look at"),
        _ => Ok(survey),
    }
}
