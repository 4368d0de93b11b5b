//! A look at a sample of events, off the hot path. `passglm init` writes settings from it, and `fit` and `serve` tell
//! the user what may be misread.

mod copies;
mod hints;
mod notices;
mod sample;

pub use hints::{FEW_VALUES, looks_like_code, looks_like_id, names_time, words_of};
pub use notices::Notices;
pub use sample::{Field, Survey, share_rising};
