//! `passglm merge`: several checkpoints as one.

use std::path::Path;

use anyhow::bail;

use super::{args::MergeArgs, output};
use crate::model::{
    checkpoint::{self, Checkpoint, Origin, PendingFile, Position},
    learner::Learner,
};

/// Some events that are in the sum, and the checkpoint that brought them.
struct Held<'a> {
    origin: Origin,
    holder: &'a Path,
}

pub fn run(arguments: &MergeArgs) -> anyhow::Result<()> {
    let (first_path, other_paths) = arguments.checkpoints.split_first().expect("the flags require one");
    PendingFile::check(&arguments.checkpoint)?;
    let first = checkpoint::load(first_path)?;
    let mut sum = Learner::resume(first.state);
    let mut held =
        Vec::from_iter(first.position.into_origins().into_iter().map(|origin| Held { origin, holder: first_path }));
    for path in other_paths {
        let Checkpoint { state, position, .. } = checkpoint::load(path)?;
        let advice = format!("{} cannot be merged with it", path.display());
        let whose = first_path.display().to_string();
        state.spec().settings.check_alike(&sum.state().spec().settings, &whose, &advice)?;
        sum.state().check_label_under(&state.spec().settings.join, &whose, &advice)?;
        let origins = position.into_origins();
        if !arguments.force {
            check_all_new(&origins, path, &held)?;
        }
        held.extend(origins.into_iter().map(|origin| Held { origin, holder: path }));
        sum.merge(state);
    }
    let position = Position::of_origins(held.into_iter().map(|held| held.origin).collect());
    output::save_and_print(Checkpoint::now(sum.into_state(), position), Some(&arguments.checkpoint), &arguments.output)
}

fn check_all_new(origins: &[Origin], path: &Path, held: &[Held<'_>]) -> anyhow::Result<()> {
    for Held { origin, holder } in held {
        if origins.iter().any(|other| other.overlaps(origin)) {
            let both = format!("{} and {}", holder.display(), path.display());
            bail!("{both} both hold {origin}, which would count twice; if they truly differ, use --force");
        }
    }
    Ok(())
}
