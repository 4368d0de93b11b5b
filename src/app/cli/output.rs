//! What `fit` and `merge` do with the model that they have made.

use std::{
    io::{self, Write},
    path::Path,
};

use super::{args::OutputArgs, table};
use crate::{
    answers::report::Solved,
    model::checkpoint::{Checkpoint, PendingFile},
};

pub fn save_and_print(checkpoint: Checkpoint, target: Option<&Path>, output: &OutputArgs) -> anyhow::Result<()> {
    if let Some(target) = target {
        PendingFile::create(target)?.save(&checkpoint)?;
    }
    let solved = Solved::new(checkpoint)?;
    let text = if output.diagnostics {
        serde_json::to_string_pretty(&solved.diagnostics())?
    } else if output.json {
        serde_json::to_string(&solved.document(&output.selection()))?
    } else {
        table::render(&solved, output)
    };
    for warning in solved.warnings() {
        eprintln!("warning: {warning}");
    }
    Ok(writeln!(io::stdout(), "{text}")?)
}
