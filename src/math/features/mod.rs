//! Events to sparse rows: which columns of the model each named feature goes to.

mod admission;
mod cells;
mod encoder;
mod field_table;
mod frequencies;
mod hashing;
mod head;
mod key_index;
mod kinds;
mod name_table;
mod places;
mod relabeling;
mod rows;
mod settings;
mod vocabulary;

pub use cells::Cells;
pub use encoder::{Columns, Encoded, Encoder, NamedValue};
pub use field_table::Group;
pub use frequencies::Frequencies;
pub use head::{OneOffs, Overflow, Quota};
pub use name_table::NameTable;
pub use relabeling::Relabeling;
pub use rows::{Row, RowBuilder, Rows};
pub use settings::{Encoding, FeatureSettings};
pub use vocabulary::Vocabulary;
