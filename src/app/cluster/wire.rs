//! A summary on the wire: a checkpoint's bytes, in fragments that fit a broker's default limit.
//!
//! ```text
//! | "PGLMSUM\0" | version: u32 | CRC-32 of the version and all that follows: u32 |
//! | id: u64 | base: i64 | index: u32 | count: u32 | bytes ... |
//! ```
//!
//! Numbers are little-endian. `base` is -2 for a delta, -1 for a founding, -3 for a request, -4 for a restart, and a
//! snapshot's otherwise.

use std::{collections::BTreeMap, io};

use bytes::{Buf, BufMut};

use crate::{base::random::fresh_seed, model::checkpoint::Checkpoint};

const MAGIC: [u8; 8] = *b"PGLMSUM\0";
const VERSION: u32 = 3;
/// The first line of the diagram, and both lines.
const PREFIX_BYTES: usize = 16;
const HEAD_BYTES: usize = 40;
/// A broker takes a little over 1 MiB, and a client 1,000,000 bytes.
const FRAGMENT_BYTES: usize = 900_000;
const DELTA_BASE: i64 = -2;
const FOUNDING_BASE: i64 = -1;
const REQUEST_BASE: i64 = -3;
const RESTART_BASE: i64 = -4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SummaryKind {
    Delta,
    /// The state before any delta.
    Founding,
    /// The sum of the summaries before the offset `base`, and perhaps of some later ones.
    Snapshot {
        base: i64,
    },
    /// An instance needs a snapshot. This holds no checkpoint.
    Request,
    /// No instance could give one, so all go on from this state, and read the events after it again.
    Restart,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Flaw {
    #[error("is no summary, or is damaged")]
    Foreign,
    #[error("has format version {0}, which needs a newer passglm")]
    Newer(u32),
}

/// One Kafka message of a summary.
pub struct Fragment<'a> {
    /// The same in all fragments of one summary.
    id: u64,
    pub kind: SummaryKind,
    index: u32,
    count: u32,
    bytes: &'a [u8],
}

/// The messages that carry a summary.
pub fn fragments(kind: SummaryKind, summary: &Checkpoint) -> Vec<Vec<u8>> {
    let mut cutter = Cutter(Vec::new());
    summary.write(&mut cutter).expect("writing to memory cannot fail");
    with_heads(kind, cutter.0)
}

pub fn request() -> Vec<Vec<u8>> {
    with_heads(SummaryKind::Request, vec![vec![0; HEAD_BYTES]])
}

fn with_heads(kind: SummaryKind, mut fragments: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let id = fresh_seed();
    let count = fragments.len() as u32;
    let base = match kind {
        SummaryKind::Delta => DELTA_BASE,
        SummaryKind::Founding => FOUNDING_BASE,
        SummaryKind::Request => REQUEST_BASE,
        SummaryKind::Restart => RESTART_BASE,
        SummaryKind::Snapshot { base } => base,
    };
    for (fragment, index) in fragments.iter_mut().zip(0..) {
        let (mut prefix, checked) = fragment.split_at_mut(PREFIX_BYTES);
        let mut fields = &mut *checked;
        fields.put_u64_le(id);
        fields.put_i64_le(base);
        fields.put_u32_le(index);
        fields.put_u32_le(count);

        prefix.put_slice(&MAGIC);
        prefix.put_u32_le(VERSION);
        prefix.put_u32_le(checksum_of(VERSION, checked));
    }
    fragments
}

/// From version 3 on it covers the version, which one wrong bit could otherwise turn into an earlier one.
fn checksum_of(version: u32, rest: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    if version >= 3 {
        hasher.update(&version.to_le_bytes());
    }
    hasher.update(rest);
    hasher.finalize()
}

/// Cuts what is written to it into fragments, each with room for its head. No second copy of a large model is made.
struct Cutter(Vec<Vec<u8>>);

impl io::Write for Cutter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.last().is_none_or(|fragment| fragment.len() == FRAGMENT_BYTES) {
            self.0.push(vec![0; HEAD_BYTES]);
        }
        let fragment = self.0.last_mut().expect("there is one now");
        fragment.write(&bytes[..bytes.len().min(FRAGMENT_BYTES - fragment.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<'a> Fragment<'a> {
    pub fn parse(message: &'a [u8]) -> Result<Self, Flaw> {
        if message.len() < HEAD_BYTES {
            return Err(Flaw::Foreign);
        }
        let mut rest = message.strip_prefix(&MAGIC).ok_or(Flaw::Foreign)?;
        let version = rest.get_u32_le();
        let checksum = rest.get_u32_le();
        if version > VERSION {
            return Err(Flaw::Newer(version));
        } else if version == 0 || checksum != checksum_of(version, rest) {
            return Err(Flaw::Foreign);
        }
        let id = rest.get_u64_le();
        let kind = match rest.get_i64_le() {
            DELTA_BASE => SummaryKind::Delta,
            FOUNDING_BASE => SummaryKind::Founding,
            REQUEST_BASE => SummaryKind::Request,
            RESTART_BASE => SummaryKind::Restart,
            base => SummaryKind::Snapshot { base },
        };
        let index = rest.get_u32_le();
        let count = rest.get_u32_le();
        Ok(Self { id, kind, index, count, bytes: rest })
    }

    pub fn is_last(&self) -> bool {
        self.index.checked_add(1) == Some(self.count)
    }
}

/// Puts summaries together again. Those of different instances can interleave.
#[derive(Default)]
pub struct Assembler {
    /// By id.
    unfinished: BTreeMap<u64, Unfinished>,
}

struct Unfinished {
    first_offset: i64,
    fragments: u32,
    bytes: Vec<u8>,
}

impl Assembler {
    /// Returns the bytes of the summary that this fragment completes. A summary that lacks a fragment gives nothing:
    /// its first may lie before where reading began.
    pub fn add(&mut self, offset: i64, fragment: &Fragment<'_>) -> Option<Vec<u8>> {
        let empty = Unfinished { first_offset: offset, fragments: 0, bytes: Vec::new() };
        let mut summary = self.unfinished.remove(&fragment.id).unwrap_or(empty);
        if summary.fragments != fragment.index {
            return None;
        }
        summary.bytes.extend_from_slice(fragment.bytes);
        summary.fragments += 1;
        if fragment.is_last() {
            return Some(summary.bytes);
        }
        self.unfinished.insert(fragment.id, summary);
        None
    }

    /// Where the oldest unfinished summary starts.
    pub fn first_offset(&self) -> Option<i64> {
        self.unfinished.values().map(|summary| summary.first_offset).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{crowded, learner_after, settings};

    fn summary(records: usize) -> Checkpoint {
        let learner = learner_after(settings("features.dimension = 300"), &crowded(1, 0..records));
        Checkpoint::now(learner.into_state(), Default::default())
    }

    #[test]
    fn interleaved_summaries_come_out_whole_and_one_without_its_start_does_not() {
        let a = fragments(SummaryKind::Delta, &summary(17_000));
        let b = fragments(SummaryKind::Snapshot { base: 7 }, &summary(17_001));
        assert!(a.len() > 1 && a.iter().all(|fragment| fragment.len() < 1_000_000));
        let records = |skipped: usize| {
            let (mut assembler, messages) =
                (Assembler::default(), a.iter().zip(&b).flat_map(|(a, b)| [a, b]).skip(skipped));
            let whole = messages
                .zip(0..)
                .filter_map(|(message, offset)| assembler.add(offset, &Fragment::parse(message).unwrap()));
            Vec::from_iter(whole.map(|bytes| Checkpoint::from_bytes("test", bytes).unwrap().state.counts().records))
        };
        assert_eq!((records(0), records(1)), (vec![17_000, 17_001], vec![17_001]));
        assert_eq!(Fragment::parse(&b[0]).unwrap().kind, SummaryKind::Snapshot { base: 7 });
    }

    #[test]
    fn any_change_is_noticed_and_a_later_version_is_named() {
        let whole = fragments(SummaryKind::Delta, &summary(3)).remove(0);
        for at in 0..200 {
            let mut changed = whole.clone();
            changed[at] ^= 1;
            assert!(Fragment::parse(&changed).is_err() && Fragment::parse(&whole[..at]).is_err());
        }
        assert_eq!(Fragment::parse(&[&MAGIC[..], &[4], &whole[9..]].concat()).err(), Some(Flaw::Newer(4)));
    }
}
