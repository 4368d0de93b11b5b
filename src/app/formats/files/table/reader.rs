//! Cuts a table into blocks of rows. A quoted cell can span lines, so one thread must do this from start to end.

use std::{
    io::{self, Read},
    sync::Arc,
};

use csv::ByteRecord;

use super::{
    cells::csv_reader,
    columns::{self, Meaning},
    header::Header,
    numbers,
    rows::{Row, Rows, Schema},
};
use crate::{
    app::formats::files::{
        block::{BLOCK_BYTES, Blocks, boxed},
        layout::Layout,
    },
    base::unpack::Input,
    input::decode::MAX_MESSAGE_BYTES,
    model::checkpoint::ColumnKind,
};

/// One unclosed quote would otherwise draw the rest of the file into memory.
const MOST_BYTES_PER_ROW: u64 = 2 * MAX_MESSAGE_BYTES as u64;

/// `head` is the start of `input`.
pub fn blocks(head: &[u8], input: Input, layout: &Layout) -> io::Result<Blocks> {
    let header = Header::find(head, layout).map_err(io::Error::other)?;
    let schema = schema(&header, layout).map_err(io::Error::other)?;
    let input: Input = Box::new(input.chain(&b"\n"[..]));
    let mut reader = Reader {
        csv: csv_reader(input.take(0), header.delimiter),
        record: ByteRecord::new(),
        schema: Arc::new(schema),
        layout: layout.clone(),
        header_line: header.line,
        last_line: 0,
    };
    Ok(boxed(std::iter::from_fn(move || reader.next_block().transpose())))
}

fn schema(header: &Header, layout: &Layout) -> Result<Schema, String> {
    let columns = columns::from_header(header, layout)?;
    let may_hold_numbers =
        |&index: &usize| !matches!(columns[index].meaning, Meaning::Unused | Meaning::Feature(ColumnKind::Text));
    let numbers = (0..columns.len()).filter(may_hold_numbers).flat_map(|index| header.cells(index));
    let decimal = match layout.decimal {
        Some(mark) => mark,
        None => numbers::decimal_mark(numbers, header.delimiter)?,
    };
    Ok(Schema { columns, decimal })
}

struct Reader {
    csv: csv::Reader<io::Take<Input>>,
    /// The row that was read last.
    record: ByteRecord,
    schema: Arc<Schema>,
    layout: Layout,
    header_line: u64,
    /// The line that the last row below the header started on.
    last_line: u64,
}

impl Reader {
    fn next_block(&mut self) -> io::Result<Option<Rows>> {
        let mut rows = Vec::new();
        let mut bytes = 0;
        while bytes < BLOCK_BYTES
            && let Some(line) = self.read_record()?
        {
            if line > self.header_line {
                self.last_line = line;
                self.decide_columns();
                // A cell costs its text and its end.
                bytes += self.record.as_slice().len() + size_of::<usize>() * self.record.len();
                let mut record = ByteRecord::with_capacity(self.record.as_slice().len(), self.record.len());
                record.extend(&self.record);
                rows.push(Row { line, record, schema: self.schema.clone() });
            }
        }
        Ok((!rows.is_empty()).then_some(Rows(rows)))
    }

    /// Reads the next row into `record`, and returns the line that it starts on.
    fn read_record(&mut self) -> io::Result<Option<u64>> {
        self.csv.get_mut().set_limit(MOST_BYTES_PER_ROW);
        let has_row = self.csv.read_byte_record(&mut self.record)?;
        let is_too_long = self.csv.get_ref().limit() == 0;
        if !has_row && !is_too_long {
            return Ok(None);
        }
        let breaks = memchr::memchr_iter(b'\n', self.record.as_slice()).count() as u64;
        let next_line = self.csv.position().line();
        let line = next_line.saturating_sub(1 + breaks).max(self.last_line + 1);
        if is_too_long || (next_line > self.header_line + 1 && self.has_unclosed_quote(breaks)) {
            let problem = format!("the row near line {line} has a quote that is never closed, or is far too long");
            return Err(io::Error::other(problem));
        }
        Ok(Some(line))
    }

    /// Whether a row with so many line breaks in its cells has swallowed other rows. It then has the wrong number of
    /// cells, or its last cell runs to the end of the file.
    fn has_unclosed_quote(&self, breaks: u64) -> bool {
        let last_cell = self.record.iter().next_back().unwrap_or_default();
        let runs_to_the_end = last_cell.ends_with(b"\n") && breaks > 1;
        breaks > 0 && (self.record.len() != self.schema.columns.len() || runs_to_the_end)
    }

    /// Gives a kind to each column that has its first value in this row.
    fn decide_columns(&mut self) {
        if self.schema.columns.iter().all(|column| column.meaning != Meaning::Undecided) {
            return;
        }
        let Ok(cells) = self.schema.cells(&self.record) else { return };
        for (index, cell) in cells.into_iter().enumerate() {
            let column = &self.schema.columns[index];
            if column.meaning == Meaning::Undecided
                && !cell.is_empty()
                && let Ok(Meaning::Feature(kind)) =
                    columns::feature_meaning(&column.name, [cell].into_iter(), &self.layout)
            {
                self.layout.kinds.set(&column.name, kind);
                Arc::make_mut(&mut self.schema).columns[index].meaning = Meaning::Feature(kind);
            }
        }
    }
}
