//! `passglm merge`: several checkpoints as one.

use anyhow::bail;

use super::{args::MergeArgs, output};
use crate::checkpoint::{self, Checkpoint, Draft, Position};

pub fn run(arguments: &MergeArgs) -> anyhow::Result<()> {
    let (first, others) = arguments.checkpoints.split_first().expect("the flags require one");
    let (draft, Checkpoint { mut learner, position, .. }) =
        (Draft::create(&arguments.checkpoint)?, checkpoint::load(first)?);
    let mut origins = Vec::from_iter(position.into_origins().into_iter().map(|origin| (origin, first)));
    for path in others {
        let other = checkpoint::load(path)?;
        let advice = format!("{} cannot be merged with it", path.display());
        other.learner.spec.settings.check_alike(&learner.spec.settings, &first.display().to_string(), &advice)?;
        let theirs = other.position.into_origins();
        let repeat = origins.iter().find(|(ours, _)| theirs.iter().any(|origin| origin.overlaps(ours)));
        if let Some((origin, holder)) = repeat.filter(|_| !arguments.force) {
            let (holder, path) = (holder.display(), path.display());
            bail!("{holder} and {path} both hold {origin}, which would count twice; if they truly differ, use --force");
        }
        origins.extend(theirs.into_iter().map(|origin| (origin, path)));
        learner.merge(other.learner);
    }
    let position = Position { origins: origins.into_iter().map(|(origin, _)| origin).collect(), ..Position::default() };
    output::save_and_print(Checkpoint::now(learner, position), Some(draft), &arguments.output)
}
