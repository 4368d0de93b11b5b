//! `passglm fit`: the daemon's fold, over files.

use std::path::PathBuf;

use anyhow::ensure;

use super::{
    args::FitArgs,
    input::{BadLines, Files, Rereadable, is_standard_input},
    output,
};
use crate::{
    app::{
        formats::files::{ColumnKinds, Layout, RecordNumber},
        join::FileJoin,
        pipeline::Decoded,
    },
    base::setting::SettingError,
    input::event::{Builder, Purpose, Silence},
    model::{
        checkpoint::{Checkpoint, Origin, PendingFile, Position},
        learner::{Learn, Learner, Passes, Pipelined},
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

    let mut training = Training::new(&spec, arguments)?;
    let mut first_pass = Pipelined::new(Learner::new(spec));
    let origins = training.teach(&mut first_pass, arguments.reading.bad_lines())?;
    let mut learner = first_pass.into_learner();
    if arguments.passes > 1 {
        learner = make_later_passes(learner, &origins, &mut training, arguments)?;
    }
    let checkpoint = Checkpoint::now(learner.into_state(), Position::of_origins(origins));
    output::save_and_print(checkpoint, target, &arguments.output)
}

fn check_passes(spec: &Spec, arguments: &FitArgs) -> Result<(), SettingError> {
    if let Some(path) = arguments.files.iter().find(|path| is_standard_input(path) || !path.is_file()) {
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
    training: &mut Training,
    arguments: &FitArgs,
) -> anyhow::Result<Learner> {
    let counts = first.state().counts().clone();
    let mut passes = Passes::new(first)?;
    let mut made = 1;
    while made < arguments.passes && !passes.has_converged() {
        let mut pass = passes.begin();
        let read = training.teach(&mut pass, BadLines::PassOver)?;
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

/// The files to learn from, whose impressions may have to be joined to their clicks first.
struct Training {
    paths: Vec<PathBuf>,
    layout: Layout,
    builder: Builder,
    join: Option<Join>,
}

struct Join {
    clicks: FileJoin,
    /// The rejections of the files that hold clicks alone.
    of_clicks: Decoded<RecordNumber>,
    _files: Rereadable,
}

impl Training {
    /// For a join, this reads the clicks.
    fn new(spec: &Spec, arguments: &FitArgs) -> anyhow::Result<Self> {
        let layout = arguments.reading.layout(spec);
        let mut training = Self { paths: arguments.files.clone(), layout, builder: spec.event_builder(), join: None };
        let settings = &spec.settings.join;
        if !settings.is_on() && !arguments.clicks.is_empty() {
            return Err(SettingError::new("--clicks", "needs join.key and join.window").into());
        } else if settings.is_on() && settings.click.is_empty() && arguments.clicks.is_empty() {
            let problem =
                "must say which records are clicks, as in {event = \"click\"}, unless --clicks names files of them";
            return Err(SettingError::new("join.click", problem).into());
        } else if settings.is_on() {
            let files = Rereadable::new(&arguments.files, u64::MAX)?;
            training.paths.clone_from(&files.paths);
            let mut join = Join { clicks: FileJoin::new(spec), of_clicks: Decoded::default(), _files: files };
            training.read_clicks(&mut join, arguments)?;
            training.join = Some(join);
        }
        Ok(training)
    }

    /// Reads all the files once more. Returns their origins.
    fn teach(&mut self, learner: &mut impl Learn, bad_lines: BadLines) -> anyhow::Result<Vec<Origin>> {
        if let Some(Join { clicks, of_clicks, .. }) = &mut self.join {
            clicks.begin();
            of_clicks.teach(learner);
        }
        let origins = Files::new(&self.paths, &self.layout, self.builder.clone(), bad_lines)?.read_with(
            |_| (),
            |decoded, ()| {
                if let Some(join) = &mut self.join {
                    join.clicks.label(decoded)?;
                }
                Ok(decoded.teach(learner))
            },
        )?;
        if let Some(join) = &mut self.join {
            learner.count_join(join.clicks.finish());
        }
        Ok(origins)
    }

    fn read_clicks(&self, join: &mut Join, arguments: &FitArgs) -> anyhow::Result<()> {
        let settings = &self.layout.join;
        let files = |paths, purpose, bad_lines| {
            let layout = Layout { purpose, kinds: ColumnKinds::default(), ..self.layout.clone() };
            let mut files = Files::new(paths, &layout, self.builder.clone(), bad_lines)?;
            files.needs_events = false;
            anyhow::Ok(files)
        };
        files(&arguments.clicks, Purpose::FindClicks, arguments.reading.bad_lines())?.read(|decoded| {
            join.of_clicks.outcomes.rejections.append(&mut decoded.outcomes.rejections);
            Ok(join.clicks.hold(decoded)?)
        })?;
        if settings.deduplicate || !settings.click.is_empty() {
            // The next reading reports their bad lines.
            let purpose = if settings.deduplicate { Purpose::Join } else { Purpose::FindClicks };
            files(&self.paths, purpose, BadLines::PassOver)?.read(|decoded| Ok(join.clicks.hold(decoded)?))?;
        }
        if !join.clicks.has_clicks() && settings.silence != Silence::Learn {
            let problem = "finds no usable click in the files; a click needs the fields of join.key and input.time";
            return Err(
                SettingError::new(if settings.click.is_empty() { "--clicks" } else { "join.click" }, problem).into()
            );
        }
        Ok(())
    }
}
