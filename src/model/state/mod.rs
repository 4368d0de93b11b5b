//! All that is known from the messages so far, as plain data.
//!
//! A [`State`] has two halves. The [`Intake`] takes events into an open batch, and [`Learned`] holds what the closed
//! batches have taught. This is what a checkpoint stores and a posterior is solved from. The procedures that change it are in
//! [`crate::model::learner`].

mod approximant;
mod choices;
mod clock;
mod contents;
mod conversion;
mod counts;
mod history;
mod lasting;
mod notes;
mod symptoms;
mod tail_names;
mod term_search;
mod transfer;

pub use approximant::{Approximant, Split};
pub use choices::{Choices, logged_trial};
pub use clock::{Clock, OPENING_EVENTS};
pub use contents::{Intake, Learned, State};
pub use counts::Counts;
pub use history::History;
pub use lasting::LastingEffects;
pub use notes::InputNotes;
pub use symptoms::Symptoms;
pub use tail_names::TailNames;
pub use term_search::TermSearch;
pub use transfer::{Demoted, Demotion};
