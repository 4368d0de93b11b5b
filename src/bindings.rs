//! What the Python package needs beyond the library's interface. It is no part of that interface.

use std::{fmt, ops::Range};

use rayon::prelude::*;

use crate::{
    answers::report::{Asking, Drawing},
    api::{Error, ErrorKind, Model, Posterior, json_of},
    base::{random::fresh_seed, wall_clock},
    config::Config,
    input::{
        decode::JsonParser,
        event::{Built, Context, Events, Purpose, Rejection},
    },
    model::{
        checkpoint::Checkpoint,
        fitted::Answer,
        learner::{Learn, Learner},
    },
};

/// Events are read on all cores in blocks of so many, and a wave of blocks at a time while those before are learned.
const BLOCK_EVENTS: usize = 1024;
const WAVE_EVENTS: usize = 16 * BLOCK_EVENTS;

/// Events that can be written as JSON in any order.
pub trait Rows: Sync {
    fn count(&self) -> usize;

    fn write(&self, row: usize, json: &mut Vec<u8>);
}

/// What to do about a bad event.
#[derive(Clone, Copy, PartialEq)]
pub enum BadEvents {
    /// None of the events is learned then.
    Fail,
    Skip,
}

struct Block {
    events: Events,
    /// The row of each event.
    rows: Vec<usize>,
    rejections: Vec<Cause>,
}

/// Why an event is bad.
#[derive(Clone)]
struct Cause {
    /// `None` for one of the stream's first events.
    row: Option<usize>,
    rejection: Rejection,
}

impl fmt::Display for Cause {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.row {
            Some(row) => write!(formatter, "event {row}: {}", self.rejection),
            None => write!(formatter, "{}", self.rejection),
        }
    }
}

pub fn model_from_json(settings: &str) -> Result<Model, Error> {
    let tree = serde_json::from_str(settings).map_err(|error| ErrorKind::Settings.wrap(error))?;
    let spec =
        Config::from_tree(tree).and_then(|config| config.spec()).map_err(|error| ErrorKind::Settings.wrap(error))?;
    Ok(Model::around(Learner::new(spec), Vec::new()))
}

pub fn model_from_bytes(bytes: Vec<u8>) -> Result<Model, Error> {
    let checkpoint = Checkpoint::from_bytes("the model", bytes).map_err(|error| ErrorKind::Checkpoint.wrap(error))?;
    Ok(Model::around(Learner::resume(checkpoint.state), checkpoint.position.into_origins()))
}

pub fn checkpoint_bytes(model: &Model) -> Vec<u8> {
    let mut bytes = Vec::new();
    model.checkpoint().write(&mut bytes).expect("writing to memory cannot fail");
    bytes
}

pub fn model_file(posterior: &Posterior) -> Vec<u8> {
    posterior.0.model_file().to_vec()
}

/// Returns how many events were skipped, and why the first was.
pub fn learn(model: &mut Model, rows: &impl Rows, bad_events: BadEvents) -> Result<(usize, Option<String>), Error> {
    let now = wall_clock::milliseconds();
    let ages = model.learner.state().spec().forgetting.is_on();
    let context = Context::of_message(Purpose::Learn, now, ages.then_some(now));
    // A copy is costly beside a few events. Those are all read before any is learned, unless the learner can refuse one.
    let needs_copy = bad_events == BadEvents::Fail && (ages || rows.count() > WAVE_EVENTS);
    let before = needs_copy.then(|| model.learner.clone());
    let Model { learner, parser, .. } = model;
    let has_earlier_events = learner.state().counts().records > 0;

    let mut skipped = 0;
    let mut first_cause = None;
    let mut waves = waves(rows.count());
    let mut wave = read_wave(rows, waves.next(), parser, context);
    while !wave.is_empty() {
        let (causes, next) =
            rayon::join(|| learn_wave(learner, &wave, bad_events), || read_wave(rows, waves.next(), parser, context));
        // A stream's first events are judged later, when the call that brought them may have returned.
        let is_to_blame = |cause: &&Cause| cause.row.is_some() || !has_earlier_events;
        if let Some(cause) = causes.iter().find(is_to_blame).filter(|_| bad_events == BadEvents::Fail) {
            if let Some(before) = before {
                *learner = before;
            }
            return Err(ErrorKind::Event.wrap(cause));
        }
        skipped += causes.len();
        first_cause = first_cause.or(causes.first().map(Cause::to_string));
        wave = next;
    }
    Ok((skipped, first_cause))
}

/// Returns the cause of each bad event.
fn learn_wave(learner: &mut Learner, wave: &[Block], bad_events: BadEvents) -> Vec<Cause> {
    let mut causes = Vec::from_iter(wave.iter().flat_map(|block| &block.rejections).cloned());
    if bad_events == BadEvents::Fail && !causes.is_empty() {
        return causes;
    }
    for cause in &causes {
        learner.reject(&cause.rejection);
    }
    for block in wave {
        for refusal in learner.observe(&block.events) {
            causes.push(Cause { row: refusal.index.map(|index| block.rows[index]), rejection: refusal.rejection });
        }
    }
    causes
}

/// Each answer as the daemon's JSON. `asking` has the parameters of `POST /predict`, as JSON.
pub fn answers(posterior: &Posterior, rows: &impl Rows, asking: &str) -> Result<Vec<String>, Error> {
    answer_all(posterior, rows, asking, |answer| serde_json::to_string(&answer).expect("it is plain data"))
}

/// For each event: its prediction, lower, upper, score and score_sd; and its lists `missing`, `unknown` and `outside`.
pub type Figures = ([f64; 5], [Vec<String>; 3]);

pub fn figures(posterior: &Posterior, rows: &impl Rows, asking: &str) -> Result<Vec<Figures>, Error> {
    answer_all(posterior, rows, asking, |Answer { prediction: one, missing, unknown, outside, .. }| {
        let names = [missing, unknown, outside].map(|names| names.into_iter().map(String::from).collect());
        ([one.prediction, one.lower, one.upper, one.score, one.score_sd], names)
    })
}

pub fn choice_json(posterior: &Posterior, request: &str, seed: Option<u64>) -> Result<String, Error> {
    Ok(serde_json::to_string(&posterior.choose(request, seed)?).expect("it is plain data"))
}

/// The first row against the second.
pub fn comparison_json(posterior: &Posterior, two: &impl Rows, asking: &str) -> Result<String, Error> {
    let (fitted, asking) = (posterior.fitted(), parsed_asking(posterior, asking)?);
    let parser = JsonParser::new(fitted.event_builder());
    let blocks =
        read_wave(two, Some(0..two.count()), &parser, Context::dated(Purpose::Predict, wall_clock::milliseconds()));
    match &blocks[..] {
        [Block { rejections, .. }] if !rejections.is_empty() => Err(ErrorKind::Event.wrap(&rejections[0])),
        [Block { events, .. }] if events.len() == 2 => json_of(Ok::<_, Error>(asking.compare(fitted, events))),
        _ => Err(ErrorKind::Event.wrap("a comparison needs two events")),
    }
}

/// `drawing` has the parameters of `GET /posterior/samples`, as JSON.
pub fn samples_json(posterior: &Posterior, drawing: &str) -> Result<String, Error> {
    let drawing: Drawing = serde_json::from_str(drawing).map_err(|error| ErrorKind::Settings.wrap(error))?;
    json_of(drawing.draw(posterior.fitted()))
}

fn parsed_asking(posterior: &Posterior, asking: &str) -> Result<Asking, Error> {
    let asking: Asking = serde_json::from_str(asking).map_err(|error| ErrorKind::Settings.wrap(error))?;
    asking.check(posterior.fitted()).map_err(|error| ErrorKind::Settings.wrap(error))?;
    Ok(asking)
}

fn answer_all<T: Send>(
    posterior: &Posterior,
    rows: &impl Rows,
    asking: &str,
    keep: impl Fn(Answer<'_>) -> T + Sync,
) -> Result<Vec<T>, Error> {
    let fitted = posterior.fitted();
    let mut asking = parsed_asking(posterior, asking)?;
    // All blocks share one draw.
    asking.seed = asking.seed.or(asking.sample.then(fresh_seed));
    let parser = JsonParser::new(fitted.event_builder());
    let context = Context::dated(Purpose::Predict, wall_clock::milliseconds());
    let mut all = Vec::with_capacity(rows.count());
    for wave in waves(rows.count()) {
        let blocks = read_wave(rows, Some(wave), &parser, context);
        if let Some(cause) = blocks.iter().find_map(|block| block.rejections.first()) {
            return Err(ErrorKind::Event.wrap(cause));
        }
        let of_block = |block: &Block| Vec::from_iter(block.events.iter().map(asking.answering(fitted)).map(&keep));
        all.par_extend(blocks.par_iter().flat_map_iter(of_block));
    }
    Ok(all)
}

fn waves(count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).step_by(WAVE_EVENTS).map(move |start| start..count.min(start + WAVE_EVENTS))
}

fn read_wave(rows: &impl Rows, wave: Option<Range<usize>>, parser: &JsonParser, context: Context) -> Vec<Block> {
    let wave = wave.unwrap_or_default();
    let read_block = |start: usize| {
        let (mut parser, mut json) = (parser.clone(), Vec::new());
        let mut block = Block { events: Events::default(), rows: Vec::new(), rejections: Vec::new() };
        for row in start..wave.end.min(start + BLOCK_EVENTS) {
            json.clear();
            rows.write(row, &mut json);
            match parser.parse(&json, context, &mut block.events) {
                Ok(Built::PassedOver) => {}
                Ok(_) => block.rows.push(row),
                Err(rejection) => block.rejections.push(Cause { row: Some(row), rejection }),
            }
        }
        block
    };
    wave.clone().into_par_iter().step_by(BLOCK_EVENTS).map(read_block).collect()
}
