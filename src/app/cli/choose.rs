//! `passglm choose`: one line of output for each request, in order.

use std::{
    fs::File,
    io::{self, Write},
};

use anyhow::Context;
use serde_json::json;

use super::{args::ChooseArgs, input::is_standard_input};
use crate::{
    answers::{choose::Chooser, report::Solved},
    app::formats::files::Lines,
    base::unpack::{Input, unpack},
};

pub fn run(ChooseArgs { file, checkpoint, seed }: &ChooseArgs) -> anyhow::Result<()> {
    let stored = Solved::open(checkpoint)?;
    let mut chooser = Chooser::new(&stored.fitted, *seed)?;
    let unreadable = || format!("cannot read {}", file.display());
    let input: Input = if is_standard_input(file) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(file).with_context(unreadable)?)
    };
    for lines in Lines::runs_of(unpack(input).with_context(unreadable)?) {
        for (_, request) in lines.with_context(unreadable)?.numbered() {
            let answer = match chooser.choose(request) {
                Ok(choice) => serde_json::to_string(&choice)?,
                Err(rejection) => json!({"error": rejection.message, "reason": rejection.reason}).to_string(),
            };
            writeln!(io::stdout(), "{answer}")?;
        }
    }
    Ok(())
}
