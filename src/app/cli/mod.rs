//! The command line: results to standard output, logs and progress to standard error.
//!
//! `args` has the flags and `commands` starts the command that they name. Each command over files has a module.

mod args;
mod commands;
mod effects;
mod evaluate;
mod fit;
mod init;
mod input;
mod inspect;
mod merge;
mod output;
mod predict;
mod rereadable;
mod rewind;
mod table;
mod training;

pub use commands::run;
