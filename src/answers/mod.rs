//! What users read of a fitted model, in HTTP, on the command line and in the libraries alike.

pub mod choose;
pub mod effects;
pub mod policy;
pub mod warnings;

pub mod report;
