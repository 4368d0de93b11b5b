//! Vowpal Wabbit's text format: `1 2.0 'tag |user age:31 city=Oslo |words red shoes`.

use super::block::Sink;
use crate::input::{
    decode::MAX_MESSAGE_BYTES,
    event::{Draft, Reason, Rejection, Role, Scalar, quoted},
};

/// The field of the bare words that are in no namespace.
const WORDS: &str = "words";

/// Whether a file's first line shows it to be in this format. A table with bars starts with a name.
pub fn is_record(line: &[u8]) -> bool {
    let line = String::from_utf8_lossy(line);
    let Some((head, features)) = line.split_once('|') else { return false };
    head.split_whitespace().next().is_none_or(|label| label.starts_with('\'') || number(label).is_some())
        && features.contains(' ')
}

pub fn decode(sink: &mut Sink<'_>, number: u64, line: &[u8]) {
    sink.record(number, |draft| fill(draft, line));
}

fn fill(draft: &mut Draft<'_>, line: &[u8]) -> Result<(), Rejection> {
    if line.len() > MAX_MESSAGE_BYTES {
        return Err(Rejection::new(Reason::TooLarge, format!("the line is longer than {MAX_MESSAGE_BYTES} bytes")));
    }
    let line = String::from_utf8_lossy(line);
    let (head, namespaces) =
        line.split_once('|').ok_or_else(|| Rejection::malformed("the line has no | before its features"))?;
    let mut words = Vec::from_iter(head.split_whitespace());
    // A tag starts with a quote, or touches the bar. A label alone may touch it too.
    let touches_bar = !head.ends_with(char::is_whitespace);
    let is_tag = |last: &str| last.starts_with('\'') || (touches_bar && (words.len() > 1 || number(last).is_none()));
    if words.last().copied().is_some_and(is_tag) {
        words.pop();
    }
    if words.len() > 3 {
        return Err(Rejection::malformed(format!("{} is more than a label, a weight, a base and a tag", quoted(head))));
    }
    for (word, role) in words.into_iter().zip([Role::Label, Role::Weight, Role::Offset]) {
        draft.set(role, Scalar::text(word));
    }
    fill_namespaces(draft, namespaces)
}

/// All that follows a line's first bar.
pub fn fill_namespaces(draft: &mut Draft<'_>, namespaces: &str) -> Result<(), Rejection> {
    let mut field = String::new();
    namespaces.split('|').try_for_each(|namespace| fill_namespace(draft, namespace, &mut field))
}

/// `field` is kept for its capacity.
fn fill_namespace(draft: &mut Draft<'_>, text: &str, field: &mut String) -> Result<(), Rejection> {
    let mut words = text.split_whitespace();
    let is_named = text.starts_with(|first: char| !first.is_whitespace());
    let (namespace, factor) = if is_named { with_value(words.next().unwrap_or_default())? } else { ("", None) };
    for word in words {
        let (name, value) = with_value(word)?;
        let (own, category) = match (name.split_once('='), value) {
            (Some((own, category)), _) => (own, Some(category)),
            (None, Some(_)) => (name, None),
            (None, None) => (if is_named { "" } else { WORDS }, Some(name)),
        };
        field.clear();
        field.extend([namespace, if is_named && !own.is_empty() { "." } else { "" }, own]);
        let value = value.unwrap_or(1.0) * factor.unwrap_or(1.0);
        match category {
            Some(category) => draft.weighted_category(field, category, value),
            None => draft.feature(field, Scalar::Float(value)),
        }
    }
    Ok(())
}

fn with_value(word: &str) -> Result<(&str, Option<f64>), Rejection> {
    let Some((name, value)) = word.split_once(':') else { return Ok((word, None)) };
    let value = number(value)
        .ok_or_else(|| Rejection::malformed(format!("{} is not name:value, with a finite value", quoted(word))))?;
    Ok((name, Some(value)))
}

pub fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}
