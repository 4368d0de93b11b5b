//! Notices when the clicks of one partition's impressions stop coming.
//!
//! This is a CUSUM test. Each impression adds its expected clicks to a shortfall, and each click takes ten away. So the
//! shortfall grows only while under a tenth of the usual clicks come.

use serde::{Deserialize, Serialize};

use super::counts::JoinCounts;
use crate::input::event::Silence;

const CLICK_CREDIT: f64 = 10.0;
/// So many expected clicks all stay away by chance once in 500 million times.
const DOUBTFUL: f64 = 20.0;
const MISSING: f64 = 40.0;
/// Three clicks then end a silence.
const GREATEST_SHORTFALL: f64 = 65.0;
/// The rate is that of about so many clicks.
const REMEMBERED_CLICKS: f64 = 500.0;
/// The rate is first taken for known at so many.
const FIRST_CLICKS: u64 = 50;
/// The density of all clicks is measured at every so many clicks, and each measure has this weight.
const CLICKS_PER_MEASURE: u64 = 16;
const MEASURE_WEIGHT: f64 = 0.1;

/// Checkpoints hold this as JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ClickRate {
    /// These two fade.
    impressions: f64,
    clicked: f64,
    all_clicked: u64,
    shortfall: f64,
    /// How many clicks of any impression a window usually holds.
    usual_density: f64,
    is_skipping: bool,
    /// The first impressions, in whose windows no click at all had come yet; and those since, up to `FIRST_CLICKS`.
    before_clicks: u64,
    since_clicks: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Learn,
    Skip,
    Hold,
}

impl ClickRate {
    pub fn impressions(&self) -> f64 {
        self.impressions
    }

    /// Among so many impressions. It errs two standard errors low, so that a few early clicks raise no alarm.
    #[inline]
    pub fn expected_clicks(&self, impressions: u64) -> f64 {
        impressions as f64 * (self.clicked - 2.0 * self.clicked.sqrt()).max(0.0) / self.impressions.max(1.0)
    }

    /// Whether it is no chance that these expected clicks have not come, beside those that are short already.
    pub fn is_doubtful(&self, more_expected: f64) -> bool {
        self.shortfall + more_expected >= DOUBTFUL
    }

    /// What to do with the next impression, whose window holds `density` clicks of any impression. A burst from a robot
    /// has no clicks either, but leaves the density as it was.
    #[inline]
    pub fn judge(&mut self, silence: Silence, density: impl FnOnce() -> f64) -> Verdict {
        let is_silent = self.shortfall >= MISSING
            && silence != Silence::Learn
            && (self.is_skipping || CLICK_CREDIT * density() <= self.usual_density);
        self.is_skipping = is_silent && silence == Silence::Skip;
        match silence {
            _ if !is_silent => Verdict::Learn,
            Silence::Skip => Verdict::Skip,
            _ => Verdict::Hold,
        }
    }

    /// Enters an impression that has been learned or skipped.
    #[inline]
    pub fn note(&mut self, is_clicked: bool, silence: Silence, density: impl Fn() -> f64, counts: &mut JoinCounts) {
        if self.all_clicked < FIRST_CLICKS && silence != Silence::Learn {
            self.note_start(is_clicked, &density, counts);
        }
        let rate = self.expected_clicks(1);
        let credit = if is_clicked { CLICK_CREDIT } else { 0.0 };
        let greatest = if silence == Silence::Learn { 0.0 } else { GREATEST_SHORTFALL };
        self.shortfall = (self.shortfall + rate - credit).clamp(0.0, greatest);
        if self.is_skipping {
            return;
        }
        let kept = 1.0 - rate / REMEMBERED_CLICKS;
        self.impressions = kept * self.impressions + 1.0;
        self.clicked = kept * self.clicked + f64::from(is_clicked);
        if is_clicked {
            if self.all_clicked.is_multiple_of(CLICKS_PER_MEASURE) {
                let weight = MEASURE_WEIGHT.max(1.0 / (1 + self.all_clicked / CLICKS_PER_MEASURE) as f64);
                self.usual_density += weight * (density() - self.usual_density);
            }
            self.all_clicked += 1;
        }
    }

    /// Clicks may begin later than impressions, as when their topic keeps less. That shows only once there is a rate.
    fn note_start(&mut self, is_clicked: bool, density: impl Fn() -> f64, counts: &mut JoinCounts) {
        if self.all_clicked == 0 && !is_clicked && density() == 0.0 {
            self.before_clicks += 1;
            return;
        }
        self.since_clicks += 1;
        let expected = (self.before_clicks * FIRST_CLICKS) as f64 / self.since_clicks as f64;
        if is_clicked && self.all_clicked + 1 == FIRST_CLICKS && expected >= DOUBTFUL {
            counts.before_clicks += self.before_clicks;
        }
    }
}
