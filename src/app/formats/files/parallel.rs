//! Decodes a file's blocks on all cores, and hands the results back in order.
//!
//! The blocks are dealt to the workers in turn, and their results are collected in the same turn.

use std::{io, thread};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{
    block::{Block, Blocks, RecordNumber, Sink},
    open::Records,
};
use crate::{
    app::pipeline::{Decoded, give_way, parser_count},
    base::wall_clock,
    input::{
        decode::JsonParser,
        event::{Builder, Context, Purpose},
    },
};

/// Blocks that wait for each worker.
const QUEUED_BLOCKS: usize = 4;
/// Results that wait, from all the workers: enough to decode the next batch while one is folded.
const QUEUED_RESULTS: usize = 96;

/// What goes through a channel. The end is a message too, `None`, so that a thread that died is not mistaken for it.
type Turn<T> = Option<io::Result<T>>;

/// Yields each decoded block, with what `work` made of it on the worker's thread.
pub fn decode_in_parallel<T: Send + 'static>(
    records: Records,
    builder: Builder,
    purpose: Purpose,
    work: impl Fn(&Decoded<RecordNumber>) -> T + Clone + Send + 'static,
) -> impl Iterator<Item = io::Result<(Decoded<RecordNumber>, T)>> {
    let workers = parser_count();
    let mut to_workers = Vec::new();
    let mut from_workers = Vec::new();
    for _ in 0..workers {
        let (to_worker, blocks) = bounded(QUEUED_BLOCKS);
        let (results, from_worker) = bounded(QUEUED_RESULTS / workers);
        let (parser, work) = (JsonParser::new(builder.clone()), work.clone());
        thread::spawn(move || decode(&blocks, &results, parser, purpose, work));
        to_workers.push(to_worker);
        from_workers.push(from_worker);
    }
    // The reader is never joined: it may be waiting on standard input when the caller gives up.
    thread::spawn(move || deal(records.blocks, &to_workers));

    (0..workers).cycle().map_while(move |worker| from_workers[worker].recv().expect("a reader thread died"))
}

fn deal(mut blocks: Blocks, workers: &[Sender<Turn<Box<dyn Block>>>]) {
    for worker in workers.iter().cycle() {
        let turn = blocks.next();
        let is_last = !matches!(turn, Some(Ok(_)));
        if worker.send(turn).is_err() || is_last {
            return;
        }
    }
}

fn decode<T>(
    blocks: &Receiver<Turn<Box<dyn Block>>>,
    results: &Sender<Turn<(Decoded<RecordNumber>, T)>>,
    mut parser: JsonParser,
    purpose: Purpose,
    work: impl Fn(&Decoded<RecordNumber>) -> T,
) {
    give_way();
    let mut decoded = Decoded::default();
    let mut decode_block = |block: Box<dyn Block>| {
        // A pipe can stay open for days, so the clock is read for each block.
        let context = Context { now: Some(wall_clock::milliseconds()), ..Context::undated(purpose) };
        block.decode(&mut Sink { parser: &mut parser, context, decoded: &mut decoded });
        let output = work(&decoded);
        (decoded.take(), output)
    };
    for turn in blocks {
        if results.send(turn.map(|block| block.map(&mut decode_block))).is_err() {
            return;
        }
    }
}
