//! One spelling for a value, whichever tool has written it.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// The values of `input.spelling`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Spelling {
    #[default]
    Unified,
    /// Byte for byte, as in the models of formats 1 and 2.
    Exact,
}

impl Spelling {
    pub fn of(self, value: &str) -> Cow<'_, str> {
        if self == Self::Unified { unified(value) } else { value.into() }
    }
}

/// Without the spaces at its ends, with its accents composed, `23` for `23.0`, and a UUID or a truth value in lower case.
pub fn unified(value: &str) -> Cow<'_, str> {
    let value = value.trim_matches(|letter: char| letter.is_whitespace() || matches!(letter, '\u{200b}' | '\u{feff}'));
    if let Some((whole, decimals)) = value.split_once('.')
        && !decimals.is_empty()
        && decimals.bytes().all(|digit| digit == b'0')
        && is_whole_number(whole)
    {
        whole.into()
    } else if let Some(truth) = ["true", "false"].into_iter().find(|truth| truth.eq_ignore_ascii_case(value)) {
        truth.into()
    } else if is_uuid(value.as_bytes()) && value.bytes().any(|byte| byte.is_ascii_uppercase()) {
        value.to_ascii_lowercase().into()
    } else if value.is_ascii() || is_nfc(value) {
        value.into()
    } else {
        value.nfc().collect::<String>().into()
    }
}

/// A quick test, true of all ASCII that [`unified`] would change but for a UUID, and of few other values.
#[inline(always)]
pub fn has_doubtful_ends(first: u8, [last_but_one, last]: [u8; 2]) -> bool {
    // Each bit stands for one way to be doubtful, and is set for the bytes that allow it in their place.
    const ALLOWED: [[u8; 256]; 3] = {
        let mut all = [[0; 256]; 3];
        let mut at = 0;
        while at < 256 {
            let (byte, lower) = (at as u8, at as u8 | 0x20);
            all[0][at] = bits([byte <= b' ', true, true, matches!(lower, b't' | b'f')]);
            all[1][at] = bits([true, true, matches!(byte, b'.' | b'0'), matches!(lower, b'u' | b's')]);
            all[2][at] = bits([true, byte <= b' ', byte == b'0', lower == b'e']);
            at += 1;
        }
        all
    };
    const fn bits([leading_space, trailing_space, zero_decimals, truth]: [bool; 4]) -> u8 {
        leading_space as u8 | (trailing_space as u8) << 1 | (zero_decimals as u8) << 2 | (truth as u8) << 3
    }
    ALLOWED[0][usize::from(first)] & ALLOWED[1][usize::from(last_but_one)] & ALLOWED[2][usize::from(last)] != 0
}

/// The same for any value.
#[inline(always)]
pub fn may_change(value: &[u8]) -> bool {
    match *value {
        [] => false,
        [only] => only <= b' ',
        [first, ..] => {
            let ends = [value[value.len() - 2], value[value.len() - 1]];
            has_doubtful_ends(first, ends) || value.len() == 36 || !value.is_ascii()
        }
    }
}

/// For a join. A key is never shown, so a UUID also loses its dashes, which its 16 bytes lack.
#[inline]
pub fn with_key<T>(key: &str, take: impl FnOnce(&[u8]) -> T) -> T {
    let key = if may_change(key.as_bytes()) { unified(key) } else { key.into() };
    let bytes = key.as_bytes();
    if !is_uuid(bytes) && (bytes.len() != 32 || !bytes.iter().all(u8::is_ascii_hexdigit)) {
        return take(bytes);
    }
    let mut digits = bytes.iter().filter(|byte| **byte != b'-').map(u8::to_ascii_lowercase);
    take(&[(); 32].map(|()| digits.next().unwrap_or_default()))
}

fn is_uuid(text: &[u8]) -> bool {
    let fits = |(at, byte): (usize, &u8)| {
        if matches!(at, 8 | 13 | 18 | 23) { *byte == b'-' } else { byte.is_ascii_hexdigit() }
    };
    text.len() == 36 && text.iter().enumerate().all(fits)
}

pub fn is_whole_number(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// Of `true`, `t` and their opposites, in any case.
pub fn truth(text: &str) -> Option<bool> {
    [true, false].into_iter().find(|&truth| spellings_of(truth).iter().any(|word| word.eq_ignore_ascii_case(text)))
}

/// In full, and as PostgreSQL writes it.
pub fn spellings_of(truth: bool) -> [&'static str; 2] {
    if truth { ["true", "t"] } else { ["false", "f"] }
}

/// What text means in a field of numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AsNumber {
    Number(f64),
    Absent,
    Other,
}

pub fn as_number(text: &str) -> AsNumber {
    let text = text.trim();
    match text.parse().ok().filter(|number: &f64| number.is_finite()).or_else(|| truth(text).map(f64::from)) {
        Some(number) => AsNumber::Number(number),
        None if means_absent(text) => AsNumber::Absent,
        None => AsNumber::Other,
    }
}

/// Whether it is what some tool writes among numbers where there is none: punctuation alone, or a word such as `NULL`, `#N/A`,
/// `<NA>` or `\N`.
pub fn means_absent(text: &str) -> bool {
    const WORDS: [&str; 9] = ["", "na", "nan", "nat", "null", "none", "nil", "undefined", "notset"];
    if text.len() > 12 || text.bytes().any(|byte| byte.is_ascii_digit()) {
        return false;
    }
    let word = String::from_iter(text.chars().filter(|letter| letter.is_alphabetic())).to_ascii_lowercase();
    WORDS.contains(&word.as_str()) || (word == "n" && text.starts_with('\\'))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn each_kind_of_value_has_one_spelling_and_others_stay_apart() {
        const UUID: &str = "6ba7b810-9dad-11d1-80b4-00c04fd430c8";
        let same =
            [("23.0", "23"), ("-7.000", "-7"), ("\u{a0}a b\t", "a b"), ("TRUE", "true"), ("cafe\u{301}", "café")];
        for (written, value) in same.into_iter().chain([(&*UUID.to_uppercase(), UUID)]) {
            assert_eq!(unified(written), value);
        }
        for value in ["2.10", "1.0.0", "007", "23.", "100", "News", "t", "v1.0"] {
            assert_eq!(unified(value), value);
        }
        let key = |text: &str| with_key(text, <[u8]>::to_vec);
        assert_eq!(key(&UUID.to_uppercase().replace('-', "")), key(UUID));
    }

    #[test]
    fn a_field_of_numbers_knows_what_stands_for_none() {
        for text in ["", "--", "—", "\\N", "\\\\N", "n/a", "#N/A", "<NA>", "NaN", "(not set)", "NULL"] {
            assert_eq!(as_number(text), AsNumber::Absent, "{text}");
        }
        let others = [" 3.5", "t", "N", "inf"].map(as_number);
        assert_eq!(others, [AsNumber::Number(3.5), AsNumber::Number(1.0), AsNumber::Other, AsNumber::Other]);
    }

    proptest! {
        #[test]
        fn the_quick_test_misses_no_change(value in "[ \t]?(-?[0-9]{1,3}\\.?0{0,3}|[tT]r[uU][eE]|[fF]al[sS][eE]|[a-e\u{301}]{0,3})[ \n]?") {
            prop_assert!(may_change(value.as_bytes()) || unified(&value) == value);
            prop_assert_eq!(unified(&unified(&value)).into_owned(), unified(&value));
        }
    }
}
