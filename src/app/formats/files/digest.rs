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
pub struct Digest(Arc<Mutex<Xxh3Default>>);

struct Watched {
    input: Input,
    digest: Digest,
    hashed_bytes: usize,
}

impl Digest {
    pub fn watch(&self, input: Input) -> Input {
        Box::new(Watched { input, digest: self.clone(), hashed_bytes: 0 })
    }

    pub fn hexadecimal(&self) -> String {
        format!("{:032x}", self.0.lock().expect("no holder panics").digest128())
    }
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        let hashed = count.min(HEAD_BYTES - self.hashed_bytes);
        self.digest.0.lock().expect("no holder panics").update(&buffer[..hashed]);
        self.hashed_bytes += hashed;
        Ok(count)
    }
}
