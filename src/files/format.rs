//! Tells a file's format from its first bytes, and gives it as lines of JSON whatever it is.

use std::{
    collections::BTreeMap,
    io::{self, Cursor, Read},
    sync::{Arc, Mutex},
};

use super::{Blocks, Source, blocks::BLOCK_BYTES, json, libsvm, table};
use crate::{
    checkpoint::Kind,
    event::{InputSettings, Reason, Rejection, label_path},
};

/// How much of a file is looked at, unless its first line is plainly an event.
const HEAD_BYTES: u64 = 1 << 20;
/// Starts a converted line that holds, in place of an event, why there is none.
const FAULT: u8 = 1;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// One JSON object a line.
    Jsonl,
    /// An array of objects, or objects over several lines each.
    Json,
    /// A table, with commas, semicolons, tabs or bars between its cells.
    #[value(alias = "tsv")]
    Csv,
    Libsvm,
}

/// What a reader is told, beyond what the file shows.
#[derive(Clone, Default)]
pub struct Layout {
    pub format: Option<Format>,
    /// The columns of a table that has no header.
    pub header: Vec<String>,
    pub decimal: Option<char>,
    pub input: InputSettings,
    pub has_trials: bool,
    pub needs_label: bool,
    /// Shared, so that a column is read alike in every file.
    pub kinds: Arc<Mutex<BTreeMap<String, Kind>>>,
}

/// Blocks of lines. Line n stands for the file's line n, or for its nth item if that is `Format::Json`.
pub struct Records {
    pub format: Format,
    pub blocks: Box<dyn Iterator<Item = io::Result<Vec<u8>>> + Send>,
}

/// Reads another format.
pub trait Converter: Send + 'static {
    /// Appends one or more whole lines, or returns false at the end.
    fn convert(&mut self, lines: &mut Vec<u8>) -> io::Result<bool>;
}

impl Layout {
    /// A JSON field that puts `value` where the label is looked for.
    pub(super) fn label_field(&self, value: &str) -> String {
        let keys = label_path(&self.input.label).into_iter().map(|key| serde_json::Value::from(key).to_string());
        keys.rev()
            .map(|key| key + ":")
            .fold(String::new(), |inner, key| if inner.is_empty() { key + value } else { format!("{key}{{{inner}}}") })
    }
}

impl Records {
    pub fn new(mut source: Source, layout: &Layout) -> io::Result<Self> {
        // One line is all that a pipe may give before it wants an answer.
        let mut head = vec![0; BLOCK_BYTES];
        let mut count = 0;
        while !head[..count].trim_ascii_start().contains(&b'\n') && count < head.len() {
            match source.read(&mut head[count..])? {
                0 => break,
                more => count += more,
            }
        }
        head.truncate(count);
        if !(head.contains(&b'\n') && head.trim_ascii_start().starts_with(b"{\"")) {
            source.by_ref().take(HEAD_BYTES - count as u64).read_to_end(&mut head)?;
        }
        if !head.trim_ascii_end().contains(&b'\n') && head.trim_ascii_end().contains(&b'\r') {
            to_line_feeds(&mut head);
            source = Box::new(CarriageReturns(source));
        }
        let format = layout.format.map_or_else(|| detect(&head, layout), Ok)?;
        let whole: Source = Box::new(Cursor::new(head.clone()).chain(source));
        let blocks = match format {
            Format::Jsonl => Box::new(Blocks::new(whole)),
            Format::Json => in_blocks(json::Items::new(whole)),
            Format::Csv => in_blocks(table::Table::new(&head, whole, layout)?),
            Format::Libsvm => in_blocks(libsvm::Sparse::new(whole, layout)),
        };
        Ok(Self { format, blocks })
    }
}

impl Format {
    /// The event in one line of [`Records`].
    pub fn event(self, line: &[u8]) -> Result<&[u8], Rejection> {
        match line.split_first().filter(|_| matches!(self, Self::Csv | Self::Libsvm)) {
            Some((&FAULT, cause)) => Err(Rejection::new(Reason::Malformed, String::from_utf8_lossy(cause))),
            _ => Ok(line),
        }
    }
}

/// Appends an event, or why there is none.
pub fn write_line(lines: &mut Vec<u8>, event: Result<String, String>) {
    lines.extend(event.is_err().then_some(FAULT));
    lines.extend(event.unwrap_or_else(|cause| cause).bytes().chain([b'\n']));
}

fn detect(head: &[u8], layout: &Layout) -> io::Result<Format> {
    for (magic, name) in [
        (&b"PK\x03\x04"[..], "a zip archive or an Excel workbook"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
        (b"PAR1", "Parquet"),
        (b"Obj\x01", "Avro"),
        (b"\x28\xb5\x2f\xfd", "packed with zstd"),
        (b"\xfd7zXZ", "packed with xz"),
        (b"BZh9", "packed with bzip2"),
        (b"PASSGLM\0", "a checkpoint"),
    ] {
        if head.starts_with(magic) {
            return Err(io::Error::other(format!(
                "it is {name}; events must be JSON, CSV, TSV or LIBSVM, plain or gzipped"
            )));
        }
    }
    let first = Vec::from_iter(super::lines(head).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()).take(20));
    let opens_array = head
        .trim_ascii_start()
        .strip_prefix(b"[")
        .is_some_and(|rest| matches!(rest.trim_ascii_start().first(), Some(b'{' | b']')));
    Ok(if !layout.header.is_empty() {
        Format::Csv
    } else if opens_array || first.first().is_some_and(|line| *line == b"{") {
        Format::Json
    } else if first.is_empty() || first.iter().any(|line| line.starts_with(b"{")) {
        Format::Jsonl
    } else if first.iter().any(|line| libsvm::is_record(line)) {
        Format::Libsvm
    } else if !layout.needs_label
        || first.iter().any(|line| {
            line.iter().any(|byte| table::DELIMITERS.contains(byte)) || *line == layout.input.label.as_bytes()
        })
    {
        Format::Csv
    } else {
        Format::Jsonl
    })
}

fn in_blocks(mut converter: impl Converter) -> Box<dyn Iterator<Item = io::Result<Vec<u8>>> + Send> {
    let mut has_more = true;
    Box::new(std::iter::from_fn(move || {
        let mut block = Vec::new();
        while has_more && block.len() < BLOCK_BYTES {
            match converter.convert(&mut block) {
                Ok(more) => has_more = more,
                Err(error) => {
                    has_more = false;
                    return Some(Err(error));
                }
            }
        }
        (!block.is_empty()).then_some(Ok(block))
    }))
}

/// A file whose lines end as on the classic Mac.
struct CarriageReturns(Source);

impl Read for CarriageReturns {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| to_line_feeds(&mut buffer[..count]))
    }
}

fn to_line_feeds(bytes: &mut [u8]) {
    bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
}
