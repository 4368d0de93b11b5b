//! Reading the files named on the command line: pipes, progress, and what to do about bad lines.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

use anyhow::{Context, bail, ensure};
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use tempfile::NamedTempFile;

use crate::{
    app::{
        formats::files::{self, Digest, FORMATS, Format, Layout, RecordNumber, Records},
        pipeline::{Decoded, Pipeline, Remark},
    },
    base::unpack::{Input, unpack},
    input::{
        event::{Builder, Purpose, quoted},
        spelling::Spelling,
    },
    model::{
        checkpoint::{ColumnKind, Origin},
        learner::Refusal,
    },
};

/// Later bad lines are only counted.
const REPORTED_LINES: u64 = 20;
const MOST_NAMED_COLUMNS: usize = 20;

/// What to do about a line that gives no event.
#[derive(Clone, Copy, PartialEq)]
pub enum BadLines {
    Fail,
    Report,
    /// An earlier pass has reported them.
    PassOver,
}

pub struct Files {
    /// With each folder's files in its place.
    pub paths: Vec<PathBuf>,
    layout: Layout,
    builder: Builder,
    bad_lines: BadLines,
    /// Reading stops soon after so many events of a file.
    pub most_events: u64,
    /// Unless a reading looks only for clicks, files without any event are a mistake.
    pub needs_events: bool,
    passed_over: u64,
    /// Draws only on a terminal.
    progress: ProgressBar,
    accepted: u64,
    reportable: u64,
}

impl Files {
    /// Looks at all the files first, so that a mistyped last name does not waste a long run.
    pub fn new(paths: &[PathBuf], layout: &Layout, builder: Builder, bad_lines: BadLines) -> anyhow::Result<Self> {
        let files_in =
            |path: &PathBuf| files::files_in(path).with_context(|| format!("cannot read {}", path.display()));
        let paths = paths.iter().map(files_in).collect::<anyhow::Result<Vec<_>>>()?.concat();
        let (progress, template) = match total_bytes(&paths)? {
            Some(total) => (ProgressBar::new(total), "{wide_bar} {percent}%, {msg}, {eta} left"),
            None => (ProgressBar::no_length(), "{spinner} {bytes}, {msg}"),
        };
        let progress =
            progress.with_style(ProgressStyle::with_template(template)?).with_finish(ProgressFinish::AndClear);
        Ok(Self {
            paths,
            layout: layout.clone(),
            builder,
            bad_lines,
            most_events: u64::MAX,
            needs_events: true,
            passed_over: 0,
            progress,
            accepted: 0,
            reportable: 0,
        })
    }

    /// For a command whose results go to the terminal as it runs.
    pub fn without_progress(self) -> Self {
        Self { progress: ProgressBar::hidden(), ..self }
    }

    /// Gives `look` the blocks in order.
    pub fn read(self, mut look: impl FnMut(&mut Decoded<RecordNumber>) -> anyhow::Result<()>) -> anyhow::Result<()> {
        self.read_with(|_| (), |decoded, ()| look(decoded).map(|()| Vec::new())).map(drop)
    }

    /// Decodes the files in parallel, and runs `work` on each block there. `take` then gets the blocks in order, each
    /// with what `work` made of it, and returns any of their events that it refuses.
    ///
    /// Returns the origins of the files that gave events.
    pub fn read_with<T: Send + 'static>(
        mut self,
        work: impl Fn(&Decoded<RecordNumber>) -> T + Clone + Send + 'static,
        mut take: impl FnMut(&mut Decoded<RecordNumber>, T) -> anyhow::Result<Vec<Refusal>>,
    ) -> anyhow::Result<Vec<Origin>> {
        let Layout { purpose, roles, input, transform, .. } = &self.layout;
        let is_first_look = self.bad_lines != BadLines::PassOver && purpose.learns();
        let mut pipeline =
            if is_first_look { Pipeline::new(roles.clone(), input, transform) } else { Pipeline::default() };
        let may_have_copies = is_first_look && input.copied.is_none();
        let (mut origins, mut starts) = (Vec::new(), BTreeMap::new());
        for path in std::mem::take(&mut self.paths) {
            let is_exact = self.layout.input.spelling() == Spelling::Exact;
            self.builder.common_fields = if is_exact { Vec::new() } else { files::fields_in(&path) };
            let origin = self.read_file(&path, &mut pipeline, work.clone(), &mut take)?;
            if let Some(Origin::File { name, head, .. }) = origin.as_ref().filter(|_| may_have_copies)
                && let Some(earlier) = starts.insert((head.clone(), self.builder.common_fields.clone()), name.clone())
            {
                let advice = "give it once, or drop the copies with --deduplicate";
                self.progress
                    .suspend(|| eprintln!("{name} begins just as {earlier} does, so its events count twice; {advice}"));
            }
            origins.extend(origin);
        }
        self.progress.finish_and_clear();
        if self.reportable > REPORTED_LINES {
            eprintln!("and {} more bad lines", HumanCount(self.reportable - REPORTED_LINES));
        }
        if self.accepted == 0 && self.needs_events {
            let is_by_join = self.layout.purpose == Purpose::Join && !self.layout.join.impression.is_empty();
            let setting = if is_by_join { "join.impression" } else { "input.filter" };
            ensure!(
                self.passed_over == 0,
                "{setting} has passed over {} events, and let none through",
                HumanCount(self.passed_over)
            );
            bail!("the input holds no usable event; it should be {FORMATS}");
        }
        Ok(origins)
    }

    fn read_file<T: Send + 'static>(
        &mut self,
        path: &Path,
        pipeline: &mut Pipeline,
        work: impl Fn(&Decoded<RecordNumber>) -> T + Clone + Send + 'static,
        take: &mut impl FnMut(&mut Decoded<RecordNumber>, T) -> anyhow::Result<Vec<Refusal>>,
    ) -> anyhow::Result<Option<Origin>> {
        let name = if is_standard_input(path) { "standard input".into() } else { path.display().to_string() };
        let unreadable = || format!("cannot read {name}");
        let digest = Digest::default();
        let known_columns = self.layout.kinds.all().len();
        let records = self.open(path).and_then(|input| Records::open(digest.watch(input), &self.layout));
        let records = records.with_context(unreadable)?;
        if self.layout.kinds.all().len() > known_columns {
            self.name_numeric_columns(&name);
        }

        let format = records.format;
        let accepted_before = self.accepted;
        for result in files::decode_in_parallel(records, self.builder.clone(), self.layout.purpose, work) {
            let (mut decoded, output) = result.with_context(unreadable)?;
            self.passed_over += decoded.events.passed_over();
            self.accepted += decoded.events.len() as u64;
            let report = |remark: Remark<'_, RecordNumber>| self.report(&name, format, remark);
            let refused = pipeline.pass(&mut decoded, |decoded| take(decoded, output), report)?;
            self.accepted -= refused as u64;
            self.progress.set_message(format!("{} events", HumanCount(self.accepted)));
            if self.accepted.saturating_sub(accepted_before) >= self.most_events {
                break;
            }
        }
        if self.layout.decoding.has_guessed() && self.bad_lines != BadLines::PassOver {
            let notice = "is not all UTF-8, so the rest was read as windows-1252; --encoding names another";
            self.progress.suspend(|| eprintln!("{name} {notice}"));
        }
        let origin = || Origin::File { name, head: digest.hexadecimal(), columns: self.layout.kinds.all() };
        Ok((self.accepted > accepted_before).then(origin))
    }

    fn open(&self, path: &Path) -> io::Result<Input> {
        let raw: Input = if is_standard_input(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        unpack(Box::new(self.progress.wrap_read(raw)))
    }

    /// A table does not say which of its numbers are really ids, so the user is told how they were taken.
    fn name_numeric_columns(&self, file: &str) {
        let kinds = self.layout.kinds.all();
        let numeric = kinds.iter().filter(|(_, kind)| **kind == ColumnKind::Number);
        let names = Vec::from_iter(numeric.map(|(name, _)| quoted(name)));
        if names.is_empty() || self.layout.purpose == Purpose::Predict {
            return;
        }
        let named = names[..names.len().min(MOST_NAMED_COLUMNS)].join(", ");
        let more = if names.len() > MOST_NAMED_COLUMNS { " and more" } else { "" };
        self.progress.suspend(|| {
            eprintln!("{file}: reading {named}{more} as numbers; list any ids among them in input.categorical")
        });
    }

    fn report(&mut self, file: &str, format: Format, remark: Remark<'_, RecordNumber>) -> anyhow::Result<()> {
        let place = |number: Option<&RecordNumber>| match (number, format) {
            (None, _) => file.to_owned(),
            (Some(item), Format::Json | Format::Avro | Format::Parquet) => format!("{file}: item {item}"),
            (Some(line), _) => format!("{file}:{line}"),
        };
        match (remark, self.bad_lines) {
            (Remark::News(news), _) => self.progress.suspend(|| eprintln!("{file}: {news}")),
            (Remark::Rejected(number, rejection), BadLines::Fail) => bail!("{}: {rejection}", place(number)),
            (Remark::Rejected(number, rejection), BadLines::Report) => {
                self.reportable += 1;
                if self.reportable <= REPORTED_LINES {
                    self.progress.suspend(|| eprintln!("{}: skipped: {rejection}", place(number)));
                }
            }
            (Remark::Rejected(..), BadLines::PassOver) => {}
        }
        Ok(())
    }
}

/// `None` if any of them is a pipe or the like.
fn total_bytes(paths: &[PathBuf]) -> anyhow::Result<Option<u64>> {
    let mut sizes = Vec::new();
    for path in paths {
        if is_standard_input(path) {
            sizes.push(None);
        } else {
            let metadata = fs::metadata(path).with_context(|| format!("cannot read {}", path.display()))?;
            sizes.push(metadata.is_file().then_some(metadata.len()));
        }
    }
    Ok(sizes.into_iter().sum())
}

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// Files that can be read several times: a pipe among them has been copied to a temporary file.
pub struct Rereadable {
    pub paths: Vec<PathBuf>,
    _copies: Vec<NamedTempFile>,
}

impl Rereadable {
    /// Copies at most so many bytes of each pipe.
    pub fn new(paths: &[PathBuf], most_bytes: u64) -> anyhow::Result<Self> {
        let mut all = Self { paths: Vec::new(), _copies: Vec::new() };
        for path in paths {
            let pipe: Input = if is_standard_input(path) {
                Box::new(io::stdin())
            } else if path.exists() && !path.is_file() && !path.is_dir() {
                Box::new(File::open(path).with_context(|| format!("cannot read {}", path.display()))?)
            } else {
                all.paths.push(path.clone());
                continue;
            };
            let mut copy = NamedTempFile::new().context("cannot make a temporary file")?;
            io::copy(&mut pipe.take(most_bytes), &mut copy)
                .with_context(|| format!("cannot copy {} to a temporary file", path.display()))?;
            all.paths.push(copy.path().to_owned());
            all._copies.push(copy);
        }
        Ok(all)
    }
}
