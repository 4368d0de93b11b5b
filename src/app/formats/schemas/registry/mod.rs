//! Schemas from a registry.
//!
//! | File | Job |
//! | --- | --- |
//! | `client` | One request, and what its failure means. |
//! | `documents` | Where a schema's text and those that it refers to are found. |
//! | `cache` | Keeps the schemas, and decides how long one that cannot be had is waited for. |

mod cache;
mod client;
mod documents;
mod patience;

pub use cache::Registry;
pub use client::certificates;
