//! LIBSVM's format: a label, and then `index:value` for each feature, which is named `xINDEX`.

use std::{fmt::Write, io};

use serde_json::Value;

use super::{
    Blocks, Layout, Source,
    format::{Converter, write_line},
};
use crate::event::{MAX_MESSAGE_BYTES, quoted};

pub struct Sparse {
    blocks: Blocks<Source>,
    layout: Layout,
}

pub fn is_record(line: &[u8]) -> bool {
    let mut words = words(std::str::from_utf8(line).unwrap_or_default());
    words.next().is_some_and(|label| label.parse::<f64>().is_ok()) && words.next().and_then(feature).is_some()
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split('#').next().unwrap_or_default().split_whitespace().filter(|word| !word.starts_with("qid:"))
}

fn feature(word: &str) -> Option<(u64, f64)> {
    let (index, value) = word.split_once(':')?;
    Some((index.parse().ok()?, value.parse().ok().filter(|value: &f64| value.is_finite())?))
}

impl Sparse {
    pub fn new(source: Source, layout: &Layout) -> Self {
        Self { blocks: Blocks::new(source), layout: layout.clone() }
    }

    /// A comment gives an empty line.
    fn event(&self, line: &[u8]) -> Result<String, String> {
        if line.len() > MAX_MESSAGE_BYTES {
            return Err(format!("the line is longer than {MAX_MESSAGE_BYTES} bytes"));
        }
        let line = String::from_utf8_lossy(line);
        let mut words = words(&line).peekable();
        if words.peek().is_none() {
            return Ok(String::new());
        }
        let label = Value::from(words.next_if(|word| !word.contains(':')));
        let mut event = format!(r#"{{{},"x":{{"#, self.layout.label_field(&label.to_string()));
        for word in words {
            let (index, value) =
                feature(word).ok_or_else(|| format!("{} is not index:value, with a finite value", quoted(word)))?;
            write!(event, r#""x{index}":{},"#, Value::from(value)).expect("writing to a string cannot fail");
        }
        Ok(format!("{}}}}}", event.trim_end_matches(',')))
    }
}

impl Converter for Sparse {
    fn convert(&mut self, lines: &mut Vec<u8>) -> io::Result<bool> {
        let Some(block) = self.blocks.next().transpose()? else { return Ok(false) };
        super::lines(&block).for_each(|line| write_line(lines, self.event(line)));
        Ok(true)
    }
}
