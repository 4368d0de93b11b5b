//! Some names with their sums, sorted by key and never changed. A name takes 38 bytes and its text.

use std::{ops::Range, sync::OnceLock};

use xxhash_rust::xxh3::Xxh3Default;

use super::sums::NameSums;
use crate::input::name::{StoredName, range_among};

/// Keys are hashes, so they spread evenly, and a bucket has about this many.
const KEYS_PER_BUCKET: usize = 2;
/// A lookup compares so many keys without a branch. Hardly any bucket has more.
const SEARCHED_TOGETHER: usize = 6;
/// A run that is this many times shorter than a list of keys is looked up in the list.
const FAR_SHORTER: usize = 8;
/// A name of up to so many bytes is copied with what follows it, which needs no call.
const SHORT_NAME: usize = 32;

/// One name of a run, or of a whole tail.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub key: u64,
    pub name: StoredName<'a>,
    pub sums: NameSums,
}

#[derive(Default)]
pub struct Run {
    keys: Vec<u64>,
    /// As from [`NameSums::to_array`].
    sums: Vec<[f64; 3]>,
    /// The names, one after another, and where each ends.
    text: String,
    ends: Vec<u32>,
    /// The range of keys is cut into equal buckets. This has the index of the first key in each, and then the end.
    bucket_starts: Vec<u32>,
    digest: OnceLock<u128>,
}

/// A run in the making. Its keys must come in ascending order.
pub struct RunWriter {
    keys: Vec<u64>,
    sums: Vec<[f64; 3]>,
    text: Vec<u8>,
    ends: Vec<u32>,
}

impl RunWriter {
    /// There is room for so many names at first, with so many bytes of text.
    pub fn new(names: usize, bytes: usize) -> Self {
        let text = Vec::with_capacity(bytes + SHORT_NAME);
        Self { keys: Vec::with_capacity(names), sums: Vec::with_capacity(names), text, ends: Vec::with_capacity(names) }
    }

    /// `name` is where a stored name lies in `text`.
    #[inline(always)]
    pub fn push(&mut self, key: u64, sums: NameSums, text: &str, name: Range<usize>) {
        debug_assert!(self.keys.last().is_none_or(|&last| last < key));
        self.keys.push(key);
        self.sums.push(sums.to_array());
        let end = self.text.len() + name.len();
        match text.as_bytes()[name.start..].first_chunk::<SHORT_NAME>() {
            Some(onwards) if name.len() <= SHORT_NAME => {
                self.text.extend_from_slice(onwards);
                self.text.truncate(end);
            }
            _ => self.text.extend_from_slice(&text.as_bytes()[name]),
        }
        self.ends.push(u32::try_from(end).expect("the tail's limit keeps its text below 4 GiB"));
    }

    pub fn finish(self) -> Run {
        let Self { mut keys, mut sums, mut text, mut ends } = self;
        keys.shrink_to_fit();
        sums.shrink_to_fit();
        text.shrink_to_fit();
        ends.shrink_to_fit();
        let text = String::from_utf8(text).expect("it is made of whole names");
        Run { keys, sums, text, ends, ..Run::default() }.with_buckets()
    }
}

impl Run {
    /// From entries whose keys ascend. There is room for `names` of them at first, with so many `bytes` of text.
    pub fn from_sorted<'a>(entries: impl Iterator<Item = Entry<'a>>, names: usize, bytes: usize) -> Self {
        let mut run = RunWriter::new(names, bytes);
        entries.for_each(|Entry { key, name, sums }| run.push(key, sums, name.0, 0..name.0.len()));
        run.finish()
    }

    /// From a few entries in any order, whose keys are distinct.
    pub fn from_unsorted(mut entries: Vec<Entry<'_>>) -> Self {
        entries.sort_unstable_by_key(|entry| entry.key);
        Self::from_sorted(entries.into_iter(), 0, 0)
    }

    /// From what [`Self::text`], [`Self::ends`] and [`Self::sums`] gave; `None` unless they fit each other.
    pub fn from_parts(text: Vec<u8>, ends: Vec<u32>, sums: Vec<[f64; 3]>) -> Option<Self> {
        let text = String::from_utf8(text).ok()?;
        let mut keys = Vec::with_capacity(ends.len());
        let mut start = 0;
        for &end in &ends {
            keys.push(StoredName(text.get(start..end as usize)?).read().key());
            start = end as usize;
        }
        let fits = sums.len() == keys.len() && keys.is_sorted_by(|a, b| a < b);
        fits.then(|| Self { keys, sums, text, ends, ..Self::default() }.with_buckets())
    }

    fn with_buckets(mut self) -> Self {
        let buckets = self.keys.len().div_ceil(KEYS_PER_BUCKET).max(1);
        self.bucket_starts = vec![0; buckets + 1];
        for &key in &self.keys {
            self.bucket_starts[bucket_of(key, buckets) + 1] += 1;
        }
        let mut total = 0;
        for start in &mut self.bucket_starts {
            total += *start;
            *start = total;
        }
        self
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn keys(&self) -> &[u64] {
        &self.keys
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn ends(&self) -> &[u32] {
        &self.ends
    }

    pub fn sums(&self) -> &[[f64; 3]] {
        &self.sums
    }

    #[inline]
    pub fn name(&self, index: usize) -> StoredName<'_> {
        StoredName(&self.text[self.name_range(index)])
    }

    /// In its [text](Self::text).
    #[inline(always)]
    pub(super) fn name_range(&self, index: usize) -> Range<usize> {
        range_among(&self.ends, index)
    }

    #[inline]
    pub fn find(&self, key: u64) -> Option<NameSums> {
        let index = self.rank(key);
        (self.keys.get(index) == Some(&key)).then(|| NameSums::from_array(self.sums[index]))
    }

    /// The keys that it shares with an ascending list, each as its index there and its index here.
    pub(super) fn matches(&self, keys: &[u64]) -> Vec<(u32, u32)> {
        if FAR_SHORTER * self.len() < keys.len() {
            let found = self.keys.iter().zip(0..).map(|(key, ours)| Some((keys.binary_search(key).ok()? as u32, ours)));
            return found.flatten().collect();
        }
        // Keys are missed at random, so each is written, and a miss is overwritten by the next.
        let mut matches = vec![(0, 0); keys.len()];
        let mut count = 0;
        for (&key, theirs) in keys.iter().zip(0..) {
            let ours = self.rank(key);
            matches[count] = (theirs, ours as u32);
            count += usize::from(self.keys.get(ours) == Some(&key));
        }
        matches.truncate(count);
        matches
    }

    /// How many of its keys are below this one.
    #[inline(always)]
    fn rank(&self, key: u64) -> usize {
        let start = self.bucket_starts[bucket_of(key, self.bucket_starts.len() - 1)] as usize;
        let onwards = &self.keys[start..];
        match onwards.first_chunk::<SEARCHED_TOGETHER>() {
            Some(near) if key <= near[SEARCHED_TOGETHER - 1] => {
                start + near.iter().map(|&other| usize::from(other < key)).sum::<usize>()
            }
            _ => start + onwards.partition_point(|&other| other < key),
        }
    }

    /// Of its contents. It is computed once.
    pub fn digest(&self) -> u128 {
        *self.digest.get_or_init(|| {
            let mut hasher = Xxh3Default::new();
            hasher.update(bytemuck::cast_slice(&self.keys));
            hasher.update(bytemuck::cast_slice(&self.sums));
            hasher.digest128()
        })
    }
}

#[inline]
fn bucket_of(key: u64, buckets: usize) -> usize {
    ((u128::from(key) * buckets as u128) >> 64) as usize
}
