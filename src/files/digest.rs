//! Tells files apart by their contents, so that the same one is not merged in twice.

use std::{
    collections::BTreeMap,
    io::{self, Read},
    sync::{Arc, Mutex},
};

use xxhash_rust::xxh3::Xxh3Default;

use super::Source;
use crate::checkpoint::{Kind, Origin};

/// Files that agree this far are taken for one log at two lengths.
const HEAD_BYTES: usize = 1 << 20;

/// The digest of whatever has been read through [`Self::watch`].
#[derive(Clone, Default)]
pub struct Digest(Arc<Mutex<(Xxh3Default, usize)>>);

struct Watched {
    source: Source,
    digest: Digest,
}

impl Digest {
    pub fn watch(&self, source: Source) -> Source {
        Box::new(Watched { source, digest: self.clone() })
    }

    pub fn origin(&self, name: String, columns: BTreeMap<String, Kind>) -> Origin {
        Origin::File { name, columns, head: format!("{:032x}", self.0.lock().expect("no holder panics").0.digest128()) }
    }
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        let (hasher, hashed) = &mut *self.digest.0.lock().expect("no holder panics");
        let head = &buffer[..count.min(HEAD_BYTES - *hashed)];
        hasher.update(head);
        *hashed += head.len();
        Ok(count)
    }
}
