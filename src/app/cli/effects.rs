//! `passglm effects`: the tables of `GET /fields` and `GET /effects`.

use std::io::{self, Write};

use indicatif::HumanCount;

use super::{
    args::EffectsArgs,
    output::{number, of_texts},
};
use crate::{
    answers::{
        effects::{self, Against, Contrast, Effects, FieldSummary, Fields, NoEffects, Request},
        report::Stored,
    },
    base::{printable::printable, setting::SettingError},
};

pub fn run(arguments: &EffectsArgs) -> anyhow::Result<()> {
    let stored = Stored::open(&arguments.checkpoint)?;
    let fitted = &stored.fitted;
    let rate = |rate: f64| if fitted.spec.family.link().is_binary() { share(rate) } else { number(rate) };
    let text = match &arguments.field {
        Some(field) => {
            let request = Request {
                field,
                versus: arguments.versus.as_deref(),
                limit: arguments.limit.into(),
                level: arguments.interval.level,
            };
            let effects = effects::effects(fitted, &request).map_err(|error| {
                let is_of_value = matches!(error, NoEffects::UnknownValue(_) | NoEffects::Number(_));
                SettingError::new(if is_of_value { "--versus" } else { "--field" }, error.to_string())
            })?;
            if arguments.json { serde_json::to_string(&effects)? } else { of_effects(&effects, rate) }
        }
        None => {
            let fields = effects::fields(fitted)?;
            if arguments.json { serde_json::to_string(&fields)? } else { of_fields(&fields, rate) }
        }
    };
    for warning in stored.warnings() {
        eprintln!("warning: {}", printable(&warning));
    }
    Ok(writeln!(io::stdout(), "{text}")?)
}

fn of_fields(
    Fields { records, rate: mean, fields, terms, caution }: &Fields<'_>,
    rate: impl Fn(f64) -> String,
) -> String {
    let row = |field: &FieldSummary<'_>| {
        let values = field.distinct_values.map_or("-".into(), |count| HumanCount(count as u64).to_string());
        let moves = field.typical_lift.map_or_else(|| number(field.influence), |lift| format!("{:.1}%", 100.0 * lift));
        vec![printable(field.field), field.kind.name().into(), values, format!("{:.0}%", 100.0 * field.share), moves]
    };
    let table = of_texts(&["field", "kind", "values", "in events", "moves a forecast by"], fields.iter().map(row));
    let mean = mean.map_or("-".into(), rate);
    let findings = String::from_iter(terms.iter().map(|term| format!("Found: {}.\n", printable(&term.finding))));
    format!(
        "{} events, with a mean forecast of {mean}\n\n{table}\n\n{findings}--field shows one field's values.\n{caution}",
        HumanCount(*records)
    )
}

fn of_effects(effects: &Effects<'_>, rate: impl Fn(f64) -> String) -> String {
    let field = printable(effects.field);
    let interval = format!("{}% interval", (effects.level * 1e8).round() / 1e6);
    let mut text = format!("{field}: a mean forecast of {}", rate(effects.rate));
    if !effects.curve.is_empty() {
        let rows = effects.curve.iter().map(|knot| {
            let [change, range] = contrast(&knot.contrast);
            vec![knot.at.to_string(), rate(knot.rate), change, range]
        });
        let table = of_texts(&["at", "rate", "against the average", &interval], rows);
        text += &format!("\n\n{table}\n\nIts effect bends. It is straight between these points, and flat beyond them.");
    } else if let Some(step) = &effects.step {
        let [change, range] = contrast(&step.contrast);
        text += &format!("\n\nRaising it by {} changes a forecast by {change} ({interval}: {range}).", step.size);
        text += "\nThat is one slope for all its values. If they are codes, list it in input.categorical.";
    }
    if let Some(best) = effects.values.iter().max_by(|a, b| a.probability_best.total_cmp(&b.probability_best)) {
        let usual = if effects.against == Against::Absence { "its absence" } else { "the average" };
        let against = effects.versus.map_or(usual.into(), printable);
        let rows = effects.values.iter().map(|value| {
            let [change, range] = contrast(&value.contrast);
            let events = HumanCount(value.events as u64).to_string();
            vec![printable(value.value), events, rate(value.rate), change, range, probability(value.probability_best)]
        });
        let table = of_texts(&["value", "events", "rate", &format!("against {against}"), &interval, "best"], rows);
        text += &format!("\n\n{table}\n");
        if effects.values.len() > 1 {
            let among = if effects.distinct_values > effects.values.len() { " of these" } else { "" };
            let (value, chance) = (printable(best.value), probability(best.probability_best));
            text += &format!("\n{value} has the highest rate{among} with a probability of {chance}.");
        }
    } else if effects.step.is_none() {
        text += "\n\nIts values hardly ever repeat, so none has an effect.";
    }
    if effects.distinct_values > effects.values.len() && !effects.values.is_empty() {
        text += &format!(
            "\nThese are the commonest of {} values; --limit shows more.",
            HumanCount(effects.distinct_values as u64)
        );
    }
    if !effects.depends_on.is_empty() {
        let others = printable(&effects.depends_on.join(", "));
        text += &format!("\nIts effect depends on {others}. These figures are for all of the traffic together.");
    }
    format!("{text}\n{}", effects.caution)
}

/// The lift and its interval, or the effect where there is no lift.
fn contrast(contrast: &Contrast) -> [String; 2] {
    let [middle, lower, upper] = match (contrast.lift, contrast.lift_lower, contrast.lift_upper) {
        (Some(lift), Some(lower), Some(upper)) => [lift, lower, upper].map(|lift| format!("{:+.1}%", 100.0 * lift)),
        _ => [contrast.effect, contrast.effect_lower, contrast.effect_upper].map(number),
    };
    [middle, format!("{lower} to {upper}")]
}

/// To three digits.
fn share(rate: f64) -> String {
    format!("{:.*}%", (-rate.max(1e-9).log10()).ceil() as usize, 100.0 * rate)
}

/// It comes from draws, so it is never shown as certain.
fn probability(probability: f64) -> String {
    match probability {
        ..0.001 => "<0.1%".into(),
        0.999.. => ">99.9%".into(),
        _ => format!("{:.1}%", 100.0 * probability),
    }
}
