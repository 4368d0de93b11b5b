//! Says why impressions are held back for longer than their window.

use std::collections::BTreeMap;

use super::due::Pause;
use crate::{
    answers::warnings::{Alarms, Kind, Warning},
    input::{clicks::Look, event::written_time},
};

/// In milliseconds. A shorter wait for the first impression is not worth a warning.
const NOTABLE_WAIT: f64 = 120e3;

pub struct Stalls {
    alarms: Alarms,
    look: Option<Look>,
    /// By partition. Each lasts until the partition's first impression has been released.
    silences: BTreeMap<i32, Pause>,
    is_at_limit: bool,
}

impl Stalls {
    pub fn new(alarms: Alarms, look: Option<&Look>) -> Self {
        Self { alarms, look: look.cloned(), silences: BTreeMap::new(), is_at_limit: false }
    }

    pub fn clear(&mut self) {
        self.silences.clear();
        self.tell_silence();
        self.note_limit(None);
    }

    /// Says whether the partition is held back by more than its window.
    pub fn note_pause(&mut self, partition: i32, pause: Pause, has_moved: bool) -> bool {
        let before = self.silences.get(&partition).copied();
        let now = match pause {
            Pause::Silence { .. } | Pause::Gap { .. } => Some(pause),
            _ => before.filter(|_| !has_moved),
        };
        if now != before {
            self.silences.remove(&partition);
            self.silences.extend(now.map(|pause| (partition, pause)));
            self.tell_silence();
        }
        now.is_some() || self.is_at_limit
    }

    /// Takes when the first impression will be due, while none has been.
    pub fn note_first_due(&self, due: Option<f64>, now: f64) {
        if self.look.as_ref().is_some_and(|look| look.earlier.is_some()) {
            return;
        }
        let cure = if self.look.is_some() { "" } else { "; with join.first_look, learning begins sooner" };
        let warning = due.filter(|due| *due > now + NOTABLE_WAIT).map(|due| {
            Kind::Waiting.says(format!(
                "all impressions are still waiting for their clicks, so forecasts know nothing of them; learning begins at \
                 {}{cure}",
                written_time(due)
            ))
        });
        self.raise("the first impressions", warning);
    }

    /// Takes `join.max_clicks`, if that keeps the clicks from being read.
    pub fn note_limit(&mut self, limit: Option<usize>) {
        self.is_at_limit = limit.is_some();
        let warning = limit.map(|limit| {
            Kind::Stalled.says(format!(
                "the join holds {limit} events, as many as join.max_clicks allows, and waits; nothing is lost, so raise that \
                 setting or shorten join.window, and restart"
            ))
        });
        self.raise("join.max_clicks", warning);
    }

    /// For `join.partitioned`, takes how many partitions the two topics have, and says whether they differ.
    pub fn note_partitions(&self, impressions: Option<usize>, clicks: Option<usize>) -> bool {
        let unlike = impressions.zip(clicks).filter(|(impressions, clicks)| impressions != clicks);
        let warning = unlike.map(|(impressions, clicks)| {
            Kind::Stalled.says(format!(
                "join.partitioned is set, but the impressions have {impressions} partitions and the clicks {clicks}, so no \
                 impression is learned; turn it off"
            ))
        });
        self.raise("join.partitioned", warning);
        unlike.is_some()
    }

    /// Each look raises and ends its own.
    fn raise(&self, subject: &str, warning: Option<Warning>) {
        match &self.look {
            Some(look) => self.alarms.set(&format!("{subject} at the look after {}", look.age()), warning),
            None => self.alarms.set(subject, warning),
        }
    }

    fn tell_silence(&self) {
        let gap = self.silences.values().find(|pause| matches!(pause, Pause::Gap { .. }));
        let text = match gap.or(self.silences.values().next()) {
            Some(Pause::Gap { since }) => Some(format!(
                "under a tenth of the usual clicks came for the impressions around {}, so those from then on are held back; \
                 restart with join.silence = \"skip\" if their clicks are lost, or \"learn\" if nobody clicked",
                written_time(*since)
            )),
            Some(Pause::Silence { since }) => Some(format!(
                "no clicks are coming, so the impressions from {} on are held back until they do; check the producer of \
                 the clicks and join.click, or restart with join.silence = \"learn\" if nobody is clicking",
                written_time(*since)
            )),
            _ => None,
        };
        self.raise("the silence of the clicks", text.map(|text| Kind::Silence.says(text)));
    }
}
