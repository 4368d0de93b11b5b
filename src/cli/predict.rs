//! `passglm predict`: one line of output for each event, in order.

use std::{
    io::{self, Write},
    sync::Arc,
};

use serde_json::json;

use super::{args::PredictArgs, input::Input};
use crate::checkpoint;

#[derive(Default)]
struct Lines {
    text: Vec<u8>,
    predicted: usize,
}

pub fn run(arguments: &PredictArgs) -> anyhow::Result<()> {
    let input = Input::new(std::slice::from_ref(&arguments.file), arguments.strict)?.without_progress();
    let snapshot = Arc::new(checkpoint::load(&arguments.checkpoint)?.learner.into_snapshot()?);
    let level = arguments.interval.level;
    let predict = move |line: &[u8], lines: &mut Lines| {
        let prediction = snapshot.predict_message(line, level);
        // A bad event gets a line too, so that the output stays beside the input.
        let written = match &prediction {
            Ok(prediction) => serde_json::to_writer(&mut lines.text, prediction),
            Err(rejection) => {
                serde_json::to_writer(&mut lines.text, &json!({"error": rejection.message, "reason": rejection.reason}))
            }
        };
        written.expect("writing to memory cannot fail");
        lines.text.push(b'\n');
        prediction.map(|_| lines.predicted += 1)
    };
    input.for_each(
        |_| Lines::default(),
        predict,
        |outcome| {
            io::stdout().write_all(&outcome.output.text)?;
            Ok(outcome.output.predicted)
        },
    )
}
