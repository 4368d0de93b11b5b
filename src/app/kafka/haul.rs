//! The size of a run: the messages that a reader offers before it returns to its caller.

/// The events of so many small messages fit a core's second-level cache.
const MOST_MESSAGES: usize = 1024;
const MOST_BYTES: usize = 128 << 10;
/// Names can far outgrow their message, so what the caller makes of it has a limit too.
const MOST_DECODED_BYTES: usize = 2 << 20;

/// How many messages a run had.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Haul {
    Empty,
    Partial,
    /// More are waiting.
    Full,
}

#[derive(Default)]
pub struct RunSize {
    pub messages: usize,
    pub bytes: usize,
    pub decoded_bytes: usize,
}

impl RunSize {
    pub fn haul(&self) -> Haul {
        if self.messages >= MOST_MESSAGES || self.bytes >= MOST_BYTES || self.decoded_bytes >= MOST_DECODED_BYTES {
            Haul::Full
        } else if self.messages > 0 {
            Haul::Partial
        } else {
            Haul::Empty
        }
    }
}
