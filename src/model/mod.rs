//! A model's life: specified by settings, learned into a state, stored as a checkpoint, and fitted to answer from.

pub mod spec;

pub mod state;

pub mod checkpoint;

pub mod fitted;

pub mod learner;
