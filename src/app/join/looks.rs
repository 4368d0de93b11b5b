//! Reads the topics once for each look of `join.first_look`, or just once without it.
//!
//! The readers share nothing, and each has its own offsets in the position. So each look counts once, as an impression does.

use std::time::Duration;

use super::topics::JoinReader;
use crate::{
    app::{
        kafka::{Haul, Partitions, Place},
        pipeline::Decoded,
    },
    input::clicks::JoinCounts,
    model::checkpoint::Stream,
};

/// Between two turns, unless more is waiting.
const BUSY_WAIT: Duration = Duration::from_millis(5);
const IDLE_WAIT: Duration = Duration::from_millis(40);

pub struct JoinReaders {
    /// The first look's comes first.
    readers: Vec<JoinReader>,
    stream: Stream,
}

impl JoinReaders {
    pub fn new(readers: Vec<JoinReader>) -> Self {
        Self { stream: stream_of(&readers), readers }
    }

    pub fn stream(&self) -> &Stream {
        &self.stream
    }

    pub fn restart(&mut self, stream: &Stream, partitions: &Partitions) {
        for (own, reader) in stream.by_look(self.readers.len()).into_iter().zip(&mut self.readers) {
            reader.restart(own, partitions.clone());
        }
        self.stream = stream_of(&self.readers);
    }

    /// Takes note of how far all instances have come.
    pub fn follow(&mut self, sum: &Stream) {
        sum.by_look(self.readers.len()).iter().zip(&mut self.readers).for_each(|(own, reader)| reader.follow(own));
    }

    /// Gives each reader a turn. Returns what has become due and the stream after it, if that has moved.
    pub fn read(&mut self) -> Option<(Decoded<Place>, Stream)> {
        let (mut all, mut haul, mut has_moved) = (Decoded::default(), Haul::Empty, false);
        let last = self.readers.len() - 1;
        for (look, reader) in self.readers.iter_mut().enumerate() {
            let (due, own_haul) = reader.take_turn();
            haul = haul.max(own_haul);
            let Some(mut due) = due else { continue };
            has_moved = true;
            if look < last {
                // Only the last look knows what has become of a click.
                let JoinCounts { duplicates, skipped, out_of_order, before_clicks, later_looks, .. } = due.join;
                let none = JoinCounts::default();
                due.join = JoinCounts { duplicates, skipped, out_of_order, before_clicks, later_looks, ..none };
            }
            if look == 0 { all = due } else { add_later_look(&mut all, due) }
        }
        match haul {
            Haul::Full => {}
            Haul::Partial => std::thread::sleep(BUSY_WAIT),
            Haul::Empty => std::thread::sleep(IDLE_WAIT),
        }
        has_moved.then(|| {
            self.stream = stream_of(&self.readers);
            (all, self.stream.clone())
        })
    }
}

fn stream_of(readers: &[JoinReader]) -> Stream {
    Stream::of_looks(readers.iter().map(|reader| reader.stream().clone()).collect())
}

/// The first look has counted the messages that gave no record.
fn add_later_look(all: &mut Decoded<Place>, mut later: Decoded<Place>) {
    later.events.iter().for_each(|event| all.events.push_labelled(&event, event.response.label));
    all.outcomes.accepted.append(&mut later.outcomes.accepted);
    all.join.add(&JoinCounts { duplicates: 0, skipped: 0, out_of_order: 0, before_clicks: 0, ..later.join });
}
