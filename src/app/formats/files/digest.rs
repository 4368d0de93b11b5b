//! Tells files apart by their contents, so that the same one is not merged in twice.

use std::{
    io::{self, Read},
    sync::{Arc, Mutex},
};

use xxhash_rust::xxh3::Xxh3Default;

use crate::base::unpack::Input;

/// Files that agree this far are taken for one log at two lengths.
const HEAD_BYTES: usize = 1 << 20;

/// The digest of the start of whatever is read through [`Self::watch`], on whichever thread.
#[derive(Clone, Default)]
pub struct Digest(Arc<Mutex<Head>>);

#[derive(Default)]
struct Head {
    hasher: Xxh3Default,
    length: usize,
}

struct Watched {
    input: Input,
    digest: Digest,
}

impl Digest {
    pub fn watch(&self, input: Input) -> Input {
        Box::new(Watched { input, digest: self.clone() })
    }

    pub fn hexadecimal(&self) -> String {
        format!("{:032x}", self.0.lock().expect("no holder panics").hasher.digest128())
    }
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        let mut head = self.digest.0.lock().expect("no holder panics");
        let hashed = count.min(HEAD_BYTES - head.length);
        head.hasher.update(&buffer[..hashed]);
        head.length += hashed;
        Ok(count)
    }
}
