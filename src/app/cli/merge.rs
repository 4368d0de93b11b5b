//! `passglm merge`: several checkpoints as one.

use anyhow::bail;

use super::{args::MergeArgs, output};
use crate::model::{
    checkpoint::{self, Checkpoint, PendingFile, Position},
    learner::Learner,
};

pub fn run(arguments: &MergeArgs) -> anyhow::Result<()> {
    let (first_path, other_paths) = arguments.checkpoints.split_first().expect("the flags require one");
    PendingFile::check(&arguments.checkpoint)?;
    let first = checkpoint::load(first_path)?;
    let mut sum = Learner::resume(first.state);
    // The origins of the events that are in the sum, each with the checkpoint that brought it.
    let mut held = Vec::from_iter(first.position.into_origins().into_iter().map(|origin| (origin, first_path)));
    for path in other_paths {
        let Checkpoint { state, position, .. } = checkpoint::load(path)?;
        let advice = format!("{} cannot be merged with it", path.display());
        let whose = first_path.display().to_string();
        state.spec().settings.check_alike(&sum.state().spec().settings, &whose, &advice)?;
        sum.state().check_label_under(&state.spec().settings.join, &whose, &advice)?;
        if state.spec().finds_terms() != sum.state().spec().finds_terms() {
            bail!("model.terms: only one of {whose} and {} finds terms; fit both alike", path.display());
        }
        let origins = position.into_origins();
        let shared = held.iter().find(|(origin, _)| origins.iter().any(|other| other.overlaps(origin)));
        if let Some((origin, holder)) = shared.filter(|_| !arguments.force) {
            let both = format!("{} and {}", holder.display(), path.display());
            bail!("{both} both hold {origin}, which would count twice; if they truly differ, use --force");
        }
        held.extend(origins.into_iter().map(|origin| (origin, path)));
        sum.merge(state);
    }
    let position = Position::of_origins(held.into_iter().map(|(origin, _)| origin).collect());
    output::save_and_print(Checkpoint::now(sum.into_state(), position), Some(&arguments.checkpoint), &arguments.output)
}
