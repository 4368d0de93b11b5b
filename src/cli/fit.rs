//! `passglm fit`: the daemon's fold, over files.

use std::path::Path;

use anyhow::ensure;
use jiff::Timestamp;

use super::{args::FitArgs, input::Input, output};
use crate::{
    checkpoint::{Checkpoint, Draft, Origin, Position},
    event::{Events, Purpose, Rejection},
    learner::{Learner, Passes},
    setting::SettingError,
};

pub fn run(arguments: &FitArgs) -> anyhow::Result<()> {
    let mut learner = Learner::new(arguments.settings.load()?.spec()?);
    let layout = arguments.reading.layout(&learner.spec);
    let input = || Input::new(&arguments.files, arguments.reading.strict, &layout);
    let first = input()?;
    if arguments.passes > 1 {
        check_passes(&learner, arguments)?;
    }
    let draft = arguments.checkpoint.as_deref().map(Draft::create).transpose()?;
    let origins = pass(&mut learner, first)?;
    if arguments.passes > 1 {
        let (counts, mut passes, mut made) = (learner.counts.clone(), Passes::new(learner)?, 1);
        while made < arguments.passes && !passes.has_settled {
            let mut again = passes.begin();
            let read = pass(&mut again, input()?.repeated())?;
            ensure!(
                read.iter().zip(&origins).all(|(now, then)| now.overlaps(then)) && again.counts == counts,
                "the files changed between two passes"
            );
            passes.end(again)?;
            made += 1;
        }
        if passes.has_settled {
            eprintln!("settled after {made} passes");
        } else {
            eprintln!("warning: the fit was still moving after {made} passes; raise --passes");
        }
        learner = passes.finish();
    }
    output::save_and_print(
        Checkpoint::now(learner, Position { origins, ..Position::default() }),
        draft,
        &arguments.output,
    )
}

fn check_passes(learner: &Learner, arguments: &FitArgs) -> Result<(), SettingError> {
    let is_stream = |path: &&Path| *path == Path::new("-") || !path.is_file();
    let problem = match arguments.files.iter().map(AsRef::as_ref).find(is_stream) {
        Some(path) => format!("needs files that can be read again, which {} cannot", path.display()),
        None if learner.spec.surrogate.is_some() => {
            "would change nothing: a fixed polynomial is the same on every pass".into()
        }
        None => return Ok(()),
    };
    Err(SettingError::new("--passes", problem))
}

fn pass(learner: &mut Learner, input: Input<'_>) -> anyhow::Result<Vec<Origin>> {
    let mut parser = learner.spec.parser();
    let parse = move |line: Result<&[u8], Rejection>, events: &mut Events| {
        // A pipe can stay open for days. The clock is read once for each block.
        if events.len() == 0 {
            parser.now = Some(Timestamp::now().as_millisecond() as f64);
        }
        parser.parse(line?, Purpose::Learn, events)
    };
    input.for_each(Events::with_like_capacity, parse, |events, rejections| {
        rejections.iter().for_each(|(_, rejection)| learner.reject(rejection.reason));
        Ok(learner.observe(&events))
    })
}
