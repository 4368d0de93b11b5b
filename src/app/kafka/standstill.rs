//! Notices from listing to listing what keeps events from being learned although no request fails.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use super::continuity::Listing;
use crate::{
    answers::warnings::{Alarms, Kind},
    input::event::quoted,
};

/// A producer may be about to create it.
const ABSENT_FOR: Duration = Duration::from_secs(10);
/// Transactions that go well take a second or so.
const OPEN_FOR: Duration = Duration::from_secs(20);

#[derive(Default)]
pub struct Standstills {
    alarms: Alarms,
    /// The one that names the topic.
    setting: &'static str,
    /// In a cluster: how long a partition's events may wait for the instance whose turn they are.
    neglected_for: Option<Duration>,
    absent_since: Option<Instant>,
    has_told_absence: bool,
    transactions: Stuck,
    neglected: Stuck,
}

/// By partition, an offset that should have moved, and since when it has not.
#[derive(Default)]
struct Stuck(BTreeMap<i32, (i64, Instant)>);

impl Stuck {
    /// Returns the partitions that have been at these offsets for so long.
    fn update(&mut self, offsets: impl Iterator<Item = (i32, i64)>, patience: Duration) -> Vec<i32> {
        let since = |partition, offset| {
            self.0.get(&partition).filter(|(old, _)| *old == offset).map_or_else(Instant::now, |(_, since)| *since)
        };
        self.0 = offsets.map(|(partition, offset)| (partition, (offset, since(partition, offset)))).collect();
        self.0.iter().filter(|(_, (_, since))| since.elapsed() >= patience).map(|(partition, _)| *partition).collect()
    }
}

impl Standstills {
    pub fn new(alarms: Alarms, setting: &'static str, neglected_for: Option<Duration>) -> Self {
        Self { alarms, setting, neglected_for, ..Self::default() }
    }

    /// `unread` has the next offset of each partition with events that are due and can be read.
    pub fn note(
        &mut self,
        topic: &str,
        listing: &Listing,
        unread: impl Iterator<Item = (i32, i64)>,
        all_topics: impl FnOnce() -> Vec<String>,
    ) {
        self.note_absence(topic, listing, all_topics);
        self.note_transactions(listing);
        let Some(patience) = self.neglected_for else { return };
        let partitions = self.neglected.update(unread, patience);
        let warning = (!partitions.is_empty()).then(|| {
            Kind::Stalled.says(format!(
                "no instance of this cluster is learning the events of partitions {partitions:?}; unless another warning or an \
                 instance's log says why, another cluster or program is using its kafka.group, and each needs its own"
            ))
        });
        self.alarms.set("partitions that no instance learns", warning);
    }

    /// An outage is no fault of the partitions.
    pub fn note_outage(&mut self) {
        self.transactions = Stuck::default();
        self.neglected = Stuck::default();
    }

    fn note_absence(&mut self, topic: &str, listing: &Listing, all_topics: impl FnOnce() -> Vec<String>) {
        if !listing.bounds.is_empty() {
            self.absent_since = None;
            self.has_told_absence = false;
            self.alarms.set(self.setting, None);
        } else if self.absent_since.get_or_insert_with(Instant::now).elapsed() >= ABSENT_FOR && !self.has_told_absence {
            let nearest = all_topics().into_iter().min_by_key(|other| strsim::osa_distance(topic, other));
            let hint =
                nearest.map_or(String::new(), |nearest| format!("; the nearest that does is {}", quoted(&nearest)));
            let text =
                format!("{} is {topic:?}, which does not exist, so nothing is being learned{hint}", self.setting);
            self.alarms.set(self.setting, Some(Kind::Stalled.says(text)));
            self.has_told_absence = true;
        }
    }

    fn note_transactions(&mut self, listing: &Listing) {
        let open = listing.bounds.iter().filter(|(_, bounds)| bounds.written > bounds.end);
        let partitions = self.transactions.update(open.map(|(&partition, bounds)| (partition, bounds.end)), OPEN_FOR);
        let hidden: i64 = partitions
            .iter()
            .map(|partition| listing.bounds[partition])
            .map(|bounds| bounds.written - bounds.end)
            .sum();
        let warning = (hidden > 0).then(|| {
            Kind::Stalled.says(format!(
                "a producer's open transaction holds back {hidden} messages in partitions {partitions:?} of {}; they are read \
                 once it ends, and kafka-transactions.sh can find and abort one that hangs",
                self.setting
            ))
        });
        self.alarms.set(&format!("an open transaction in {}", self.setting), warning);
    }
}
