//! Hosts that publish impressions and clicks, some of them with a wrong clock.

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::testing::START;

/// In milliseconds, as all times here.
pub const WINDOW: i64 = 10_000;
pub const GRACE: i64 = 5000;
const SKEWS: [i64; 8] = [20_000, 90_000, 600_000, 86_400_000, 1 << 40, -30_000, -600_000, -(1 << 39)];

pub struct Published {
    /// The true time.
    pub at: i64,
    /// By its host's clock, which also gives its Kafka timestamp.
    pub dated: i64,
    pub id: usize,
}

#[derive(Default)]
pub struct World {
    /// Each by partition.
    pub impressions: Vec<Vec<Published>>,
    pub clicks: Vec<Vec<Published>>,
    /// By id, those of a plain join. `None` where a wrong clock has dated the impression or its click.
    pub labels: Vec<Option<f64>>,
    pub has_fast_clock: bool,
    pub has_slow_clock: bool,
    pub end: i64,
    pub description: String,
}

#[derive(Clone, Copy, Debug)]
pub struct Fault {
    of_clicks: bool,
    skew: i64,
    /// The visit at which it begins.
    from: usize,
    kind: Kind,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    /// One host publishes this share of the messages.
    Share(f64),
    /// One host publishes so many more at once, to one partition.
    Burst(usize),
    /// All hosts are wrong for so many visits.
    Stretch(usize),
}

#[derive(Debug)]
struct Plan {
    visits: usize,
    /// Of the impressions, and of the clicks.
    partitions: [usize; 2],
    mean_spacing: i64,
    /// The chance that a visit comes after a long pause.
    pauses: f64,
    longest_delay: i64,
    faults: Vec<Fault>,
}

impl Fault {
    pub fn burst(of_clicks: bool, skew: i64, from: usize, count: usize) -> Self {
        Self { of_clicks, skew, from, kind: Kind::Burst(count) }
    }

    pub fn share(skew: i64, share: f64) -> Self {
        Self { of_clicks: false, skew, from: 0, kind: Kind::Share(share) }
    }
}

impl World {
    pub fn steady(visits: usize, fault: Fault) -> Self {
        let plan =
            Plan { visits, partitions: [1, 1], mean_spacing: 50, pauses: 0.0, longest_delay: 0, faults: vec![fault] };
        Self::new(&plan, &mut Xoshiro256PlusPlus::seed_from_u64(1))
    }

    pub fn random(seed: u64) -> Self {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let mean_spacing = *[20, 100, 500, 4000].choose(random).unwrap();
        let visits = if mean_spacing > 100 { 600 } else { 3000 };
        let fault = |_| Fault {
            of_clicks: random.random(),
            skew: *SKEWS.choose(random).unwrap(),
            from: random.random_range(0..visits) * usize::from(random.random_bool(0.8)),
            kind: match random.random_range(0..3) {
                0 => Kind::Share(random.random_range(0.01..0.15)),
                1 => Kind::Burst(*[1, 12, 200].choose(random).unwrap()),
                _ => Kind::Stretch(random.random_range(1..visits / 8)),
            },
        };
        let faults = Vec::from_iter((0..seed % 5).map(fault));
        let plan = Plan {
            visits,
            partitions: [random.random_range(1..=4), random.random_range(1..=3)],
            mean_spacing,
            pauses: *[0.0, 0.002].choose(random).unwrap(),
            longest_delay: *[0, GRACE / 2].choose(random).unwrap(),
            faults,
        };
        Self::new(&plan, random)
    }

    fn new(plan: &Plan, random: &mut Xoshiro256PlusPlus) -> Self {
        let [impressions, clicks] = plan.partitions.map(|count| Vec::from_iter((0..count).map(|_| Vec::new())));
        let description = format!("{plan:?}");
        let has_slow_clock = plan.faults.iter().any(|fault| fault.skew < 0);
        let mut world = Self { impressions, clicks, has_slow_clock, end: START, description, ..Self::default() };
        let mut time = START;
        for visit in 0..plan.visits {
            let pause = if random.random_bool(plan.pauses) { random.random_range(0..900_000) } else { 0 };
            time += pause + random.random_range(0..=2 * plan.mean_spacing);
            world.add_bursts(plan, visit, time);
            world.add_visit(plan, visit, time, random);
        }
        for partition in world.impressions.iter_mut().chain(&mut world.clicks) {
            partition.sort_by_key(|message| message.at);
        }
        world
    }

    /// Clicks go on after its last window, so that its end is no silence.
    pub fn with_later_click(mut self) -> Self {
        let at = self.end + 2 * (WINDOW + GRACE);
        self.publish(true, 0, Published { at, dated: at, id: usize::MAX });
        self
    }

    fn add_bursts(&mut self, plan: &Plan, visit: usize, at: i64) {
        for &Fault { of_clicks, skew, kind, .. } in plan.faults.iter().filter(|fault| fault.from == visit) {
            let Kind::Burst(count) = kind else { continue };
            for _ in 0..count {
                let id = if of_clicks { usize::MAX } else { self.labels.len() };
                self.labels.extend((!of_clicks).then_some(None));
                self.publish(of_clicks, 0, Published { at, dated: at + skew, id });
            }
        }
    }

    /// Some clicks are dated before their impression, and some after its window.
    fn add_visit(&mut self, plan: &Plan, visit: usize, time: i64, random: &mut Xoshiro256PlusPlus) {
        let id = self.labels.len();
        let click = random.random_bool(0.2).then(|| time + random.random_range(-1000..WINDOW + 2000));
        let mut label = Some(f64::from(click.is_some_and(|click| click <= time + WINDOW)));
        for (of_clicks, time) in [(false, time)].into_iter().chain(click.map(|time| (true, time))) {
            let applies = |fault: &&Fault| match fault.kind {
                _ if fault.of_clicks != of_clicks || visit < fault.from => false,
                Kind::Share(share) => random.random_bool(share),
                Kind::Burst(_) => false,
                Kind::Stretch(visits) => visit < fault.from + visits,
            };
            let skew = plan.faults.iter().find(applies).map_or(0, |fault| fault.skew);
            label = label.filter(|_| skew == 0);
            let at = time + random.random_range(0..=plan.longest_delay);
            let partition = random.random_range(0..plan.partitions[usize::from(of_clicks)]);
            self.publish(of_clicks, partition, Published { at, dated: time + skew, id });
        }
        self.labels.push(label);
    }

    fn publish(&mut self, of_clicks: bool, partition: usize, message: Published) {
        self.has_fast_clock |= message.dated > message.at;
        self.end = self.end.max(message.at);
        let topic = if of_clicks { &mut self.clicks } else { &mut self.impressions };
        topic[partition].push(message);
    }
}
