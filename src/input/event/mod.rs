//! Events, and the builder that makes them from the fields of a message in any format.
//!
//! A [decoder](crate::input::decode) or a [file reader](crate::app::formats::files) knows only its own format. It gets a [`Draft`] from the
//! [`Builder`], and hands it the fields as it meets them. What the fields mean is decided here: which is the label,
//! which are features, what they are named, and what is refused.

mod builder;
mod draft;
mod events;
mod expected;
mod fields;
mod join_rules;
mod join_settings;
mod nested;
mod open;
mod purpose;
mod reading;
mod rejection;
mod response;
mod role_tree;
mod roles;
mod rules;
mod settings;
mod sightings;
mod skip;
mod span;
mod template;
mod time;
mod transform;
mod values;
mod watched;

pub use builder::{Builder, Built, Context};
pub use draft::{Draft, SURVEYED_CHARACTERS};
pub use events::{Event, Events, Response};
pub use expected::Entry;
pub use join_rules::{Click, LeftOut};
pub use join_settings::{JoinSettings, Silence};
pub use nested::{List, Object, Place};
pub use purpose::{MessageKind, Purpose};
pub use reading::Reading;
pub use rejection::{MAX_DEPTH, Reason, Rejection, quoted};
pub use response::ODD_OFFSET;
pub use roles::{Role, Scalar, truth_of};
pub use rules::MAX_MAGNITUDE;
pub use settings::{InputSettings, Naming, RoleField, dotted, path_of};
pub use sightings::{MOST_WARNED_FIELDS, RoleUse, Sightings};
pub use skip::MessagePlace;
pub use span::{SPAN, Span};
pub use template::SHORT;
pub use time::{of_number as time_of_number, of_text as time_of_text, written as written_time};
pub use transform::{TransformSettings, crossed, term_of};
pub use values::Condition;
pub use watched::WatchedFields;
