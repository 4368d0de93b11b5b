//! What `fit` and `merge` do with the model that they have made.

use std::io::{self, Write};

use super::{args::OutputArgs, table};
use crate::{
    checkpoint::{Checkpoint, PendingFile},
    report::{Diagnostics, Solved},
};

pub fn save_and_print(checkpoint: Checkpoint, pending: Option<PendingFile>, output: &OutputArgs) -> anyhow::Result<()> {
    if let Some(pending) = pending {
        pending.save(&checkpoint)?;
    }
    let solved = Solved::new(checkpoint)?;
    let text = if output.diagnostics {
        serde_json::to_string_pretty(&Diagnostics::of(&solved.snapshot))?
    } else if output.json {
        serde_json::to_string(&solved.document(&output.selection()))?
    } else {
        table::render(&solved, output)
    };
    for warning in solved.snapshot.warnings() {
        eprintln!("warning: {warning}");
    }
    Ok(writeln!(io::stdout(), "{text}")?)
}
