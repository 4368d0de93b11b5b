//! Signs that a field holds ids, codes or times.

use std::ops::Range;

use super::time;

/// A number in quotes that has no more values is as well read as a category.
pub const MOST_QUOTED_CATEGORIES: usize = 12;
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

/// In any unit.
pub fn is_epoch_time(number: f64) -> bool {
    USUAL_TIMES.contains(&time::of_number(number))
}

/// Whether it is a date with a time of day.
pub fn is_written_time(text: &str) -> bool {
    text.contains(':') && time::of_text("", text).is_ok()
}
