//! The framing of a checkpoint file: named sections between a magic number and a checksum.
//!
//! ```text
//! | "PASSGLM\0" | version: u32 | section ... | CRC-32 of all that precedes: u32 |
//! section = | name length: u8 | name | data length: u64 | data |
//! ```
//!
//! Numbers are little-endian. Both directions stream, so neither needs a second copy of the matrix.

use std::{
    collections::HashMap,
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    ops::Range,
    path::Path,
};

use bytemuck::Pod;
use serde::de::DeserializeOwned;

use super::error::CheckpointError;

const _: () = assert!(cfg!(target_endian = "little"), "arrays are stored as they lie in memory");

const MAGIC: [u8; 8] = *b"PASSGLM\0";
const VERSION: u32 = 3;
const PREFIX_BYTES: u64 = 12;
const CHECKSUM_BYTES: u64 = 4;

pub struct Writer<W> {
    sink: W,
    checksum: crc32fast::Hasher,
}

impl<W: Write> Writer<W> {
    pub fn new(sink: W) -> io::Result<Self> {
        let mut writer = Self { sink, checksum: crc32fast::Hasher::new() };
        writer.put(&MAGIC)?;
        writer.put(&VERSION.to_le_bytes())?;
        Ok(writer)
    }

    pub fn section<T: Pod>(&mut self, name: &str, data: &[T]) -> io::Result<()> {
        self.begin(name, size_of_val(data))?;
        self.put(bytemuck::cast_slice(data))
    }

    /// Sums that are mostly zero become two sections: a bit for each, and the values of those whose bit is set.
    pub fn sums(&mut self, name: &str, sums: &[f64]) -> io::Result<()> {
        let is_set = |sum: &&f64| sum.to_bits() != 0;
        let count = sums.iter().filter(is_set).count();
        if 2 * count >= sums.len() {
            return self.section(name, sums);
        }
        let mut words = vec![0u64; sums.len().div_ceil(64)];
        for (word, piece) in words.iter_mut().zip(sums.chunks(64)) {
            for (bit, sum) in piece.iter().enumerate() {
                *word |= u64::from(is_set(&sum)) << bit;
            }
        }
        self.section(&format!("{name}.present"), &words)?;
        self.begin(name, 8 * count)?;
        // A piece at a time, so that a large matrix is never copied whole.
        for piece in sums.chunks(1 << 14) {
            let values = Vec::from_iter(piece.iter().filter(is_set).copied());
            self.put(bytemuck::cast_slice(&values))?;
        }
        Ok(())
    }

    fn begin(&mut self, name: &str, bytes: usize) -> io::Result<()> {
        self.put(&[u8::try_from(name.len()).expect("section names are short")])?;
        self.put(name.as_bytes())?;
        self.put(&(bytes as u64).to_le_bytes())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.sink.write_all(&self.checksum.finalize().to_le_bytes())?;
        self.sink.flush()
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.checksum.update(bytes);
        self.sink.write_all(bytes)
    }
}

/// A file, or a summary in memory.
pub trait Bytes: Read + Seek {}

impl<T: Read + Seek> Bytes for T {}

/// An open file whose checksum has been verified.
pub struct Reader<'a> {
    pub(super) path: &'a Path,
    file: Box<dyn Bytes>,
    pub(super) version: u32,
    sections: HashMap<Vec<u8>, Range<u64>>,
}

impl<'a> Reader<'a> {
    pub fn open(path: &'a Path) -> Result<Self, CheckpointError> {
        Self::new(path, Box::new(File::open(path).map_err(CheckpointError::io("open", path))?))
    }

    pub fn new(path: &'a Path, mut file: Box<dyn Bytes>) -> Result<Self, CheckpointError> {
        let length = file.seek(SeekFrom::End(0)).map_err(CheckpointError::io("read", path))?;
        let mut reader = Self { path, file, version: VERSION, sections: HashMap::new() };
        reader.seek(0)?;
        if length < PREFIX_BYTES + CHECKSUM_BYTES || reader.take()? != MAGIC {
            return Err(reader.damaged("it does not begin with the magic number"));
        }
        let version = u32::from_le_bytes(reader.take()?);
        let end = length - CHECKSUM_BYTES;
        // The checksum comes first, so that a flipped bit in the version is not taken for the future.
        reader.verify(end)?;
        if version > VERSION {
            return Err(CheckpointError::Newer { path: path.to_owned(), version });
        }
        reader.version = version;
        reader.index(end)?;
        Ok(reader)
    }

    pub fn has_section(&self, name: &str) -> bool {
        self.sections.contains_key(name.as_bytes())
    }

    pub fn json<T: DeserializeOwned>(&mut self, name: &str) -> Result<T, CheckpointError> {
        serde_json::from_slice(&self.section(name)?).map_err(|error| self.damaged(format!("its {name}: {error}")))
    }

    pub fn section<T: Pod>(&mut self, name: &str) -> Result<Vec<T>, CheckpointError> {
        let Some(range) = self.sections.get(name.as_bytes()).cloned() else {
            return Err(self.damaged(format!("it has no section {name}")));
        };
        let bytes = (range.end - range.start) as usize;
        if !bytes.is_multiple_of(size_of::<T>()) {
            return Err(self.damaged(format!("section {name} at byte {} ends inside a number", range.start)));
        }
        let mut data = vec![T::zeroed(); bytes / size_of::<T>()];
        self.seek(range.start)?;
        self.fill(bytemuck::cast_slice_mut(&mut data))?;
        Ok(data)
    }

    /// Reads what [`Writer::sums`] wrote of `count` sums.
    pub fn sums(&mut self, name: &str, count: usize) -> Result<Vec<f64>, CheckpointError> {
        let values = self.section::<f64>(name)?;
        let bits = format!("{name}.present");
        if !self.has_section(&bits) {
            return Ok(values);
        }
        let words: Vec<u64> = self.section(&bits)?;
        if words.len() != count.div_ceil(64)
            || words.iter().map(|word| word.count_ones() as usize).sum::<usize>() != values.len()
        {
            return Err(self.damaged(format!("section {bits} does not fit its values")));
        }
        let mut sums = vec![0.0; 64 * words.len()];
        let mut values = values.into_iter();
        for (piece, mut word) in sums.chunks_mut(64).zip(words) {
            while word != 0 {
                piece[word.trailing_zeros() as usize] = values.next().expect("they have been counted");
                word &= word - 1;
            }
        }
        sums.truncate(count);
        Ok(sums)
    }

    pub fn damaged(&self, problem: impl ToString) -> CheckpointError {
        CheckpointError::Damaged { path: self.path.to_owned(), problem: problem.to_string() }
    }

    fn verify(&mut self, end: u64) -> Result<(), CheckpointError> {
        self.seek(0)?;
        let mut checksum = crc32fast::Hasher::new();
        let mut buffer = vec![0; 1 << 16];
        for start in (0..end).step_by(buffer.len()) {
            let piece = &mut buffer[..(end - start).min(1 << 16) as usize];
            self.fill(piece)?;
            checksum.update(piece);
        }
        if checksum.finalize() == u32::from_le_bytes(self.take()?) {
            return Ok(());
        }
        Err(self.damaged(format!("the checksum at byte {end} does not match; the file was cut off or changed")))
    }

    /// Finds where each section lies, up to the checksum at `end`.
    fn index(&mut self, end: u64) -> Result<(), CheckpointError> {
        let mut at = PREFIX_BYTES;
        while at < end {
            self.seek(at)?;
            let [name_length] = self.take()?;
            let start = at + 1 + u64::from(name_length) + 8;
            let overrun = |reader: &Self| reader.damaged(format!("the section at byte {at} runs past the end"));
            if start > end {
                return Err(overrun(self));
            }
            let mut name = vec![0; usize::from(name_length)];
            self.fill(&mut name)?;
            let length = u64::from_le_bytes(self.take()?);
            if length > end - start {
                return Err(overrun(self));
            }
            self.sections.insert(name, start..start + length);
            at = start + length;
        }
        Ok(())
    }

    fn seek(&mut self, to: u64) -> Result<(), CheckpointError> {
        self.file.seek(SeekFrom::Start(to)).map(drop).map_err(CheckpointError::io("read", self.path))
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<(), CheckpointError> {
        self.file.read_exact(bytes).map_err(CheckpointError::io("read", self.path))
    }

    fn take<const N: usize>(&mut self) -> Result<[u8; N], CheckpointError> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }
}
