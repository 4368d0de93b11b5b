//! The command line: results to standard output, logs and progress to standard error.
//!
//! `args` has the flags and [`run`] starts the command that they name. Each command over files has a module.

mod args;
mod choose;
mod compare;
mod copies;
mod effects;
mod evaluate;
mod fit;
mod init;
mod input;
mod inspect;
mod labelled;
mod merge;
mod output;
mod policy;
mod predict;
mod report;
mod rewind;

use std::{
    collections::BTreeSet,
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
};

use clap::Parser as _;

use self::args::{Arguments, Command};
use crate::{
    app::{daemon::Daemon, demo, logging},
    base::setting::SettingError,
    config::{LogSettings, state_of_model},
    model::checkpoint::CURRENT,
};

/// Runs the `passglm` command with the process's arguments.
///
/// The code is 0 on success, 2 for bad usage or configuration, and 1 for any other failure.
pub fn run() -> ExitCode {
    keep_freed_memory();
    let Arguments { command, model_name } = Arguments::parse();
    // Unless it is caught, this signal ends the process without a word. Caught, it leaves the write to fail with its cause.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    if matches!(
        command,
        Command::Predict(_)
            | Command::Choose(_)
            | Command::Effects(_)
            | Command::Report(_)
            | Command::Compare(_)
            | Command::Inspect(_)
            | Command::Merge(_)
            | Command::Rewind(_)
    ) {
        // The other commands start the log once they have read its settings.
        logging::start(&LogSettings::default());
    }
    let Err(error) = dispatch(command, model_name.as_deref()) else { return ExitCode::SUCCESS };
    // The reader of a pipe, such as `head`, has all that it wants.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    logging::fatal(&error);
    ExitCode::from(if error.is::<SettingError>() { 2 } else { 1 })
}

/// Each batch frees buffers that the next one needs, and a page costs far more to get from the system than to fill. glibc
/// keeps up to twice the largest block that it has seen freed, if that was under 32 MiB. See M_MMAP_THRESHOLD in mallopt(3).
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(31 << 20)));
}

/// Goes from the state directory of several models to that of one. Returns whether it is now known to be the named one's.
fn enter_model(state: &mut PathBuf, name: Option<&str>) -> Result<bool, SettingError> {
    let Ok(all) = fs::read_dir(state_of_model(state, "")) else {
        return Ok(name.is_none_or(|name| state.ends_with(state_of_model(Path::new(""), name))));
    };
    let names = BTreeSet::from_iter(all.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned()));
    // One model may have kept the directory that it had when it was alone.
    let has_own = state.join(CURRENT).exists();
    match name {
        Some(name) if names.contains(name) => *state = state_of_model(state, name),
        None if has_own => {}
        _ => {
            let (state, names) = (state.display(), Vec::from_iter(names).join(", "));
            let other = if has_own { "; leave it out for the one that has that directory itself" } else { "" };
            let problem = format!("must name one of the models in {state}: {names}{other}");
            return Err(SettingError::new("--model-name", problem));
        }
    }
    Ok(true)
}

fn dispatch(mut command: Command, model_name: Option<&str>) -> anyhow::Result<()> {
    let has_settings = matches!(command, Command::Serve { .. } | Command::Policy(_));
    for state in command.states() {
        if !enter_model(state, model_name)? && !has_settings {
            let problem = format!("has no use with {}, which is one model's state", state.display());
            return Err(SettingError::new("--model-name", problem).into());
        }
    }
    match command {
        Command::Serve { settings, from, model } => {
            let config =
                if model_name.is_some() && model.is_none() { settings.load()? } else { settings.load_all()? };
            block_on(async {
                let daemon = match model {
                    Some(source) => Daemon::start_replica(&config, &source.to_string_lossy()).await?,
                    None => Daemon::start(&config, from.as_deref()).await?,
                };
                daemon.run().await
            })
        }
        Command::Demo { settings, replay } => block_on(demo::run(settings.load()?, replay)),
        Command::Init(arguments) => init::run(&arguments),
        Command::Fit(arguments) => fit::run(&arguments),
        Command::Predict(arguments) => predict::run(&arguments),
        Command::Choose(arguments) => choose::run(&arguments),
        Command::Policy(arguments) => policy::run(&arguments),
        Command::Effects(arguments) => effects::run(&arguments),
        Command::Report(arguments) => report::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Merge(arguments) => merge::run(&arguments),
        Command::Rewind(arguments) => rewind::run(&arguments),
        Command::Evaluate(arguments) => evaluate::run(&arguments),
        Command::Inspect(arguments) => inspect::run(&arguments),
    }
}

fn block_on(work: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(work);
    // Dropping the runtime would wait for a Kafka client that has already missed its deadline.
    runtime.shutdown_background();
    result
}
