//! The join over files. A first reading holds all their clicks, so the files and their records may be in any order.

use super::{
    held::{Fate, Held, HeldEvent, Spot},
    labeller::{Impression, Labeller},
};
use crate::{
    app::formats::files::Decoded,
    base::setting::SettingError,
    input::{
        clicks::{ClickRate, JoinCounts, Verdict},
        event::{Click, Events, JoinSettings, LeftOut, written_time},
    },
    model::spec::Spec,
};

pub struct FileJoin {
    settings: JoinSettings,
    labeller: Labeller,
    clicks: Held,
    /// Of all clicks. They are sorted when the first impression is labelled.
    times: Vec<f64>,
    /// For `join.deduplicate`.
    impressions: Held,
    /// How many impressions each reading has met, which gives each its spot.
    held_impressions: i64,
    labelled_impressions: i64,
    rate: ClickRate,
    counts: JoinCounts,
}

impl FileJoin {
    pub fn new(spec: &Spec) -> Self {
        Self {
            settings: spec.settings.join.clone(),
            labeller: Labeller::new(&spec.settings.join, &*spec.family),
            clicks: Held::default(),
            times: Vec::new(),
            impressions: Held::default(),
            held_impressions: 0,
            labelled_impressions: 0,
            rate: ClickRate::default(),
            counts: JoinCounts::default(),
        }
    }

    pub fn has_clicks(&self) -> bool {
        !self.times.is_empty()
    }

    /// Takes a block of the first reading.
    pub fn hold(&mut self, decoded: &Decoded) -> Result<(), SettingError> {
        let held =
            |time, value, offset| HeldEvent { time, arrival: time, value, spot: spot(offset), fate: Fate::Waiting };
        for &Click { key, time, value } in &decoded.clicks {
            self.clicks.insert(key, held(time, value, self.times.len() as i64));
            self.times.push(time);
        }
        for (event, key) in decoded.keyed_events() {
            let Some(key) = key.filter(|_| self.settings.deduplicate) else { continue };
            self.impressions.insert(key, held(Impression::of(&event, key).time, 0.0, self.held_impressions));
            self.held_impressions += 1;
        }
        if self.clicks.len().max(self.impressions.len()) > self.settings.max_clicks {
            let problem = "is below the number of the files' clicks, or of their impressions under join.deduplicate; fit holds \
                           them all, so raise it, or fit shorter spans of time and merge them";
            return Err(SettingError::new("join.max_clicks", problem));
        }
        Ok(())
    }

    /// Starts a reading in which the impressions are labelled.
    pub fn begin(&mut self) {
        self.times.sort_unstable_by(f64::total_cmp);
        self.clicks.uncount();
        self.labelled_impressions = 0;
        self.rate = ClickRate::default();
        self.counts = JoinCounts { clicks: self.times.len() as u64, ..JoinCounts::default() };
    }

    /// Gives the block's impressions their labels, and takes out those that are not to be learned.
    pub fn label(&mut self, decoded: &mut Decoded) -> Result<(), SettingError> {
        let mut labelled = decoded.events.with_like_capacity();
        labelled.add_notes_of(&decoded.events);
        labelled.pass_over(decoded.events.passed_over());
        let mut numbers = Vec::with_capacity(decoded.numbers.len());
        for ((event, key), &number) in decoded.keyed_events().zip(&decoded.numbers) {
            let label = match key {
                Some(key) => self.label_one(&Impression::of(&event, key), &mut labelled)?,
                None => Some(event.response.label),
            };
            if let Some(label) = label {
                labelled.push_labelled(&event, label);
                numbers.push(number);
            }
        }
        for &LeftOut { key, time } in &decoded.left_out {
            let impression = Impression { key, time, arrival: time, trials: 1.0 };
            self.labeller.gather(&impression, &mut self.clicks, &mut self.counts);
        }
        decoded.events = labelled;
        decoded.numbers = numbers;
        Ok(())
    }

    /// Ends the reading, and returns its counts.
    pub fn finish(&mut self) -> &JoinCounts {
        self.clicks.close_missed(&mut self.counts);
        &self.counts
    }

    fn label_one(&mut self, impression: &Impression, labelled: &mut Events) -> Result<Option<f64>, SettingError> {
        let &Impression { key, time, .. } = impression;
        let own_spot = spot(self.labelled_impressions);
        self.labelled_impressions += 1;
        if self.settings.deduplicate && self.impressions.has_earlier_copy(key, time, own_spot, self.labeller.window) {
            self.counts.duplicates += 1;
            return Ok(None);
        }
        let end = time + self.labeller.reach();
        let until = |time: f64| self.times.partition_point(|click| *click <= time);
        let density = || (until(end) - until(time)) as f64;
        let silence = self.settings.silence;
        let verdict = self.rate.judge(silence, density);
        let is_clicked = self.labeller.gather(impression, &mut self.clicks, &mut self.counts);
        self.rate.note(is_clicked, silence, density, &mut self.counts);
        match verdict {
            Verdict::Learn => {
                let label = self.labeller.label(impression);
                labelled.pass_over(u64::from(label.is_none()));
                Ok(label)
            }
            Verdict::Skip => {
                self.counts.skipped += 1;
                Ok(None)
            }
            Verdict::Hold => {
                let problem = format!(
                    "must say what to do, since the files have under a tenth of the usual clicks for the impressions around \
                     {}: \"skip\" them if their clicks are missing, or \"learn\" them if nobody clicked; if a wrong \
                     clock has dated them, leave them out with input.skip",
                    written_time(time)
                );
                Err(SettingError::new("join.silence", problem))
            }
        }
    }
}

fn spot(offset: i64) -> Spot {
    Spot { offset, ..Spot::default() }
}
