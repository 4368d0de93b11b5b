//! Rows, sums and posteriors. Nothing here knows of streams, files or the order of a batch's steps.

pub mod features;

pub mod batch;
pub mod tail;
pub mod worth;

pub mod ledger;
pub mod statistics;

pub mod posterior;
pub mod strata;
pub mod units;

pub mod paper;
pub mod search;

pub mod diagnostics;
pub mod passing;
pub mod terms;
