//! Tells a file's format from its first bytes, and starts the reader for it.

use std::io::{self, Cursor, Read};

use super::{
    block::{BLOCK_BYTES, Blocks},
    by_line, json_items,
    layout::{Format, Layout},
    libsvm, lines, parquet, table, typed, vowpal_bandit, vowpal_wabbit,
};
use crate::{app::formats::schemas::AVRO_MAGIC, base::unpack::Input, input::event::Purpose};

/// How much of a file is looked at, unless its first line is plainly an event.
const HEAD_BYTES: usize = 1 << 20;
/// The format is told from so many lines, since the first few may be titles or damaged.
const SNIFFED_LINES: usize = 20;
/// Files that are no events, by their first bytes.
const UNSUPPORTED: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "a zip archive or an Excel workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\xfd7zXZ", "packed with xz"),
    (b"BZh9", "packed with bzip2"),
    (b"PASSGLM\0", "a checkpoint"),
];

/// For messages.
pub const FORMATS: &str = "JSON, CSV, TSV, Parquet, Avro, LIBSVM or Vowpal Wabbit's text";

/// An open file.
pub struct Records {
    pub format: Format,
    pub(super) blocks: Blocks,
}

impl Records {
    pub fn open(input: Input, layout: &Layout) -> io::Result<Self> {
        let (typed_format, input) = by_signature(input)?;
        let json_lines = |input| by_line::blocks(input, |sink, number, line| sink.json(number, line));
        let mut input = match typed_format.or(layout.format) {
            Some(format @ Format::Avro) => {
                return Ok(Self { format, blocks: json_lines(typed::of_avro(input, layout.input.spelling())?) });
            }
            Some(format @ Format::Parquet) => {
                return Ok(Self { format, blocks: json_lines(parquet::json_lines(input, &layout.input)?) });
            }
            _ => layout.decoding.apply(input),
        };
        let mut head = read_head(&mut input)?;
        let text = head.trim_ascii_end();
        if text.contains(&b'\r') && !text.contains(&b'\n') {
            to_line_feeds(&mut head);
            input = Box::new(CarriageReturns(input));
        }
        let format = layout.format.unwrap_or_else(|| detect(&head, layout));
        let whole: Input = Box::new(Cursor::new(head.clone()).chain(input));
        let blocks = match format {
            Format::Jsonl => json_lines(whole),
            Format::Json => json_items::blocks(whole),
            Format::Csv => table::blocks(&head, whole, layout)?,
            Format::Libsvm => by_line::blocks(whole, libsvm::decode),
            Format::Vw if vowpal_bandit::is_log(&head) => vowpal_bandit::blocks(&head, whole, layout),
            Format::Vw => {
                let dialect = vowpal_wabbit::Dialect::new(&head, layout);
                by_line::blocks(whole, move |sink, number, line| dialect.decode(sink, number, line))
            }
            Format::Avro | Format::Parquet => unreachable!("they are no text"),
        };
        Ok(Self { format, blocks })
    }
}

/// The format that the first bytes show, if it is no text; and the whole input again.
fn by_signature(mut input: Input) -> io::Result<(Option<Format>, Input)> {
    let typed = [(AVRO_MAGIC, Format::Avro), (parquet::MAGIC, Format::Parquet)];
    let signatures = || typed.iter().map(|(magic, _)| *magic).chain(UNSUPPORTED.iter().map(|(magic, _)| *magic));
    let mut start = Vec::new();
    // A pipe may give no more before it has had an answer, so this reads on only while it could be a signature.
    while signatures().any(|magic| magic.len() > start.len() && magic.starts_with(&start)) {
        if input.by_ref().take(1).read_to_end(&mut start)? == 0 {
            break;
        }
    }
    if let Some((_, what)) = UNSUPPORTED.iter().find(|(magic, _)| *magic == start) {
        return Err(io::Error::other(format!(
            "it is {what}; events must be {FORMATS}, plain or packed with gzip or zstd"
        )));
    }
    let format = typed.iter().find(|(magic, _)| *magic == start).map(|(_, format)| *format);
    Ok((format, Box::new(Cursor::new(start).chain(input))))
}

fn detect(head: &[u8], layout: &Layout) -> Format {
    let filled_lines = lines::split(head).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    let first_lines = Vec::from_iter(filled_lines.take(SNIFFED_LINES));
    let after_bracket = head.trim_ascii_start().strip_prefix(b"[").map(<[u8]>::trim_ascii_start);
    let opens_array = matches!(after_bracket, Some([b'{' | b']', ..]));
    let is_of_table = |line: &&[u8]| table::has_delimiter(line) || *line == layout.input.label.as_bytes();

    if !layout.header.is_empty() {
        Format::Csv
    } else if opens_array || first_lines.first().is_some_and(|line| *line == b"{") {
        Format::Json
    } else if first_lines.is_empty() || first_lines.iter().any(|line| line.starts_with(b"{")) {
        Format::Jsonl
    } else if vowpal_wabbit::is_record(first_lines[0]) || vowpal_bandit::is_start(&first_lines) {
        Format::Vw
    } else if first_lines.iter().any(|line| libsvm::is_record(line)) {
        Format::Libsvm
    } else if layout.purpose == Purpose::Predict || first_lines.iter().any(is_of_table) {
        Format::Csv
    } else {
        Format::Jsonl
    }
}

/// Stops after one line if that is plainly an event, since a pipe may give no more before it has had an answer.
fn read_head(input: &mut Input) -> io::Result<Vec<u8>> {
    let mut head = vec![0; BLOCK_BYTES];
    let mut length = 0;
    while length < head.len() && !head[..length].trim_ascii_start().contains(&b'\n') {
        match input.read(&mut head[length..])? {
            0 => break,
            more => length += more,
        }
    }
    head.truncate(length);
    let is_json_line = head.contains(&b'\n') && head.trim_ascii_start().starts_with(b"{\"");
    if !is_json_line {
        input.take((HEAD_BYTES - length) as u64).read_to_end(&mut head)?;
    }
    Ok(head)
}

/// A file whose lines end as on the classic Mac.
struct CarriageReturns(Input);

impl Read for CarriageReturns {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        to_line_feeds(&mut buffer[..count]);
        Ok(count)
    }
}

fn to_line_feeds(bytes: &mut [u8]) {
    for byte in bytes.iter_mut().filter(|byte| **byte == b'\r') {
        *byte = b'\n';
    }
}
