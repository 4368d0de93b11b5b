//! Decodes a file's blocks on all cores, and hands the results back in order.
//!
//! The blocks are dealt to the workers in turn, and their results are collected in the same turn.

use std::{io, thread};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{
    block::{Block, Blocks, Decoded, Sink},
    open::Records,
};
use crate::{
    base::wall_clock,
    input::{
        decode::JsonParser,
        event::{Builder, Context, Events, Purpose},
    },
};

/// Blocks that wait for each worker.
const QUEUED_BLOCKS: usize = 4;
/// Results that wait, from all the workers: enough to decode the next batch while one is folded.
const QUEUED_RESULTS: usize = 96;
/// One thread takes all the results, and cannot keep up with more workers than this.
const MOST_WORKERS: usize = 8;

/// What goes through a channel. The end is a message too, so that a thread that died is not mistaken for it.
enum Turn<T> {
    Next(T),
    Failed(io::Error),
    End,
}

/// Yields each decoded block, with what `work` made of it on the worker's thread.
pub fn decode_in_parallel<T: Send + 'static>(
    records: Records,
    builder: Builder,
    purpose: Purpose,
    work: impl Fn(&Decoded) -> T + Clone + Send + 'static,
) -> impl Iterator<Item = io::Result<(Decoded, T)>> {
    let workers = rayon::current_num_threads().min(MOST_WORKERS);
    let mut to_workers = Vec::new();
    let mut from_workers = Vec::new();
    for _ in 0..workers {
        let (to_worker, blocks) = bounded(QUEUED_BLOCKS);
        let (results, from_worker) = bounded(QUEUED_RESULTS / workers);
        let worker = Worker { parser: JsonParser::new(builder.clone()), purpose, next_events: Events::default() };
        let work = work.clone();
        thread::spawn(move || worker.run(&blocks, &results, work));
        to_workers.push(to_worker);
        from_workers.push(from_worker);
    }
    // The reader is never joined: it may be waiting on standard input when the caller gives up.
    thread::spawn(move || deal(records.blocks, &to_workers));

    (0..workers).cycle().map_while(move |worker| match from_workers[worker].recv().expect("a reader thread died") {
        Turn::Next(result) => Some(Ok(result)),
        Turn::Failed(error) => Some(Err(error)),
        Turn::End => None,
    })
}

fn deal(mut blocks: Blocks, workers: &[Sender<Turn<Box<dyn Block>>>]) {
    for worker in workers.iter().cycle() {
        let turn = match blocks.next() {
            Some(Ok(block)) => Turn::Next(block),
            Some(Err(error)) => Turn::Failed(error),
            None => Turn::End,
        };
        let is_last = !matches!(turn, Turn::Next(_));
        if worker.send(turn).is_err() || is_last {
            return;
        }
    }
}

struct Worker {
    parser: JsonParser,
    purpose: Purpose,
    /// Empty, with room for as much as the last block gave.
    next_events: Events,
}

impl Worker {
    fn run<T>(
        mut self,
        blocks: &Receiver<Turn<Box<dyn Block>>>,
        results: &Sender<Turn<(Decoded, T)>>,
        work: impl Fn(&Decoded) -> T,
    ) {
        give_way();
        for turn in blocks {
            let result = match turn {
                Turn::Next(block) => {
                    let decoded = self.decode(&*block);
                    let output = work(&decoded);
                    Turn::Next((decoded, output))
                }
                Turn::Failed(error) => Turn::Failed(error),
                Turn::End => Turn::End,
            };
            if results.send(result).is_err() {
                return;
            }
        }
    }

    fn decode(&mut self, block: &dyn Block) -> Decoded {
        // A pipe can stay open for days, so the clock is read for each block.
        let context = Context { now: Some(wall_clock::milliseconds()), ..Context::undated(self.purpose) };
        let decoded = Decoded { events: std::mem::take(&mut self.next_events), ..Decoded::default() };
        let mut sink = Sink { parser: &mut self.parser, context, decoded };
        block.decode(&mut sink);
        self.next_events = sink.decoded.events.with_like_capacity();
        sink.decoded
    }
}

/// Lowers this thread's priority a little. The thread that takes the results cannot share its work, so it should have a
/// core to itself while the workers share the rest. Only Linux has a priority for each thread.
fn give_way() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(4);
}
