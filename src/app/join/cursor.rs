//! Reads a topic ahead of the impressions, into a [`Lookahead`].

use std::collections::BTreeMap;

use rdkafka::Message;

use super::{held::Spot, lookahead::Lookahead, restart};
use crate::{
    app::{
        kafka::{Haul, Jump, MessageParser, Partitions, Place, Reader, last_message, timestamp_of},
        pipeline::{Accepted, Decoded},
    },
    input::{
        clicks::JoinCounts,
        event::{Click, Context, JoinSettings, Purpose},
    },
    model::checkpoint::{LookaheadPosition, Stream},
};

/// What a cursor holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Sought {
    /// On the impressions' topic, whose own reader counts all else.
    Clicks,
    ClicksOfOwnTopic,
    Impressions,
}

pub struct Cursor {
    pub lookahead: Lookahead,
    pub reader: Reader,
    parser: MessageParser,
    pub sought: Sought,
    /// The furthest that has been read, here or before a restart. What lies before has been counted.
    read: Stream,
    /// The partitions whose messages this instance counts.
    counted: Partitions,
}

impl Cursor {
    pub fn new(reader: Reader, parser: MessageParser, sought: Sought, join: &JoinSettings) -> Self {
        let lookahead = Lookahead::new(join.grace(), join.max_clicks, &BTreeMap::new());
        Self { lookahead, read: reader.stream().clone(), reader, parser, sought, counted: Partitions::All }
    }

    /// For a reader of the impressions that goes on from `stream`, in its `own` partitions.
    pub fn restart(&mut self, stream: &Stream, own: &Partitions, join: &JoinSettings) {
        let LookaheadPosition { read, mut restarts } = match self.sought {
            Sought::Impressions => restart::of_keys(stream, own, join.partitioned),
            _ => restart::of_clicks(stream, own, self.reader.source().topic(), join.partitioned),
        };
        let (partitions, counted) = restart::read_and_counted(own, join.partitioned);
        restarts.retain(|&partition, _| partitions.contains(partition));
        let mut start = read.clone();
        start.offsets = restarts.iter().map(|(&partition, restart)| (partition, restart.offset)).collect();
        start.last_messages.retain(|partition, _| start.offsets.get(partition) == read.offsets.get(partition));
        self.reader.restart(start, partitions);
        self.lookahead = Lookahead::new(join.grace(), join.max_clicks, &restarts);
        self.read = read;
        self.counted = counted;
    }

    /// Reads what is waiting, unless all partitions are well past the time that is `needed`, or too many events are
    /// held for it.
    pub fn read(&mut self, needed: f64, now: f64, decoded: &mut Decoded<Place>, counts: &mut JoinCounts) -> Haul {
        for Jump { partition, offset } in self.reader.prepare() {
            self.lookahead.forget(partition, counts);
            self.go_back(partition, offset);
        }
        let fill = |partition| self.lookahead.fill(partition, needed);
        let has_room = !self.lookahead.is_at_limit(needed) && self.reader.throttle(fill);
        let haul = if has_room { self.read_run(now, decoded, counts) } else { Haul::Empty };
        self.note_progress();
        haul
    }

    pub fn position(&self) -> LookaheadPosition {
        let offsets = self.reader.stream().offsets.iter();
        let restarts = offsets.map(|(&partition, &next)| (partition, self.lookahead.restart(partition, next)));
        LookaheadPosition { read: self.read.clone(), restarts: restarts.collect() }
    }

    /// Whether this instance answers for the number of the partition's waiting clicks, and knows it.
    pub fn reports_waiting(&self, partition: i32) -> bool {
        self.counted.contains(partition)
            && self.reader.stream().offsets.get(&partition) >= self.read.offsets.get(&partition)
    }

    fn read_run(&mut self, now: f64, decoded: &mut Decoded<Place>, counts: &mut JoinCounts) -> Haul {
        let Self { reader, parser, lookahead, read, counted, sought, .. } = self;
        let purpose = if *sought == Sought::Impressions { Purpose::Join } else { Purpose::FindClicks };
        let Decoded { mut events, mut outcomes, .. } = Decoded::default();
        let mut changed = None;
        let haul = reader.read_waiting(|message| {
            let (partition, offset, timestamp) = (message.partition(), message.offset(), timestamp_of(message));
            let (first, passed_over) = (events.len(), events.passed_over());
            let made =
                parser.parse(message, Context::of_message(purpose, now, timestamp), &mut events, &mut outcomes)?;
            let is_new = read.offsets.get(&partition).is_none_or(|next| offset >= *next);
            if !is_new
                && read
                    .last_messages
                    .get(&partition)
                    .is_some_and(|last| last.offset == offset && *last != last_message(message))
            {
                changed = Some((partition, offset));
            }
            let is_counted = is_new && counted.contains(partition);
            match sought {
                Sought::Impressions => {
                    let as_click = |((_, key), at): (Accepted<Place>, usize)| {
                        Some(Click { key: key?, time: events.get(at).response.time?, value: 0.0 })
                    };
                    outcomes.clicks.clear();
                    outcomes.clicks.extend(outcomes.accepted.drain(..).zip(first..).filter_map(as_click));
                }
                Sought::ClicksOfOwnTopic if is_counted => {
                    decoded.outcomes.rejections.append(&mut outcomes.rejections);
                    decoded.events.pass_over(events.passed_over() - passed_over);
                }
                _ => outcomes.rejections.clear(),
            }
            let mut spot = Spot { partition, offset, index: 0 };
            while let Some(click) = outcomes.clicks.pop_front() {
                counts.clicks += u64::from(is_counted);
                *counts.waiting.entry(partition).or_default() += 1;
                lookahead.push(click, spot.advance(), timestamp, now);
            }
            Ok(made)
        });
        if let Some((partition, offset)) = changed {
            self.report_truncation(partition, offset);
        }
        haul
    }

    fn note_progress(&mut self) {
        let end_if_shrunk = |(&partition, &read): (&i32, &i64)| {
            let is_reading_again = self.reader.stream().offsets.get(&partition).is_some_and(|next| *next < read);
            let end = self.reader.bounds(partition)?.written;
            (is_reading_again && end < read).then_some((partition, end))
        };
        if let Some((partition, end)) = self.read.offsets.iter().find_map(end_if_shrunk) {
            self.report_truncation(partition, end);
        }
        let stream = self.reader.stream();
        self.read.cluster_id.clone_from(&stream.cluster_id);
        self.read.topic_id.clone_from(&stream.topic_id);
        for (&partition, &next) in &stream.offsets {
            if self.read.offsets.get(&partition).is_none_or(|read| *read < next) {
                self.read.offsets.insert(partition, next);
                self.read.last_messages.extend(stream.last_messages.get(&partition).map(|last| (partition, *last)));
            }
        }
        self.reader.source().measure_lag_from(stream);
        if let Some(listed_at) = self.reader.listed_at() {
            self.lookahead.note_listing(listed_at, self.reader.ends());
        }
    }

    /// The reader checks only the offset that it starts from, which lies before those that had been read.
    fn report_truncation(&mut self, partition: i32, offset: i64) {
        self.reader.handle_loss(&format!(
            "partition {partition} no longer has what was read at offset {offset}: the log was truncated"
        ));
        if self.reader.stopped_by().is_none() {
            self.go_back(partition, offset);
        }
    }

    fn go_back(&mut self, partition: i32, offset: i64) {
        let is_same_topic = self.read.topic_id == self.reader.stream().topic_id;
        let read = self.read.offsets.entry(partition).or_insert(offset);
        // Where retention has taken only clicks that had been read, they must not count again.
        if !is_same_topic || self.reader.bounds(partition).is_some_and(|bounds| bounds.written < *read) {
            *read = offset;
        }
        self.read.last_messages.remove(&partition);
    }
}
