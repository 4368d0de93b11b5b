//! `--deduplicate`: drops each event that has the id and the time of an earlier one.

use std::hash::BuildHasher;

use crate::{
    app::{formats::files::RecordNumber, pipeline::Decoded},
    base::setting::SettingError,
    input::event::quoted,
};

/// About 3 GB.
const MOST_EVENTS: usize = 200_000_000;

/// Of one reading.
#[derive(Default)]
pub struct Copies {
    /// Hashes of ids and times. Among the most events, two meet by chance once in a thousand readings.
    seen: foldhash::HashSet<u64>,
    dropped: u64,
}

impl Copies {
    /// The events must have kept their ids. Those that are dropped count as passed over.
    pub fn drop_from(&mut self, decoded: &mut Decoded<RecordNumber>) -> Result<(), SettingError> {
        let Decoded { events, outcomes, listed, .. } = decoded.take();
        (decoded.listed, decoded.outcomes.rejections) = (listed, outcomes.rejections);
        decoded.events.add_notes_of(&events);
        for ((event, id), accepted) in events.iter().zip(events.ids()).zip(outcomes.accepted) {
            let hash = foldhash::quality::FixedState::default().hash_one((id, event.response.time.map(f64::to_bits)));
            if id.is_empty() || self.seen.insert(hash) {
                decoded.events.push_labelled(&event, event.response.label);
                decoded.outcomes.accepted.push_back(accepted);
            }
        }
        let dropped = (events.len() - decoded.events.len()) as u64;
        self.dropped += dropped;
        decoded.events.pass_over(events.passed_over() + dropped);
        if self.seen.len() > MOST_EVENTS {
            return Err(SettingError::new(
                "--deduplicate",
                format!("can hold {MOST_EVENTS} events; fit fewer at once, and merge"),
            ));
        }
        Ok(())
    }

    /// At the end.
    pub fn report(&self, field: &str) -> Result<String, SettingError> {
        if self.seen.is_empty() {
            return Err(SettingError::new("--deduplicate", format!("no event has the field {}", quoted(field))));
        }
        Ok(format!("dropped {} copies of earlier events", indicatif::HumanCount(self.dropped)))
    }
}
