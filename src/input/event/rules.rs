//! The `[input]` settings, in the form that the builder uses.

use std::collections::BTreeSet;

use super::{
    join_rules::JoinRules,
    join_settings::JoinSettings,
    role_tree::RoleTree,
    roles::Role,
    settings::{InputSettings, Naming, RoleField},
    skip::Skip,
    transform::TransformSettings,
    watched::{Test, WatchedFields},
};
use crate::base::setting::SettingError;

/// Sums of weighted products of such numbers stay far from overflow.
pub const MAX_MAGNITUDE: f64 = 1e15;
/// At a high degree the limit falls, so that no power has more decimal digits than this.
const MAX_POWER_DIGITS: usize = 120;

pub struct Rules {
    pub(super) settings: InputSettings,
    pub(super) role_fields: Vec<RoleField>,
    pub(super) watched_fields: usize,
    pub(super) filter: Test,
    pub(super) skips: Vec<Skip>,
    pub(super) join: JoinRules,
    /// Whether events are only looked at, so that no value is too large.
    pub(super) is_survey: bool,
    /// The fields that the settings name, with dots.
    pub(super) named_fields: BTreeSet<String>,
    /// The limit on any number that the statistics raise to a power.
    pub(super) max_magnitude: f64,
    /// From the top of an event.
    pub(super) roles: RoleTree,
    listings: foldhash::HashMap<String, Listing>,
}

/// All that the settings say about one field.
#[derive(Clone, Copy)]
pub struct Rule {
    pub reading: Reading,
    /// This and the rest hold where the field's name is a key of the event itself. [`RoleTree`] explains them.
    pub role: Option<Role>,
    pub watched: Option<u32>,
    pub is_featureless: bool,
    pub is_leaf: bool,
}

/// How a field's values become features.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Reading {
    #[default]
    AsItComes,
    Categorical,
    Numeric,
    Ignored,
}

/// What the lists of `[input]` say of a name.
#[derive(Clone, Copy, Default)]
struct Listing {
    reading: Reading,
    /// Whether `input.fields` has it, and whether it has a field within it.
    is_chosen: bool,
    holds_chosen: bool,
}

impl Rules {
    pub fn new(
        settings: &InputSettings,
        transform: &TransformSettings,
        join: &JoinSettings,
        has_trials: bool,
        degree: usize,
    ) -> Result<Self, SettingError> {
        if ["", "/"].contains(&settings.label.as_str()) {
            return Err(SettingError::new("input.label", "must be a field name or a JSON pointer"));
        }
        join.check(has_trials)?;
        let role_fields = settings.role_fields(has_trials);
        if !has_trials && role_fields.iter().any(|one| one.role == Role::Trials) {
            return Err(SettingError::new("input.trials", "needs a binary model.family; input.exposure suits counts"));
        }
        if let Some(field) = settings.numeric.iter().find(|field| settings.categorical.contains(field)) {
            return Err(SettingError::new("input.numeric", format!("lists {field:?}, and so does input.categorical")));
        }
        if settings.positive.is_empty() && !settings.negative.is_empty() {
            return Err(SettingError::new("input.negative", "needs input.positive"));
        }
        let watched = WatchedFields::new(settings, join);
        Ok(Self {
            settings: settings.clone(),
            is_survey: false,
            roles: RoleTree::new(&role_fields, watched.names(), join.featureless_fields())?,
            watched_fields: watched.names().len(),
            filter: watched.test(&settings.filter),
            skips: Skip::all(&settings.skip, &watched)?,
            join: JoinRules::new(join, &watched),
            role_fields,
            named_fields: transform.named_fields(settings).into_iter().map(|(_, field)| field).collect(),
            max_magnitude: MAX_MAGNITUDE.min(10f64.powi((MAX_POWER_DIGITS / degree) as i32)),
            listings: listings(settings),
        })
    }

    /// For the field of this dotted name. A builder asks once, and keeps the answer in its [table](super::fields).
    pub(super) fn rule(&self, name: &str) -> Rule {
        let listing = |name: &str| self.listings.get(name).copied().unwrap_or_default();
        let own = listing(name);
        let is_chosen = || own.is_chosen || own.holds_chosen || parents(name).any(|parent| listing(parent).is_chosen);
        let place = self.roles.child(name.as_bytes());
        Rule {
            reading: if self.settings.fields.is_empty() || is_chosen() { own.reading } else { Reading::Ignored },
            role: place.and_then(RoleTree::role),
            watched: place.and_then(RoleTree::watched).map(|number| number as u32),
            is_featureless: place.is_some_and(RoleTree::is_featureless),
            is_leaf: place.is_none_or(RoleTree::is_leaf),
        }
    }

    /// As its setting gives it.
    pub(super) fn field_with(&self, role: Role) -> &str {
        self.role_fields.iter().find(|one| one.role == role).map_or(role.usual_field(), |one| &one.field)
    }

    /// For a message about a role's value: how to keep the field from having that role, if it has it by its name alone.
    pub(super) fn way_out(&self, role: Role) -> String {
        if self.role_fields.iter().any(|one| one.role == role && one.naming == Naming::Usual) {
            format!("; if it is an ordinary field, set input.{} = \"\"", role.name())
        } else {
            String::new()
        }
    }
}

fn listings(settings: &InputSettings) -> foldhash::HashMap<String, Listing> {
    // A key may itself start with a slash, so each field is also taken as it is written.
    let names = |field: &String| [field.clone(), settings.feature_name(field)];
    let mut all = foldhash::HashMap::<_, Listing>::default();
    for (fields, reading) in [
        (&settings.numeric, Reading::Numeric),
        (&settings.categorical, Reading::Categorical),
        (&settings.ignore, Reading::Ignored),
    ] {
        fields.iter().flat_map(names).for_each(|name| all.entry(name).or_default().reading = reading);
    }
    for name in settings.fields.iter().flat_map(names) {
        parents(&name).for_each(|parent| all.entry(parent.to_owned()).or_default().holds_chosen = true);
        all.entry(name).or_default().is_chosen = true;
    }
    all
}

/// `a` and `a.b`, for `a.b.c`.
fn parents(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('.').map(|(end, _)| &path[..end])
}
