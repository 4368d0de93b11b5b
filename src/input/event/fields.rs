//! The table of the fields that a builder has met, each with an id and its rule.
//!
//! Events repeat their keys in one order, so each field remembers which came after it. A key is then nearly always
//! recognised by one comparison. The settings and the [`Lookout`] hear only of what is new.

use std::sync::Arc;

use wide::u8x16;

use super::{
    open::MAX_NAME_BYTES,
    rules::{Reading, Rule, Rules},
    sightings::Lookout,
    span::{SPAN, Span},
};
use crate::input::name::key_of;

/// Three times the largest dimension that the paper fits. Beyond it the table starts afresh, which changes no event.
const MOST_FIELDS: usize = 60_000;

#[derive(Clone, Copy)]
pub struct Field {
    /// Its place in the table. It holds until the event ends.
    pub id: u32,
    pub rule: Rule,
    /// By [`Form`].
    is_news: [bool; 2],
}

/// How a number is written.
#[derive(Clone, Copy)]
pub enum Form {
    Bare,
    Quoted,
}

/// Names start afresh within the field that holds all the features, so one name can be a key in both of these.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Event,
    X,
}

impl Field {
    /// Whether a number in this form must be [noted](Fields::note_form).
    #[inline(always)]
    pub fn is_news(&self, form: Form) -> bool {
        self.is_news[form as usize]
    }
}

#[derive(Clone)]
struct Known {
    field: Field,
    /// Of its name. As with features, names that share a key are not told apart.
    key: u64,
    start: [u8; SPAN],
    length: usize,
    /// The id of the field that came after it last time.
    next: u32,
    /// By [`Scope`], the last object that had it as a key.
    objects: [u64; 2],
    /// How many numbers it has had as a list.
    items: usize,
}

#[derive(Clone)]
pub struct Fields {
    rules: Arc<Rules>,
    known: Vec<Known>,
    ids: foldhash::HashMap<u64, u32>,
    /// The id of the last field, and of the one that should follow.
    last: u32,
    expected: u32,
    objects: u64,
    /// Whether an object of this event has had a key twice. It can be wrongly true, though hardly ever.
    pub has_repeat: bool,
    pub(super) lookout: Lookout,
}

impl Fields {
    pub(super) fn new(rules: Arc<Rules>) -> Self {
        let (known, ids, lookout) = Default::default();
        Self { rules, known, ids, last: 0, expected: 0, objects: 0, has_repeat: false, lookout }
    }

    #[inline(always)]
    pub(super) fn begin_event(&mut self) {
        self.has_repeat = false;
        if self.known.len() > MOST_FIELDS {
            self.known.clear();
            self.ids.clear();
        }
    }

    /// Returns a number for the object, greater than any before.
    #[inline(always)]
    pub fn begin_object(&mut self) -> u64 {
        self.objects += 1;
        self.objects
    }

    /// This also says that the event has the field, whose value need not be given.
    #[inline(always)]
    pub fn find(&mut self, name: &str) -> Field {
        let id = self.id_by_key(name.as_bytes());
        self.visit(id).field
    }

    /// The same for a key of an object.
    #[inline(always)]
    pub fn find_key(&mut self, name: Span<'_>, object: u64, scope: Scope) -> Field {
        let id = self.id_of(name);
        let known = self.visit(id);
        let (field, last_object) = (known.field, std::mem::replace(&mut known.objects[scope as usize], object));
        // A later object lies within this one, and with `a.b` beside `a` it could hide a repeat.
        if last_object >= object {
            self.has_repeat = true;
        }
        field
    }

    #[cold]
    pub fn note_form(&mut self, id: u32, form: Form, name: &[u8]) {
        let is_news = &mut self.known[id as usize].field.is_news;
        is_news[form as usize] = false;
        if *is_news == [false; 2] {
            self.lookout.note_mixed(&String::from_utf8_lossy(name));
        }
    }

    /// Notes a number of a list. The settings can name it, as `sizes.0`.
    #[inline(always)]
    pub(super) fn note_item(&mut self, id: u32, name: &str, index: usize) {
        let items = &mut self.known[id as usize].items;
        while *items <= index && name.len() <= MAX_NAME_BYTES {
            self.lookout.note(&format!("{name}.{items}"), &self.rules.named_fields);
            *items += 1;
        }
    }

    #[inline(always)]
    fn id_of(&mut self, name: Span<'_>) -> u32 {
        if let (Some(known), Some(&start)) = (self.known.get(self.expected as usize), name.onwards.first_chunk())
            && known.length == name.length
            && u8x16::new(known.start).simd_eq(u8x16::new(start)).to_bitmask().trailing_ones() as usize >= name.length
        {
            return self.expected;
        }
        self.id_by_key(name.bytes())
    }

    #[inline(always)]
    fn visit(&mut self, id: u32) -> &mut Known {
        let known = &mut self.known[id as usize];
        (self.last, self.expected) = (id, known.next);
        known
    }

    #[inline(never)]
    fn id_by_key(&mut self, name: &[u8]) -> u32 {
        // A longer name gives no feature, and a path of megabytes must not be hashed again for each key below it.
        let key = key_of(&name[..name.len().min(MAX_NAME_BYTES + 1)]);
        if self.known.get(self.expected as usize).is_some_and(|known| known.key == key) {
            return self.expected;
        }
        let id = self.ids.get(&key).copied().unwrap_or_else(|| self.add(key, name));
        if let Some(last) = self.known.get_mut(self.last as usize) {
            last.next = id;
        }
        id
    }

    #[cold]
    fn add(&mut self, key: u64, name: &[u8]) -> u32 {
        let text = std::str::from_utf8(name).expect("names are cut from text between its characters");
        let (id, rule) = (self.known.len() as u32, self.rules.rule(text));
        let field = Field { id, rule, is_news: [rule.reading == Reading::AsItComes; 2] };
        let (mut start, shown) = ([0; SPAN], name.len().min(SPAN));
        start[..shown].copy_from_slice(&name[..shown]);
        self.known.push(Known { field, key, start, length: name.len(), next: id + 1, objects: [0; 2], items: 0 });
        self.ids.insert(key, id);
        self.lookout.note(text, &self.rules.named_fields);
        id
    }
}
