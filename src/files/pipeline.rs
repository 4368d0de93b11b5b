//! Runs a function over a file's lines on all cores, and hands the results back in order.

use std::{io, thread};

use crossbeam_channel::{Receiver, bounded};

use super::{Records, blocks::lines};
use crate::event::Rejection;

/// Blocks that wait for each worker.
const QUEUED_BLOCKS: usize = 4;
/// Results that wait, from all the workers: enough to parse the next batch while one is folded.
const QUEUED_RESULTS: usize = 96;
/// One thread takes all the results, and cannot keep up with more workers than this.
const MOST_WORKERS: usize = 8;

/// What came of one block.
pub struct Outcome<T> {
    pub output: T,
    /// Each refused line by its number in the file, from 1.
    pub rejections: Vec<(u64, Rejection)>,
    /// The numbers of the other lines that were not blank.
    pub accepted: Vec<u64>,
    lines: u64,
}

/// Calls `work` on each line that is not blank, to add to its block's output. `fresh` makes an
/// empty output, given the worker's last one as a guide to the size.
pub fn map_lines<T: Default + Send + 'static>(
    Records { format, blocks }: Records,
    fresh: fn(&T) -> T,
    mut work: impl FnMut(Result<&[u8], Rejection>, &mut T) -> Result<(), Rejection> + Clone + Send + 'static,
) -> impl Iterator<Item = io::Result<Outcome<T>>> {
    let work = move |line: &[u8], output: &mut T| work(format.event(line), output);
    let workers = rayon::current_num_threads().min(MOST_WORKERS);
    let (inputs, outputs): (Vec<_>, Vec<_>) = (0..workers)
        .map(|_| {
            let (input, blocks) = bounded(QUEUED_BLOCKS);
            (input, Worker::spawn(blocks, QUEUED_RESULTS / workers, fresh, work.clone()))
        })
        .unzip();
    // The reader is never joined: it may be waiting on standard input when the caller gives up.
    // Its last word is `None`, so that a thread that died is not mistaken for the end of the file.
    thread::spawn(move || {
        let blocks = blocks.map(Some).chain([None]);
        blocks.zip(inputs.iter().cycle()).try_for_each(|(block, input)| input.send(block))
    });

    let mut lines_before = 0;
    (0..workers).cycle().map_while(move |turn| outputs[turn].recv().expect("a reader thread died")).map(
        move |outcome| {
            let mut outcome = outcome?;
            outcome.rejections.iter_mut().for_each(|(line, _)| *line += lines_before);
            outcome.accepted.iter_mut().for_each(|line| *line += lines_before);
            lines_before += outcome.lines;
            Ok(outcome)
        },
    )
}

type Turn<T> = Option<io::Result<T>>;

struct Worker<T, F> {
    next_output: T,
    fresh: fn(&T) -> T,
    work: F,
}

impl<T: Default + Send + 'static, F: FnMut(&[u8], &mut T) -> Result<(), Rejection> + Send + 'static> Worker<T, F> {
    fn spawn(blocks: Receiver<Turn<Vec<u8>>>, room: usize, fresh: fn(&T) -> T, work: F) -> Receiver<Turn<Outcome<T>>> {
        let (results, outcomes) = bounded(room);
        let mut worker = Self { next_output: T::default(), fresh, work };
        thread::spawn(move || {
            let run = |turn: Turn<Vec<u8>>| turn.map(|block| block.map(|block| worker.run(&block)));
            blocks.into_iter().map(run).try_for_each(|outcome| results.send(outcome))
        });
        outcomes
    }

    fn run(&mut self, block: &[u8]) -> Outcome<T> {
        let mut outcome = Outcome {
            output: std::mem::take(&mut self.next_output),
            rejections: Vec::new(),
            accepted: Vec::new(),
            lines: 0,
        };
        for line in lines(block) {
            outcome.lines += 1;
            if !line.trim_ascii().is_empty() {
                match (self.work)(line, &mut outcome.output) {
                    Ok(()) => outcome.accepted.push(outcome.lines),
                    Err(rejection) => outcome.rejections.push((outcome.lines, rejection)),
                }
            }
        }
        self.next_output = (self.fresh)(&outcome.output);
        outcome
    }
}
