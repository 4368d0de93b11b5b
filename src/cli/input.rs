//! Reading the files named on the command line: progress, and what to do about bad lines.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use anyhow::{Context, bail};
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};

use crate::{
    checkpoint::Origin,
    event::Rejection,
    files::{self, Digest, Source},
};

/// Later bad lines are only counted.
const REPORTED_LINES: u64 = 20;

pub struct Input<'a> {
    paths: &'a [PathBuf],
    strict: bool,
    /// Draws only on a terminal.
    progress: ProgressBar,
    rejected: u64,
    /// Whether bad lines have been reported before.
    is_repeat: bool,
}

impl<'a> Input<'a> {
    /// Looks at all the files first, so that a mistyped last name does not waste a long run.
    pub fn new(paths: &'a [PathBuf], strict: bool) -> anyhow::Result<Self> {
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
        Ok(Self { paths, strict, progress, rejected: 0, is_repeat: false })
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
        work: impl FnMut(&[u8], &mut T) -> Result<(), Rejection> + Clone + Send + 'static,
        mut take: impl FnMut(T, &[(u64, Rejection)]) -> anyhow::Result<Vec<(usize, Rejection)>>,
    ) -> anyhow::Result<Vec<Origin>> {
        let (mut accepted, mut origins) = (0, Vec::new());
        for path in self.paths {
            let name = if is_standard_input(path) { "standard input".into() } else { path.display().to_string() };
            let unreadable = || format!("cannot read {name}");
            let (digest, before) = (Digest::default(), accepted);
            for outcome in
                files::map_lines(digest.watch(self.open(path).with_context(unreadable)?), fresh, work.clone())
            {
                let outcome = outcome.with_context(unreadable)?;
                for (line, rejection) in &outcome.rejections {
                    self.report(&name, *line, rejection)?;
                }
                let refused = take(outcome.output, &outcome.rejections)?;
                for (index, rejection) in &refused {
                    self.report(&name, outcome.accepted[*index], rejection)?;
                }
                accepted = accepted + outcome.accepted.len() as u64 - refused.len() as u64;
                self.progress.set_message(format!("{} events", HumanCount(accepted)));
            }
            origins.extend((accepted > before).then(|| digest.origin(name)));
        }
        self.progress.finish_and_clear();
        if self.rejected > REPORTED_LINES {
            eprintln!("and {} more bad lines", HumanCount(self.rejected - REPORTED_LINES));
        }
        if accepted == 0 {
            bail!("the input holds no usable event; it should have one JSON object a line");
        }
        Ok(origins)
    }

    fn open(&self, path: &Path) -> io::Result<Source> {
        let raw: Source = if is_standard_input(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        files::decode(Box::new(self.progress.wrap_read(raw)))
    }

    fn report(&mut self, file: &str, line: u64, rejection: &Rejection) -> anyhow::Result<()> {
        if self.strict {
            bail!("{file}:{line}: {rejection}");
        }
        self.rejected += u64::from(!self.is_repeat);
        if !self.is_repeat && self.rejected <= REPORTED_LINES {
            self.progress.suspend(|| eprintln!("{file}:{line}: skipped: {rejection}"));
        }
        Ok(())
    }
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}
