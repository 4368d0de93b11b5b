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
    answers::report::{Asking, Solved},
    app::{
        formats::files::{ColumnKinds, Layout, RecordNumber},
        pipeline::Decoded,
    },
    base::{random::fresh_seed, setting::SettingError},
    input::{
        event::{Purpose, Rejection, quoted},
        name::Name,
    },
    model::{
        checkpoint::{ColumnKind, Origin},
        fitted::{Answer, Fitted, Prediction},
        spec::Spec,
    },
};

const CSV_HEADER: [&str; 8] = ["prediction", "lower", "upper", "score", "score_sd", "unknown", "outside", "error"];

/// How each line is written.
#[derive(Clone, Copy)]
struct Lines {
    is_csv: bool,
    has_id: bool,
}

#[derive(Serialize)]
struct JsonLine<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<&'a str>,
    #[serde(flatten)]
    answer: &'a Answer<'a>,
}

pub fn run(arguments: &PredictArgs) -> anyhow::Result<()> {
    let Solved { fitted, origins, .. } = Solved::open(&arguments.checkpoint)?;
    let &PredictArgs { missing, explain, sample, seed, .. } = arguments;
    // All blocks share one draw.
    let asking =
        Asking { level: arguments.interval.level, missing, explain, sample, seed: seed.or(sample.then(fresh_seed)) };
    asking.check(&fitted).map_err(|error| SettingError::new("--explain, --missing", error.to_string()))?;
    let spec = &reading_spec(&fitted, arguments.id.as_deref())?;
    let layout =
        Layout { purpose: Purpose::Predict, kinds: learned_kinds(&fitted, &origins), ..arguments.reading.layout(spec) };
    let paths = std::slice::from_ref(&arguments.file);
    let files = Files::new(paths, &layout, spec.event_builder(), arguments.reading.bad_lines())?.without_progress();
    let (fitted, lines) = (Arc::new(fitted), Lines { is_csv: arguments.csv, has_id: arguments.id.is_some() });
    if lines.is_csv {
        io::stdout()
            .write_all(&lines.of_cells(arguments.id.as_deref().unwrap_or_default(), CSV_HEADER.map(String::from)))?;
    }
    let (mut events, mut ids) = (0, 0);
    files.read_with(
        move |decoded| predictions(&fitted, decoded, asking, lines),
        |decoded, text| {
            events += decoded.events.len();
            ids += decoded.events.ids().iter().filter(|id| !id.is_empty()).count();
            io::stdout().write_all(&text)?;
            Ok(Vec::new())
        },
    )?;
    if let Some(id) = arguments.id.as_ref().filter(|_| ids == 0 && events > 0) {
        return Err(SettingError::new("--id", format!("no event has the field {}", quoted(id))).into());
    }
    Ok(())
}

/// The model's settings, under which each event also keeps any `id`. That is a feature only if it was learned as one.
fn reading_spec(fitted: &Fitted, id: Option<&str>) -> Result<Arc<Spec>, SettingError> {
    let mut settings = fitted.spec.settings.clone();
    let is_used = |name: &String| {
        let is_named = settings.transform.named_fields(&settings.input).iter().any(|(_, field)| field == name);
        is_named || fitted.encoder.vocabulary().is_none() || fitted.traffic.fields.contains_key(name)
    };
    let unused = id.map(|id| settings.input.feature_name(id)).filter(|name| !is_used(name));
    settings.input.ignore.extend(unused);
    (settings.input.copied, settings.input.learned) = (id.map(String::from), fitted.learned_kinds());
    Spec::new(settings)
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
fn predictions(fitted: &Fitted, decoded: &Decoded<RecordNumber>, asking: Asking, lines: Lines) -> Vec<u8> {
    let answer = asking.answering(fitted);
    let mut text = Vec::new();
    let mut rejections = decoded.outcomes.rejections.iter().peekable();
    for (index, (event, (number, _))) in decoded.events.iter().zip(&decoded.outcomes.accepted).enumerate() {
        while let Some((_, rejection)) = rejections.next_if(|(earlier, _)| earlier < number) {
            text.extend(lines.of_rejection(rejection));
        }
        text.extend(lines.of_answer(decoded.events.ids().get(index).map(String::as_str), &answer(event)));
    }
    text.extend(rejections.flat_map(|(_, rejection)| lines.of_rejection(rejection)));
    text
}

impl Lines {
    fn of_answer(self, id: Option<&str>, answer: &Answer<'_>) -> Vec<u8> {
        if !self.is_csv {
            return json_line(&JsonLine { id, answer });
        }
        let Prediction { prediction, lower, upper, score, score_sd, .. } = answer.prediction;
        let figures = [prediction, lower, upper, score, score_sd].map(|figure| json!(figure).to_string());
        let names = [answer.unknown.join(" "), answer.outside.join(" "), String::new()];
        self.of_cells(id.unwrap_or_default(), figures.into_iter().chain(names))
    }

    fn of_rejection(self, Rejection { message, reason }: &Rejection) -> Vec<u8> {
        if !self.is_csv {
            return json_line(&json!({"error": message, "reason": reason}));
        }
        self.of_cells("", vec![String::new(); CSV_HEADER.len() - 1].into_iter().chain([message.clone()]))
    }

    fn of_cells(self, id: &str, cells: impl IntoIterator<Item = String>) -> Vec<u8> {
        let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
        writer.write_record(self.has_id.then(|| id.to_owned()).into_iter().chain(cells)).expect("it is in memory");
        writer.into_inner().expect("it is in memory")
    }
}

fn json_line(value: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(value).expect("it is plain data");
    line.push(b'\n');
    line
}
