//! `passglm compare`: the answer of `POST /compare`.

use std::io::{self, Write};

use super::{args::CompareArgs, output::warn};
use crate::{
    answers::report::{Asking, Solved},
    base::{setting::SettingError, wall_clock},
    input::{
        decode::JsonParser,
        event::{Context, Events, Purpose},
    },
};

pub fn run(CompareArgs { checkpoint, a, b, missing, interval }: &CompareArgs) -> anyhow::Result<()> {
    let solved = Solved::open(checkpoint)?;
    let (fitted, asking) = (&solved.fitted, Asking { level: interval.level, missing: *missing, ..Asking::default() });
    asking.check(fitted).map_err(|error| SettingError::new("--missing", error.to_string()))?;
    let (mut parser, mut events) = (JsonParser::new(fitted.event_builder()), Events::default());
    for (name, event) in [("A", a), ("B", b)] {
        let context = Context::dated(Purpose::Predict, wall_clock::milliseconds());
        parser.parse(event.as_bytes(), context, &mut events).map_err(|error| SettingError::new(name, error.message))?;
    }
    solved.warnings().iter().for_each(warn);
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string(&asking.compare(fitted, &events))?)?)
}
