//! The join over files. A first reading holds all their clicks, so the files and their records may be in any order.

use super::{
    held::{Fate, Held, HeldEvent, Spot},
    joiner::{Clicks, Joiner, Reached, Surroundings},
    labeller::Impression,
};
use crate::{
    app::{formats::files::RecordNumber, pipeline::Decoded},
    base::{setting::SettingError, wall_clock},
    input::{
        clicks::{ClickRate, JoinCounts},
        event::{Click, LeftOut, written_time},
    },
    model::spec::Spec,
};

pub struct FileJoin {
    joiner: Joiner,
    clicks: AllClicks,
    /// For `join.deduplicate`.
    impressions: Option<Held>,
    max_clicks: usize,
    /// Of the next impression in this reading.
    spot: Spot,
    rate: ClickRate,
    ending: Ending,
    /// In this reading, the impressions whose window reaches past the last click.
    held_back: u64,
}

/// What comes after the files' last click.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    MoreClicks,
    Nothing,
}

#[derive(Default)]
struct AllClicks {
    held: Held,
    /// They are sorted when the first impression is labelled.
    times: Vec<f64>,
}

impl Clicks for AllClicks {
    fn held(&mut self) -> &mut Held {
        &mut self.held
    }

    fn density(&self, from: Reached, span: f64) -> f64 {
        let until = |time: f64| self.times.partition_point(|click| *click <= time);
        (until(from.arrival + span) - until(from.arrival)) as f64
    }
}

impl FileJoin {
    pub fn new(spec: &Spec, ending: Ending) -> Self {
        Self {
            joiner: Joiner::new(spec, &spec.looks, None),
            clicks: AllClicks::default(),
            impressions: spec.settings.join.deduplicate.then(Held::default),
            max_clicks: spec.settings.join.max_clicks,
            spot: Spot::default(),
            rate: ClickRate::default(),
            ending,
            held_back: 0,
        }
    }

    pub fn has_clicks(&self) -> bool {
        !self.clicks.times.is_empty()
    }

    /// Takes a block of the first reading.
    pub fn hold(&mut self, decoded: &Decoded<RecordNumber>) -> Result<(), SettingError> {
        let held = |time, value, spot| HeldEvent { time, arrival: time, value, spot, fate: Fate::Waiting };
        for &Click { key, time, value } in &decoded.outcomes.clicks {
            self.clicks.held.insert(key, held(time, value, Spot::default()));
            self.clicks.times.push(time);
        }
        for (event, &(_, key)) in decoded.events.iter().zip(&decoded.outcomes.accepted) {
            if let Some((impressions, key)) = self.impressions.as_mut().zip(key) {
                impressions.insert(key, held(Impression::of(&event, key).time, 0.0, self.spot.advance()));
            }
        }
        if self.clicks.held.len().max(self.impressions.as_ref().map_or(0, Held::len)) > self.max_clicks {
            let problem = "is below the number of the files' clicks, or of their impressions under join.deduplicate; fit holds \
                           them all, so raise it, or fit shorter spans of time and merge them";
            return Err(SettingError::new("join.max_clicks", problem));
        }
        Ok(())
    }

    /// Starts a reading in which the impressions are labelled.
    pub fn begin(&mut self) {
        self.clicks.times.sort_unstable_by(f64::total_cmp);
        self.joiner.known_until = self.known_until();
        self.clicks.held.uncount();
        self.spot = Spot::default();
        self.rate = ClickRate::default();
        self.held_back = 0;
        self.joiner.counts = JoinCounts { clicks: self.clicks.held.len() as u64, ..JoinCounts::default() };
    }

    /// Gives the block's impressions their labels, and takes out those that are not to be learned.
    pub fn label(&mut self, decoded: &mut Decoded<RecordNumber>) -> Result<(), SettingError> {
        let Decoded { events, outcomes, listed, .. } = decoded.take();
        decoded.listed = listed;
        decoded.events.add_notes_of(&events);
        decoded.events.pass_over(events.passed_over());
        decoded.outcomes.rejections = outcomes.rejections;
        let (latest_ripe, mut unripe) = (self.joiner.known_until - self.joiner.first_window().length, Vec::new());
        let ripe = events.iter().zip(outcomes.accepted).filter(|(event, (_, key))| {
            let own = key.map(|key| Impression::of(event, key)).filter(|own| own.time > latest_ripe);
            unripe.extend(own.map(|Impression { key, time, .. }| LeftOut { key, time }));
            own.is_none()
        });
        let ripe = Vec::from_iter(ripe);
        self.held_back += unripe.len() as u64;
        decoded.events.pass_over(unripe.len() as u64);

        let Self { joiner, clicks, impressions, spot, rate, .. } = self;
        let around = Surroundings { clicks, impressions: impressions.as_mut(), rate, spot, reached: None };
        let silent_at = joiner.label(ripe.into_iter(), outcomes.left_out.into_iter().chain(unripe), around, decoded);
        let Some(time) = silent_at else { return Ok(()) };
        let problem = format!(
            "must say what to do, since the files have under a tenth of the usual clicks for the impressions around {}: \
             \"skip\" them if their clicks are missing, or \"learn\" them if nobody clicked; if a wrong clock has dated \
             them, leave them out with input.skip",
            written_time(time)
        );
        Err(SettingError::new("join.silence", problem))
    }

    /// The time up to which all clicks must be in the files.
    fn known_until(&self) -> f64 {
        let (times, now) = (&self.clicks.times, wall_clock::milliseconds());
        // One click from a clock that is ahead would make all look ripe.
        let last = times[..times.partition_point(|time| *time <= now)].last().or(times.last());
        last.copied().filter(|_| self.ending == Ending::MoreClicks).unwrap_or(f64::INFINITY)
    }

    pub fn held_back(&self) -> u64 {
        self.held_back
    }

    /// Ends the reading, and returns its counts.
    pub fn finish(&mut self) -> &JoinCounts {
        self.clicks.held.close_missed(&mut self.joiner.counts);
        &self.joiner.counts
    }
}
