//! Finds the fields whose categories are really amounts in quotes, such as `"price": "3.50"`.

use std::collections::{BTreeMap, BTreeSet};

use super::hints::{MOST_QUOTED_CATEGORIES, looks_like_code};
use crate::input::name::key_of;

/// Fields beyond so many are not looked at.
const MOST_FIELDS: usize = 1000;

#[derive(Default)]
pub struct QuotedNumbers {
    fields: BTreeMap<String, Texts>,
}

/// What a field's texts have been so far.
enum Texts {
    /// Few enough to serve as categories. These are their keys.
    WholeNumbers(BTreeSet<u64>),
    Amounts,
    /// One was no number, or the field is known to hold categories.
    Categories,
}

impl QuotedNumbers {
    /// The `categorical` fields are never taken for amounts.
    pub fn new(categorical: impl Iterator<Item = String>) -> Self {
        Self { fields: categorical.map(|field| (field, Texts::Categories)).collect() }
    }

    pub fn note(&mut self, field: &str, text: &str) {
        if self.fields.len() < MOST_FIELDS && !self.fields.contains_key(field) {
            let texts = if looks_like_code(field) { Texts::Categories } else { Texts::WholeNumbers(BTreeSet::new()) };
            self.fields.insert(field.into(), texts);
        }
        let Some(texts) = self.fields.get_mut(field) else { return };
        let Some(number) = text.trim().parse::<f64>().ok().filter(|number| number.is_finite()) else {
            // An empty text is how many producers write that there is no number.
            if !text.is_empty() {
                *texts = Texts::Categories;
            }
            return;
        };
        if let Texts::WholeNumbers(keys) = texts {
            keys.insert(key_of(text));
            if number.fract() != 0.0 || keys.len() > MOST_QUOTED_CATEGORIES {
                *texts = Texts::Amounts;
            }
        }
    }

    pub fn amounts(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().filter(|(_, texts)| matches!(texts, Texts::Amounts)).map(|(field, _)| field.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_fields_of_decimals_or_of_many_whole_numbers_are_amounts() {
        let mut found = QuotedNumbers::new(["size".to_owned()].into_iter());
        for number in 0..20 {
            for field in ["age", "user_id", "size", "model"] {
                found.note(field, &number.to_string());
            }
            found.note("slot", &(number % 3).to_string());
        }
        for (field, text) in [("price", "3.50"), ("price", ""), ("app.version", "2.10"), ("model", "XL"), ("a", "inf")]
        {
            found.note(field, text);
        }
        assert_eq!(Vec::from_iter(found.amounts()), ["age", "price"]);
    }
}
