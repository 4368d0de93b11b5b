//! Signs that a field holds ids, codes, times or amounts.

use std::ops::Range;

use base64::{Engine, prelude::BASE64_STANDARD};

use super::sample::{Field, Survey, share_rising};
use crate::input::event::{time_of_number, time_of_text};

/// Whole numbers that have no more values are as well read as a category.
pub const FEW_VALUES: usize = 12;
/// From the year 2000 to 2040, in milliseconds.
const USUAL_TIMES: Range<f64> = 946_684_800e3..2_208_988_800e3;
/// The last word in the name of a number that only names something.
const ID_WORDS: [&str; 14] = [
    "id", "ids", "uid", "guid", "uuid", "key", "code", "zip", "zipcode", "postcode", "sku", "type", "category",
    "status",
];
/// Names that run their words together, such as `userid`, end in these. `bid` and `paid` do not.
const ID_ENDINGS: [&str; 12] = [
    "userid",
    "adid",
    "itemid",
    "siteid",
    "appid",
    "pubid",
    "tagid",
    "productid",
    "campaignid",
    "sessionid",
    "deviceid",
    "type",
];

/// The words of a field's own name, in lower case: `user` and `id` for `context.userId`.
pub fn words_of(field: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_lower_case = false;
    for letter in field.rsplit('.').next().unwrap_or_default().chars() {
        if follows_lower_case && letter.is_uppercase() {
            spaced.push(' ');
        }
        follows_lower_case = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).map(String::from).collect()
}

pub fn looks_like_id(field: &str) -> bool {
    let is_id =
        |word: &String| ID_WORDS.contains(&word.as_str()) || ID_ENDINGS.iter().any(|ending| word.ends_with(ending));
    words_of(field).last().is_some_and(is_id)
}

/// Whether its numbers in quotes only name something, as the version "2.10" does.
pub fn looks_like_code(field: &str) -> bool {
    looks_like_id(field) || words_of(field).iter().any(|word| word == "version")
}

/// For one of the [`words_of`] a field.
pub fn names_time(word: &str) -> bool {
    ["ts", "time", "timestamp", "tstamp", "datetime", "date", "at", "epoch", "created"].contains(&word)
}

impl Survey {
    /// The fields that have the members of Spark's vectors.
    pub fn spark_vectors(&self) -> impl Iterator<Item = &str> {
        let has = |vector: &str, member: &str| self.fields.contains_key(&format!("{vector}.{member}"));
        let kinds = self
            .fields
            .iter()
            .filter(|(_, kind)| kind.texts.is_empty() && kind.numbers.iter().all(|(_, one)| [0.0, 1.0].contains(one)));
        kinds.filter_map(|(path, _)| path.strip_suffix(".type")).filter(move |vector| has(vector, "values.0"))
    }
}

impl Field {
    /// Whether its values are whole numbers, and more than a flag.
    pub fn may_be_codes(&self) -> bool {
        let numbers = self.as_numbers().unwrap_or_default();
        numbers.iter().all(|(_, number)| number.fract() == 0.0)
            && numbers.iter().any(|(_, number)| !(0.0..=1.0).contains(number))
    }

    /// Whether its categories are really amounts in quotes, such as `"price": "3.50"`.
    pub fn has_quoted_amounts(&self, path: &str) -> bool {
        let is_bare_too = !self.numbers.is_empty();
        let Some(numbers) = self.as_numbers().filter(|_| !self.texts.is_empty()) else { return false };
        let has_decimals = numbers.iter().any(|(_, number)| number.fract() != 0.0);
        is_bare_too || (!looks_like_code(path) && (has_decimals || self.texts.len() > FEW_VALUES))
    }

    /// Whether its texts are a few bytes each in base64, as Kafka Connect writes decimals.
    pub fn has_encoded_decimals(&self) -> bool {
        let is_encoded = |text: &str| BASE64_STANDARD.decode(text).is_ok_and(|bytes| (1..=8).contains(&bytes.len()));
        self.texts.len() > FEW_VALUES
            && self.count_texts(is_encoded) == self.cells()
            && 4 * self.count_texts(|text| text.ends_with('=')) > self.cells()
    }

    /// Whether nearly every event has a value of its own, though some events may have come twice.
    pub(super) fn may_name_events(&self, path: &str) -> bool {
        let share = self.values().len() as f64 / self.cells() as f64;
        self.cells() == self.events
            && if looks_like_id(path) { share > 0.45 } else { share > 0.9 && self.numbers.is_empty() }
    }

    pub fn is_time(&self, path: &str) -> bool {
        match self.as_numbers() {
            // An id can be as large, but does not rise with the events.
            Some(numbers) => {
                let is_named_so = words_of(path).iter().any(|word| names_time(word));
                let rises = share_rising(&numbers, f64::ge) > 0.8 && !looks_like_id(path);
                numbers.iter().all(|(_, number)| is_epoch_time(*number)) && (is_named_so || rises)
            }
            None => self.numbers.is_empty() && self.texts.keys().all(|text| text.is_empty() || is_written_time(text)),
        }
    }

    /// Also with a few that are none, such as `0000-00-00 00:00:00`.
    pub fn is_mostly_times(&self, path: &str) -> bool {
        self.is_time(path) || 2 * self.count_texts(is_written_time) > self.cells() - self.count_texts(str::is_empty)
    }

    /// Whether any value is a time, by the look of it alone.
    pub(super) fn has_time(&self) -> bool {
        self.numbers.iter().any(|(_, number)| is_epoch_time(*number)) || self.count_texts(is_written_time) > 0
    }
}

/// In any unit.
fn is_epoch_time(number: f64) -> bool {
    USUAL_TIMES.contains(&time_of_number(number))
}

/// Whether it is a date with a time of day.
fn is_written_time(text: &str) -> bool {
    text.contains(':') && time_of_text("", text).is_ok()
}
