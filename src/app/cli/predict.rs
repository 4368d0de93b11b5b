//! `passglm predict`: one line of output for each event, in order.

use std::{
    collections::BTreeMap,
    io::{self, Write},
    sync::Arc,
};

use serde::Serialize;
use serde_json::json;

use super::{args::PredictArgs, input::Files};
use crate::{
    answers::report::{Asking, Stored},
    app::{
        formats::files::{ColumnKinds, Layout, RecordNumber},
        pipeline::Decoded,
    },
    base::setting::SettingError,
    input::{
        event::{Purpose, Rejection},
        name::Name,
    },
    model::{
        checkpoint::{ColumnKind, Origin},
        fitted::Fitted,
    },
};

pub fn run(arguments: &PredictArgs) -> anyhow::Result<()> {
    let Stored { fitted, origins, .. } = Stored::open(&arguments.checkpoint)?;
    let asking = Asking {
        level: arguments.interval.level,
        missing: arguments.missing,
        explain: arguments.explain,
        ..Asking::default()
    };
    asking.check(&fitted).map_err(|error| SettingError::new("--explain, --missing", error.to_string()))?;
    let spec = &fitted.spec;
    let layout =
        Layout { purpose: Purpose::Predict, kinds: learned_kinds(&fitted, &origins), ..arguments.reading.layout(spec) };
    let paths = std::slice::from_ref(&arguments.file);
    let files = Files::new(paths, &layout, spec.event_builder(), arguments.reading.bad_lines())?.without_progress();
    let fitted = Arc::new(fitted);
    files.read_with(
        move |decoded| predictions(&fitted, decoded, asking),
        |_, text| {
            io::stdout().write_all(&text)?;
            Ok(Vec::new())
        },
    )?;
    Ok(())
}

/// The kinds that the model learned its columns as. A few rows could well suggest others.
fn learned_kinds(fitted: &Fitted, origins: &[Origin]) -> ColumnKinds {
    let mut kinds = BTreeMap::new();
    let of_head = fitted.encoder.vocabulary().into_iter().flat_map(|vocabulary| vocabulary.names().iter());
    for name in of_head.chain(fitted.units.numbers.names().map(Name::number)).filter(|name| *name != Name::INTERCEPT) {
        match name.category() {
            Some(field) => drop(kinds.entry(field.to_owned()).or_insert(ColumnKind::Text)),
            None => drop(kinds.insert(name.field().to_owned(), ColumnKind::Number)),
        }
    }
    // These fields have become others. A time is read from text even if it is a number.
    let transform = &fitted.spec.settings.transform;
    for field in transform.hour.iter().chain(&transform.weekday) {
        kinds.entry(field.clone()).or_insert(ColumnKind::Text);
    }
    for origin in origins {
        if let Origin::File { columns, .. } = origin {
            kinds.extend(columns.clone());
        }
    }
    ColumnKinds::new(kinds)
}

/// A line for each record. A bad one gets a line too, so that the output stays beside the input.
fn predictions(fitted: &Fitted, decoded: &Decoded<RecordNumber>, asking: Asking) -> Vec<u8> {
    let answer = asking.answering(fitted);
    let error = |rejection: &Rejection| json!({"error": rejection.message, "reason": rejection.reason});
    let mut text = Vec::new();
    let mut rejections = decoded.outcomes.rejections.iter().peekable();
    for (event, (number, _)) in decoded.events.iter().zip(&decoded.outcomes.accepted) {
        while let Some((_, rejection)) = rejections.next_if(|(earlier, _)| earlier < number) {
            write_line(&mut text, &error(rejection));
        }
        write_line(&mut text, &answer(event));
    }
    for (_, rejection) in rejections {
        write_line(&mut text, &error(rejection));
    }
    text
}

fn write_line(text: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(&mut *text, value).expect("writing to memory cannot fail");
    text.push(b'\n');
}
