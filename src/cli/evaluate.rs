//! `passglm evaluate`: the paper's comparison, on the user's files.

use std::{
    fs::File,
    io::{self, Write},
};

use anyhow::Context;
use indicatif::HumanCount;

use super::{args::EvaluateArgs, input::Input, table};
use crate::{
    evaluation::{Evaluation, evaluate, plot},
    event::{Events, Purpose, Rejection},
    learner::Spec,
    setting::SettingError,
};

pub fn run(arguments: &EvaluateArgs) -> anyhow::Result<()> {
    let spec = arguments.settings.load()?.spec()?;
    if spec.memory.median_age().is_some() {
        return Err(
            SettingError::new("rolling", "cannot be set here: the methods that are compared forget nothing").into()
        );
    }
    let layout = arguments.reading.layout(&spec);
    let [train, test] = [&arguments.train, &arguments.test]
        .map(|path| Input::new(std::slice::from_ref(path), arguments.reading.strict, &layout));
    let (train, test) = (read(&spec, train?)?, read(&spec, test?)?);
    let create = |path| File::create(path).with_context(|| format!("cannot write {}", std::path::Path::display(path)));
    let drawing = arguments.svg.as_deref().map(create).transpose()?;

    tracing::info!("sampling the exact posterior for reference, which takes most of the time; --steps shortens it");
    let evaluation = evaluate(&spec, &train, &test, arguments.steps as usize)?;
    if !evaluation.reference.worst.has_converged() {
        eprintln!("warning: the reference chains have not converged, so the errors are unreliable; raise --steps");
    }
    if let Some(mut file) = drawing {
        file.write_all(plot(&evaluation).as_bytes()).context("cannot write the SVG")?;
    }
    let text = if arguments.json { serde_json::to_string(&evaluation)? } else { render(&evaluation) };
    Ok(writeln!(io::stdout(), "{text}")?)
}

fn read(spec: &Spec, input: Input<'_>) -> anyhow::Result<Vec<Events>> {
    let (mut parser, mut runs) = (spec.parser(), Vec::new());
    let parse = move |line: Result<&[u8], Rejection>, events: &mut Events| parser.parse(line?, Purpose::Learn, events);
    input.for_each(Events::with_like_capacity, parse, |events, _| {
        runs.push(events);
        Ok(Vec::new())
    })?;
    Ok(runs)
}

fn render(evaluation: &Evaluation) -> String {
    let header = ["method", "seconds", "mean error (sd)", "variance error", "test log-likelihood", "AUC"];
    let rows = evaluation.results.iter().map(|outcome| {
        let name = format!("{} {}", outcome.method, outcome.setting);
        let (seconds, means, fit) = (outcome.seconds, outcome.mean_error, outcome.test_log_likelihood);
        (name, vec![Some(seconds), Some(means), outcome.variance_error, Some(fit), outcome.auc])
    });
    let [train, test] = [evaluation.train_records, evaluation.test_records].map(|count| HumanCount(count as u64));
    format!(
        "{train} records to learn from, {test} to test on, {} coefficients\n\n{}\n\n\
         Errors are measured from the exact posterior: {}",
        evaluation.coefficients,
        table::of_numbers(&header, rows),
        table::describe(evaluation.reference)
    )
}
