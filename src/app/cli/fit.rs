//! `passglm fit`: the daemon's fold, over files.

use anyhow::ensure;

use super::{
    args::FitArgs,
    input::{BadLines, is_standard_input},
    labelled::Labelled,
    output,
};
use crate::{
    base::setting::SettingError,
    model::{
        checkpoint::{Checkpoint, Origin, PendingFile, Position},
        learner::{Learner, Passes, Pipelined},
        spec::Spec,
    },
};

pub fn run(arguments: &FitArgs) -> anyhow::Result<()> {
    let spec = arguments.settings.load()?.spec()?;

    if arguments.passes > 1 {
        check_passes(&spec, arguments)?;
    }
    // A file that cannot be written is better found now than after the fit.
    let target = arguments.checkpoint.as_deref();
    target.map(PendingFile::check).transpose()?;

    let mut files = Labelled::new(&spec, Spec::event_builder, &arguments.input)?;
    let mut first_pass = Pipelined::new(Learner::new(spec));
    let origins = files.teach(&mut first_pass, arguments.input.reading.bad_lines())?;
    let mut learner = first_pass.into_learner();
    files.report_held_back(learner.state().counts().records)?;
    if arguments.passes > 1 {
        learner = make_later_passes(learner, &origins, &mut files, arguments)?;
    }
    let checkpoint = Checkpoint::now(learner.into_state(), Position::of_origins(origins));
    output::save_and_print(checkpoint, target, &arguments.output)
}

fn check_passes(spec: &Spec, arguments: &FitArgs) -> Result<(), SettingError> {
    if let Some(path) =
        arguments.input.files.iter().find(|path| is_standard_input(path) || !(path.is_file() || path.is_dir()))
    {
        let problem = format!("needs files that can be read again, which {} cannot", path.display());
        return Err(SettingError::new("--passes", problem));
    }
    if spec.surrogate.is_some() {
        return Err(SettingError::new(
            "--passes",
            "would change nothing: a fixed polynomial is the same on every pass",
        ));
    }
    Ok(())
}

/// `origins` are what the first pass read.
fn make_later_passes(
    first: Learner,
    origins: &[Origin],
    files: &mut Labelled,
    arguments: &FitArgs,
) -> anyhow::Result<Learner> {
    let counts = first.state().counts().clone();
    let mut passes = Passes::new(first)?;
    let mut made = 1;
    while made < arguments.passes && !passes.has_converged() {
        let mut pass = passes.begin();
        let read = files.teach(&mut pass, BadLines::PassOver)?;
        let are_same_files = read.iter().zip(origins).all(|(now, then)| now.overlaps(then));
        ensure!(are_same_files && *pass.counts() == counts, "the files changed between two passes");
        passes.end(pass)?;
        made += 1;
    }
    if passes.has_converged() {
        eprintln!("settled after {made} passes");
    } else {
        eprintln!("warning: the fit was still moving after {made} passes; raise --passes");
    }
    Ok(passes.finish())
}
