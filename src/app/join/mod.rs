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
//! | `held`, `labeller` | Clicks by their key; which of them count for an impression. |
//! | `leaps`, `timeline` | Which leaps in time are real; one partition's messages, each with the time that it had reached. |
//! | `settled` | The time of an idle partition. |
//! | `lookahead`, `cursor` | The held clicks and how far they are complete; reading them from Kafka. |
//! | `queue`, `queues` | One partition's impressions while they wait; all of those. |
//! | `recall` | A sample of past impressions, by which a late click is told from one without an impression. |
//! | `due`, `joiner` | Which impressions are due; labelling them, for topics and files alike. |
//! | `topics`, `restart` | Drives the readers and keeps the position; where they start again. |
//! | `looks` | Runs all that once for each look of `join.first_look`. |
//! | `stall`, `fast_clocks` | Warn of impressions that are held back, and of clocks that run ahead. |
//! | `files` | The clicks of `fit`, which reads its files twice. |

mod cursor;
mod due;
mod fast_clocks;
mod files;
mod held;
mod joiner;
mod labeller;
mod leaps;
mod lookahead;
mod looks;
mod queue;
mod queues;
mod recall;
mod restart;
mod settled;
mod stall;
mod timeline;
mod topics;

pub use files::{Ending, FileJoin};
pub use looks::JoinReaders;
pub use topics::JoinReader;

#[cfg(test)]
mod tests;
