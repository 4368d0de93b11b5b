//! `passglm inspect`: what a checkpoint or a model file holds.

use std::io::{self, Write};

use serde::Serialize;

use super::{args::InspectArgs, output};
use crate::{
    answers::report::{Document, Drawing, Solved},
    base::setting::SettingError,
    model::{checkpoint::Origin, spec::Settings},
};

#[derive(Serialize)]
struct Inspection<'a> {
    settings: &'a Settings,
    origins: &'a [Origin],
    #[serde(flatten)]
    posterior: Document<'a>,
}

pub fn run(arguments: &InspectArgs) -> anyhow::Result<()> {
    let solved = Solved::open(&arguments.checkpoint)?;
    let (settings, origins) = (&solved.fitted.spec.settings, &solved.origins);
    let mut out = io::stdout().lock();
    if arguments.samples.is_some() {
        let drawing = Drawing { n: arguments.samples, seed: arguments.seed, prefix: arguments.output.prefix.clone() };
        let samples =
            drawing.draw(&solved.fitted).map_err(|error| SettingError::new("--samples", error.to_string()))?;
        return Ok(writeln!(out, "{}", serde_json::to_string(&samples)?)?);
    } else if arguments.output.diagnostics {
        return Ok(writeln!(out, "{}", serde_json::to_string_pretty(&solved.diagnostics())?)?);
    } else if arguments.output.json {
        let selection = arguments.output.selection();
        let inspection = Inspection { settings, origins, posterior: solved.document(&selection) };
        return Ok(writeln!(out, "{}", serde_json::to_string(&inspection)?)?);
    }

    writeln!(out, "Taken at {:.0}\n", solved.updated_at)?;
    for (key, value) in settings.entries().into_iter().filter(|(_, value)| !value.is_null()) {
        writeln!(out, "{key} = {value}")?;
    }
    for origin in origins {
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
