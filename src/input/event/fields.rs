//! The table of the fields that a builder has met: a tree, with a node for each path of keys.
//!
//! Events repeat their keys in one order, so each field remembers which came after it. A key is then nearly always
//! recognised by one comparison. The settings and the [`Lookout`] hear only of what is new.

use std::{ops::Range, sync::Arc};

use wide::u8x16;

use super::{
    open::{MAX_BYTES_OF_NAMES, MAX_NAME_BYTES},
    reading::Reading,
    rules::{Rule, Rules, Step},
    sightings::Lookout,
    span::{SPAN, Span},
    template::Template,
};
use crate::input::name::key_of;

/// Three times the largest dimension that the paper fits. Beyond it the table starts afresh, which changes no event.
const MOST_FIELDS: usize = 60_000;
/// An object may lack some of its usual keys, so a key is compared with so many of those that should follow.
pub const GUESSES: usize = 4;

/// A place in the table. It holds until the event ends.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FieldId(u32);

impl FieldId {
    /// Stands for all that lies within a value of no use. It also ends each list of keys.
    pub const UNUSED: Self = Self(0);
    pub const EVENT: Self = Self(1);
    /// Holds the columns of a table and the like, which have no roles.
    pub const COLUMNS: Self = Self(2);

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// How a number is written.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Bare,
    Quoted,
}

#[derive(Clone)]
pub struct Known {
    pub rule: Rule,
    /// By [`Form`], whether a number in that form must be [noted](Fields::note_form).
    pub is_news: [bool; 2],
    /// Where its dotted name lies in [`Fields::names`]. An `=` follows.
    name: Range<usize>,
    /// Of its own key. As with features, keys that share a hash are not told apart.
    hash: u64,
    start: [u8; SPAN],
    length: usize,
    pub template: Template,
    /// The first field within it, and the one after it, as they usually come.
    first: FieldId,
    pub next: FieldId,
    /// The last object that had it as a key.
    pub object: u64,
    /// How many numbers it has had as a list.
    items: usize,
}

/// How far one object or list has been read.
pub struct Cursor {
    pub parent: FieldId,
    pub last: FieldId,
    pub expected: FieldId,
    pub object: u64,
}

#[derive(Clone)]
pub struct Fields {
    rules: Arc<Rules>,
    known: Vec<Known>,
    /// It ends in [`SPAN`] bytes of padding.
    names: String,
    ids: foldhash::HashMap<(FieldId, u64), FieldId>,
    top_level: Vec<FieldId>,
    /// By the hash of a name, which several paths can share.
    first_forms: foldhash::HashMap<u64, Form>,
    /// How many objects there have been, and how many before this event.
    objects: u64,
    earlier_objects: u64,
    /// Whether an object of this event has had a key twice.
    pub has_repeat: bool,
    pub lookout: Lookout,
}

impl Fields {
    pub fn new(rules: Arc<Rules>) -> Self {
        let too_long = 0..MAX_NAME_BYTES + 1;
        Self {
            known: rules.outermost().map(|rule| Known::new(rule, too_long.clone(), 0)).into(),
            rules,
            names: "?".repeat(too_long.len() + SPAN),
            ids: foldhash::HashMap::default(),
            top_level: Vec::new(),
            first_forms: foldhash::HashMap::default(),
            objects: 0,
            earlier_objects: 0,
            has_repeat: false,
            lookout: Lookout::default(),
        }
    }

    #[inline(always)]
    pub fn begin_event(&mut self) {
        if self.known.len() > MOST_FIELDS || self.names.len() > MAX_BYTES_OF_NAMES {
            *self = Self { lookout: std::mem::take(&mut self.lookout), ..Self::new(self.rules.clone()) };
        }
        self.earlier_objects = self.objects;
        self.has_repeat = false;
    }

    #[inline(always)]
    pub fn get(&self, id: FieldId) -> &Known {
        &self.known[id.index()]
    }

    #[inline(always)]
    pub fn all_mut(&mut self) -> &mut [Known] {
        &mut self.known
    }

    #[inline(always)]
    fn get_mut(&mut self, id: FieldId) -> &mut Known {
        &mut self.known[id.index()]
    }

    #[inline(always)]
    pub fn name(&self, id: FieldId) -> Span<'_> {
        let name = &self.get(id).name;
        Span { onwards: &self.names.as_bytes()[name.start..], length: name.end - name.start }
    }

    /// The keys that the event itself has had.
    pub fn top_level(&self) -> impl Iterator<Item = &str> {
        let present = self.top_level.iter().filter(|&&id| self.get(id).object > self.earlier_objects);
        present.map(|&id| self.name(id).text())
    }

    /// Those of them that would be features, but for the field that holds the features.
    pub fn beside_features(&self) -> impl Iterator<Item = &str> {
        let is_unused = |known: &Known| !known.rule.is_special && known.rule.reading != Reading::Ignored;
        let unused = self
            .top_level
            .iter()
            .filter(move |&&id| self.get(id).object > self.earlier_objects && is_unused(self.get(id)));
        unused.map(|&id| self.name(id).text())
    }

    #[inline(always)]
    pub fn enter(&mut self, parent: FieldId) -> Cursor {
        self.objects += 1;
        Cursor { parent, last: FieldId::UNUSED, expected: self.get(parent).first, object: self.objects }
    }

    /// The key must be UTF-8.
    #[inline(always)]
    pub fn find_key(&mut self, cursor: &mut Cursor, key: Span<'_>) -> FieldId {
        let mut id = cursor.expected;
        if !self.get(id).has_short_key(key) {
            id = self.find_other_key(cursor, key);
        }
        let known = self.get_mut(id);
        (cursor.last, cursor.expected) = (id, known.next);
        if std::mem::replace(&mut known.object, cursor.object) == cursor.object && id != FieldId::UNUSED {
            self.has_repeat = true;
        }
        id
    }

    #[inline(never)]
    fn find_other_key(&mut self, cursor: &Cursor, key: Span<'_>) -> FieldId {
        let mut guesses = std::iter::successors(Some(cursor.expected), |&id| Some(self.get(id).next)).take(GUESSES);
        let guessed = guesses.find(|&id| self.get(id).has_short_key(key));
        guessed.unwrap_or_else(|| self.find_by_hash(cursor, Step::Key(key)))
    }

    /// For a step that may be taken more than once.
    #[inline(always)]
    pub fn find(&mut self, cursor: &mut Cursor, step: Step<'_>) -> FieldId {
        let id = self.find_by_hash(cursor, step);
        (cursor.last, cursor.expected) = (id, self.get(id).next);
        id
    }

    #[inline(always)]
    fn find_by_hash(&mut self, cursor: &Cursor, step: Step<'_>) -> FieldId {
        let hash = match step {
            Step::Key(key) => key_of(key.bytes()),
            Step::Item(index) => index.into(),
            Step::InnerList(index) => !u64::from(index),
        };
        if cursor.parent == FieldId::UNUSED {
            FieldId::UNUSED
        } else if cursor.expected != FieldId::UNUSED && self.get(cursor.expected).hash == hash {
            cursor.expected
        } else {
            self.look_up(cursor, hash, step)
        }
    }

    /// For a field that has come out of turn. It is expected there from now on.
    fn look_up(&mut self, cursor: &Cursor, hash: u64, step: Step<'_>) -> FieldId {
        let id = self.ids.get(&(cursor.parent, hash)).copied().unwrap_or_else(|| self.add(cursor, hash, step));
        match cursor.last {
            FieldId::UNUSED => self.get_mut(cursor.parent).first = id,
            last => self.get_mut(last).next = id,
        }
        id
    }

    #[cold]
    fn add(&mut self, cursor: &Cursor, hash: u64, step: Step<'_>) -> FieldId {
        let parent = self.get(cursor.parent);
        let name = parent.rule.name_after(self.name(cursor.parent).text(), step);
        let rule = self.rules.rule_after(&parent.rule, step, &name);
        self.lookout.note(&name, &self.rules.named_fields);
        let mut known = Known { next: cursor.expected, ..Known::new(rule, self.keep(&name), hash) };
        if let Step::Key(key) = step {
            known.set_key(key, &name);
        }
        let id = FieldId(self.known.len() as u32);
        self.known.push(known);
        self.ids.insert((cursor.parent, hash), id);
        if cursor.parent == FieldId::EVENT {
            self.top_level.push(id);
        }
        id
    }

    /// A long path repeats for each key below it, so names can far outgrow their message. One that could give no feature
    /// is cut short, or once the table is overfull, replaced by another that is too long.
    fn keep(&mut self, name: &str) -> Range<usize> {
        if self.names.len() > 2 * MAX_BYTES_OF_NAMES {
            return self.get(FieldId::UNUSED).name.clone();
        }
        let start = self.names.len() - SPAN;
        self.names.truncate(start);
        self.names.extend(name.chars().take(MAX_NAME_BYTES + 1));
        let end = self.names.len();
        self.names.extend(['='; SPAN + 1]);
        start..end
    }

    #[cold]
    pub fn note_form(&mut self, id: FieldId, form: Form) {
        let known = &mut self.known[id.index()];
        known.is_news[form as usize] = false;
        let name = &self.names[known.name.clone()];
        if *self.first_forms.entry(key_of(name)).or_insert(form) != form {
            self.lookout.note_mixed(name);
        }
    }

    /// Notes a number of a list. The settings can name it, as `sizes.0`.
    #[inline(always)]
    pub fn note_item(&mut self, id: FieldId, index: usize) {
        let Known { items, name, .. } = &mut self.known[id.index()];
        while *items <= index && name.len() <= MAX_NAME_BYTES {
            self.lookout.note(&format!("{}.{items}", &self.names[name.clone()]), &self.rules.named_fields);
            *items += 1;
        }
    }
}

impl Known {
    /// It has no short key yet.
    fn new(rule: Rule, name: Range<usize>, hash: u64) -> Self {
        Self {
            is_news: [rule.reading == Reading::AsItComes; 2],
            rule,
            name,
            hash,
            start: [0; SPAN],
            length: usize::MAX,
            template: Template::NONE,
            first: FieldId::UNUSED,
            next: FieldId::UNUSED,
            object: 0,
            items: 0,
        }
    }

    fn set_key(&mut self, key: Span<'_>, name: &str) {
        if key.length <= SPAN {
            self.start[..key.length].copy_from_slice(key.bytes());
            self.length = key.length;
        }
        self.template = Template::of(key.text(), name, &self.rule);
    }

    #[inline(always)]
    fn has_short_key(&self, key: Span<'_>) -> bool {
        let shared = |&start| u8x16::new(self.start).simd_eq(u8x16::new(start)).to_bitmask().trailing_ones() as usize;
        self.length == key.length && key.onwards.first_chunk().is_some_and(|start| shared(start) >= key.length)
    }
}
