//! Copies pipes to temporary files, for the commands that read their input more than once.

use std::{
    fs::File,
    io::{self, Read},
    path::PathBuf,
};

use anyhow::Context;
use tempfile::NamedTempFile;

use super::input::is_standard_input;
use crate::base::unpack::Input;

/// Files that can be read several times: a pipe among them has been copied.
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
