//! Warns of messages that are dated ahead of their partition's time.

use super::leaps;
use crate::{
    answers::warnings::{Alarms, Kind},
    input::{clicks::written_span, event::written_time},
};

/// The warning lasts for so many milliseconds after the last such message was read.
const WARNED_FOR: f64 = 3600e3;

/// All times are epoch milliseconds.
pub struct FastClocks {
    alarms: Alarms,
    least_lead: f64,
    /// Since the warning was raised.
    count: u64,
    /// The last one, until the warning has it.
    untold: Option<Early>,
    told_at: f64,
}

struct Early {
    /// The setting that names its topic.
    topic: &'static str,
    partition: i32,
    offset: i64,
    dated: f64,
    lead: f64,
}

impl FastClocks {
    pub fn new(alarms: Alarms, grace: f64) -> Self {
        Self { alarms, least_lead: leaps::longest_lead(grace), count: 0, untold: None, told_at: 0.0 }
    }

    /// Takes each message as it arrives, with the time by most of its partition's clocks.
    #[inline]
    pub fn note(&mut self, topic: &'static str, partition: i32, offset: i64, dated: f64, usual: f64) {
        let lead = dated - usual;
        if lead > self.least_lead {
            self.count += 1;
            self.untold = Some(Early { topic, partition, offset, dated, lead });
        }
    }

    pub fn tell(&mut self, now: f64) {
        const SUBJECT: &str = "a producer's clock";
        if let Some(Early { topic, partition, offset, dated, lead }) = self.untold.take() {
            let text = format!(
                "a producer's clock seems to run ahead, unless others are slow or late: {} of the latest messages were dated \
                 after those that followed them, or in the future, so their own labels may be wrong; the last is at \
                 offset {offset} of partition {partition} of {topic}, dated {}, which is {} ahead",
                self.count,
                written_time(dated),
                written_span(lead.min(dated))
            );
            self.alarms.set(SUBJECT, Some(Kind::Clock.says(text)));
            self.told_at = now;
        } else if self.count > 0 && now > self.told_at + WARNED_FOR {
            self.count = 0;
            self.alarms.set(SUBJECT, None);
        }
    }
}
