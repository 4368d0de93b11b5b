//! `passglm evaluate`: the paper's comparison, on the user's files.

use std::{
    fs::File,
    io::{self, Write},
    path::Path,
};

use anyhow::Context;
use indicatif::HumanCount;

use super::{args::EvaluateArgs, input::Files, output};
use crate::{
    app::evaluation::{Evaluation, evaluate, plot},
    base::setting::SettingError,
    input::event::Events,
};

pub fn run(arguments: &EvaluateArgs) -> anyhow::Result<()> {
    let spec = arguments.settings.load()?.spec()?;
    if spec.forgetting.is_on() {
        return Err(
            SettingError::new("rolling", "cannot be set here: the methods that are compared forget nothing").into()
        );
    }
    if spec.settings.join.is_on() {
        return Err(SettingError::new("join", "cannot be set here: the events must carry their labels").into());
    }
    let layout = arguments.reading.layout(&spec);
    let [train, test] = [&arguments.train, &arguments.test].map(|path| {
        Files::new(std::slice::from_ref(path), &layout, spec.event_builder(), arguments.reading.bad_lines())
    });
    let train = read(train?)?;
    let test = read(test?)?;
    let create = |path: &Path| File::create(path).with_context(|| format!("cannot write {}", path.display()));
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

fn read(files: Files) -> anyhow::Result<Vec<Events>> {
    let mut runs = Vec::new();
    files.read(|decoded| {
        runs.push(std::mem::take(&mut decoded.events));
        Ok(())
    })?;
    Ok(runs)
}

fn render(evaluation: &Evaluation) -> String {
    let header = ["method", "seconds", "mean error (sd)", "variance error", "test log-likelihood", "AUC"];
    let rows = evaluation.results.iter().map(|outcome| {
        let name = format!("{} {}", outcome.method, outcome.setting);
        let [seconds, mean_error, log_likelihood] =
            [outcome.seconds, outcome.mean_error, outcome.test_log_likelihood].map(output::number);
        let [variance_error, auc] =
            [outcome.variance_error, outcome.auc].map(|one| one.map_or("-".into(), output::number));
        vec![name, seconds, mean_error, variance_error, log_likelihood, auc]
    });
    let [train, test] = [evaluation.train_records, evaluation.test_records].map(|count| HumanCount(count as u64));
    format!(
        "{train} records to learn from, {test} to test on, {} coefficients\n\n{}\n\n\
         Errors are measured from the exact posterior: {}",
        evaluation.coefficients,
        output::of_texts(&header, rows),
        output::describe(evaluation.reference)
    )
}
