//! A posterior as JSON, or as a table for people.

use std::{
    io::{self, Write},
    path::Path,
};

use comfy_table::{CellAlignment, Table, presets::NOTHING};
use indicatif::HumanCount;

use super::args::OutputArgs;
use crate::{
    answers::report::{ClickCounts, JoinReport, Selection, Solved},
    base::printable::printable,
    math::posterior::{Health, Marginal},
    model::checkpoint::{Checkpoint, PendingFile},
};

/// About one screen.
const DEFAULT_ROWS: usize = 40;

/// What `fit` and `merge` do with the model that they have made.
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
        render(&solved, output)
    };
    solved.warnings().iter().for_each(warn);
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn warn(warning: &impl ToString) {
    eprintln!("warning: {}", printable(&warning.to_string()));
}

/// `1 record`, or `2,000 records`.
pub fn records(count: u64) -> String {
    format!("{} {}", HumanCount(count), if count == 1 { "record" } else { "records" })
}

pub fn render(solved: &Solved, output: &OutputArgs) -> String {
    let fitted = &solved.fitted;
    let columns = fitted.encoder.names().iter().map(|name| name.as_name());
    let names = columns.chain(fitted.tail.iter().map(|entry| entry.name.read()));
    let total = names.filter(|&name| name.text().starts_with(&output.prefix) && !fitted.is_hidden(name)).count();
    let top = output.top.or((total > DEFAULT_ROWS && output.names.is_empty()).then_some(DEFAULT_ROWS));
    let selection = Selection { top, ..output.selection() };
    let document = solved.document(&selection);

    let percentile = |share: f64| format!("{}%", (share * 1e8).round() / 1e6);
    let lower = percentile((1.0 - document.level) / 2.0);
    let upper = percentile((1.0 + document.level) / 2.0);
    let rows = document.coefficients.iter().map(|coefficient| {
        let Marginal { mean, sd, lower, upper } = coefficient.marginal;
        vec![printable(&coefficient.name), number(mean), number(sd), number(lower), number(upper)]
    });
    let table = of_texts(&["coefficient", "mean", "sd", &lower, &upper], rows);

    let records = records(document.records);
    let coefficients = if total == 1 { "coefficient" } else { "coefficients" };
    let rejected = HumanCount(document.rejected);
    let passed_over = if document.passed_over > 0 {
        format!(" {} passed over,", HumanCount(document.passed_over))
    } else {
        String::new()
    };
    let mut text = format!("{records}, {rejected} rejected,{passed_over} {total} {coefficients}\n\n{table}");
    if let Some(join) = &document.join {
        text += &format!("\n\n{}", describe_join(join));
    }
    if let Some(error) = solved.approximation_error() {
        text += &format!("\n\nThe approximation is off by about {error:.2} standard deviations.");
    }
    if let Some(quality) = &solved.fitted.quality {
        let [ours, base] = [quality.log_loss, quality.base_rate_log_loss].map(number);
        text +=
            &format!("\nRecent events, each forecast before it was learned: log loss {ours}, the base rate's {base}.");
    }
    if fitted.spec.learns_scale() {
        text += &format!("\nThe noise has a scale of about {}.", number(fitted.spec.unit));
    }
    for term in fitted.found_terms() {
        text += &format!("\nFound: {}.", term.says(printable));
    }
    for field in &document.one_off_fields {
        text +=
            &format!("\nThe values of {} hardly ever repeat, so only those that do have an effect.", printable(field));
    }
    if let Some(health) = document.sampling {
        text += &format!("\n\nFrom {}", describe(health));
    }
    if document.coefficients.len() < total && output.names.is_empty() {
        text += &format!(
            "\n\nThese are the {} furthest from zero in standard deviations; --top {total} shows all.",
            document.coefficients.len()
        );
    }
    text
}

fn describe_join(join: &JoinReport) -> String {
    let ClickCounts { read, joined, repeated, late, unmatched, .. } = join.clicks;
    let [read, joined, repeated, late, unmatched] = [read, joined, repeated, late, unmatched].map(HumanCount);
    let mut text = format!(
        "Of {read} clicks, {joined} were joined, {repeated} repeated, {late} late, and {unmatched} had no impression."
    );
    if let (Some(delays), Some(window)) = (&join.delay_seconds, &join.window_for_99_percent) {
        text += &format!("\nHalf came within {:.1} s, and a window of {window} would catch 99%.", delays.p50);
    }
    if join.impressions.duplicates > 0 {
        text += &format!("\n{} impressions were sent twice, and count once.", HumanCount(join.impressions.duplicates));
    }
    text
}

/// All columns but the first are aligned to the right.
pub fn of_texts(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(NOTHING).set_header(header).add_rows(rows);
    for column in table.column_iter_mut().skip(1) {
        column.set_cell_alignment(CellAlignment::Right);
    }
    table.trim_fmt()
}

pub fn describe(Health { draws, worst, .. }: Health) -> String {
    format!(
        "{draws} MALA draws, with R-hat at most {:.3} and at least {:.0} effective.",
        worst.r_hat, worst.effective_draws
    )
}

/// Four decimals, unless they would hide the number or run on.
pub fn number(value: f64) -> String {
    if value == 0.0 || (1e-3..1e7).contains(&value.abs()) { format!("{value:.4}") } else { format!("{value:.2e}") }
}
