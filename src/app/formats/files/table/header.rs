//! Finds a table's delimiter and its header, which may stand below a title.

use std::{collections::HashSet, io::Read};

use csv::ByteRecord;

use super::{
    cells::{csv_reader, repeats_header, trimmed},
    numbers,
};
use crate::{
    app::formats::files::layout::Layout,
    input::event::{Purpose, quoted},
};

/// Where several suit a file equally well, the last wins.
const DELIMITERS: [u8; 4] = [b'|', b'\t', b';', b','];
/// The header is looked for in this many rows.
const TOP_ROWS: usize = 50;
const MOST_EXAMPLES: usize = 5;

/// What the start of a file shows.
pub struct Header {
    pub delimiter: u8,
    /// The line that the header ends on; zero if the names were given.
    pub line: u64,
    pub names: Vec<String>,
    /// The first rows below the header that have a cell for each name.
    sample: Vec<Row>,
}

#[derive(Clone)]
struct Row {
    /// The line that it ends on.
    line: u64,
    cells: Vec<String>,
}

/// How well a delimiter suits a file. Earlier fields count for more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    shows_label: bool,
    fits_given_header: bool,
    splits_rows: bool,
    rows_of_usual_width: usize,
}

/// The column with exactly this name, or else with this name in another case.
pub fn column_named(names: &[String], name: &str) -> Option<usize> {
    names.iter().position(|own| own == name).or_else(|| names.iter().position(|own| own.eq_ignore_ascii_case(name)))
}

pub fn has_delimiter(line: &[u8]) -> bool {
    line.iter().any(|byte| DELIMITERS.contains(byte))
}

impl Header {
    pub fn find(head: &[u8], layout: &Layout) -> Result<Self, String> {
        let (telling, _) = layout.telling_columns();
        let delimiter = DELIMITERS
            .into_iter()
            .max_by_key(|&delimiter| merit(head, delimiter, &telling, layout))
            .expect("there are delimiters");
        let mut sample = Vec::from_iter(rows(head, delimiter));
        let Row { line, cells: names } = match header_row(&sample[..sample.len().min(TOP_ROWS)], &telling) {
            Some(row) if layout.header.is_empty() => row.clone(),
            _ => Row { line: 0, cells: layout.header.clone() },
        };
        let is_data = |row: &Row| row.line > line && !repeats_header(names.iter().map(String::as_str), &row.cells);
        sample.retain(|row| is_data(row) && row.cells.len() == names.len());

        let header = Self { delimiter, line, names, sample };
        header.check(layout)?;
        Ok(header)
    }

    /// The sampled cells of one column.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.sample.iter().map(move |row| row.cells[column].as_str())
    }

    fn check(&self, layout: &Layout) -> Result<(), String> {
        let (telling, setting) = layout.telling_columns();
        let lacks_telling = telling.iter().all(|name| column_named(&self.names, name).is_none());
        let shown = quoted(&self.names.join(","));
        let looks_like_data = self.names.iter().any(|name| numbers::is_number(name));
        let learned = layout.kinds.all();
        let is_unknown = !learned.is_empty() && !self.names.iter().any(|name| learned.contains_key(name));
        if layout.purpose == Purpose::Predict && is_unknown {
            let examples = Vec::from_iter(learned.keys().take(MOST_EXAMPLES).map(|field| quoted(field))).join(", ");
            let advice = "--header names the columns of a table that has no header";
            return Err(format!("its header {shown} has none of the model's fields, such as {examples}; {advice}"));
        } else if lacks_telling && (layout.purpose != Purpose::Predict || (looks_like_data && learned.is_empty())) {
            let label = &telling[0];
            let advice = format!("{setting}, and --header the columns of a table that has no header");
            return Err(format!("it seems to be a table, but its header {shown} has no column {label:?}; {advice}"));
        } else if self.names.iter().any(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
            return Err(format!("its header {shown} is not UTF-8; name its encoding with --encoding"));
        }
        let mut seen = HashSet::new();
        for name in self.names.iter().filter(|name| !name.is_empty()) {
            if !seen.insert(name) {
                return Err(format!("it has two columns named {}", quoted(name)));
            }
        }
        Ok(())
    }
}

impl Row {
    fn has_any(&self, texts: &[String]) -> bool {
        self.cells.iter().any(|cell| texts.iter().any(|text| cell.eq_ignore_ascii_case(text)))
    }

    fn filled_cells(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

fn merit(head: &[u8], delimiter: u8, telling: &[String], layout: &Layout) -> Merit {
    let top = Vec::from_iter(rows(head, delimiter).take(TOP_ROWS));
    let width = usual_width(&top);
    Merit {
        shows_label: top.iter().any(|row| row.has_any(telling)),
        fits_given_header: width == layout.header.len(),
        splits_rows: width > 1,
        rows_of_usual_width: rows_of_width(&top, width),
    }
}

/// The first row that names the label, or a join's key; or else the first that is too full to be a title; or else the very first.
fn header_row<'a>(top: &'a [Row], telling: &[String]) -> Option<&'a Row> {
    let width = usual_width(top);
    let is_full = |row: &&Row| row.cells.len() == width && row.filled_cells() >= (width / 2).max(width.min(2));
    top.iter().find(|row| row.has_any(telling)).or_else(|| top.iter().find(is_full)).or(top.first())
}

/// The commonest number of cells; of two that are as common, the greater.
fn usual_width(rows: &[Row]) -> usize {
    rows.iter().map(|row| row.cells.len()).max_by_key(|&width| (rows_of_width(rows, width), width)).unwrap_or(0)
}

fn rows_of_width(rows: &[Row], width: usize) -> usize {
    rows.iter().filter(|row| row.cells.len() == width).count()
}

/// The rows that are not blank.
fn rows(head: &[u8], delimiter: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv_reader(head.chain(&b"\n"[..]), delimiter);
    let mut record = ByteRecord::new();
    let all = std::iter::from_fn(move || {
        let Ok(true) = reader.read_byte_record(&mut record) else { return None };
        let cells = record.iter().map(|cell| trimmed(&String::from_utf8_lossy(cell)).to_owned()).collect();
        Some(Row { line: reader.position().line() - 1, cells })
    });
    all.filter(|row| row.filled_cells() > 0)
}
