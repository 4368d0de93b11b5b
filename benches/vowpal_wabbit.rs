//! The rival, and its text format.

use std::{fmt::Write, process::Command};

use serde_json::Value;

use crate::{measure::python, support::number};

pub fn command() -> Command {
    python(&["-m", "vowpalwabbit", "--quiet", "--loss_function=logistic"])
}

/// An event with flat features under `x`, and a label of 0 or 1.
pub fn line(event: &str) -> String {
    let event: Value = serde_json::from_str(event).unwrap();
    let word = |text: &str| text.replace([' ', ':', '|'], "_");
    let mut line = format!("{} |", 2.0 * number(&event["y"]) - 1.0);
    for (field, value) in event["x"].as_object().expect("the features are under x") {
        match value.as_str() {
            Some(text) => write!(line, " {}={}", word(field), word(text)).unwrap(),
            None => write!(line, " {}:{}", word(field), number(value)).unwrap(),
        }
    }
    line
}
