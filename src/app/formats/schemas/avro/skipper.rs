//! Finds the end of a record that is too large to be written.

use std::cell::Cell;

use crate::{
    app::formats::schemas::writer::Writer,
    input::{
        event::{MAX_DEPTH, Reason, Rejection, Scalar, Span},
        spelling::Spelling,
    },
};

/// Values of no bytes could otherwise go on for ever.
const MOST_VALUES: usize = 50_000_000;

#[derive(Default)]
pub struct Skipper {
    depth: usize,
    values: Cell<usize>,
}

impl Writer for Skipper {
    fn spelling(&self) -> Spelling {
        Spelling::Exact
    }

    fn open(&mut self, _: u8) -> Result<(), Rejection> {
        self.depth += 1;
        if self.depth > 2 * MAX_DEPTH { Err(Rejection::too_deep()) } else { self.check() }
    }

    fn close(&mut self, _: u8) {
        self.depth -= 1;
    }

    fn check(&self) -> Result<(), Rejection> {
        if self.values.replace(self.values.get() + 1) < MOST_VALUES {
            return Ok(());
        }
        Err(Rejection::new(Reason::TooLarge, format!("a record has over {MOST_VALUES} values")))
    }

    fn key(&mut self, _: Span<'_>) {}

    fn scalar(&mut self, _: Scalar<'_>) {}

    fn single(&mut self, _: f32) {}

    fn string(&mut self, _: Span<'_>) {}
}
