//! Vowpal Wabbit's text format: `1 2.0 'tag |user age:31 city=Oslo |words red shoes`.

use std::collections::BTreeMap;

use super::{block::Sink, layout::Layout, lines};
use crate::{
    input::{
        decode::MAX_MESSAGE_BYTES,
        event::{Draft, Purpose, Reason, Rejection, Role, Scalar, quoted},
        spelling::Spelling,
    },
    model::checkpoint::ColumnKind,
};

/// The field of the bare words that are in no namespace.
const WORDS: &str = "words";
/// Among counted words, a feature that always has a value is a number if this share of the lines have it.
const NUMBER_SHARE: f64 = 0.25;

/// To Vowpal Wabbit, `cat` and `cat:2` are one feature, and so is `age:31`. Here the first two are a category's value, and the
/// last is a number. This tells them apart.
#[derive(Default)]
pub struct Dialect {
    /// A namespace that is text holds counted words, but for its features that are numbers.
    kinds: BTreeMap<String, ColumnKind>,
}

/// One feature of a line.
struct Word<'a> {
    /// Empty if it has none.
    namespace: &'a str,
    name: &'a str,
    /// `Oslo`, in `city=Oslo` or `city:Oslo`.
    category: Option<&'a str>,
    value: Option<f64>,
    /// The namespace's.
    factor: f64,
}

/// Whether a file's first line shows it to be in this format. A table with bars starts with a name.
pub fn is_record(line: &[u8]) -> bool {
    let line = String::from_utf8_lossy(line);
    let Some((head, features)) = line.split_once('|') else { return false };
    head.split_whitespace().next().is_none_or(|label| label.starts_with('\'') || number(label).is_some())
        && features.contains(' ')
}

impl Dialect {
    /// From the start of a file: a namespace holds counted words if one of its features comes both with a value and without.
    pub fn new(head: &[u8], layout: &Layout) -> Self {
        if layout.input.spelling() == Spelling::Exact {
            return Self::default();
        }
        let lines =
            Vec::from_iter(lines::split(head).filter_map(|line| std::str::from_utf8(line).ok()?.split_once('|')));
        // How often each has come bare, and with a value.
        let mut counts = BTreeMap::<(&str, &str), [usize; 2]>::new();
        for (_, namespaces) in lines.iter().filter(|_| layout.purpose != Purpose::Predict) {
            for word in words(namespaces).flatten().filter(|word| word.category.is_none()) {
                counts.entry((word.namespace, word.name)).or_default()[usize::from(word.value.is_some())] += 1;
            }
        }
        let mixed = counts
            .iter()
            .filter(|(_, counts)| !counts.contains(&0))
            .map(|((namespace, _), _)| field_of_words(namespace));
        mixed.for_each(|field| layout.kinds.set(field, ColumnKind::Text));
        for ((namespace, name), [bare, valued]) in counts {
            let is_number = bare == 0 && valued as f64 >= NUMBER_SHARE * lines.len() as f64;
            if is_number && layout.kinds.get(field_of_words(namespace)).is_some() {
                layout.kinds.set(&field_of(namespace, name), ColumnKind::Number);
            }
        }
        Self { kinds: layout.kinds.all() }
    }

    pub fn decode(&self, sink: &mut Sink<'_>, number: u64, line: &[u8]) {
        sink.record(number, |draft| {
            let namespaces = fill_head(draft, line)?;
            self.fill_namespaces(draft, &namespaces)
        });
    }

    /// All that follows a line's first bar.
    pub fn fill_namespaces(&self, draft: &mut Draft<'_>, namespaces: &str) -> Result<(), Rejection> {
        let mut nameless = BTreeMap::<&str, usize>::new();
        for word in words(namespaces) {
            let Word { namespace, name, category, value, factor } = word?;
            let (weight, of_words) = (factor * value.unwrap_or(1.0), field_of_words(namespace));
            let is = |field: &str, kind| self.kinds.get(field) == Some(&kind);
            let is_counted = || is(of_words, ColumnKind::Text) && !is(&field_of(namespace, name), ColumnKind::Number);
            match category {
                Some(category) => draft.weighted_category(&field_of(namespace, name), category, weight),
                None if name.is_empty() => {
                    let count = nameless.entry(namespace).or_default();
                    let own = if namespace.is_empty() { format!("x{count}") } else { format!("{namespace}.{count}") };
                    *count += 1;
                    draft.feature(&own, Scalar::Float(weight));
                }
                None if value.is_none() || is_counted() => draft.weighted_category(of_words, name, weight),
                None => draft.feature(&field_of(namespace, name), Scalar::Float(weight)),
            }
        }
        Ok(())
    }
}

/// Gives the label and what follows it. Returns the rest of the line.
fn fill_head(draft: &mut Draft<'_>, line: &[u8]) -> Result<String, Rejection> {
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
    Ok(namespaces.to_owned())
}

fn field_of_words(namespace: &str) -> &str {
    if namespace.is_empty() { WORDS } else { namespace }
}

fn field_of(namespace: &str, name: &str) -> String {
    [namespace, if namespace.is_empty() || name.is_empty() { "" } else { "." }, name].concat()
}

/// Of all that follows a line's first bar.
fn words(namespaces: &str) -> impl Iterator<Item = Result<Word<'_>, Rejection>> {
    namespaces.split('|').flat_map(|text| {
        let mut words = text.split_whitespace();
        let head = if text.starts_with(char::is_whitespace) { "" } else { words.next().unwrap_or_default() };
        let (namespace, factor) =
            head.split_once(':').map_or((head, Some(1.0)), |(name, factor)| (name, number(factor)));
        words.map(move |word| {
            let malformed =
                |text| Rejection::malformed(format!("{} is not name:value, with a finite value", quoted(text)));
            let (name, after) = word.split_once(':').map_or((word, None), |(name, after)| (name, Some(after)));
            let (name, category) = name.split_once('=').map_or((name, None), |(name, category)| (name, Some(category)));
            let (category, value) = match after.map(|after| (after, after.parse::<f64>())) {
                None => (category, None),
                Some((_, Ok(value))) if value.is_finite() => (category, Some(value)),
                Some((text, Err(_))) if category.is_none() && !text.is_empty() => (Some(text), None),
                Some(_) => return Err(malformed(word)),
            };
            Ok(Word { namespace, name, category, value, factor: factor.ok_or_else(|| malformed(head))? })
        })
    })
}

pub fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}
