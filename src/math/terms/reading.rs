//! What a record has in one field.

use crate::math::{
    features::{Group, NameTable, NamedValue, Row},
    units::Centres,
};

/// `V` stands for a category's value: its text, or its place in a row.
#[derive(Clone)]
pub struct Reading<V> {
    /// A number whose absence is marked has that mark here.
    pub values: Vec<V>,
    /// As the event gave it, before centring.
    pub number: f64,
}

impl<'a> Reading<&'a str> {
    /// From an event's centred features.
    pub fn of_features(field: &str, features: &[NamedValue<'a>], centres: &Centres) -> Self {
        let mut reading = Self { values: Vec::new(), number: centres.value_of(field) };
        for feature in features.iter().filter(|feature| feature.name.field() == field && feature.value != 0.0) {
            match feature.name.value() {
                Some(value) if reading.values.len() < MOST_VALUES && !reading.values.contains(&value) => {
                    reading.values.push(value);
                }
                Some(_) => {}
                None => reading.number += feature.value,
            }
        }
        reading
    }
}

/// A term reads only so many of a list's values.
pub(super) const MOST_VALUES: usize = 16;

/// Reads some fields from centred rows.
pub struct RowReader {
    /// For each place.
    roles: Vec<Role>,
    /// These two have an entry for each field.
    centres: Vec<f64>,
    readings: Vec<Reading<u32>>,
}

/// With the index of the field.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Unread,
    Value(u32),
    Number(u32),
}

impl Role {
    /// For each of the names. The fields must be distinct.
    pub fn of_places(fields: &[&str], names: &NameTable) -> Vec<Self> {
        let indices: foldhash::HashMap<&str, u32> = fields.iter().copied().zip(0..).collect();
        let of_groups = Vec::from_iter(names.groups().map(|group| match group {
            Group::Category(field) => Some(indices.get(field).map_or(Self::Unread, |&index| Self::Value(index))),
            Group::Numbers => None,
        }));
        let of_number =
            |place: usize| indices.get(names.name(place).field()).map_or(Self::Unread, |&index| Self::Number(index));
        (0..names.len()).map(|place| of_groups[names.field_id(place)].unwrap_or_else(|| of_number(place))).collect()
    }
}

impl RowReader {
    /// The fields must be distinct.
    pub fn new(fields: &[&str], names: &NameTable, centres: &Centres) -> Self {
        Self {
            roles: Role::of_places(fields, names),
            centres: fields.iter().map(|field| centres.value_of(field)).collect(),
            readings: vec![Reading { values: Vec::new(), number: 0.0 }; fields.len()],
        }
    }

    /// One reading for each field.
    pub fn read(&mut self, row: Row<'_>) -> &[Reading<u32>] {
        for (reading, &centre) in self.readings.iter_mut().zip(&self.centres) {
            reading.values.clear();
            reading.number = centre;
        }
        row.for_each(
            #[inline(always)]
            |place, value| match self.roles[place] {
                Role::Value(field) if self.readings[field as usize].values.len() < MOST_VALUES => {
                    self.readings[field as usize].values.push(place as u32);
                }
                Role::Number(field) => self.readings[field as usize].number += value,
                Role::Value(_) | Role::Unread => {}
            },
        );
        &self.readings
    }
}
