//! The dashboard, the alerts and the live page, with the real tools: `cargo test --test it -- --ignored watching::`.

mod page;
mod prometheus;
