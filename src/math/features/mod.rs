//! Events to sparse rows: which columns of the model each named feature goes to.

mod admission;
mod cells;
mod encoder;
mod frequencies;
mod hashing;
mod head;
mod key_index;
mod name_table;
mod names;
mod places;
mod relabeling;
mod rows;
mod settings;
mod vocabulary;

pub use cells::Cells;
pub use encoder::{Columns, Encoded, Encoder, NamedValue};
pub use frequencies::Frequencies;
pub use head::{OneOffs, Overflow, Quota};
pub use name_table::NameTable;
pub use names::{Group, category_field, field_of, is_shared, shared_name};
pub use relabeling::Relabeling;
pub use rows::{RowBuilder, Rows};
pub use settings::{Encoding, FeatureSettings};
pub use vocabulary::Vocabulary;
