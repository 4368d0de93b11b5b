//! Joins impressions to their clicks as both are read: from topics, or from files. docs/join.md has the rules.
//!
//! On topics, Kafka is the buffer. The clicks are read ahead and held by key. The impressions are read behind, and each
//! waits until the clicks have been read past its window.
//!
//! ```text
//! clicks ───────▶ Cursor ──▶ Lookahead ──┐
//!                                        ├──▶ Joiner ──▶ labelled events, in the impressions' order
//! impressions ──▶ Reader ──▶ Queue ──────┘
//! ```
//!
//! | File | Job |
//! | --- | --- |
//! | `timeline`, `settled` | One partition's messages, each with the time that it had reached; the time of an idle one. |
//! | `lookahead`, `cursor` | The held clicks and how far they are complete; reading them from Kafka. |
//! | `queue` | One partition's impressions while they wait. |
//! | `recall` | A sample of past impressions, by which a late click is told from one without an impression. |
//! | `joiner` | Decides which impressions are due, and labels them. |
//! | `topics`, `restart` | Drives the readers and keeps the position; where they start again. |
//! | `stall` | Says why impressions are held back. |
//! | `files` | The same join for `fit`, which reads its files twice. |

mod cursor;
mod files;
mod joiner;
mod lookahead;
mod queue;
mod recall;
mod restart;
mod settled;
mod stall;
mod timeline;
mod topics;

pub use files::FileJoin;
pub use topics::{JoinReader, JoinSources};
