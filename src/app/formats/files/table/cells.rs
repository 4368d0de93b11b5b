//! Splits text into rows and cells, in the same way for the file's head and for the whole of it.

use std::io::Read;

use csv::{Reader, ReaderBuilder, Terminator};

pub fn csv_reader<R: Read>(input: R, delimiter: u8) -> Reader<R> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .terminator(Terminator::Any(b'\n'))
        .delimiter(delimiter)
        .from_reader(input)
}

/// Without the space around it. A space before a quote keeps the CSV reader from taking it for one, so such quotes are
/// removed here.
pub fn trimmed(cell: &str) -> &str {
    let unquoted = cell.strip_prefix(' ').and_then(|rest| rest.trim().strip_prefix('"')?.strip_suffix('"'));
    unquoted.unwrap_or(cell).trim()
}

/// A later file's header may still have its byte order mark.
pub fn repeats_header<'a>(names: impl Iterator<Item = &'a str>, cells: &[impl AsRef<str>]) -> bool {
    let is_name = |(name, cell): (&str, &str)| cell.trim_start_matches('\u{feff}').trim_matches('"') == name;
    !cells.is_empty() && names.zip(cells.iter().map(AsRef::as_ref)).all(is_name)
}
