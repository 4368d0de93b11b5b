//! Numbered names in flat lists, each with its key and its group.
//!
//! A batch can have 100,000 names, so nothing is allocated for one, and what holds for a whole field is worked out once.

use std::sync::Arc;

use super::names::{Group, category_field, is_shared};
use crate::input::event::key_of;

/// The number of [`Group::Numbers`]. The fields follow it.
const NUMBERS: u32 = 0;

#[derive(Clone, Default)]
pub struct NameTable {
    /// The names, one after another, and where each ends.
    text: String,
    ends: Vec<u32>,
    keys: Vec<u64>,
    group_numbers: Vec<u32>,
    are_shared: Vec<bool>,
    /// The fields of the categories, and the number of each one's group.
    fields: Vec<Arc<str>>,
    groups_by_field: foldhash::HashMap<Arc<str>, u32>,
}

impl NameTable {
    /// An empty table with room for as much as this one holds.
    pub fn with_like_capacity(&self) -> Self {
        Self {
            text: String::with_capacity(self.text.len()),
            ends: Vec::with_capacity(self.len()),
            keys: Vec::with_capacity(self.len()),
            group_numbers: Vec::with_capacity(self.len()),
            are_shared: Vec::with_capacity(self.len()),
            ..Self::default()
        }
    }

    /// `key` is the name's own.
    pub fn push(&mut self, key: u64, name: &str) {
        let group = category_field(name).map_or(NUMBERS, |field| self.number_of_field(field));
        self.text.push_str(name);
        self.ends.push(u32::try_from(self.text.len()).expect("a batch closes long before its names take 4 GiB"));
        self.keys.push(key);
        self.group_numbers.push(group);
        self.are_shared.push(is_shared(name));
    }

    fn number_of_field(&mut self, field: &str) -> u32 {
        if let Some(&number) = self.groups_by_field.get(field) {
            return number;
        }
        let field = Arc::<str>::from(field);
        self.fields.push(field.clone());
        self.groups_by_field.insert(field, self.fields.len() as u32);
        self.fields.len() as u32
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub fn name(&self, place: usize) -> &str {
        let start = if place == 0 { 0 } else { self.ends[place - 1] as usize };
        &self.text[start..self.ends[place] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|place| self.name(place))
    }

    /// Of all the names together.
    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    #[inline]
    pub fn key(&self, place: usize) -> u64 {
        self.keys[place]
    }

    /// The index of the name's group in [`Self::groups`].
    #[inline]
    pub fn group_number(&self, place: usize) -> usize {
        self.group_numbers[place] as usize
    }

    #[inline]
    pub fn is_number(&self, place: usize) -> bool {
        self.group_numbers[place] == NUMBERS
    }

    /// [`is_shared`], without a look at the name's text.
    #[inline]
    pub fn is_shared(&self, place: usize) -> bool {
        self.are_shared[place]
    }

    pub fn groups(&self) -> impl Iterator<Item = Group<'_>> {
        [Group::Numbers].into_iter().chain(self.fields.iter().map(|field| Group::Category(field)))
    }

    pub fn group_count(&self) -> usize {
        self.fields.len() + 1
    }
}

impl<S: AsRef<str>> FromIterator<S> for NameTable {
    fn from_iter<I: IntoIterator<Item = S>>(names: I) -> Self {
        let mut table = Self::default();
        for name in names {
            table.push(key_of(name.as_ref()), name.as_ref());
        }
        table
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_keeps_its_text_its_key_and_its_group() {
        let names = ["price", "site=news", "", "os=a=b", "site=", "=é", "age"];
        let table = NameTable::from_iter(names);
        let groups = Vec::from_iter(table.groups());
        assert!(table.iter().eq(names) && groups.len() == 4);
        for (place, name) in names.into_iter().enumerate() {
            assert_eq!((table.key(place), groups[table.group_number(place)]), (key_of(name), Group::of(name)));
        }
    }
}
