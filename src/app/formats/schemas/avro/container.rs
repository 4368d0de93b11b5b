//! An Avro container file: a header with the schema, and then blocks of records.

use std::{
    collections::BTreeMap,
    io::{self, BufRead, Read},
};

use flate2::read::DeflateDecoder;

use super::{datum::Datum, skipper::Skipper, types::AvroSchema};
use crate::{app::formats::schemas::json_writer::JsonWriter, input::event::quoted};

pub const MAGIC: &[u8] = b"Obj\x01";
/// Packed or not. Writers make blocks of 16 kB to a few MB.
const MOST_BLOCK_BYTES: usize = 256 << 20;
const MOST_HEADER_ENTRIES: usize = 1000;
/// In a block. A record of no bytes would otherwise let a short file go on for ever.
const MOST_RECORDS: i64 = MOST_BLOCK_BYTES as i64;

/// Unpacks a block.
type Codec = fn(Vec<u8>) -> io::Result<Vec<u8>>;

pub struct Container<R> {
    input: R,
    schema: AvroSchema,
    codec: Codec,
    /// It follows the header and every block.
    marker: [u8; 16],
    block: Vec<u8>,
    /// How many of the block's bytes have been read, and how many of its records have not.
    read: usize,
    records_left: i64,
}

impl<R: BufRead> Container<R> {
    pub fn open(mut input: R) -> io::Result<Self> {
        if take::<4>(&mut input)? != MAGIC {
            return Err(damaged("it does not start as one"));
        }
        let header = header(&mut input)?;
        let entry = |key: &[u8]| header.get(key).map(|value| String::from_utf8_lossy(value));
        let codec: Codec = match entry(b"avro.codec").as_deref() {
            None | Some("null") => Ok,
            Some("deflate") => |packed| bounded(DeflateDecoder::new(&packed[..])),
            Some("snappy") => |packed| unsnapped(&packed),
            Some("zstandard") => |packed| bounded(zstd::Decoder::with_buffer(&packed[..])?),
            Some(other) => {
                let known = "null, deflate, snappy or zstandard";
                return Err(io::Error::other(format!("its Avro codec is {}, but must be {known}", quoted(other))));
            }
        };
        let schema = AvroSchema::parse([&*entry(b"avro.schema").unwrap_or_default()])
            .map_err(|problem| damaged(&format!("its schema: {problem}")))?;
        Ok(Self { marker: take(&mut input)?, input, schema, codec, block: Vec::new(), read: 0, records_left: 0 })
    }

    /// Writes the next record, unless the file has ended. Of one that is too large it writes the start, which gets it rejected
    /// as a line of JSON would be. After a damaged one, the others cannot be found.
    pub fn write_next(&mut self, json: &mut JsonWriter) -> io::Result<bool> {
        while self.records_left == 0 {
            if self.read < self.block.len() {
                return Err(damaged("a block is longer than its records"));
            } else if self.input.fill_buf()?.is_empty() {
                return Ok(false);
            }
            self.read_block()?;
        }
        let mut datum = Datum(&self.block[self.read..]);
        if datum.write_next(&self.schema, json).is_err() {
            datum = Datum(&self.block[self.read..]);
            datum.write_next(&self.schema, &mut Skipper::default()).map_err(io::Error::other)?;
        }
        self.read = self.block.len() - datum.0.len();
        self.records_left -= 1;
        Ok(true)
    }

    fn read_block(&mut self) -> io::Result<()> {
        let records = long(&mut self.input)?;
        let packed = sized(&mut self.input)?;
        if take(&mut self.input)? != self.marker || !(0..=MOST_RECORDS).contains(&records) {
            return Err(damaged("a block does not end where it should"));
        }
        self.block = (self.codec)(packed)?;
        self.read = 0;
        self.records_left = records;
        Ok(())
    }
}

fn header(input: &mut impl Read) -> io::Result<BTreeMap<Vec<u8>, Vec<u8>>> {
    let mut entries = BTreeMap::new();
    let mut left = MOST_HEADER_ENTRIES as u64;
    loop {
        let count = long(input)?;
        if count == 0 {
            return Ok(entries);
        } else if count < 0 {
            long(input)?;
        }
        left = left.checked_sub(count.unsigned_abs()).ok_or_else(|| damaged("its header has too many entries"))?;
        for _ in 0..count.unsigned_abs() {
            entries.insert(sized(input)?, sized(input)?);
        }
    }
}

/// Snappy's bytes are followed by the checksum of what they hold.
fn unsnapped(packed: &[u8]) -> io::Result<Vec<u8>> {
    let (packed, checksum) = packed.split_last_chunk().ok_or_else(|| damaged("a block lacks its checksum"))?;
    if snap::raw::decompress_len(packed)? > MOST_BLOCK_BYTES {
        return Err(too_long());
    }
    let bytes = snap::raw::Decoder::new().decompress_vec(packed)?;
    if crc32fast::hash(&bytes) == u32::from_be_bytes(*checksum) {
        Ok(bytes)
    } else {
        Err(damaged("a checksum is wrong"))
    }
}

fn bounded(input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(MOST_BLOCK_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MOST_BLOCK_BYTES { Err(too_long()) } else { Ok(bytes) }
}

/// A length, and then so many bytes.
fn sized(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let length = long(input)? as u64;
    let bytes = bounded(input.take(length))?;
    if bytes.len() as u64 == length { Ok(bytes) } else { Err(damaged("it was cut off")) }
}

fn long(input: &mut impl Read) -> io::Result<i64> {
    let mut bytes = Vec::new();
    while bytes.len() < 10 && bytes.last().is_none_or(|last| *last >= 0x80) {
        bytes.extend(take::<1>(input)?);
    }
    Datum(&bytes).long().map_err(io::Error::other)
}

fn take<const N: usize>(input: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    match input.read_exact(&mut bytes) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(damaged("it was cut off")),
        result => result.map(|()| bytes),
    }
}

fn too_long() -> io::Error {
    io::Error::other(format!("it has an Avro block of over {MOST_BLOCK_BYTES} bytes"))
}

fn damaged(how: &str) -> io::Error {
    io::Error::other(format!("it is no whole Avro file: {how}"))
}
