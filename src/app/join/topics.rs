//! Drives the readers of the impressions and of the clicks, and keeps their position.

use std::{collections::BTreeMap, time::Duration};

use rdkafka::Message;

use super::{
    cursor::{Cursor, Sought},
    due::{Ahead, Pause, Quiet},
    fast_clocks::FastClocks,
    joiner::Joiner,
    leaps::NO_TIME,
    queue::Queue,
    queues::Queues,
    recall::Recall,
    stall::Stalls,
};
use crate::{
    answers::warnings::Alarms,
    app::{
        kafka::{Haul, Jump, MessageParser, Partitions, Place, Reader},
        pipeline::Decoded,
    },
    base::{
        setting::{SettingError, Span},
        wall_clock,
    },
    config::Config,
    input::{
        clicks::{JoinCounts, Look},
        event::JoinSettings,
    },
    model::{
        checkpoint::{JoinPosition, Stream},
        spec::Spec,
    },
};

/// Impressions count as waiting, and not as lag, for so many milliseconds after the clicks were last read to their end.
const CAUGHT_UP_FOR: f64 = 5e3;

pub struct JoinReader {
    settings: JoinSettings,
    reader: Reader,
    parser: MessageParser,
    queues: Queues,
    clicks: Cursor,
    keys: Option<Cursor>,
    joiner: Joiner,
    stalls: Stalls,
    fast_clocks: FastClocks,
    /// How far the impressions have been released.
    stream: Stream,
    clicks_at_end: f64,
    is_waiting_for_clicks: bool,
}

impl JoinReader {
    /// Each reader has a consumer of its own, even where they are of one topic. `keys` reads the impressions once more, for
    /// `join.deduplicate`.
    pub fn new(
        config: &Config,
        spec: &Spec,
        look: Option<&Look>,
        reader: Reader,
        clicks: Reader,
        keys: Option<Reader>,
        alarms: Alarms,
    ) -> Result<Self, SettingError> {
        let own_window = look.map(|look| Span(Duration::from_secs_f64(look.window.length / 1e3)));
        let settings = JoinSettings { window: own_window.or(spec.settings.join.window), ..spec.settings.join.clone() };
        let parser = || MessageParser::new(config, spec.event_builder());
        let clicks = if clicks.source().topic() == reader.source().topic() {
            Cursor::new(clicks, parser()?.only_with(&settings.click), Sought::Clicks, &settings)
        } else {
            Cursor::new(clicks, parser()?.of_clicks_topic(), Sought::ClicksOfOwnTopic, &settings)
        };
        let keys = match keys {
            Some(keys) => Some(Cursor::new(keys, parser()?, Sought::Impressions, &settings)),
            None => None,
        };
        Ok(Self {
            stream: reader.stream().clone(),
            reader,
            parser: parser()?,
            queues: Queues::new(settings.grace()),
            clicks,
            keys,
            joiner: Joiner::new(spec, look.map_or(&[], std::slice::from_ref), Some(Recall::default())),
            fast_clocks: FastClocks::new(alarms.clone(), settings.grace()),
            stalls: Stalls::new(alarms, look),
            clicks_at_end: NO_TIME,
            is_waiting_for_clicks: false,
            settings,
        })
    }

    pub fn stream(&self) -> &Stream {
        &self.stream
    }

    pub fn restart(&mut self, stream: Stream, partitions: Partitions) {
        for cursor in [&mut self.clicks].into_iter().chain(&mut self.keys) {
            cursor.restart(&stream, &partitions, &self.settings);
        }
        self.reader.restart(Stream { joins: Vec::new(), ..stream.clone() }, partitions);
        self.queues = Queues::new(self.settings.grace());
        self.joiner.reset();
        self.stalls.clear();
        self.follow(&stream);
        self.stream = stream;
    }

    /// Takes note of how far all instances have come.
    pub fn follow(&mut self, sum: &Stream) {
        let clocks = sum.joins.iter().flat_map(|join| join.partitions.values()).filter_map(|progress| progress.clock);
        self.queues.follow(wall_clock::milliseconds(), clocks.fold(NO_TIME, f64::max));
    }

    /// It is short, and waits for nothing. Returns what has become due, if the stream has moved; and how busy it was.
    pub(super) fn take_turn(&mut self) -> (Option<Decoded<Place>>, Haul) {
        let now = wall_clock::milliseconds();
        let mut decoded = Decoded::default();
        let mut haul = self.read_ahead(now, &mut decoded);
        self.open_queues();
        // Clicks that are behind come first, or the queues would fill up and their partitions be fetched in vain.
        if haul != Haul::Full || !self.is_waiting_for_clicks {
            haul = haul.max(self.read_impressions(now));
        }
        let listed_at = self.reader.listed_at().unwrap_or(NO_TIME);
        self.queues.settle(listed_at, |partition| self.reader.is_at_end(partition), &mut self.fast_clocks);
        self.fast_clocks.tell(now);
        if self.release(now, &mut decoded) {
            haul = Haul::Full;
        }
        if self.clicks.lookahead.is_quiet() && self.queues.by_partition.values().all(Queue::is_idle) {
            self.clicks.lookahead.held.close_missed(&mut self.joiner.counts);
        }
        let has_moved = self.move_position();
        if !has_moved && decoded.is_empty() {
            return (None, haul);
        }
        decoded.join = self.take_counts();
        (Some(decoded), haul)
    }

    fn read_ahead(&mut self, now: f64, decoded: &mut Decoded<Place>) -> Haul {
        let frontier = self.queues.frontier();
        let (reach, limit) = (self.joiner.labeller.window.reach(), self.settings.max_clicks);
        let needed = frontier + reach;
        self.clicks.lookahead.expire(frontier - reach, &mut self.joiner.counts);
        let mut haul = self.clicks.read(needed, now, decoded, &mut self.joiner.counts);
        let topic = if self.clicks.sought == Sought::Clicks { "kafka.topic" } else { "join.clicks_topic" };
        self.clicks.lookahead.settle(|key, click, usual| {
            self.fast_clocks.note(topic, click.spot.partition, click.spot.offset, click.time, usual);
            self.joiner.inspect_click(key, click);
        });
        let mut is_at_limit = self.clicks.lookahead.is_at_limit(needed);
        if let Some(keys) = &mut self.keys {
            let needed = frontier + self.settings.grace();
            let unused = &mut JoinCounts::default();
            keys.lookahead.expire(frontier - reach, unused);
            haul = haul.max(keys.read(needed, now, decoded, unused));
            keys.lookahead.settle(|_, _, _| {});
            is_at_limit |= keys.lookahead.is_at_limit(needed);
        }
        self.stalls.note_limit((is_at_limit && self.is_waiting_for_clicks).then_some(limit));
        if self.clicks.reader.ends().all(|(_, is_reached)| is_reached) {
            self.clicks_at_end = now;
        }
        haul
    }

    fn open_queues(&mut self) {
        let jumps = self.reader.prepare();
        let queues = &mut self.queues.by_partition;
        for (partition, _) in self.reader.ends() {
            let last = self.stream.last_messages.get(&partition).copied();
            queues.entry(partition).or_insert_with(|| Queue::new(self.stream.progress_of(partition), last));
        }
        for Jump { partition, offset } in jumps {
            queues.entry(partition).and_modify(|queue| queue.rebase(offset));
        }
    }

    fn read_impressions(&mut self, now: f64) -> Haul {
        if !self.reader.throttle(|partition| self.queues.fill(partition)) {
            return Haul::Empty;
        }
        let queues = &mut self.queues.by_partition;
        self.reader.read_waiting(|message| {
            let queue = queues.get_mut(&message.partition()).expect("each partition that is read has a queue");
            queue.push(message, &mut self.parser, now)
        })
    }

    /// Says whether any queue has more that is due.
    fn release(&mut self, now: f64, decoded: &mut Decoded<Place>) -> bool {
        let [of_impressions, of_clicks] = [&self.reader, &self.clicks.reader].map(Reader::partitions_of_topic);
        if (self.settings.partitioned && self.stalls.note_partitions(of_impressions, of_clicks))
            || self.keys.iter().chain([&self.clicks]).any(|cursor| cursor.reader.stopped_by().is_some())
        {
            return false;
        }
        let mut ahead = Ahead {
            quiet: Quiet::of(self.queues.by_partition.values(), self.clicks.lookahead.newest()),
            clicks: &mut self.clicks.lookahead,
            impressions: self.keys.as_mut().map(|keys| &mut keys.lookahead),
        };
        let mut has_more = false;
        self.is_waiting_for_clicks = false;
        for (&partition, queue) in &mut self.queues.by_partition {
            let before = queue.first_offset();
            let pause = ahead.release(partition, queue, &mut self.joiner, decoded);
            let is_stalled = self.stalls.note_pause(partition, pause, queue.first_offset() != before);
            queue.waits_until = None;
            match pause {
                Pause::TurnIsOver => has_more = true,
                Pause::Window { until } => {
                    self.is_waiting_for_clicks = true;
                    queue.waits_until = Some(until).filter(|_| !is_stalled && now < self.clicks_at_end + CAUGHT_UP_FOR);
                }
                _ => {}
            }
        }
        let queues = || self.queues.by_partition.values();
        let first_due = queues().filter_map(|queue| queue.waits_until).reduce(f64::min);
        let is_before_first = queues().all(|queue| queue.rate.impressions() == 0.0);
        self.stalls.note_first_due(first_due.filter(|_| is_before_first), now);
        has_more
    }

    /// Brings `stream` up to date, and says whether it has changed. New counts are a step too.
    fn move_position(&mut self) -> bool {
        if self.queues.by_partition.is_empty() {
            return false;
        }
        let read = self.reader.stream();
        let mut stream =
            Stream { cluster_id: read.cluster_id.clone(), topic_id: read.topic_id.clone(), ..self.stream.clone() };
        // After a topic has been made again, those of its old partitions that are gone.
        stream.offsets.retain(|partition, _| read.offsets.contains_key(partition));
        let mut join = JoinPosition {
            partitions: BTreeMap::new(),
            clicks: self.clicks.position(),
            keys: self.keys.as_ref().map(Cursor::position),
        };
        for (&partition, queue) in &self.queues.by_partition {
            let (next, last) = match queue.first_offset() {
                Some(first) => (Some(first), queue.last_released),
                None => (read.offsets.get(&partition).copied(), read.last_messages.get(&partition).copied()),
            };
            stream.offsets.extend(next.map(|next| (partition, next)));
            stream.last_messages.remove(&partition);
            stream.last_messages.extend(last.map(|last| (partition, last)));
            join.partitions
                .insert(partition, queue.progress(self.stream.progress_of(partition).map_or(0, |old| old.steps)));
        }
        if stream == self.stream && self.stream.joins.contains(&join) && self.joiner.counts.is_idle() {
            return false;
        }
        for progress in join.partitions.values_mut() {
            progress.steps += 1;
        }
        stream.set_join(join);
        self.stream = stream;
        true
    }

    fn take_counts(&mut self) -> JoinCounts {
        let all_waiting = self.joiner.counts.waiting.clone();
        let mut counts =
            std::mem::replace(&mut self.joiner.counts, JoinCounts { waiting: all_waiting, ..JoinCounts::default() });
        counts.waiting.retain(|&partition, _| self.clicks.reports_waiting(partition));
        counts
    }
}
