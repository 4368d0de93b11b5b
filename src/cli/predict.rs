//! `passglm predict`: one line of output for each event, in order.

use std::{
    collections::BTreeMap,
    io::{self, Write},
    sync::Arc,
};

use serde_json::json;

use super::{args::PredictArgs, input::Input};
use crate::{
    checkpoint::{self, Checkpoint, Kind, Origin},
    event::Rejection,
    files::Layout,
};

/// The kinds that the model learned its columns as. A few rows could well suggest others.
fn kinds(Checkpoint { learner, position, .. }: &Checkpoint) -> BTreeMap<String, Kind> {
    let of_name = |name: &Arc<str>| {
        name.split_once('=').map_or((name.to_string(), Kind::Number), |(field, _)| (field.into(), Kind::Text))
    };
    let named = learner.encoder.table().into_iter().flat_map(|table| table.names()).map(of_name);
    let read = position
        .origins
        .iter()
        .filter_map(|origin| if let Origin::File { columns, .. } = origin { Some(columns.clone()) } else { None });
    named.chain(read.flatten()).collect()
}

pub fn run(arguments: &PredictArgs) -> anyhow::Result<()> {
    let checkpoint = checkpoint::load(&arguments.checkpoint)?;
    let kinds = Arc::new(kinds(&checkpoint).into());
    let layout = Layout { needs_label: false, kinds, ..arguments.reading.layout(&checkpoint.learner.spec) };
    let input =
        Input::new(std::slice::from_ref(&arguments.file), arguments.reading.strict, &layout)?.without_progress();
    let (snapshot, level) = (Arc::new(checkpoint.learner.into_snapshot()?), arguments.interval.level);
    let predict = move |line: Result<&[u8], Rejection>, text: &mut Vec<u8>| {
        let prediction = line.and_then(|line| snapshot.predict_message(line, level));
        // A bad event gets a line too, so that the output stays beside the input.
        let written = match &prediction {
            Ok(prediction) => serde_json::to_writer(&mut *text, prediction),
            Err(rejection) => {
                serde_json::to_writer(&mut *text, &json!({"error": rejection.message, "reason": rejection.reason}))
            }
        };
        written.expect("writing to memory cannot fail");
        text.push(b'\n');
        prediction.map(drop)
    };
    input.for_each(|_| Vec::new(), predict, |text, _| Ok(io::stdout().write_all(&text).map(|()| Vec::new())?)).map(drop)
}
