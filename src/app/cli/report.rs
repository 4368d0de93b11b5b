//! `passglm report`: one field's effects as an HTML file that stands alone.

use std::io::{self, Write};

use anyhow::Context;
use serde_json::json;

use super::{args::ReportArgs, effects::of_flag, output::warn};
use crate::{
    answers::{
        effects::{self, FieldKind, Request},
        report::Solved,
    },
    app::page,
    base::setting::SettingError,
};

/// Of the fields that the effect has been found to depend on.
const MOST_SEGMENTINGS: usize = 3;

pub fn run(arguments: &ReportArgs) -> anyhow::Result<()> {
    let solved = Solved::open(&arguments.checkpoint)?;
    let fitted = &solved.fitted;
    let fields = effects::fields(fitted)?;
    let strongest = fields.fields.iter().find(|one| one.kind == FieldKind::Category).map(|one| one.field);
    let field = arguments.values.field.as_deref().or(fitted.spec.actions.first().map(String::as_str)).or(strongest);
    let field = field.ok_or_else(|| SettingError::new("--field", "must name a field; passglm effects lists them"))?;

    let request = Request { best: true, ..arguments.values.request(field) };
    let overall = effects::effects(fitted, &request).map_err(of_flag)?;
    let within = |by: &str| effects::effects(fitted, &Request { by: Some(by.into()), ..request.clone() });
    let segmented: Vec<_> = if arguments.by.is_empty() {
        overall.depends_on.iter().take(MOST_SEGMENTINGS).filter_map(|by| within(by).ok()).collect()
    } else {
        arguments.by.iter().map(|by| within(by).map_err(of_flag)).collect::<Result<_, _>>()?
    };
    let warnings = solved.warnings();
    warnings.iter().for_each(warn);
    overall.remarks.warnings.iter().for_each(warn);
    let html = page::report(&json!({
        "family": fitted.spec.settings.model.family,
        "taken_at": solved.updated_at,
        // A report is handed on, so it quotes no message.
        "warnings": Vec::from_iter(warnings.into_iter().map(|warning| warning.without_example())),
        "fields": fields,
        "effects": overall,
        "segmented": segmented,
    }));
    match &arguments.out {
        Some(path) => std::fs::write(path, html).with_context(|| format!("cannot write {}", path.display())),
        None => Ok(io::stdout().write_all(html.as_bytes())?),
    }
}
