//! Small tools that know nothing of events or models.

pub mod best;
pub mod printable;
pub mod random;
pub mod setting;
pub mod unpack;
pub mod vector;
pub mod wall_clock;
