//! A block of a table's rows, and how their cells become an event's fields.

use std::sync::Arc;

use csv::ByteRecord;

use super::{
    cells::{repeats_header, trimmed},
    columns::{Column, Meaning, meaning_of_cells},
    numbers,
};
use crate::{
    app::formats::files::block::{Block, Sink},
    input::{
        decode::MAX_MESSAGE_BYTES,
        event::{Draft, MessageKind, Reason, Rejection, Scalar, quoted},
        spelling::{means_absent, truth},
    },
    model::checkpoint::ColumnKind,
};

/// How to read a row.
#[derive(Clone)]
pub struct Schema {
    pub columns: Vec<Column>,
    pub decimal: char,
}

pub struct Row {
    /// The line that it starts on.
    pub line: u64,
    pub record: ByteRecord,
    /// It changes down the file, when a column that was empty gets its first value.
    pub schema: Arc<Schema>,
}

pub struct Rows(pub Vec<Row>);

impl Block for Rows {
    fn decode(&self, sink: &mut Sink<'_>) {
        // A column has occurred even if it is unused or empty. Once in a block is enough to say so.
        let mut columns = self.0.iter().take(1).flat_map(|row| &row.schema.columns);
        for Row { line, record, schema } in &self.0 {
            match schema.cells(record) {
                Ok(cells) if cells.is_empty() => {}
                Ok(cells) => sink.record(*line, |draft| {
                    for column in &mut columns {
                        draft.feature(&column.name, Scalar::Null);
                    }
                    schema.fill(draft, &cells)
                }),
                Err(rejection) => sink.record(*line, |_| Err(rejection)),
            }
        }
    }
}

impl Schema {
    /// The row's cells up to the last that is not empty, so a blank row has none.
    pub fn cells<'a>(&self, record: &'a ByteRecord) -> Result<Vec<&'a str>, Rejection> {
        if record.as_slice().len() > MAX_MESSAGE_BYTES {
            return Err(Rejection::new(Reason::TooLarge, format!("the row is longer than {MAX_MESSAGE_BYTES} bytes")));
        }
        let cells: Result<Vec<&str>, _> = record.iter().map(|cell| std::str::from_utf8(cell).map(trimmed)).collect();
        let mut cells =
            cells.map_err(|_| Rejection::malformed("the row is not UTF-8; name its encoding with --encoding"))?;
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let named = self.columns.iter().rposition(|column| !column.name.is_empty()).map_or(0, |last| last + 1);
        if filled > 0 && (cells.len() < named || filled > self.columns.len()) {
            let message = format!("the row has {} cells, but the header has {}", cells.len(), self.columns.len());
            return Err(Rejection::malformed(message));
        }
        cells.truncate(filled);
        if filled == named && repeats_header(self.columns.iter().map(|column| &*column.name), &cells) {
            return Err(Rejection::malformed("the header comes again, as where files have been joined together"));
        }
        Ok(cells)
    }

    fn fill(&self, draft: &mut Draft<'_>, cells: &[&str]) -> Result<(), Rejection> {
        for (column, cell) in self.columns.iter().zip(cells) {
            if let Some(field) = column.watched {
                draft.watch(field, Scalar::text(cell));
            }
        }
        // It may yet turn from an impression into an event with a label.
        let has_features = matches!(draft.kind(), MessageKind::Event | MessageKind::Impression);
        for (Column { name, meaning, .. }, &cell) in self.columns.iter().zip(cells).filter(|(_, cell)| !cell.is_empty())
        {
            let number = || numbers::parse(cell, self.decimal).map(Scalar::Float);
            match meaning {
                Meaning::Feature(_) | Meaning::Undecided if !has_features => {}
                Meaning::Feature(ColumnKind::Text) => draft.feature(name, Scalar::text(cell)),
                Meaning::Unused => {}
                _ if means_absent(cell) => {}
                Meaning::Role(role) => draft.set(*role, number().unwrap_or(Scalar::text(cell))),
                Meaning::Feature(ColumnKind::Number) => {
                    draft.feature(
                        name,
                        number().or_else(|| truth(cell).map(Scalar::Bool)).ok_or_else(|| no_number(name, cell))?,
                    );
                }
                // The reader has left the column undecided, so this value can be neither a number nor a category.
                Meaning::Undecided => {
                    let cause = meaning_of_cells(name, [cell].into_iter()).err();
                    return Err(cause.map_or_else(|| no_number(name, cell), Rejection::malformed));
                }
            }
        }
        Ok(())
    }
}

fn no_number(column: &str, cell: &str) -> Rejection {
    Rejection::malformed(format!(
        "{} is no number, but column {} holds numbers; if they are ids, list it in input.categorical",
        quoted(cell),
        quoted(column)
    ))
}
