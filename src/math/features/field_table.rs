//! The fields of some names, numbered, so that what holds for a whole field is worked out once.

use std::sync::Arc;

use crate::input::name::{Name, key_of};

/// Names that share one variance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Group<'a> {
    /// The values of one field.
    Category(&'a str),
    Numbers,
}

impl<'a> Group<'a> {
    pub fn of(name: Name<'a>) -> Self {
        name.category().map_or(Self::Numbers, Self::Category)
    }
}

/// Each category has an id of its own, from one. A number has only one name, so all numbers share the id zero.
#[derive(Clone, Default)]
pub struct FieldTable {
    categories: Vec<Arc<str>>,
    /// By key. As with names, fields that share one are not told apart.
    ids: foldhash::HashMap<u64, u32>,
}

impl FieldTable {
    /// It is new if need be.
    #[inline]
    pub fn id_of(&mut self, group: Group<'_>) -> u32 {
        let Group::Category(field) = group else { return 0 };
        *self.ids.entry(key_of(field)).or_insert_with(|| {
            self.categories.push(field.into());
            self.categories.len() as u32
        })
    }

    /// Of the category with this id.
    #[inline(always)]
    pub fn length_of(&self, id: u32) -> usize {
        self.categories[id as usize - 1].len()
    }

    pub fn has(&self, field: &str) -> bool {
        self.ids.contains_key(&key_of(field))
    }

    /// By id.
    pub fn groups(&self) -> impl Iterator<Item = Group<'_>> {
        [Group::Numbers].into_iter().chain(self.categories.iter().map(|field| Group::Category(field)))
    }

    pub fn len(&self) -> usize {
        self.categories.len() + 1
    }
}
