//! `passglm effects`: the tables of `GET /fields` and `GET /effects`.

use std::io::{self, Write};

use indicatif::HumanCount;

use super::{
    args::EffectsArgs,
    output::{number, of_texts, warn},
};
use crate::{
    answers::{
        effects::{self, Against, Contrast, Effects, FieldSummary, Fields, NoEffects, Request, ValueEffect, Words},
        report::Solved,
    },
    base::{printable::printable, setting::SettingError},
};

pub fn run(arguments: &EffectsArgs) -> anyhow::Result<()> {
    let solved = Solved::open(&arguments.checkpoint)?;
    let (fitted, asked) = (&solved.fitted, &arguments.values);
    let words = Words::new(fitted, asked.interval.level);
    solved.warnings().iter().for_each(warn);
    let text = match &asked.field {
        Some(field) => {
            let request = Request { by: arguments.by.clone(), best: arguments.best, ..asked.request(field) };
            let effects = effects::effects(fitted, &request).map_err(of_flag)?;
            effects.remarks.warnings.iter().for_each(warn);
            if arguments.json { serde_json::to_string(&effects)? } else { of_effects(&effects, &words) }
        }
        None => {
            let fields = effects::fields(fitted)?;
            if arguments.json { serde_json::to_string(&fields)? } else { of_fields(&fields, &words) }
        }
    };
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn of_flag(error: NoEffects) -> SettingError {
    match error {
        NoEffects::NotNamed => SettingError::new("--field", error.to_string()),
        NoEffects::Parameter(flag, problem) => SettingError::new(format!("--{flag}"), problem),
        NoEffects::UnknownField(flag, ..) | NoEffects::UnknownValue(flag, _) | NoEffects::Number(flag, _) => {
            SettingError::new(format!("--{flag}"), error.to_string())
        }
    }
}

fn of_fields(Fields { records, rate, fields, terms, caution }: &Fields<'_>, words: &Words) -> String {
    let row = |field: &FieldSummary<'_>| {
        let values = field.distinct_values.map_or("-".into(), |count| HumanCount(count as u64).to_string());
        let moves = field.typical_lift.map_or_else(|| number(field.influence), |lift| format!("{:.1}%", 100.0 * lift));
        vec![printable(field.field), field.kind.name().into(), values, format!("{:.0}%", 100.0 * field.share), moves]
    };
    let table = of_texts(&["field", "kind", "values", "in events", "moves a forecast by"], fields.iter().map(row));
    let mean = rate.map_or("-".into(), |rate| words.rate(rate));
    let findings = String::from_iter(terms.iter().map(|term| format!("Found: {}.\n", printable(&term.finding))));
    format!(
        "{} events, with a mean forecast of {mean}\n\n{table}\n\n{findings}--field shows one field's values.\n{caution}",
        HumanCount(*records)
    )
}

fn of_effects(effects: &Effects<'_>, words: &Words) -> String {
    let usual = if effects.against == Against::Absence { "its absence" } else { "the average" };
    let against = format!("against {}", effects.versus.as_deref().map_or(usual.into(), printable));
    let mut parts = vec![format!("{}: a mean forecast of {}", printable(effects.field), words.rate(effects.rate))];
    if !effects.curve.is_empty() {
        let rows = effects.curve.iter().map(|knot| {
            [knot.at.to_string(), words.rate(knot.rate)].into_iter().chain(change(&knot.contrast, words)).collect()
        });
        parts.push(of_texts(&["at", "rate", "against the average", &words.interval()], rows));
    }
    if !effects.values.is_empty() {
        parts.push(of_values(&effects.values, &against, words));
    }
    parts.push(printable(&effects.verdict));
    if let Some(segmented) = &effects.segmented {
        for segment in &segmented.segments {
            let [by, value] = [segmented.by, &segment.value].map(printable);
            parts.push(format!("{by} = {value}: {:.0}% of the events", 100.0 * segment.share));
            parts.extend([of_values(&segment.values, &against, words), printable(&segment.verdict)]);
        }
        parts.push(printable(&segmented.segments_verdict));
    }

    let mut notes = effects.remarks.notes.clone();
    if effects.step.is_none() && effects.distinct_values > effects.values.len() {
        let (listed, all) = (effects.values.len(), HumanCount(effects.distinct_values as u64));
        notes.push(format!("These are {listed} of {all} values; --limit, --best and --search show others."));
    }
    if !effects.depends_on.is_empty() && effects.segmented.is_none() {
        let others = effects.depends_on.join(", ");
        notes.push(format!(
            "Its effect depends on {others}. These figures are for everyone together; --by sets them apart."
        ));
    }
    notes.push(effects.caution.into());
    parts.push(Vec::from_iter(notes.iter().map(|note| printable(note))).join("\n"));
    parts.join("\n\n")
}

fn of_values(values: &[ValueEffect<'_>], against: &str, words: &Words) -> String {
    let row = |one: &ValueEffect<'_>| {
        let observed = one.observed.map_or("-".into(), |observed| words.rate(observed));
        let mut row =
            vec![printable(one.value), HumanCount(one.events as u64).to_string(), observed, words.rate(one.rate)];
        row.extend(change(&one.contrast, words));
        row.extend([words.difference(one.contrast.difference), Words::probability(one.probability_best)]);
        row.push(words.difference(one.expected_loss).replacen('+', "", 1));
        row
    };
    let header =
        ["value", "events", "observed", "rate", against, &words.interval(), words.unit(), "best", "expected loss"];
    of_texts(&header, values.iter().map(row))
}

/// The lift and its interval, or the difference where there is no lift.
fn change(contrast: &Contrast, words: &Words) -> [String; 2] {
    Words::lift(contrast).unwrap_or_else(|| words.points(contrast))
}
