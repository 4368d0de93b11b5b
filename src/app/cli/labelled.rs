//! Files of events with their labels. Impressions may have to be joined to their clicks first.

use std::path::PathBuf;

use indicatif::HumanCount;

use super::{
    args::LabelledArgs,
    copies::Copies,
    input::{BadLines, Files, Rereadable},
};
use crate::{
    app::{
        formats::files::{ColumnKinds, Layout, RecordNumber},
        join::{Ending, FileJoin},
        pipeline::Decoded,
    },
    base::setting::SettingError,
    input::event::{Builder, Purpose, Silence},
    model::{
        checkpoint::Origin,
        learner::{Learn, Refusal},
        spec::Spec,
    },
};

pub struct Labelled {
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

impl Labelled {
    /// For a join, this reads the clicks.
    pub fn new(spec: &Spec, builder_of: impl Fn(&Spec) -> Builder, arguments: &LabelledArgs) -> anyhow::Result<Self> {
        let mut settings = spec.settings.clone();
        settings.input.copied.clone_from(&arguments.deduplicate);
        let spec = &*Spec::new(settings)?;
        let (layout, builder) = (arguments.reading.layout(spec), builder_of(spec));
        let mut labelled = Self { paths: arguments.files.clone(), layout, builder, join: None };
        let settings = &spec.settings.join;
        if !settings.is_on() && !arguments.clicks.is_empty() {
            return Err(SettingError::new("--clicks", "needs join.key and join.window").into());
        } else if settings.is_on() && arguments.deduplicate.is_some() {
            return Err(
                SettingError::new("--deduplicate", "does not go with a join, which has join.deduplicate").into()
            );
        } else if settings.is_on() && settings.click.is_empty() && arguments.clicks.is_empty() {
            let problem =
                "must say which records are clicks, as in {event = \"click\"}, unless --clicks names files of them";
            return Err(SettingError::new("join.click", problem).into());
        } else if settings.is_on() {
            let files = Rereadable::new(&arguments.files, u64::MAX)?;
            labelled.paths.clone_from(&files.paths);
            let ending = if arguments.complete { Ending::Nothing } else { Ending::MoreClicks };
            let mut join = Join { clicks: FileJoin::new(spec, ending), of_clicks: Decoded::default(), _files: files };
            labelled.read_clicks(&mut join, arguments)?;
            labelled.join = Some(join);
        }
        Ok(labelled)
    }

    /// Reads all the files once more. Returns their origins.
    pub fn teach(&mut self, learner: &mut impl Learn, bad_lines: BadLines) -> anyhow::Result<Vec<Origin>> {
        if let Some(join) = &self.join {
            join.of_clicks.teach(learner);
        }
        let origins = self.read(bad_lines, |decoded| Ok(decoded.teach(learner)))?;
        if let Some(join) = &mut self.join {
            learner.count_join(join.clicks.finish());
        }
        Ok(origins)
    }

    /// After a reading, says how many impressions it has held back beside so many that were `taken`.
    pub fn report_held_back(&self, taken: u64) -> Result<(), SettingError> {
        let held_back = self.join.as_ref().map_or(0, |join| join.clicks.held_back());
        let cure = "if no further click can come, give --complete";
        if held_back > 0 && taken == 0 {
            let problem =
                format!("reaches past the files' last click for every impression, so none can be used; {cure}");
            return Err(SettingError::new("join.window", problem));
        } else if held_back > 0 {
            let count = HumanCount(held_back);
            eprintln!(
                "held back {count} of the impressions, whose time for clicks is not over at the last click; {cure}"
            );
        }
        Ok(())
    }

    /// The same for any use. `take` gets the blocks in order, and returns the events that it refuses.
    pub fn read(
        &mut self,
        bad_lines: BadLines,
        mut take: impl FnMut(&Decoded<RecordNumber>) -> anyhow::Result<Vec<Refusal>>,
    ) -> anyhow::Result<Vec<Origin>> {
        if let Some(join) = &mut self.join {
            join.clicks.begin();
        }
        let mut copies = self.layout.input.copied.as_ref().map(|field| (field, Copies::default()));
        let origins = Files::new(&self.paths, &self.layout, self.builder.clone(), bad_lines)?.read_with(
            |_| (),
            |decoded, ()| {
                if let Some(join) = &mut self.join {
                    join.clicks.label(decoded)?;
                }
                copies.iter_mut().try_for_each(|(_, copies)| copies.drop_from(decoded))?;
                take(decoded)
            },
        )?;
        if let Some((field, copies)) = copies.filter(|_| bad_lines != BadLines::PassOver) {
            eprintln!("{}", copies.report(field)?);
        }
        Ok(origins)
    }

    fn read_clicks(&self, join: &mut Join, arguments: &LabelledArgs) -> anyhow::Result<()> {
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
