//! The ages at which an impression is looked at under `join.first_look`.
//!
//! Each look is one record: was it clicked since the look before, given that it had not been by then?

use super::delays::written_span;
use crate::input::{
    event::JoinSettings,
    name::{LOOK, NameBuf},
};

/// Each look comes at least so many times as late as the one before, but for the last. Each costs consumers of its own.
const LEAST_GROWTH: f64 = 4.0;
const MOST_LOOKS: usize = 6;

/// Which clicks count for an impression, in milliseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub length: f64,
    pub grace: f64,
}

#[derive(Clone, Debug)]
pub struct Look {
    /// Such as `(look)=4h`.
    pub name: NameBuf,
    pub window: Window,
    /// That of the look before.
    pub earlier: Option<Window>,
}

impl Window {
    pub fn of(settings: &JoinSettings) -> Self {
        Self { length: settings.window(), grace: settings.grace() }
    }

    /// A click counts only if it arrived no further than this from its impression. So once the clicks have been read
    /// that far, no later one can change the label, and a backlog gives what the live stream gave.
    #[inline]
    pub fn reach(self) -> f64 {
        self.length + self.grace
    }
}

impl Look {
    /// In order; the last is at the end of `join.window`. There are none without `join.first_look`.
    pub fn all(settings: &JoinSettings) -> Vec<Self> {
        let (Some(first), whole) = (settings.first_look, settings.window()) else { return Vec::new() };
        let growth = (whole / first.milliseconds()).powf(1.0 / (MOST_LOOKS - 1) as f64).max(LEAST_GROWTH);
        let ages = std::iter::successors(Some(first.milliseconds()), |age| Some((age * growth).round()));
        let mut earlier = None;
        let look = |length: f64| {
            let window = Window { length, grace: settings.grace_for(length) };
            Self { name: NameBuf::value(LOOK, &written_span(length)), window, earlier: earlier.replace(window) }
        };
        ages.take_while(|age| 2.0 * age <= whole).chain([whole]).map(look).collect()
    }

    /// Such as `4h`.
    pub fn age(&self) -> &str {
        self.name.as_name().value().expect("it is a value")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::settings;

    #[test]
    fn looks_grow_to_the_window_and_are_few() {
        let ages = |first: &str, window: &str| {
            let join = settings(&format!("join = {{key = 'id', first_look = '{first}', window = '{window}'}}")).join;
            Vec::from_iter(Look::all(&join).iter().map(Look::age)).join(" ")
        };
        assert_eq!(ages("1h", "7d"), "60m 4h 16h 64h 7d");
        assert_eq!(ages("1s", "2s"), "1s 2s");
        assert_eq!(ages("1s", "366d").split(' ').count(), MOST_LOOKS);
    }
}
