//! Reads a topic ahead of the impressions, into a [`Lookahead`].

use std::{collections::BTreeMap, sync::Arc};

use rdkafka::Message;

use super::{held::Spot, labeller::Impression, lookahead::Lookahead};
use crate::{
    app::kafka::{Decoded, Fetched, Haul, Jump, MessageParser, OnLoss, Partitions, Reader, Source, last_message},
    input::{
        clicks::JoinCounts,
        event::{Built, Click, Context, Events, JoinSettings, Purpose},
    },
    model::checkpoint::{LookaheadPosition, Restart, Stream},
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
    reader: Reader,
    source: Arc<Source>,
    parser: MessageParser,
    sought: Sought,
    /// The furthest that has been read, here or before a restart. What lies before has been counted.
    read: Stream,
    /// The partitions whose messages this instance counts.
    counted: Partitions,
}

impl Cursor {
    pub fn new(
        source: Arc<Source>,
        on_loss: OnLoss,
        parser: MessageParser,
        sought: Sought,
        join: &JoinSettings,
    ) -> Self {
        Self {
            lookahead: Lookahead::new(join.grace(), join.max_clicks, &BTreeMap::new()),
            reader: Reader::new(source.clone(), None, on_loss),
            read: Stream::at_start_of(source.topic()),
            source,
            parser,
            sought,
            counted: Partitions::All,
        }
    }

    pub fn topic(&self) -> &str {
        self.source.topic()
    }

    pub fn partitions_of_topic(&self) -> Option<usize> {
        self.reader.partitions_of_topic()
    }

    pub fn is_stopped(&self) -> bool {
        self.reader.stopped_by().is_some()
    }

    pub fn restart(&mut self, mut position: LookaheadPosition, partitions: Partitions, counted: Partitions) {
        position.restarts.retain(|&partition, _| partitions.contains(partition));
        let LookaheadPosition { read, restarts } = position;
        let mut start = read.clone();
        start.offsets = restarts.iter().map(|(&partition, restart)| (partition, restart.offset)).collect();
        start.last_messages.retain(|partition, _| start.offsets.get(partition) == read.offsets.get(partition));
        self.reader.restart(start, partitions);
        self.lookahead = self.lookahead.restarted(&restarts);
        self.read = read;
        self.counted = counted;
    }

    /// Reads what is waiting, unless all partitions are well past the time that is `needed`, or too many events are
    /// held for it.
    pub fn read(&mut self, needed: f64, now: f64, decoded: &mut Decoded, counts: &mut JoinCounts) -> Haul {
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

    /// Whether every partition had been read to its end at the last listing.
    pub fn is_at_end(&self) -> bool {
        self.reader.ends().all(|(_, is_reached)| is_reached)
    }

    pub fn position(&self) -> LookaheadPosition {
        let restart = |(&partition, &next): (&i32, &i64)| -> (i32, Restart) {
            (partition, self.lookahead.restart(partition, next))
        };
        LookaheadPosition {
            read: self.read.clone(),
            restarts: self.reader.stream().offsets.iter().map(restart).collect(),
        }
    }

    /// Whether this instance answers for the number of the partition's waiting clicks, and knows it.
    pub fn reports_waiting(&self, partition: i32) -> bool {
        self.counted.contains(partition)
            && self.reader.stream().offsets.get(&partition) >= self.read.offsets.get(&partition)
    }

    fn read_run(&mut self, now: f64, decoded: &mut Decoded, counts: &mut JoinCounts) -> Haul {
        let Self { reader, parser, lookahead, read, counted, sought, .. } = self;
        let purpose = if *sought == Sought::Impressions { Purpose::Join } else { Purpose::FindClicks };
        let mut impressions = Events::default();
        let mut outcomes = Vec::new();
        let mut changed = None;
        let haul = reader.read_waiting(|message: &Fetched| {
            let (partition, offset) = (message.partition(), message.offset());
            let default_time = message.timestamp().to_millis().map(|time| time as f64);
            let mut next_event = impressions.len();
            let context = Context::of_message(purpose, now, default_time);
            let made = parser.parse(message, context, &mut impressions, |outcome| outcomes.push(outcome))?;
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
            let mut index = 0;
            for outcome in outcomes.drain(..) {
                let event = match (outcome, *sought) {
                    (Ok(Built::Click(click)), Sought::Clicks | Sought::ClicksOfOwnTopic) => {
                        counts.clicks += u64::from(is_counted);
                        *counts.waiting.entry(partition).or_default() += 1;
                        click
                    }
                    (Ok(Built::Impression(key)), _) => {
                        next_event += 1;
                        Click { key, time: Impression::of(&impressions.get(next_event - 1), key).time, value: 0.0 }
                    }
                    (Ok(Built::Event), _) => {
                        next_event += 1;
                        continue;
                    }
                    (outcome, Sought::ClicksOfOwnTopic) if is_counted => {
                        decoded.note_other(outcome.err(), message);
                        continue;
                    }
                    _ => continue,
                };
                lookahead.push(event, Spot { partition, offset, index }, default_time, now);
                index += 1;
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
        self.source.measure_lag_from(stream);
        if let Some(listed_at) = self.reader.listed_at() {
            self.lookahead.note_listing(listed_at, self.reader.ends());
        }
    }

    /// The reader checks only the offset that it starts from, which lies before those that had been read.
    fn report_truncation(&mut self, partition: i32, offset: i64) {
        self.reader.handle_loss(&format!(
            "partition {partition} no longer has what was read at offset {offset}: the log was truncated"
        ));
        if !self.is_stopped() {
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
