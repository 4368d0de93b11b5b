//! `passglm inspect`: what a checkpoint holds.

use std::io::{self, Write};

use serde::Serialize;

use super::{args::InspectArgs, output};
use crate::{
    answers::report::{Document, Solved},
    model::{
        checkpoint::{self, Origin},
        spec::Settings,
    },
};

#[derive(Serialize)]
struct Inspection<'a> {
    settings: &'a Settings,
    origins: &'a [Origin],
    #[serde(flatten)]
    posterior: Document<'a>,
}

pub fn run(arguments: &InspectArgs) -> anyhow::Result<()> {
    let checkpoint = checkpoint::load(&arguments.checkpoint)?;
    let origins = checkpoint.position.origins.clone();
    let solved = Solved::new(checkpoint)?;
    let settings = &solved.fitted.spec.settings;
    let mut out = io::stdout().lock();
    if arguments.output.diagnostics {
        return Ok(writeln!(out, "{}", serde_json::to_string_pretty(&solved.diagnostics())?)?);
    } else if arguments.output.json {
        let selection = arguments.output.selection();
        let inspection = Inspection { settings, origins: &origins, posterior: solved.document(&selection) };
        return Ok(writeln!(out, "{}", serde_json::to_string(&inspection)?)?);
    }

    writeln!(out, "Taken at {:.0}\n", solved.updated_at)?;
    for (key, value) in settings.entries().into_iter().filter(|(_, value)| !value.is_null()) {
        writeln!(out, "{key} = {value}")?;
    }
    for origin in &origins {
        writeln!(out, "\nHolds {origin}")?;
    }
    for (topic, partitions) in &solved.offsets {
        writeln!(out, "\nNext offsets in {topic}")?;
        for (partition, offset) in partitions {
            writeln!(out, "  partition {partition}: {offset}")?;
        }
    }
    for warning in solved.warnings() {
        writeln!(out, "\nWarning: {warning}")?;
    }
    Ok(writeln!(out, "\n{}", output::render(&solved, &arguments.output))?)
}
