//! A summary on the wire: a checkpoint's bytes, in chunks that fit a broker's default limit.
//!
//! ```text
//! | "PGLMSUM\0" | version: u32 | CRC-32 of all that follows: u32 |
//! | id: u64 | base: i64 | index: u32 | count: u32 | bytes ... |
//! ```
//!
//! Numbers are little-endian. `base` is -2 for a delta, -1 for a founding, and a snapshot's otherwise.

use std::{collections::BTreeMap, io};

use crate::{checkpoint::Checkpoint, random::fresh_seed};

const MAGIC: [u8; 8] = *b"PGLMSUM\0";
const VERSION: u32 = 1;
const HEAD_BYTES: usize = 40;
/// A broker takes a little over 1 MiB, and a client 1,000,000 bytes.
const CHUNK_BYTES: usize = 900_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Delta,
    /// The state before any delta.
    Founding,
    /// The state after the summaries before `base`, and perhaps some later ones.
    Snapshot {
        base: i64,
    },
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Flaw {
    #[error("is no summary, or is damaged")]
    Foreign,
    #[error("has format version {0}, which needs a newer passglm")]
    Newer(u32),
}

pub struct Chunk<'a> {
    id: u64,
    pub kind: Kind,
    index: u32,
    count: u32,
    bytes: &'a [u8],
}

struct Cutter(Vec<Vec<u8>>);

impl io::Write for Cutter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.last().is_none_or(|chunk| chunk.len() == CHUNK_BYTES) {
            self.0.push(vec![0; HEAD_BYTES]);
        }
        let chunk = self.0.last_mut().expect("there is one now");
        chunk.write(&bytes[..bytes.len().min(CHUNK_BYTES - chunk.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn chunks(kind: Kind, summary: &Checkpoint) -> Vec<Vec<u8>> {
    let mut cutter = Cutter(Vec::new());
    summary.write(&mut cutter).expect("writing to memory cannot fail");
    let (id, count) = (fresh_seed(), cutter.0.len() as u32);
    let base = match kind {
        Kind::Delta => -2,
        Kind::Founding => -1,
        Kind::Snapshot { base } => base,
    };
    for (chunk, index) in cutter.0.iter_mut().zip(0u32..) {
        let fields = [&id.to_le_bytes()[..], &base.to_le_bytes(), &index.to_le_bytes(), &count.to_le_bytes()];
        chunk[16..HEAD_BYTES].copy_from_slice(&fields.concat());
        let checksum = crc32fast::hash(&chunk[16..]);
        chunk[..16].copy_from_slice(&[&MAGIC[..], &VERSION.to_le_bytes(), &checksum.to_le_bytes()].concat());
    }
    cutter.0
}

impl<'a> Chunk<'a> {
    pub fn parse(message: &'a [u8]) -> Result<Self, Flaw> {
        let (head, bytes) =
            message.split_first_chunk::<HEAD_BYTES>().filter(|_| message.starts_with(&MAGIC)).ok_or(Flaw::Foreign)?;
        let word = |at: usize| u32::from_le_bytes(std::array::from_fn(|byte| head[at + byte]));
        let long = |at: usize| u64::from_le_bytes(std::array::from_fn(|byte| head[at + byte]));
        if word(8) > VERSION {
            return Err(Flaw::Newer(word(8)));
        } else if word(8) == 0 || word(12) != crc32fast::hash(&message[16..]) {
            return Err(Flaw::Foreign);
        }
        let kind = match long(24) as i64 {
            -2 => Kind::Delta,
            -1 => Kind::Founding,
            base => Kind::Snapshot { base },
        };
        Ok(Self { id: long(16), kind, index: word(32), count: word(36), bytes })
    }

    pub fn is_last(&self) -> bool {
        self.index.checked_add(1) == Some(self.count)
    }
}

/// Puts summaries together again. Those of different instances can interleave.
#[derive(Default)]
pub struct Assembler(BTreeMap<u64, Partial>);

struct Partial {
    first_offset: i64,
    chunks: u32,
    bytes: Vec<u8>,
}

impl Assembler {
    /// A summary that lacks a chunk gives nothing. Its first may lie before where reading began.
    pub fn add(&mut self, offset: i64, chunk: &Chunk<'_>) -> Option<Vec<u8>> {
        let fresh = || Partial { first_offset: offset, chunks: 0, bytes: Vec::new() };
        let mut partial =
            Some(self.0.remove(&chunk.id).unwrap_or_else(fresh)).filter(|partial| partial.chunks == chunk.index)?;
        partial.bytes.extend_from_slice(chunk.bytes);
        partial.chunks += 1;
        if chunk.is_last() {
            return Some(partial.bytes);
        }
        self.0.insert(chunk.id, partial);
        None
    }

    /// Where the oldest unfinished summary starts.
    pub fn first_offset(&self) -> Option<i64> {
        self.0.values().map(|partial| partial.first_offset).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{crowded, learner_after, settings};

    fn summary(records: usize) -> Checkpoint {
        Checkpoint::now(
            learner_after(settings("features.dimension = 300"), &crowded(1, 0..records)),
            Default::default(),
        )
    }

    #[test]
    fn interleaved_summaries_come_out_whole_and_one_without_its_start_does_not() {
        let (a, b) = (chunks(Kind::Delta, &summary(17_000)), chunks(Kind::Snapshot { base: 7 }, &summary(17_001)));
        assert!(a.len() > 1 && a.iter().all(|chunk| chunk.len() < 1_000_000));
        let records = |skipped: usize| {
            let (mut assembler, messages) =
                (Assembler::default(), a.iter().zip(&b).flat_map(|(a, b)| [a, b]).skip(skipped));
            let whole = messages
                .zip(0..)
                .filter_map(|(message, offset)| assembler.add(offset, &Chunk::parse(message).unwrap()));
            Vec::from_iter(whole.map(|bytes| Checkpoint::from_bytes("test", bytes).unwrap().learner.counts.records))
        };
        assert_eq!((records(0), records(1)), (vec![17_000, 17_001], vec![17_001]));
        assert_eq!(Chunk::parse(&b[0]).unwrap().kind, Kind::Snapshot { base: 7 });
    }

    #[test]
    fn any_change_is_noticed_and_a_later_version_is_named() {
        let whole = chunks(Kind::Delta, &summary(3)).remove(0);
        for at in 0..200 {
            let mut changed = whole.clone();
            changed[at] ^= 1;
            assert!(Chunk::parse(&changed).is_err() && Chunk::parse(&whole[..at]).is_err());
        }
        assert_eq!(Chunk::parse(&[&MAGIC[..], &[2], &whole[9..]].concat()).err(), Some(Flaw::Newer(2)));
    }
}
