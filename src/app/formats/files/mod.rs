//! Files of events, in any of their formats.
//!
//! One thread cuts a file into blocks of records, and several decode the blocks. A format is a module whose blocks
//! implement `block::Block` or come from `by_line`, a name in [`Format`], and an arm in `Records::open` and in
//! `detect`.

mod block;
mod by_line;
mod code_page;
mod digest;
mod folders;
mod json_items;
mod layout;
mod libsvm;
mod lines;
mod open;
mod parallel;
mod parquet;
mod table;
mod typed;
mod vowpal_bandit;
mod vowpal_wabbit;

pub use block::RecordNumber;
pub use code_page::Decoding;
pub use digest::Digest;
pub use folders::{fields_in, files_in};
pub use layout::{ColumnKinds, Format, Layout};
pub use lines::Lines;
pub use open::{FORMATS, Records};
pub use parallel::decode_in_parallel;
pub use vowpal_bandit::ACTION as BANDIT_ACTION;
