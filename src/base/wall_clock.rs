//! The present time, in the units that the rest of the program uses.

use jiff::Timestamp;

/// Since 1970, as events are dated.
pub fn milliseconds() -> f64 {
    Timestamp::now().as_millisecond() as f64
}
