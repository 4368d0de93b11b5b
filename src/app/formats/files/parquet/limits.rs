//! Refuses what would take the reader's stack or memory, before the reader sees it.

use std::{
    fs::File,
    io::{self, BufReader, Read, Seek, SeekFrom},
};

use parquet::{column::page::Page, errors::Result, file::reader::FileReader};

use crate::{app::formats::schemas::varint, input::event::MAX_DEPTH};

/// A list takes two levels of the schema.
const MOST_LEVELS: usize = 2 * MAX_DEPTH;
/// In one row of one column. The reader builds a whole row before its size can be seen.
pub const MOST_VALUES: u64 = 1_000_000;
/// A schema lies at the start of the footer, and takes far less than this.
const MOST_SCHEMA_BYTES: u64 = 64 << 20;

/// Whether one file ends and another starts within it. The reader would then see only one.
pub fn holds_two(mut file: &File) -> io::Result<bool> {
    file.rewind()?;
    let mut latest = 0u64;
    for byte in BufReader::new(file).bytes() {
        // The footer's length comes first, and its last byte is zero.
        let follows_zero = latest >> 56 == 0;
        latest = latest << 8 | u64::from(byte?);
        if follows_zero && latest.to_be_bytes() == *b"PAR1PAR1" {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The reader would build such a schema by recursion. A footer that cannot be followed is left for it to refuse.
pub fn is_too_deep(file: &File) -> bool {
    let Ok(footer) = footer(file) else { return false };
    // For each open group, how many of its children are still to come.
    let (mut open, mut is_too_deep) = (Vec::<u64>::new(), false);
    Thrift(&footer).schema(|children| {
        while open.pop_if(|left| *left == 0).is_some() {}
        open.iter_mut().rev().take(1).for_each(|left| *left -= 1);
        open.extend((children > 0).then_some(children));
        is_too_deep = open.len() > MOST_LEVELS;
        (!is_too_deep).then_some(())
    });
    is_too_deep
}

fn footer(mut file: &File) -> io::Result<Vec<u8>> {
    let (mut length, mut bytes) = ([0; 4], Vec::new());
    file.seek(SeekFrom::End(-8))?;
    file.read_exact(&mut length)?;
    file.seek(SeekFrom::End(-8 - i64::from(u32::from_le_bytes(length))))?;
    file.take(MOST_SCHEMA_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The unread bytes, in Thrift's compact protocol.
struct Thrift<'a>(&'a [u8]);

impl Thrift<'_> {
    /// Gives `take` the number of children of each of the schema's elements, in order.
    fn schema(&mut self, mut take: impl FnMut(u64) -> Option<()>) -> Option<()> {
        const SCHEMA: i64 = 2;
        const CHILDREN: i64 = 5;
        self.fields(|thrift, id, kind| {
            if id != SCHEMA {
                return thrift.skip(kind, 0);
            }
            for _ in 0..thrift.list()?.0 {
                let mut children = 0;
                thrift.fields(|thrift, id, kind| match id {
                    CHILDREN => varint::take(&mut thrift.0).map(|zigzag| children = zigzag / 2),
                    _ => thrift.skip(kind, 0),
                })?;
                take(children)?;
            }
            None
        })
    }

    /// `read` is given each field's id and type, and must read its value.
    fn fields(&mut self, mut read: impl FnMut(&mut Self, i64, u8) -> Option<()>) -> Option<()> {
        let mut id = 0;
        while let header @ 1.. = *self.0.split_off_first()? {
            id = if header >> 4 == 0 {
                varint::signed(varint::take(&mut self.0)?)
            } else {
                id.wrapping_add((header >> 4).into())
            };
            read(self, id, header & 15)?;
        }
        Some(())
    }

    /// Its length, and the type of its items.
    fn list(&mut self) -> Option<(u64, u8)> {
        let header = *self.0.split_off_first()?;
        Some((if header >> 4 == 15 { varint::take(&mut self.0)? } else { (header >> 4).into() }, header & 15))
    }

    fn skip(&mut self, kind: u8, depth: usize) -> Option<()> {
        let bytes = match kind {
            _ if depth > 16 => return None,
            1 | 2 => 0,
            3 => 1,
            4..=6 => return varint::take(&mut self.0).map(drop),
            7 => 8,
            8 => usize::try_from(varint::take(&mut self.0)?).ok()?,
            9 | 10 => {
                return self
                    .list()
                    .and_then(|(length, kind)| (0..length).try_for_each(|_| self.skip(kind.max(3), depth + 1)));
            }
            12 => return self.fields(|thrift, _, kind| thrift.skip(kind, depth + 1)),
            _ => return None,
        };
        self.0.split_off(..bytes).map(drop)
    }
}

/// At least the most values that one row has in one column, with that column's path.
pub fn longest_list(reader: &impl FileReader) -> Result<(u64, String)> {
    let mut longest = (1, String::new());
    for (index, group) in reader.metadata().row_groups().iter().enumerate() {
        for (column, chunk) in group.columns().iter().enumerate() {
            let width = (chunk.column_descr().max_rep_level() as u16).checked_ilog2().map(|log| log as usize + 1);
            let Some(width) = width else { continue };
            let mut rows = RowLengths::default();
            for page in reader.get_row_group(index)?.get_column_page_reader(column)? {
                match page? {
                    // Its levels follow their length.
                    Page::DataPage { buf, num_values, .. } => {
                        rows.read(buf.get(4..).unwrap_or_default(), width, num_values)
                    }
                    Page::DataPageV2 { buf, num_values, .. } => rows.read(&buf, width, num_values),
                    Page::DictionaryPage { .. } => {}
                }
            }
            longest = longest.max((rows.longest, chunk.column_path().parts()[0].clone()));
        }
    }
    Ok(longest)
}

/// A value whose level of repetition is zero starts a row.
#[derive(Default)]
struct RowLengths {
    latest: u64,
    longest: u64,
}

impl RowLengths {
    /// So many levels of so many bits each, in runs that are either repeated or packed.
    fn read(&mut self, mut bytes: &[u8], width: usize, levels: u32) {
        let mut left = u64::from(levels);
        while let Some(header) = varint::take(&mut bytes).filter(|_| left > 0) {
            let (is_packed, count) = (header & 1 == 1, (header >> 1).min(left));
            let length = if is_packed { count as usize * width } else { width.div_ceil(8) };
            let Some(run) = bytes.split_off(..length.min(bytes.len())) else { return };
            if is_packed {
                let count = (8 * run.len() / width).min(left as usize);
                let is_set = |bit: usize| run[bit / 8] >> (bit % 8) & 1 == 1;
                (0..count).for_each(|at| self.add((at * width..(at + 1) * width).any(is_set), 1));
                left -= count as u64;
            } else {
                self.add(run.iter().any(|byte| *byte != 0), count);
                left -= count;
            }
        }
    }

    fn add(&mut self, goes_on: bool, count: u64) {
        self.latest = if goes_on { self.latest + count } else { 1 };
        self.longest = self.longest.max(self.latest);
    }
}
