//! A daemon that joins a [`World`]'s topics. It takes the turns of a `JoinReader`, without Kafka and without waiting.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rdkafka::{Timestamp, message::OwnedMessage};

use super::world::{GRACE, Published, WINDOW, World};
use crate::{
    answers::warnings::Alarms,
    app::{
        join::{
            due::{Ahead, Quiet},
            fast_clocks::FastClocks,
            held::Spot,
            joiner::Joiner,
            lookahead::Lookahead,
            queue::Queue,
            queues::Queues,
        },
        kafka::{MessageParser, Place},
        pipeline::Decoded,
    },
    config::Config,
    input::event::Click,
    model::checkpoint::{JoinProgress, Restart},
    testing::START,
};

const TURN: i64 = 250;
const TURNS_PER_LISTING: i64 = 4;
/// After the later of its start and the last message. That allows for the clicks of a host ten minutes fast.
const PATIENCE: i64 = 900_000;

#[derive(Clone, Copy)]
pub struct Schedule {
    /// How long after the last message it starts; `None` for before the first.
    pub after: Option<i64>,
    /// The chance of a restart in each turn.
    pub restarts: f64,
    pub max_clicks: usize,
    pub silence: &'static str,
}

#[derive(Default)]
pub struct Outcome {
    /// By id.
    pub labels: BTreeMap<usize, f64>,
    pub warnings: Vec<String>,
}

impl Schedule {
    pub fn live() -> Self {
        Self { after: None, restarts: 0.0, max_clicks: 10_000_000, silence: "hold" }
    }

    pub fn backlog(after: i64) -> Self {
        Self { after: Some(after), ..Self::live() }
    }
}

/// What a checkpoint has, by partition.
struct Stored {
    impressions: Vec<(usize, Option<JoinProgress>)>,
    clicks: BTreeMap<i32, Restart>,
}

/// One partition, and how far it has been read.
struct Reading<'a> {
    messages: &'a [Published],
    next: usize,
    /// At the newest listing.
    end: usize,
}

struct Daemon<'a> {
    impressions: Vec<Reading<'a>>,
    clicks: Vec<Reading<'a>>,
    listed_at: i64,
    parser: MessageParser,
    queues: Queues,
    lookahead: Lookahead,
    joiner: Joiner,
    fast_clocks: FastClocks,
}

pub fn read(world: &World, schedule: Schedule, seed: u64) -> Outcome {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let Schedule { max_clicks, silence, .. } = schedule;
    let join = format!("key = 'id', window = '{WINDOW}ms', grace = '{GRACE}ms', max_clicks = {max_clicks}");
    let config =
        Config::from_toml(&format!("join = {{{join}, clicks_topic = 'clicks', silence = '{silence}'}}")).unwrap();
    let alarms = Alarms::default();
    let start = Stored { impressions: vec![(0, None); world.impressions.len()], clicks: BTreeMap::new() };
    let mut daemon = Daemon::new(world, &config, &start, &alarms);
    let mut outcome = Outcome::default();
    let mut now = schedule.after.map_or(START, |after| world.end + after);
    let deadline = now.max(world.end) + PATIENCE;
    while outcome.labels.len() < world.labels.len() && now < deadline {
        for event in daemon.turn(now, random).events.iter() {
            let earlier = outcome.labels.insert(event.response.offset as usize, event.response.label);
            assert_eq!(earlier, None, "an impression was learned twice");
        }
        now += TURN;
        if random.random_bool(schedule.restarts) {
            daemon = Daemon::new(world, &config, &daemon.position(), &alarms);
            now += random.random_range(0..25_000);
        }
    }
    outcome.warnings = alarms.all().iter().map(ToString::to_string).collect();
    outcome
}

impl<'a> Reading<'a> {
    fn written(&self, now: i64) -> usize {
        self.messages.partition_point(|message| message.at <= now)
    }

    fn is_at_end(&self) -> bool {
        self.next >= self.end
    }

    /// With their offsets. Partitions are fetched at unequal speeds.
    fn fetch(
        &mut self,
        now: i64,
        random: &mut Xoshiro256PlusPlus,
    ) -> impl Iterator<Item = (i64, &'a Published)> + use<'a> {
        let from = self.next;
        self.next = self.written(now).min(from + random.random_range(0..200));
        (from as i64..).zip(&self.messages[from..self.next])
    }
}

impl<'a> Daemon<'a> {
    fn new(world: &'a World, config: &Config, position: &Stored, alarms: &Alarms) -> Self {
        let spec = config.spec().unwrap();
        let mut queues = Queues::new(GRACE as f64);
        let mut impressions = Vec::new();
        for ((partition, messages), (next, progress)) in (0..).zip(&world.impressions).zip(&position.impressions) {
            queues.by_partition.insert(partition, Queue::new(progress.as_ref(), None));
            impressions.push(Reading { messages, next: *next, end: 0 });
        }
        let next_click = |partition| position.clicks.get(&partition).map_or(0, |restart| restart.offset as usize);
        let clicks = (0..).zip(&world.clicks).map(|(at, messages)| Reading { messages, next: next_click(at), end: 0 });
        Self {
            impressions,
            clicks: clicks.collect(),
            listed_at: 0,
            parser: MessageParser::new(config, spec.event_builder()).unwrap(),
            queues,
            lookahead: Lookahead::new(GRACE as f64, config.join.max_clicks, &position.clicks),
            joiner: Joiner::new(&spec, &[], None),
            fast_clocks: FastClocks::new(alarms.clone(), GRACE as f64),
        }
    }

    fn position(&self) -> Stored {
        let of_queue = |(queue, reading): (&Queue, &Reading<'_>)| {
            (queue.first_offset().map_or(reading.next, |first| first as usize), Some(queue.progress(0)))
        };
        let of_clicks = |(partition, reading): (i32, &Reading<'_>)| {
            (partition, self.lookahead.restart(partition, reading.next as i64))
        };
        Stored {
            impressions: self.queues.by_partition.values().zip(&self.impressions).map(of_queue).collect(),
            clicks: (0..).zip(&self.clicks).map(of_clicks).collect(),
        }
    }

    fn turn(&mut self, now: i64, random: &mut Xoshiro256PlusPlus) -> Decoded<Place> {
        if now >= self.listed_at + TURNS_PER_LISTING * TURN {
            self.listed_at = now;
            for reading in self.impressions.iter_mut().chain(&mut self.clicks) {
                reading.end = reading.written(now);
            }
        }
        self.read_clicks(now, random);
        self.read_impressions(now, random);
        // By this clock a warning never ends.
        self.fast_clocks.tell(0.0);

        let mut decoded = Decoded::default();
        let quiet = Quiet::of(self.queues.by_partition.values(), self.lookahead.newest());
        let mut ahead = Ahead { clicks: &mut self.lookahead, impressions: None, quiet };
        for (&partition, queue) in &mut self.queues.by_partition {
            ahead.release(partition, queue, &mut self.joiner, &mut decoded);
        }
        decoded
    }

    fn read_clicks(&mut self, now: i64, random: &mut Xoshiro256PlusPlus) {
        let (frontier, reach) = (self.queues.frontier(), self.joiner.labeller.window.reach());
        self.lookahead.expire(frontier - reach, &mut self.joiner.counts);
        for (partition, reading) in (0..).zip(&mut self.clicks) {
            if self.lookahead.is_at_limit(frontier + reach) || self.lookahead.fill(partition, frontier + reach) >= 1.0 {
                continue;
            }
            for (offset, &Published { dated, id, .. }) in reading.fetch(now, random) {
                let key = xxhash_rust::xxh3::xxh3_64_with_seed(id.to_string().as_bytes(), 0);
                let click = Click { key, time: dated as f64, value: 1.0 };
                self.lookahead.push(click, Spot { partition, offset, index: 0 }, Some(click.time), now as f64);
            }
        }
        self.lookahead.note_listing(self.listed_at as f64, (0..).zip(self.clicks.iter().map(Reading::is_at_end)));
        self.lookahead.settle(|_, click, usual| self.fast_clocks.note("clicks", 0, 0, click.time, usual));
    }

    fn read_impressions(&mut self, now: i64, random: &mut Xoshiro256PlusPlus) {
        for ((&partition, queue), reading) in self.queues.by_partition.iter_mut().zip(&mut self.impressions) {
            for (offset, &Published { dated, id, .. }) in reading.fetch(now, random) {
                // The event's offset carries its id through the join.
                let json = format!(r#"{{"id": {id}, "offset": {id}}}"#);
                let timestamp = Timestamp::CreateTime(dated);
                let message = OwnedMessage::new(Some(json.into()), None, "".into(), timestamp, partition, offset, None);
                assert!(queue.push(&message, &mut self.parser, now as f64).is_ok());
            }
        }
        let is_at_end = |partition: i32| self.impressions[partition as usize].is_at_end();
        self.queues.settle(self.listed_at as f64, is_at_end, &mut self.fast_clocks);
    }
}
