//! Numbered names in flat lists, each with its key, its field's id and its kind.
//!
//! A batch can have 100,000 names, so nothing is allocated for one.

use std::ops::Range;

use super::field_table::{FieldTable, Group};
use crate::input::name::{Name, NameKind, StoredName, range_among};

#[derive(Clone, Default)]
pub struct NameTable {
    /// The names as they are stored, one after another, and where each ends.
    text: String,
    ends: Vec<u32>,
    keys: Vec<u64>,
    field_ids: Vec<u32>,
    kinds: Vec<NameKind>,
    fields: FieldTable,
}

impl NameTable {
    /// An empty table with room for as much as this one holds.
    pub fn with_like_capacity(&self) -> Self {
        Self {
            text: String::with_capacity(self.text.len()),
            ends: Vec::with_capacity(self.len()),
            keys: Vec::with_capacity(self.len()),
            field_ids: Vec::with_capacity(self.len()),
            kinds: Vec::with_capacity(self.len()),
            fields: FieldTable::default(),
        }
    }

    /// `key` is the name's own.
    #[inline(always)]
    pub fn push(&mut self, key: u64, name: Name<'_>) {
        let field_id = self.fields.id_of(Group::of(name));
        self.push_stored(key, &name.stored(), field_id, name.kind());
    }

    /// Appends another table's name. `field_ids` remembers the ids that its groups have here.
    #[inline]
    pub fn push_from(&mut self, other: &Self, place: usize, field_ids: &mut [Option<u32>]) {
        let id_here = || self.fields.id_of(Group::of(other.name(place)));
        let field_id = *field_ids[other.field_id(place)].get_or_insert_with(id_here);
        self.push_stored(other.keys[place], other.stored(place).0, field_id, other.kinds[place]);
    }

    #[inline(always)]
    fn push_stored(&mut self, key: u64, stored: &str, field_id: u32, kind: NameKind) {
        self.text.push_str(stored);
        self.ends.push(u32::try_from(self.text.len()).expect("a batch closes long before its names take 4 GiB"));
        self.keys.push(key);
        self.field_ids.push(field_id);
        self.kinds.push(kind);
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub fn stored(&self, place: usize) -> StoredName<'_> {
        StoredName(&self.text[self.range(place)])
    }

    /// Where a stored name lies in the [text](Self::text).
    #[inline(always)]
    pub fn range(&self, place: usize) -> Range<usize> {
        range_among(&self.ends, place)
    }

    #[inline]
    pub fn name(&self, place: usize) -> Name<'_> {
        let (stored, kind) = (self.stored(place), self.kinds[place]);
        if kind == NameKind::Number || stored.is_marked() {
            return stored.read();
        }
        Name::new(stored.0, self.fields.length_of(self.field_ids[place]), kind)
    }

    pub fn iter(&self) -> impl Iterator<Item = Name<'_>> {
        (0..self.len()).map(|place| self.name(place))
    }

    /// The texts that [`Self::from_stored`] takes.
    pub fn all_stored(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|place| self.stored(place).0)
    }

    pub fn from_stored(texts: &[String]) -> Self {
        let mut table = Self::default();
        for name in texts.iter().map(|text| StoredName(text).read()) {
            table.push(name.key(), name);
        }
        table
    }

    /// Of all the stored names together.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn keys(&self) -> &[u64] {
        &self.keys
    }

    #[inline]
    pub fn key(&self, place: usize) -> u64 {
        self.keys[place]
    }

    /// The index of the name's group in [`Self::groups`].
    #[inline]
    pub fn field_id(&self, place: usize) -> usize {
        self.field_ids[place] as usize
    }

    #[inline]
    pub fn is_number(&self, place: usize) -> bool {
        self.kinds[place] == NameKind::Number
    }

    #[inline]
    pub fn is_shared(&self, place: usize) -> bool {
        self.kinds[place] == NameKind::Shared
    }

    pub fn groups(&self) -> impl Iterator<Item = Group<'_>> {
        self.fields.groups()
    }

    /// Whether any name is a value of this field.
    pub fn has_field(&self, field: &str) -> bool {
        self.fields.has(field)
    }

    pub fn group_count(&self) -> usize {
        self.fields.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::name::NameBuf;

    #[test]
    fn each_name_keeps_its_text_its_key_and_its_group() {
        let values = [("site", "news"), ("os", "a=b"), ("os=a", "c"), ("site", ""), ("", "é"), ("site", "(other)")];
        let values = values.map(|(field, value)| NameBuf::value(field, value));
        let names = Vec::from_iter(values.iter().map(NameBuf::as_name).chain(["price", "", "a=b"].map(Name::number)));
        let table = NameTable::from_stored(&Vec::from_iter(names.iter().map(|name| name.stored().into_owned())));
        let groups = Vec::from_iter(table.groups());
        assert_eq!(Vec::from_iter(table.iter()), names);
        assert_eq!(groups.len(), 5);
        for (place, name) in names.into_iter().enumerate() {
            assert_eq!((table.key(place), groups[table.field_id(place)]), (name.key(), Group::of(name)));
        }
    }
}
