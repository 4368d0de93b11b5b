//! The daemon's threads, and what passes between them.
//!
//! On one machine:
//!
//! ```text
//! topic ──▶ reader ──▶ parsers ──Chunk──▶ fold ──Handoff──▶ solver ──Solved──▶ HTTP
//!                                           └────Handoff──▶ saver ──Checkpoint──▶ disk
//! ```
//!
//! In a cluster the fold adds up summaries instead, and the events go through the member:
//!
//! ```text
//! summaries ──▶ follower ──Update──▶ fold ──Handoff──▶ solver, saver, member
//! topic ──Chunk──▶ member ──Delta──▶ summaries
//! ```
//!
//! Only the fold changes the live model. It hands a copy to each of the others when that one is idle, so it waits for
//! none. Beside each topic's reader, a watcher asks the brokers for its partitions and its lag.
//!
//! | File | Job |
//! | --- | --- |
//! | `lifecycle` | The process. Each of its models has all the above to itself. |
//! | `learning`, `resume` | Starting one model from its checkpoint, and stopping it in order. |
//! | `replica` | A model that only follows a file or another daemon. |
//! | `served` | From the solver or the replica to the server. |
//! | `feed` | Starts the fold and the threads that feed it. |
//! | `topics`, `readiness` | The consumers and their watchers; the answers of `/readyz`. |
//! | `ingest` | Messages to a learner, for the reader and the member alike. |
//! | `reading` | The reader and the parsers. |
//! | `fold`, `solver`, `saver`, `member` | One thread each. `upkeep` is the member's care of the summaries topic. |
//! | `threads` | Spawning and stopping threads, and noticing one that fails. |

mod feed;
mod fold;
mod ingest;
mod learning;
mod lifecycle;
mod member;
mod readiness;
mod reading;
mod replica;
mod resume;
mod saver;
mod served;
mod solver;
mod threads;
mod topics;
mod upkeep;

pub use lifecycle::Daemon;
