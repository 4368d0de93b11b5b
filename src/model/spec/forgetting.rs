//! The `[rolling]` settings, and how much an event of a given age counts under them.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::base::setting::{SettingError, Span, within};

const MINUTE: f64 = 60e3;

/// The `[rolling]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RollingSettings {
    pub half_life: Option<Span>,
    pub window: Option<Span>,
    /// Into how many parts the window is cut. Each is a copy of the statistics.
    pub panes: usize,
    /// An event further than this ahead of all the others is refused.
    pub longest_gap: Span,
}

impl Default for RollingSettings {
    fn default() -> Self {
        Self { half_life: None, window: None, panes: 12, longest_gap: Span(Duration::from_secs(365 * 86_400)) }
    }
}

/// How old events lose their weight. Times are in milliseconds.
#[derive(Clone, Copy, PartialEq)]
pub enum Forgetting {
    Never,
    HalfLife(f64),
    Window { length: f64, panes: usize },
}

/// How far ahead of all others an event may be, in milliseconds.
#[derive(Clone, Copy)]
pub struct Gaps {
    /// Beyond this it is refused.
    pub longest: f64,
    /// Beyond this it is learned, but moves the stream's time only when others bear it out.
    pub unwitnessed: f64,
}

impl RollingSettings {
    pub fn forgetting(&self) -> Result<Forgetting, SettingError> {
        within("rolling.panes", self.panes, 1..=1000)?;
        let checked = |key, span: Span| match span.milliseconds() {
            length if length >= 1.0 => Ok(length),
            _ => Err(SettingError::new(key, "must be at least 1ms, the unit of an event's time")),
        };
        match (self.half_life, self.window) {
            (None, None) => Ok(Forgetting::Never),
            (Some(span), None) => checked("rolling.half_life", span).map(Forgetting::HalfLife),
            (None, Some(span)) => {
                Ok(Forgetting::Window { length: checked("rolling.window", span)?, panes: self.panes })
            }
            (Some(_), Some(_)) => Err(SettingError::new("rolling.window", "cannot be set beside rolling.half_life")),
        }
    }
}

impl Forgetting {
    pub fn is_on(self) -> bool {
        self != Self::Never
    }

    /// The age that half of the remembered weight is below, in steady traffic.
    pub fn median_age(self) -> Option<f64> {
        match self {
            Self::Never => None,
            Self::HalfLife(half_life) => Some(half_life),
            Self::Window { length, .. } => Some(length / 2.0),
        }
    }

    /// How far ahead of the wall clock an event may be: enough for clocks to differ, too little to forget much.
    pub fn skew(self) -> Option<f64> {
        self.median_age().map(|age| (age / 4.0).clamp(MINUTE, 60.0 * MINUTE))
    }

    /// What is left of a sum that has no panes, once so much time has passed.
    pub fn faded(self, elapsed: f64) -> f64 {
        self.median_age().map_or(1.0, |age| (-elapsed / age).exp2())
    }

    /// The pane that a time falls in. Panes are counted from 1970, so that every machine agrees on them.
    pub fn pane_of(self, time: f64) -> Option<i64> {
        let Self::Window { length, panes } = self else { return None };
        Some((time * panes as f64 / length).floor() as i64)
    }

    /// The oldest pane in the window, whose start is at most half a pane from the window's.
    pub fn first_pane(self, newest: f64) -> Option<i64> {
        let Self::Window { length, panes } = self else { return None };
        self.pane_of(newest - length + length / panes as f64 / 2.0).min(self.pane_of(newest))
    }

    /// Where the window starts.
    pub fn start(self, newest: f64) -> Option<f64> {
        let Self::Window { length, panes } = self else { return None };
        self.first_pane(newest).map(|pane| (pane as f64 * length / panes as f64).ceil())
    }

    /// The share of its weight that an event at `time` has.
    pub fn share(self, time: f64, newest: f64) -> f64 {
        match self {
            Self::Window { .. } => f64::from(self.pane_of(time) >= self.first_pane(newest)),
            // Products of smaller weights could be subnormal, and slow.
            _ => {
                let share = self.faded(newest - time);
                if share > 1e-100 { share } else { 0.0 }
            }
        }
    }

    /// How many more copies of the statistics there can be: one for each pane, one for the pane that is partly outside
    /// the window, and one that is being saved.
    pub fn copies(self) -> usize {
        if let Self::Window { panes, .. } = self { panes + 2 } else { 0 }
    }
}
