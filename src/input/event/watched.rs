//! The fields whose values the filter, `input.skip` and the join look at, beside any other use that they have.

use super::{
    join_settings::JoinSettings,
    roles::{Given, Scalar},
    settings::{InputSettings, dotted},
    values::{Condition, Values},
};

/// Each field once. A field's place in the list is its number.
pub struct WatchedFields(Vec<String>);

impl WatchedFields {
    pub fn new(input: &InputSettings, join: &JoinSettings) -> Self {
        let mut all = Self(Vec::new());
        let of_skips = input.skip.iter().flat_map(|skip| skip.condition.keys());
        for field in input.filter.keys().chain(join.fields()).chain(of_skips).chain(&input.copied) {
            if all.number_of(field).is_none() {
                all.0.push(field.clone());
            }
        }
        all
    }

    fn number_of(&self, field: &str) -> Option<usize> {
        self.0.iter().position(|own| dotted(own) == dotted(field))
    }

    pub fn names(&self) -> &[String] {
        &self.0
    }

    /// For a field of the settings that this list was made from.
    pub(super) fn number_of_own(&self, field: &str) -> usize {
        self.number_of(field).expect("the list has every field of the settings")
    }

    pub(super) fn test(&self, condition: &Condition) -> Test {
        Test(condition.iter().map(|(field, values)| (self.number_of_own(field), values.clone())).collect())
    }
}

/// A [`Condition`] whose fields are given by their numbers.
pub(super) struct Test(Vec<(usize, Values)>);

impl Test {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline(always)]
    pub fn passes(&self, watched: &[Watched]) -> bool {
        self.0.iter().all(|(field, values)| watched[*field].is_among(values))
    }
}

/// One event's value of a watched field. It is kept as text, so that an id is the same bare or in quotes.
#[derive(Clone, Default)]
pub(super) struct Watched {
    text: String,
    came_as: CameAs,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum CameAs {
    #[default]
    Nothing,
    Number,
    Text,
}

impl Watched {
    #[inline(always)]
    pub fn set(&mut self, value: Scalar<'_>) {
        self.text.clear();
        value.spelled(|text| self.text.push_str(text.text()));
        self.came_as = match value {
            Scalar::Null => CameAs::Nothing,
            Scalar::Text(_) | Scalar::Bool(_) => CameAs::Text,
            Scalar::Signed(_) | Scalar::Unsigned(_) | Scalar::Float(_) => CameAs::Number,
        };
    }

    /// Empty if the event has no value.
    #[inline(always)]
    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn given(&self) -> Given {
        if self.came_as == CameAs::Nothing { Given::Absent } else { Given::Text(self.text.clone()) }
    }

    #[inline(always)]
    fn is_among(&self, values: &Values) -> bool {
        match self.came_as {
            CameAs::Nothing => false,
            CameAs::Text => values.has_text(&self.text),
            CameAs::Number => self.text.parse().is_ok_and(|number| values.has(&Given::Number(number))),
        }
    }
}
