//! How the reading of a topic stands.

use std::fmt;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Status {
    #[default]
    Connecting,
    WaitingForTopic,
    Consuming,
    /// For now; the daemon keeps trying.
    Unavailable(String),
    /// For good, since going on would skip events or count some twice.
    Halted(String),
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connecting => f.write_str("connecting to Kafka"),
            Self::WaitingForTopic => f.write_str("waiting for the topic to be created"),
            Self::Consuming => f.write_str("reading the topic"),
            Self::Unavailable(cause) => write!(f, "cannot read the topic, and will keep trying: {cause}"),
            Self::Halted(cause) => write!(f, "stopped reading, so as not to skip or repeat events: {cause}"),
        }
    }
}
