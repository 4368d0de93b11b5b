//! `passglm fit`: the daemon's fold, over files.

use std::io::{self, Write};

use super::{args::FitArgs, input::Input, table};
use crate::{
    checkpoint::{Checkpoint, Draft, Position},
    event::{Events, Purpose},
    learner::Learner,
    report::{Diagnostics, Solved},
};

pub fn run(arguments: &FitArgs) -> anyhow::Result<()> {
    let mut learner = Learner::new(arguments.settings.load()?.spec()?);
    let input = Input::new(&arguments.files, arguments.strict)?;
    let draft = arguments.checkpoint.as_deref().map(Draft::create).transpose()?;

    let mut parser = learner.spec.parser();
    let parse = move |line: &[u8], events: &mut Events| parser.parse(line, Purpose::Learn, events);
    input.for_each(Events::with_like_capacity, parse, |outcome| {
        learner.observe(&outcome.output);
        outcome.rejections.iter().for_each(|(_, rejection)| learner.reject(rejection.reason));
        Ok(outcome.output.len())
    })?;

    let checkpoint = Checkpoint::now(learner, Position::default());
    if let Some(draft) = draft {
        draft.save(&checkpoint)?;
    }
    let solved = Solved::new(checkpoint)?;
    let text = if arguments.output.diagnostics {
        serde_json::to_string_pretty(&Diagnostics::of(&solved.snapshot))?
    } else if arguments.output.json {
        serde_json::to_string(&solved.document(&arguments.output.selection()))?
    } else {
        table::render(&solved, &arguments.output)
    };
    solved.snapshot.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(writeln!(io::stdout(), "{text}")?)
}
