//! LIBSVM's format: a label, and then `index:value` for each feature, which is named `xINDEX`.

use super::block::Sink;
use crate::input::{
    decode::MAX_MESSAGE_BYTES,
    event::{Draft, Rejection, Role, Scalar, quoted},
};

/// Whether a line shows its file to be in this format.
pub fn is_record(line: &[u8]) -> bool {
    let mut words = words(std::str::from_utf8(line).unwrap_or_default());
    let label = words.next();
    let first_feature = words.next();
    label.is_some_and(|label| label.parse::<f64>().is_ok()) && first_feature.and_then(index_and_value).is_some()
}

pub fn decode(sink: &mut Sink<'_>, number: u64, line: &[u8]) {
    if line.len() > MAX_MESSAGE_BYTES {
        let message = format!("the line is longer than {MAX_MESSAGE_BYTES} bytes");
        return sink.record(number, |_| Err(Rejection::malformed(message)));
    }
    let line = String::from_utf8_lossy(line);
    let is_comment = words(&line).next().is_none();
    if !is_comment {
        sink.record(number, |draft| fill(draft, &line));
    }
}

fn fill(draft: &mut Draft<'_>, line: &str) -> Result<(), Rejection> {
    let mut words = words(line).peekable();
    if let Some(label) = words.next_if(|word| !word.contains(':')) {
        draft.set(Role::Label, Scalar::text(label));
    }
    let mut name = String::new();
    for word in words {
        let Some((index, value)) = index_and_value(word) else {
            return Err(Rejection::malformed(format!("{} is not index:value, with a finite value", quoted(word))));
        };
        name.clear();
        name.extend(["x", itoa::Buffer::new().format(index)]);
        draft.feature(&name, Scalar::Float(value));
    }
    Ok(())
}

/// Without the comment, and without the query id of ranking data.
fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split('#').next().unwrap_or_default().split_whitespace().filter(|word| !word.starts_with("qid:"))
}

fn index_and_value(word: &str) -> Option<(u64, f64)> {
    let (index, value) = word.split_once(':')?;
    Some((index.parse().ok()?, value.parse().ok().filter(|value: &f64| value.is_finite())?))
}
