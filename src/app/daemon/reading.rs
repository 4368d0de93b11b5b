//! The threads that read the topic on one machine: the reader, and the parsers that it shares its work with.
//!
//! For each run of messages the reader sends the fold a channel, on which that run's chunk will come. So the fold takes
//! the chunks in the order in which they were read, whichever thread finishes first.

use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{
    ingest::{Chunk, ChunkReader},
    threads::{Stop, Threads},
};
use crate::{
    app::{
        kafka::{Copies, MessageParser, Source},
        pipeline::{self, Decoded},
    },
    base::wall_clock,
    config::Config,
    model::{checkpoint::Stream, spec::Spec},
};

/// Enough to keep reading while a batch is folded.
pub const QUEUED_CHUNKS: usize = 32;
/// A larger chunk holds up its thread until the fold has taken it, so that the queue has a bound in bytes too.
const LARGE_CHUNK_BYTES: usize = 4 << 20;
const ROOM_WAIT: Duration = Duration::from_millis(5);

/// A chunk that may not have been decoded yet.
pub struct Coming(Receiver<Chunk>);

/// A run that waits for a parser.
pub struct Job {
    messages: Copies,
    end: Stream,
    to_fold: Sender<Chunk>,
}

impl Coming {
    pub fn wait(self) -> Chunk {
        // To go on without it would lose its events.
        self.0.recv().expect("a thread that decodes has died")
    }
}

/// `None` if the reader must parse for itself. A join decides by what it has parsed which message to read next, and a
/// message whose registry does not answer must be left unread.
pub fn start_parsers(config: &Config, spec: &Spec, threads: &Threads) -> anyhow::Result<Option<Sender<Job>>> {
    if config.join.is_on() || !config.registry.url.is_empty() {
        return Ok(None);
    }
    let (to_parsers, jobs) = bounded(QUEUED_CHUNKS);
    for _ in 0..pipeline::parser_count() {
        let (parser, jobs) = (MessageParser::new(config, spec.event_builder())?, jobs.clone());
        threads.spawn("parser", move |stop| {
            parse_runs(parser, &jobs, stop);
            Ok(())
        })?;
    }
    Ok(Some(to_parsers))
}

pub fn read_runs(
    mut reader: ChunkReader,
    parsers: Option<&Sender<Job>>,
    events: &Source,
    queue: &Sender<Coming>,
    stop: &Stop,
) {
    let announce = |end: &Stream| {
        events.measure_lag_from(end);
        let (to_fold, coming) = bounded(1);
        queue.send(Coming(coming)).ok().map(|()| to_fold)
    };
    if let (Some(parsers), ChunkReader::Labelled { reader, parser, .. }) = (parsers, &mut reader) {
        let mut messages = parser.copies();
        while !stop.is_requested() {
            let Some(end) = reader.read(|message| Ok(messages.push(message))) else { continue };
            let Some(to_fold) = announce(&end) else { return };
            if parsers.send(Job { messages: messages.take(), end, to_fold }).is_err() {
                return;
            }
        }
    }
    while !stop.is_requested() {
        let Some(chunk) = reader.read() else { continue };
        let Some(to_fold) = announce(&chunk.end) else { return };
        deliver(chunk, &to_fold, stop);
    }
}

/// It goes on after a request to stop, until the fold has all that the reader has announced.
fn parse_runs(mut parser: MessageParser, jobs: &Receiver<Job>, stop: &Stop) {
    pipeline::give_way();
    let mut decoded = Decoded::default();
    for Job { messages, end, to_fold } in jobs {
        let now = wall_clock::milliseconds();
        for message in messages.iter() {
            let taken = parser.parse_to_learn(&message, now, &mut decoded);
            assert!(taken.is_ok(), "only a registry holds a message up");
        }
        deliver(Chunk { decoded: decoded.take(), end }, &to_fold, stop);
    }
}

fn deliver(chunk: Chunk, to_fold: &Sender<Chunk>, stop: &Stop) {
    let is_large = chunk.decoded.events.bytes() > LARGE_CHUNK_BYTES;
    if to_fold.send(chunk).is_ok() {
        while is_large && !to_fold.is_empty() && !stop.wait(ROOM_WAIT) {}
    }
}
