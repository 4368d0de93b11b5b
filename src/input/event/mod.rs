//! Events, and the builder that makes them from the fields of a message in any format.
//!
//! A [decoder](crate::input::decode) or a [file reader](crate::app::formats::files) knows only its own format. It gets a [`Draft`] from the
//! [`Builder`], and hands it the fields as it meets them. What the fields mean is decided here: which is the label,
//! which are features, what they are named, and what is refused.

mod builder;
mod draft;
mod events;
mod field_digest;
mod hints;
mod join_rules;
mod join_settings;
mod mixed;
mod node;
mod notice;
mod open;
mod purpose;
mod quoted_numbers;
mod rejection;
mod response;
mod role_tree;
mod roles;
mod rules;
mod settings;
mod sightings;
mod skip;
mod time;
mod transform;
mod values;
mod watched;

pub use builder::{Builder, Built, Context};
pub use draft::{Draft, FlatFeature, SURVEYED_CHARACTERS};
pub use events::{Event, Events, Response};
pub use field_digest::FieldDigest;
pub use hints::{MOST_QUOTED_CATEGORIES, is_epoch_time, is_written_time, looks_like_code, looks_like_id, words_of};
pub use join_rules::{Click, LeftOut};
pub use join_settings::{JoinSettings, Silence};
pub use node::{Node, Object};
pub use notice::Notices;
pub use purpose::{MessageKind, Purpose};
pub use rejection::{Reason, Rejection, quoted};
pub use role_tree::RoleTree;
pub use roles::{Role, Scalar, truth_of};
pub use rules::Rules;
pub use settings::{InputSettings, Naming, RoleField, dotted, path_of};
pub use sightings::{RoleUse, Sightings};
pub use skip::MessagePlace;
pub use time::{of_text as time_of_text, written as written_time};
pub use transform::{TransformSettings, term_of};
pub use values::Condition;
pub use watched::WatchedFields;
