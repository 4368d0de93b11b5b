//! `passglm policy`. A first reading of the log finds the action's values, and a second judges the policies.

use std::io::{self, Write};

use anyhow::{Context, ensure};
use indicatif::HumanCount;

use super::{
    args::{LabelledArgs, PolicyArgs},
    input::{BadLines, Rereadable},
    labelled::Labelled,
    output::{number, of_texts, warn},
};
use crate::{
    answers::{
        effects::Words,
        policy::{Actions, Forecaster, Judge, Policy, Verdict},
        report::Solved,
    },
    app::{
        formats::files::{BANDIT_ACTION, RecordNumber},
        pipeline::Decoded,
    },
    base::{printable::printable, setting::SettingError},
    input::{event::Event, offer::MOST_CANDIDATES},
    model::spec::Spec,
};

/// Of a table: about one screen.
const MOST_ROWS: usize = 23;

pub fn run(arguments: &PolicyArgs) -> anyhow::Result<()> {
    let model = arguments.model.as_deref().map(Solved::open).transpose()?;
    let mut settings = arguments.settings.load()?.settings();
    if let Some(model) = &model {
        settings = settings.laid_over(&model.fitted.spec.settings);
    }
    if settings.input.action.is_empty() {
        settings.input.action.push(BANDIT_ACTION.into());
    }
    // A choice is judged by its whole window.
    settings.join.first_look = None;
    let spec = Spec::new(settings)?;
    let copies = Rereadable::new(&arguments.input.files, u64::MAX)?;
    let input = LabelledArgs { files: copies.paths.clone(), ..arguments.input.clone() };
    let mut log = Labelled::new(&spec, |spec| spec.builder().for_policy(&spec.settings.join), &input)?;

    let mut actions = Actions::new(spec.clone());
    // If no event is usable, the next reading says why.
    let first_reading = log.read(BadLines::PassOver, |decoded| {
        with_candidates(decoded).iter().for_each(|(event, listed)| actions.enter(event, listed));
        Ok(Vec::new())
    });
    if actions.are_too_many() {
        let problem = format!("has over {MOST_CANDIDATES} values, so each event must list its candidates");
        return Err(SettingError::new("input.action", problem).into());
    }

    let learned = model.as_ref().map(|model| model.origins.clone()).unwrap_or_default();
    let forecaster = model.map_or_else(|| Forecaster::learning(spec.clone()), |model| Forecaster::given(model.fitted));
    let mut judge = Judge::new(spec.clone(), &actions, forecaster);
    let origins = log.read(input.reading.bad_lines(), |decoded| Ok(judge.take(&with_candidates(decoded))?))?;
    first_reading?;
    log.report_held_back(judge.records())?;
    ensure!(
        !origins.iter().any(|origin| learned.iter().any(|other| origin.overlaps(other))),
        "--model has learned these very events, so it would seem better than it is; leave it out, or give a later log"
    );
    let verdict = judge.into_verdict(arguments.interval.level).context("no event has any weight")?;

    verdict.warnings.iter().for_each(warn);
    let text = if arguments.json { serde_json::to_string(&verdict)? } else { table(&verdict, &spec) };
    Ok(writeln!(io::stdout(), "{text}")?)
}

fn with_candidates(
    Decoded { events, outcomes, listed, .. }: &Decoded<RecordNumber>,
) -> Vec<(Event<'_>, Vec<Event<'_>>)> {
    let of_record = |number| listed.of_records.get(number).cloned().unwrap_or_default();
    let lists =
        outcomes.accepted.iter().map(|(number, _)| of_record(number).map(|at| listed.candidates.get(at)).collect());
    events.iter().zip(lists).collect()
}

fn table(Verdict { records, level, policies, .. }: &Verdict, spec: &Spec) -> String {
    let is_binary = spec.family.link().is_binary();
    let rate = |rate: f64| if is_binary { format!("{:.2}%", 100.0 * rate) } else { number(rate) };
    let change = |change: f64| if is_binary { format!("{:+.2}", 100.0 * change) } else { number(change) };
    let row = |policy: &Policy| {
        vec![
            printable(&policy.name),
            rate(policy.rate),
            format!("{} to {}", rate(policy.lower), rate(policy.upper)),
            change(policy.difference),
            format!("{} to {}", change(policy.difference_lower), change(policy.difference_upper)),
            HumanCount(policy.effective_events.round() as u64).to_string(),
        ]
    };
    let interval = Words::interval_at(*level);
    let against = if is_binary { "points against logged" } else { "against logged" };
    let header = ["policy", "rate", &interval, against, &interval, "effective events"];
    let mut text =
        format!("{} events\n\n{}", HumanCount(*records), of_texts(&header, policies.iter().take(MOST_ROWS).map(row)));
    if policies.len() > MOST_ROWS {
        text += "\n\nThese are the best values, and the best of many is partly lucky; --json shows all.";
    }
    text
}
