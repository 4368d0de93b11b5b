//! What each column of a table is: the label, an optional field, numbers, categories or nothing.

use super::{
    header::{Header, column_named},
    numbers,
};
use crate::{
    app::formats::files::layout::Layout,
    input::{
        event::{Naming, Purpose, Role, RoleField, WatchedFields, dotted, quoted},
        spelling::{Spelling, means_absent},
    },
    model::checkpoint::ColumnKind,
};

/// With this share of numbers a column is numeric, and its other cells are mistakes. Of ids that are
/// six hexadecimal digits, a tenth pass for numbers.
const NUMERIC_SHARE: f64 = 0.8;

#[derive(Clone)]
pub struct Column {
    pub name: String,
    pub meaning: Meaning,
    /// Its number among the watched fields, if it is one.
    pub watched: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Role(Role),
    Feature(ColumnKind),
    /// A feature that has had no value yet. Its first one will show its kind.
    Undecided,
    Unused,
}

pub fn from_header(header: &Header, layout: &Layout) -> Result<Vec<Column>, String> {
    let watched = WatchedFields::new(&layout.input, &layout.join);
    let mut columns = Vec::new();
    for (index, name) in header.names.iter().enumerate() {
        let meaning = if let Some(one) = layout.roles.iter().find(|one| column_with(one, header) == Some(index)) {
            Meaning::Role(one.role)
        } else if is_unused(name, layout) {
            Meaning::Unused
        } else {
            let meaning = feature_meaning(name, header.cells(index), layout)?;
            if let Meaning::Feature(kind) = meaning {
                layout.kinds.set(name, kind);
            }
            meaning
        };
        let is_this = |field: &String| column_named(&header.names, &dotted(field)) == Some(index);
        columns.push(Column { name: name.clone(), meaning, watched: watched.names().iter().position(is_this) });
    }
    Ok(columns)
}

fn column_with(RoleField { role, field, naming }: &RoleField, header: &Header) -> Option<usize> {
    match (role, naming) {
        (Role::Features, _) => None,
        (Role::Time, _) | (_, Naming::Given) => column_named(&header.names, &dotted(field)),
        // A column named Weight is likelier to be an ordinary one.
        _ => header.names.iter().position(|name| name == field),
    }
}

fn is_unused(name: &str, layout: &Layout) -> bool {
    let input = &layout.input;
    let covers =
        |field: &String| name == field || format!("{name}.").starts_with(&format!("{}.", input.feature_name(field)));
    let is_listed = input.fields.is_empty() || input.fields.iter().any(covers);
    let is_featureless = layout.join.featureless_fields().any(|field| dotted(field).eq_ignore_ascii_case(name));
    // pandas gives this name to an index that it has read back.
    let is_index = name.starts_with("Unnamed: 0") && input.spelling() == Spelling::Unified;
    name.is_empty()
        || is_index
        || is_in(&input.ignore, name, layout)
        || !is_listed
        || is_featureless
        || layout.purpose == Purpose::FindClicks
}

fn is_in(fields: &[String], name: &str, layout: &Layout) -> bool {
    fields.iter().any(|field| field == name || layout.input.feature_name(field) == name)
}

/// As the settings say, or as the column was read before, or as its cells suggest.
pub fn feature_meaning<'a>(
    name: &str,
    cells: impl Iterator<Item = &'a str>,
    layout: &Layout,
) -> Result<Meaning, String> {
    if is_in(&layout.input.categorical, name, layout) {
        Ok(Meaning::Feature(ColumnKind::Text))
    } else if is_in(&layout.input.numeric, name, layout) || layout.transform.needs_number(name) {
        Ok(Meaning::Feature(ColumnKind::Number))
    } else if let Some(kind) = layout.kinds.get(name) {
        Ok(Meaning::Feature(kind))
    } else {
        meaning_of_cells(name, cells)
    }
}

pub fn meaning_of_cells<'a>(name: &str, cells: impl Iterator<Item = &'a str>) -> Result<Meaning, String> {
    let values = Vec::from_iter(cells.filter(|cell| !means_absent(cell)));
    let are_mostly = |test: fn(&str) -> bool| {
        values.iter().filter(|cell| test(cell)).count() as f64 >= NUMERIC_SHARE * values.len() as f64
    };
    if values.is_empty() {
        Ok(Meaning::Undecided)
    } else if are_mostly(numbers::is_number) {
        Ok(Meaning::Feature(ColumnKind::Number))
    } else if are_mostly(|cell| numbers::has_unit(cell) || numbers::is_number(cell)) {
        let name = quoted(name);
        let example = quoted(values.iter().find(|cell| numbers::has_unit(cell)).unwrap_or(&""));
        Err(format!(
            "column {name} has numbers with a unit, such as {example}; remove the unit, or list it in input.categorical"
        ))
    } else {
        Ok(Meaning::Feature(ColumnKind::Text))
    }
}
