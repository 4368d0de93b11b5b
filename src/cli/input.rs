//! Reading the files named on the command line: progress, and what to do about bad lines.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use anyhow::{Context, bail};
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};

use crate::{
    checkpoint::{Kind, Origin},
    event::{Rejection, quoted},
    files::{self, Digest, Format, Layout, Records, Source},
};

/// Later bad lines are only counted.
const REPORTED_LINES: u64 = 20;

pub struct Input<'a> {
    paths: &'a [PathBuf],
    strict: bool,
    layout: Layout,
    /// Draws only on a terminal.
    progress: ProgressBar,
    rejected: u64,
    /// Whether bad lines have been reported before.
    is_repeat: bool,
}

impl<'a> Input<'a> {
    /// Looks at all the files first, so that a mistyped last name does not waste a long run.
    pub fn new(paths: &'a [PathBuf], strict: bool, layout: &Layout) -> anyhow::Result<Self> {
        let mut total = Some(0);
        for path in paths {
            let size = if is_standard_input(path) {
                None
            } else {
                let metadata = fs::metadata(path).with_context(|| format!("cannot read {}", path.display()))?;
                metadata.is_file().then_some(metadata.len())
            };
            total = total.zip(size).map(|(total, size)| total + size);
        }
        let (progress, template) = match total {
            Some(total) => (ProgressBar::new(total), "{wide_bar} {percent}%, {msg}, {eta} left"),
            None => (ProgressBar::no_length(), "{spinner} {bytes}, {msg}"),
        };
        let progress =
            progress.with_style(ProgressStyle::with_template(template)?).with_finish(ProgressFinish::AndClear);
        Ok(Self { paths, strict, layout: layout.clone(), progress, rejected: 0, is_repeat: false })
    }

    /// For a command whose results go to the terminal as it runs.
    pub fn without_progress(self) -> Self {
        Self { progress: ProgressBar::hidden(), ..self }
    }

    /// For a later pass over the same files.
    pub fn repeated(self) -> Self {
        Self { is_repeat: true, ..self }
    }

    /// Runs `work` on every line, in parallel, and gives the outputs and bad lines to `take` in order.
    /// `take` returns any more events that it refuses, by index.
    pub fn for_each<T: Default + Send + 'static>(
        mut self,
        fresh: fn(&T) -> T,
        work: impl FnMut(Result<&[u8], Rejection>, &mut T) -> Result<(), Rejection> + Clone + Send + 'static,
        mut take: impl FnMut(T, &[(u64, Rejection)]) -> anyhow::Result<Vec<(Option<usize>, Rejection)>>,
    ) -> anyhow::Result<Vec<Origin>> {
        let (mut accepted, mut origins) = (0, Vec::new());
        for path in self.paths {
            let name = if is_standard_input(path) { "standard input".into() } else { path.display().to_string() };
            let unreadable = || format!("cannot read {name}");
            let (digest, before) = (Digest::default(), accepted);
            let known = self.kinds().len();
            let records = self
                .open(path)
                .and_then(|source| Records::new(digest.watch(source), &self.layout))
                .with_context(unreadable)?;
            if self.kinds().len() > known {
                self.name_numbers(&name);
            }
            let unit = if records.format == Format::Json { " item " } else { "" };
            let place = |line: Option<u64>| line.map_or(name.clone(), |line| format!("{name}:{unit}{line}"));
            for outcome in files::map_lines(records, fresh, work.clone()) {
                let outcome = outcome.with_context(unreadable)?;
                for (line, rejection) in &outcome.rejections {
                    self.report(|| place(Some(*line)), rejection)?;
                }
                let refused = take(outcome.output, &outcome.rejections)?;
                for (index, rejection) in &refused {
                    self.report(|| place(index.map(|index| outcome.accepted[index])), rejection)?;
                }
                accepted = accepted + outcome.accepted.len() as u64 - refused.len() as u64;
                self.progress.set_message(format!("{} events", HumanCount(accepted)));
            }
            origins.extend((accepted > before).then(|| digest.origin(name, self.kinds())));
        }
        self.progress.finish_and_clear();
        if self.rejected > REPORTED_LINES {
            eprintln!("and {} more bad lines", HumanCount(self.rejected - REPORTED_LINES));
        }
        if accepted == 0 {
            bail!("the input holds no usable event; it should be JSON lines, a JSON array, CSV, TSV or LIBSVM");
        }
        Ok(origins)
    }

    fn kinds(&self) -> BTreeMap<String, Kind> {
        self.layout.kinds.lock().expect("no holder panics").clone()
    }

    /// A table does not say which of its numbers are really ids, so the user is told how they were taken.
    fn name_numbers(&self, file: &str) {
        const MOST_NAMED: usize = 20;
        let names = Vec::from_iter(
            self.kinds().iter().filter(|(_, kind)| **kind == Kind::Number).map(|(name, _)| quoted(name)),
        );
        if !names.is_empty() && self.layout.needs_label {
            let (named, rest) = (
                names[..names.len().min(MOST_NAMED)].join(", "),
                if names.len() > MOST_NAMED { " and more" } else { "" },
            );
            self.progress.suspend(|| {
                eprintln!("{file}: reading {named}{rest} as numbers; list any ids among them in input.categorical")
            });
        }
    }

    fn open(&self, path: &Path) -> io::Result<Source> {
        let raw: Source = if is_standard_input(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        files::decode(Box::new(self.progress.wrap_read(raw)))
    }

    fn report(&mut self, place: impl Fn() -> String, rejection: &Rejection) -> anyhow::Result<()> {
        if self.strict {
            bail!("{}: {rejection}", place());
        }
        self.rejected += u64::from(!self.is_repeat);
        if !self.is_repeat && self.rejected <= REPORTED_LINES {
            self.progress.suspend(|| eprintln!("{}: skipped: {rejection}", place()));
        }
        Ok(())
    }
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}
