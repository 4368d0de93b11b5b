//! From a message's bytes to checked events.

pub mod name;
pub mod spelling;

pub mod event;

pub mod clicks;
pub mod decode;
pub mod offer;
pub mod survey;
