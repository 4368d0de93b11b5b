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

    singles_out_fields: bool,
    roles: RoleTree,
    categorical: foldhash::HashSet<String>,
    numeric: foldhash::HashSet<String>,
    ignore: foldhash::HashSet<String>,
    fields: foldhash::HashSet<String>,
    /// The objects that hold any of `fields`.
    parents: foldhash::HashSet<String>,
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
        // A key may itself start with a slash, so each field is also taken as it is written.
        let names = |fields: &[String]| {
            foldhash::HashSet::from_iter(fields.iter().flat_map(|field| [field.clone(), settings.feature_name(field)]))
        };
        let fields = names(&settings.fields);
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
            singles_out_fields: [&settings.categorical, &settings.numeric, &settings.ignore, &settings.fields]
                .iter()
                .any(|list| !list.is_empty()),
            categorical: names(&settings.categorical),
            numeric: names(&settings.numeric),
            ignore: names(&settings.ignore),
            parents: fields.iter().flat_map(|field| parents(field)).map(String::from).collect(),
            fields,
        })
    }

    /// From the top of an event.
    #[inline(always)]
    pub fn roles(&self) -> &RoleTree {
        &self.roles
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

    /// Whether any setting treats some field specially. If none does, the methods below have one answer for all fields.
    #[inline(always)]
    pub fn singles_out_fields(&self) -> bool {
        self.singles_out_fields
    }

    #[inline(always)]
    pub fn is_categorical(&self, path: &str) -> bool {
        self.categorical.contains(path)
    }

    #[inline(always)]
    pub fn is_numeric(&self, path: &str) -> bool {
        self.numeric.contains(path)
    }

    /// Whether the field at this dotted path can give features.
    #[inline(always)]
    pub fn wants(&self, path: &str) -> bool {
        let is_listed =
            || self.parents.contains(path) || parents(path).chain([path]).any(|part| self.fields.contains(part));
        !self.ignore.contains(path) && (self.fields.is_empty() || is_listed())
    }
}

/// `a` and `a.b`, for `a.b.c`.
fn parents(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('.').map(|(end, _)| &path[..end])
}
