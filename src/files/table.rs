//! CSV and its kin: finds the delimiter, the header and each column's kind, and makes events of the rows.

use std::{
    collections::HashSet,
    io::{self, Read},
};

use csv::{ByteRecord, Reader, ReaderBuilder, Terminator};
use serde_json::Value;

use super::{
    Layout, Source,
    format::{Converter, write_line},
    numbers,
};
use crate::{
    checkpoint::Kind,
    event::{MAX_MESSAGE_BYTES, label_path, quoted},
};

pub const DELIMITERS: [u8; 4] = [b'|', b'\t', b';', b','];
/// The header is looked for in this many rows, below any title.
const TOP_ROWS: usize = 50;
/// With this share of numbers a column is numeric, and its other cells are mistakes. Of ids that are
/// six hexadecimal digits, a tenth pass for numbers.
const NUMERIC_SHARE: f64 = 0.8;

pub struct Table {
    reader: Reader<io::Take<Source>>,
    record: ByteRecord,
    columns: Vec<Column>,
    decimal: char,
    layout: Layout,
    header_line: u64,
    lines_written: u64,
}

struct Column {
    name: String,
    /// The name, as JSON.
    key: String,
    role: Role,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Label,
    /// `weight`, `ts` and the like.
    Optional,
    /// Its kind is `None` until it has had a value.
    Feature(Option<Kind>),
    Unused,
}

/// The line that a row ends on, and its cells.
type Row = (u64, Vec<String>);

fn reader<R: Read>(source: R, delimiter: u8) -> Reader<R> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .terminator(Terminator::Any(b'\n'))
        .delimiter(delimiter)
        .from_reader(source)
}

/// The rows that are not blank.
fn rows(head: &[u8], delimiter: u8) -> impl Iterator<Item = Row> {
    let (mut reader, mut record) = (reader(head.chain(&b"\n"[..]), delimiter), ByteRecord::new());
    let all = std::iter::from_fn(move || {
        reader.read_byte_record(&mut record).ok().filter(|&found| found)?;
        Some((
            reader.position().line() - 1,
            Vec::from_iter(record.iter().map(|cell| trimmed(&String::from_utf8_lossy(cell)).to_owned())),
        ))
    });
    all.filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()))
}

/// A space before a quote keeps the CSV reader from taking it for one.
fn trimmed(cell: &str) -> &str {
    let unquoted = cell.strip_prefix(' ').and_then(|rest| rest.trim().strip_prefix('"')?.strip_suffix('"'));
    unquoted.unwrap_or(cell).trim()
}

/// The commonest number of cells, and how many rows have it.
fn usual_width(rows: &[Row]) -> (usize, usize) {
    let count = |width: usize| rows.iter().filter(|(_, cells)| cells.len() == width).count();
    rows.iter()
        .map(|(_, cells)| (cells.len(), count(cells.len())))
        .max_by_key(|&(width, count)| (count, width))
        .unwrap_or((0, 0))
}

impl Table {
    pub fn new(head: &[u8], source: Source, layout: &Layout) -> io::Result<Self> {
        let label = label_path(&layout.input.label).join(".");
        let has_label = |(_, cells): &&Row| cells.iter().any(|cell| cell.eq_ignore_ascii_case(&label));
        let merit = |&delimiter: &u8| {
            let top = Vec::from_iter(rows(head, delimiter).take(TOP_ROWS));
            let (width, count) = usual_width(&top);
            (top.iter().any(|row| has_label(&row)), width == layout.header.len(), width > 1, count)
        };
        let delimiter = DELIMITERS.into_iter().max_by_key(merit).expect("there are delimiters");
        let mut sample = Vec::from_iter(rows(head, delimiter));
        let (top, given) = (&sample[..sample.len().min(TOP_ROWS)], (0, layout.header.clone()));
        let width = usual_width(top).0;
        let is_full = |(_, cells): &&Row| {
            cells.len() == width
                && cells.iter().filter(|cell| !cell.is_empty()).count() >= (width / 2).max(width.min(2))
        };
        let found = top.iter().find(has_label).or(top.iter().find(is_full)).or(top.first());
        let (header_line, names) = found.filter(|_| layout.header.is_empty()).unwrap_or(&given).clone();
        sample.retain(|(line, cells)| *line > header_line && cells.len() == names.len());

        let label_at = names
            .iter()
            .position(|name| *name == label)
            .or(names.iter().position(|name| name.eq_ignore_ascii_case(&label)));
        check_header(&names, label_at.is_some(), &label, layout).map_err(io::Error::other)?;
        let values = |at: usize| sample.iter().map(move |(_, cells)| cells[at].as_str());
        let column = |(at, name): (usize, &String)| {
            let optional = ["weight", "offset", "exposure", "ts"].contains(&name.as_str())
                || (name == "trials" && layout.has_trials);
            let is_listed =
                layout.input.fields.iter().any(|field| name == field || name.starts_with(&format!("{field}.")));
            let role = match () {
                _ if label_at == Some(at) => Role::Label,
                _ if optional => Role::Optional,
                _ if name.is_empty()
                    || layout.input.ignore.contains(name)
                    || !(is_listed || layout.input.fields.is_empty()) =>
                {
                    Role::Unused
                }
                _ => Role::Feature(kind(name, values(at), layout).map_err(io::Error::other)?),
            };
            Ok(Column { name: name.clone(), key: Value::from(name.as_str()).to_string(), role })
        };
        let columns: Vec<Column> = names.iter().enumerate().map(column).collect::<io::Result<_>>()?;
        let numeric = (0..columns.len())
            .filter(|&at| !matches!(columns[at].role, Role::Unused | Role::Feature(Some(Kind::Text))));
        let decimal = layout.decimal.map_or_else(|| numbers::decimal_mark(numeric.flat_map(values), delimiter), Ok);
        let source: Source = Box::new(source.chain(&b"\n"[..]));
        let (reader, decimal) = (reader(source.take(0), delimiter), decimal.map_err(io::Error::other)?);
        Ok(Self {
            reader,
            record: ByteRecord::new(),
            columns,
            decimal,
            layout: layout.clone(),
            header_line,
            lines_written: 0,
        })
    }

    /// A blank row gives an empty line.
    fn event(&mut self) -> Result<String, String> {
        let cells: Result<Vec<&str>, _> =
            self.record.iter().map(|cell| std::str::from_utf8(cell).map(trimmed)).collect();
        let cells = cells.map_err(|_| "the row is not UTF-8; save the file as UTF-8")?;
        let used = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let named = self.columns.iter().rposition(|column| !column.name.is_empty()).map_or(0, |last| last + 1);
        if used == 0 {
            return Ok(String::new());
        } else if cells.len() < named || used > self.columns.len() {
            return Err(format!("the row has {} cells, but the header has {}", cells.len(), self.columns.len()));
        }
        let (mut event, mut features) = (String::from("{"), String::new());
        for (Column { name, key, role }, cell) in
            self.columns.iter_mut().zip(cells).filter(|(_, cell)| !cell.is_empty())
        {
            if *role == Role::Feature(None) {
                *role = Role::Feature(kind(name, [cell].into_iter(), &self.layout)?);
            }
            let number = || numbers::parse(cell, self.decimal).map(Value::from);
            let (target, value) = match role {
                Role::Feature(Some(Kind::Text)) => (&mut features, cell.into()),
                _ if *role == Role::Unused || numbers::is_missing(cell) => continue,
                Role::Feature(_) => {
                    let cause = || {
                        format!(
                            "{} is no number, but column {key} holds numbers; if they are ids, list it in input.categorical",
                            quoted(cell)
                        )
                    };
                    (&mut features, number().ok_or_else(cause)?)
                }
                _ => (&mut event, number().unwrap_or_else(|| cell.into())),
            };
            let value = value.to_string();
            match role {
                Role::Label => target.extend([self.layout.label_field(&value).as_str(), ","]),
                _ => target.extend([key, ":", &value, ","]),
            }
        }
        event.extend([r#""x":{"#, features.trim_end_matches(','), "}}"]);
        Ok(event)
    }
}

fn check_header(names: &[String], has_label: bool, label: &str, layout: &Layout) -> Result<(), String> {
    let (mut seen, shown) = (HashSet::new(), quoted(&names.join(",")));
    if !has_label && (layout.needs_label || names.iter().any(|name| numbers::is_number(name))) {
        let advice = "input.label names the label, and --header the columns of a table that has no header";
        return Err(format!("it seems to be a table, but its header {shown} has no column {label:?}; {advice}"));
    } else if names.iter().any(|name| name.contains('\u{fffd}')) {
        return Err(format!("its header {shown} is not UTF-8; save the file as UTF-8"));
    }
    match names.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
        Some(name) => Err(format!("it has two columns named {}", quoted(name))),
        None => Ok(()),
    }
}

/// As the settings say, or as the column was read before, or as its cells suggest.
fn kind<'a>(name: &str, cells: impl Iterator<Item = &'a str>, layout: &Layout) -> Result<Option<Kind>, String> {
    let mut kinds = layout.kinds.lock().expect("no holder panics");
    let listed = [(&layout.input.categorical, Kind::Text), (&layout.input.numeric, Kind::Number)];
    let known = listed
        .iter()
        .find(|(fields, _)| fields.iter().any(|field| field == name))
        .map(|(_, kind)| kind)
        .or(kinds.get(name));
    let values = Vec::from_iter(cells.filter(|cell| !numbers::is_missing(cell) && !cell.eq_ignore_ascii_case("nan")));
    let are_mostly = |test: fn(&str) -> bool| {
        values.iter().filter(|cell| test(cell)).count() as f64 >= NUMERIC_SHARE * values.len() as f64
    };
    let kind = match known {
        Some(&kind) => kind,
        None if values.is_empty() => return Ok(None),
        None if are_mostly(numbers::is_number) => Kind::Number,
        None if are_mostly(|cell| numbers::has_unit(cell) || numbers::is_number(cell)) => {
            let (name, cell) =
                (quoted(name), quoted(values.iter().find(|cell| numbers::has_unit(cell)).unwrap_or(&"")));
            return Err(format!(
                "column {name} has numbers with a unit, such as {cell}; remove the unit, or list it in input.categorical"
            ));
        }
        None => Kind::Text,
    };
    kinds.insert(name.to_owned(), kind);
    Ok(Some(kind))
}

impl Converter for Table {
    fn convert(&mut self, lines: &mut Vec<u8>) -> io::Result<bool> {
        // One unclosed quote would otherwise draw the rest of the file into memory.
        self.reader.get_mut().set_limit(2 * MAX_MESSAGE_BYTES as u64);
        if !self.reader.read_byte_record(&mut self.record)? && self.reader.get_ref().limit() > 0 {
            return Ok(false);
        }
        let breaks = memchr::memchr_iter(b'\n', self.record.as_slice()).count() as u64;
        let (next, last_cell) = (self.reader.position().line(), self.record.iter().next_back().unwrap_or_default());
        let line = next.saturating_sub(1 + breaks).max(self.lines_written + 1);
        let is_open = breaks > 0
            && (self.record.len() != self.columns.len()
                || last_cell.ends_with(b"\n\n")
                || (last_cell.ends_with(b"\n") && breaks > 1));
        if self.reader.get_ref().limit() == 0 || (is_open && next > self.header_line + 1) {
            return Err(io::Error::other(format!(
                "the row near line {line} has a quote that is never closed, or is far too long"
            )));
        }
        if line > self.header_line {
            lines.extend((self.lines_written + 1..line).map(|_| b'\n'));
            write_line(lines, self.event());
            self.lines_written = line;
        }
        Ok(true)
    }
}
