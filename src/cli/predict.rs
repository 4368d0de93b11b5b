//! `passglm predict`: one line of output for each event, in order.

use std::{
    io::{self, Write},
    sync::Arc,
};

use serde_json::json;

use super::{args::PredictArgs, input::Input};
use crate::checkpoint;

pub fn run(arguments: &PredictArgs) -> anyhow::Result<()> {
    let input = Input::new(std::slice::from_ref(&arguments.file), arguments.strict)?.without_progress();
    let snapshot = Arc::new(checkpoint::load(&arguments.checkpoint)?.learner.into_snapshot()?);
    let level = arguments.interval.level;
    let predict = move |line: &[u8], text: &mut Vec<u8>| {
        let prediction = snapshot.predict_message(line, level);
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
