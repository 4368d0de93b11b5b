//! CSV and its kin.
//!
//! `header` finds the delimiter and the header in the file's first mebibyte, and `columns` decides what each column
//! is. `reader` then cuts the file into rows, and `rows` gives their cells to the builder.

mod cells;
mod columns;
mod header;
mod numbers;
mod reader;
mod rows;

pub use header::has_delimiter;
pub use reader::blocks;
